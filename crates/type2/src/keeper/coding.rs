//! How a connection's timing is coded (7.3.4.7).
//!
//! From the standard. Our reading: the last two ranges of the RPI start at 0xE000 and 0xF000.

use iec61158_hal::Duration;

/// In which NUTs a connection is produced: every 2ⁿth, from a first one below 2ⁿ.
///
/// The highest bit that is set gives the interval, and the bits below it the first NUT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Schedule(pub u8);

impl Schedule {
    /// In no NUT.
    pub const NONE: Self = Self(0);

    /// Every `interval` NUTs from NUT `first`, if that is a power of two above `first`.
    pub const fn new(interval: u8, first: u8) -> Option<Self> {
        if interval.is_power_of_two() && first < interval {
            Some(Self(interval | first))
        } else {
            None
        }
    }

    /// The interval in NUTs, or 0 for [`NONE`](Self::NONE).
    pub const fn interval(self) -> u8 {
        match self.0.checked_ilog2() {
            Some(bit) => 1_u8.wrapping_shl(bit),
            None => 0,
        }
    }

    /// The first NUT.
    pub const fn first(self) -> u8 {
        self.0 ^ self.interval()
    }

    /// Whether the connection is produced in the NUT with this number.
    pub const fn is_due(self, cycle: u8) -> bool {
        self.0 != 0 && cycle & self.interval().wrapping_sub(1) == self.first()
    }
}

/// A requested packet interval in the Keeper's 16-bit floating form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RpiCode(pub u16);

impl RpiCode {
    /// The code of the longest interval that does not exceed `interval`.
    pub const fn new(interval: Duration) -> Self {
        let ticks = interval.as_nanos() / 10_000;
        Self(match ticks {
            ..0x4000 => ticks,
            0x4000..0x8_0000 => {
                let shift = (ticks | 1).ilog2().wrapping_sub(13);
                ticks.wrapping_shr(shift).wrapping_add((shift as u64) << 13)
            }
            0x8_0000..0x10_0000 => ticks >> 7 & 0x0FFF | 0xE000,
            0x10_0000..0x20_0000 => ticks >> 8 & 0x0FFF | 0xF000,
            _ => 0xFFFF,
        } as u16)
    }

    /// The interval.
    pub const fn interval(self) -> Duration {
        let code = self.0 as u32;
        let ticks = match code {
            ..0x4000 => code,
            0x4000..0xE000 => (code & 0x1FFF | 0x2000).wrapping_shl((code >> 13).wrapping_sub(1)),
            0xE000..0xF000 => (code & 0x0FFF | 0x1000) << 7,
            _ => (code & 0x0FFF | 0x1000) << 8,
        };
        Duration::from_micros(ticks as u64 * 10)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rpi_ranges_end_where_the_standard_says() {
        for (ticks, code) in [
            (16_383, 0x3FFF),
            (16_384, 0x4000),
            (32_766, 0x5FFF),
            (32_768, 0x6000),
            (131_064, 0x9FFF),
            (524_256, 0xDFFF),
            (524_288, 0xE000),
            (1_048_448, 0xEFFF),
            (1_048_576, 0xF000),
            (2_096_896, 0xFFFF),
        ] {
            assert_eq!(RpiCode(code).interval(), Duration::from_micros(ticks * 10));
        }
        assert_eq!(RpiCode::new(Duration::from_secs(3_600)), RpiCode(0xFFFF));
    }

    #[test]
    fn both_directions_agree_for_every_rpi_code() {
        for code in 1..=0xFFFF {
            let interval = RpiCode(code).interval();
            assert_eq!(RpiCode::new(interval), RpiCode(code));
            assert_eq!(RpiCode::new(interval - Duration::from_nanos(1)), RpiCode(code - 1));
        }
    }

    #[test]
    fn a_schedule_names_its_nuts() {
        let due = |code| (0..128).filter(move |&cycle| Schedule(code).is_due(cycle));
        assert_eq!((due(0).count(), due(1).count()), (0, 128));
        assert!(due(0x25).eq([5, 37, 69, 101]) && due(0xFF).eq([127]));
        assert_eq!(Schedule::new(32, 5), Some(Schedule(0x25)));
        assert_eq!((Schedule::new(3, 0), Schedule::new(4, 4)), (None, None));
    }
}
