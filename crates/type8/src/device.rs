//! Device codes, and the names of places in the ring.
//!
//! **From the standard** (IEC 61158-3-8:2007 3.4.2, 3.4.4, Table 13): a configuration lists a
//! two-octet code and a level for each slave. **Our reading**: the fields of the code follow device
//! makers' manuals.

use core::fmt;
use iec61158_hal::shift_ring::Interface;

/// The most slaves in a ring.
pub const MAX_DEVICES: usize = 512;
/// The most levels: the main line and 15 of branches.
pub const MAX_LEVELS: usize = 16;
/// The most slaves that have a branch.
pub const MAX_BUS_TERMINALS: usize = 254;
/// The most octets in the registers of all slaves together, parameter channels included.
pub const MAX_RING_OCTETS: usize = 512;
/// The most octets in the register of one slave.
pub const MAX_DEVICE_OCTETS: usize = 64;
/// The most slaves that have a parameter channel.
pub const MAX_CHANNELS: usize = 126;

const RESERVED: u8 = u8::MAX;

/// Register widths in nibbles, by length code. Codes from 0x18 on are reserved too.
const WIDTHS: [u8; 24] = [
    0, 4, 8, 12, 16, 20, 32, 36, 1, 2, 3, 6, 5, 10, 24, 28, RESERVED, 104, 64, 96, 128, 40, 48, 56,
];

/// What a slave says of itself: an ID code, and a length code for the width of its register.
///
/// An ID code from 0xC0 on means data in both directions and a parameter channel, whose size is in
/// the low two bits: 3 for one word, 0 for two, 1 for four. In any other, bit 0 means outputs and
/// bit 1 inputs.
///
/// The length code is that of the ID register. Configuration tools use another coding under the
/// same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct DeviceCode(u16);

impl DeviceCode {
    /// The code in an ID register: length code in bits 12 to 8, ID code below. The management
    /// bits above them are dropped.
    pub const fn from_word(word: u16) -> Self {
        Self(word & 0x1FFF)
    }

    /// The code with the narrowest register that holds `bits` of process data and the parameter
    /// channel that `id` implies. `None` if that takes over 32 words, or `id` is reserved.
    pub fn with_process_bits(id: u8, bits: u16) -> Option<Self> {
        (0..0x18)
            .map(|length| Self(u16::from_le_bytes([id, length])))
            .filter(|code| code.process_bits().is_some_and(|held| held >= bits))
            .min_by_key(|code| code.process_bits())
    }

    /// As in the ID register, without management bits.
    pub const fn to_word(self) -> u16 {
        self.0
    }

    /// The ID code.
    pub const fn id(self) -> u8 {
        self.0 as u8
    }

    /// The length code.
    pub const fn length_code(self) -> u8 {
        (self.0 >> 8) as u8
    }

    /// The width of the process data, or `None` if the code is reserved or its register is
    /// narrower than its parameter channel.
    pub fn process_bits(self) -> Option<u16> {
        self.layout().map(|layout| u16::from(layout.process) << 2)
    }

    /// The size of the parameter channel in 16-bit words: 0, 1, 2 or 4.
    pub const fn channel_words(self) -> u8 {
        match self.id() & 0xC3 {
            0xC3 => 1,
            0xC0 => 2,
            0xC1 => 4,
            _ => 0,
        }
    }

    /// Whether the slave takes process data from the master.
    pub const fn has_outputs(self) -> bool {
        self.id() >= 0xC0 || self.id() & 1 != 0
    }

    /// Whether the slave gives process data to the master.
    pub const fn has_inputs(self) -> bool {
        self.id() >= 0xC0 || self.id() & 2 != 0
    }

    pub(crate) fn layout(self) -> Option<Layout> {
        let width = *WIDTHS.get(usize::from(self.length_code()))?;
        if width == RESERVED || self.id() & 0xC3 == 0xC2 {
            return None;
        }
        let channel = self.channel_words() << 2;
        Some(Layout { channel, process: width.checked_sub(channel)? })
    }
}

impl fmt::Display for DeviceCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#06x}", self.0)
    }
}

/// The two parts of a slave's register, in the order in which they are shifted, in nibbles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layout {
    pub(crate) channel: u8,
    pub(crate) process: u8,
}

impl Layout {
    pub(crate) fn nibbles(self) -> usize {
        usize::from(self.channel).wrapping_add(usize::from(self.process))
    }
}

/// How many branches deep a slave is. The main line is level 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Level(pub u8);

/// One entry of a configuration.
///
/// A configuration lists slaves in ring order, where a branch lies between its bus terminal and
/// the next slave on the terminal's level. So it starts on level 0, and goes down one level at a
/// time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Device {
    /// What the slave is.
    pub code: DeviceCode,
    /// Where it hangs.
    pub level: Level,
}

impl Device {
    /// A slave with `code` on `level`.
    pub const fn new(code: DeviceCode, level: Level) -> Self {
        Self { code, level }
    }
}

/// A slave's place in a configuration, from 1. At the master it also identifies the slave's two
/// buffers and its peer DLCEP. It stays the same while other slaves are out of the ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Position(pub u16);

impl Position {
    pub(crate) const fn of(index: usize) -> Self {
        Self((index as u16).wrapping_add(1))
    }

    /// Position 0 gives an index that no table has.
    pub(crate) const fn index(self) -> usize {
        (self.0 as usize).wrapping_sub(1)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "device {}", self.0)
    }
}

/// A cable, standing for everything behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Segment {
    /// The slave where it starts, or `None` for the master.
    pub upstream: Option<Position>,
    /// The interface there.
    pub interface: Interface,
    /// The position that the slave at its far end has, or would have.
    pub device: Position,
}

impl Segment {
    pub(crate) const FIRST: Self =
        Self { upstream: None, interface: Interface::Trunk, device: Position(1) };
}

impl fmt::Display for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.interface == Interface::Branch { "branch" } else { "trunk" };
        match self.upstream {
            Some(upstream) => write!(f, "the {kind} from {upstream} to {}", self.device),
            None => write!(f, "the trunk from the master to {}", self.device),
        }
    }
}

/// One of the two wire pairs of a cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Direction {
    /// Away from the master.
    Forward,
    /// Towards the master.
    Return,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn length_codes_give_the_widths_that_makers_publish() {
        let codes = [1, 2, 3, 4, 5, 6, 7, 0x0E, 0x0F, 0x11, 0x12, 0x13, 0x15, 0x16, 0x17];
        let words = [1, 2, 3, 4, 5, 8, 9, 6, 7, 26, 16, 24, 10, 12, 14];
        for (length, words) in codes.into_iter().zip(words) {
            assert_eq!(DeviceCode::from_word(length << 8 | 0x33).process_bits(), Some(words * 16));
        }
    }

    #[test]
    fn a_width_is_rounded_up_to_the_next_that_has_a_code() {
        let word = |id, bits| DeviceCode::with_process_bits(id, bits).map(DeviceCode::to_word);
        assert_eq!(word(0x08, 0), Some(0x0008));
        assert_eq!(word(0x03, 1), Some(0x0803));
        assert_eq!(word(0x03, 17), Some(0x0C03));
        assert_eq!(word(0x33, 11 * 16), Some(0x1633));
        assert_eq!(word(0xE9, 2 * 16), Some(0x0EE9));
        assert_eq!((word(0x33, 512), word(0x33, 513)), (Some(0x1433), None));
        assert_eq!((word(0xEB, 497), word(0xEA, 8)), (None, None));
    }

    #[test]
    fn id_codes_give_direction_and_channel() {
        let facts = |word| {
            let code = DeviceCode::from_word(word);
            (code.has_outputs(), code.has_inputs(), code.channel_words())
        };
        assert_eq!(
            [0x01, 0x32, 0xBE, 0x03].map(facts),
            [(true, false, 0), (false, true, 0), (false, true, 0), (true, true, 0)]
        );
        assert_eq!([0xEB, 0xE8, 0xE9].map(facts), [1, 2, 4].map(|words| (true, true, words)));
    }

    #[test]
    fn reserved_and_contradictory_codes_have_no_width() {
        for word in [0x1003, 0x1803, 0x1F03, 0x04EA, 0x03E9] {
            assert_eq!(DeviceCode::from_word(word).process_bits(), None, "{word:#x}");
        }
        assert_eq!(DeviceCode::from_word(0xE103).to_word(), 0x0103);
    }
}
