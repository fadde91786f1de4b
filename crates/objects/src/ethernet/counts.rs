//! The counters of the Ethernet Link object.

use super::PortStatus;
use core::ops::Range;
use iec61158_core::Writer;

/// All the counters of a port. Each is known by its place here:
///
/// | Places | Counters |
/// |---|---|
/// | 0 to 7 | Attribute 12: octets, unicast, multicast and broadcast, in and then out |
/// | 8 | Unknown protocols |
/// | 9 to 12 | Discards and errors, in and then out |
/// | 13 to 24 | Attribute 5 |
/// | 25, 26 | Symbol errors, and link downs |
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Counts([u64; 27]);

impl Counts {
    #[inline(never)]
    pub(super) fn of(status: &PortStatus) -> Self {
        let (inward, outward, media) =
            (&status.counters.received, &status.counters.sent, &status.media);
        Self([
            inward.octets,
            inward.unicast,
            inward.multicast,
            inward.broadcast,
            outward.octets,
            outward.unicast,
            outward.multicast,
            outward.broadcast,
            status.counters.unknown_protocols.into(),
            inward.discards.into(),
            inward.errors.into(),
            outward.discards.into(),
            outward.errors.into(),
            media.alignment_errors,
            media.fcs_errors,
            media.single_collisions,
            media.multiple_collisions,
            media.sqe_test_errors,
            media.deferred_transmissions,
            media.late_collisions,
            media.excessive_collisions,
            media.transmit_errors,
            media.carrier_sense_errors,
            media.frames_too_long,
            media.receive_errors,
            media.symbol_errors,
            status.counters.link_downs.into(),
        ])
    }

    /// Appends an attribute, as counted since `cleared`.
    pub(super) fn write(&self, cleared: &Self, attribute: u16, out: &mut Writer<'_>) {
        let since = |place: u8| {
            let [now, then] = [self, cleared].map(|counts| counts.0.get(usize::from(place)));
            now.zip(then).map_or(0, |(now, then)| now.wrapping_sub(*then))
        };
        let mut member = |places: Range<u8>, size: usize| {
            match places.fold(0_u64, |sum, place| sum.wrapping_add(since(place))) {
                sum if size == 8 => out.u64_le(sum),
                sum => out.u32_le(sum as u32),
            };
        };
        let (places, size): (&[u8], _) = match attribute {
            4 => (&[0, 1, 2, 9, 10, 8, 4, 5, 6, 11, 12], 4),
            5 => (&[13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24], 4),
            12 => (&[0, 1, 2, 3, 4, 5, 6, 7], 8),
            13 => (&[13, 14, 21, 23, 25, 24], 8),
            14 => return member(9..26, 4),
            _ => (&[26], 4),
        };
        for &place in places {
            // Attribute 4 counts multicast and broadcast together.
            let groups = attribute == 4 && matches!(place, 2 | 6);
            member(place..place + 1 + u8::from(groups), size);
        }
    }

    pub(super) fn clear(&mut self, now: &Self, places: Range<usize>) {
        let counts = self.0.iter_mut().zip(&now.0).take(places.end).skip(places.start);
        counts.for_each(|(cleared, now)| *cleared = *now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_since_the_clearing_is_right_across_the_wrap_of_its_source() {
        // Link downs have 32 bits at their source, and received octets 64.
        for (attribute, place, last) in [(15, 26, u32::MAX.into()), (12, 0, u64::MAX)] {
            let (mut cleared, mut now, mut octets) =
                (Counts::default(), Counts::default(), [0; 64]);
            (cleared.0[place], now.0[place]) = (last - 1, 3);
            now.write(&cleared, attribute, &mut Writer::new(&mut octets));
            assert_eq!(octets[..8], 5_u64.to_le_bytes());
        }
    }
}
