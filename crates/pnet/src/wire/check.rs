//! The frame check methods, V(FCM).

/// How a link checks its frames. Every node of a net must use the same method.
///
/// Neither sum is a CRC. Both catch every error within one octet; the normal check misses two
/// flips of the same bit that lie a multiple of eight octets apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FrameCheck {
    /// No check, which leaves it to UDP and Ethernet. Only on IP.
    None = 0,
    /// One octet that brings the sum of all octets to zero.
    Reduced = 1,
    /// Two octets. A is the exclusive or of the frame. B starts at zero, takes in each octet by
    /// exclusive or, A included, and rotates left by one bit after each.
    Normal = 2,
}

impl FrameCheck {
    /// The octets that it takes.
    #[inline(always)]
    pub(super) const fn len(self) -> usize {
        self as usize
    }

    #[inline(always)]
    pub(super) const fn of_len(len: usize) -> Option<Self> {
        match len {
            0 => Some(Self::None),
            1 => Some(Self::Reduced),
            2 => Some(Self::Normal),
            _ => None,
        }
    }

    /// Whether `frame` ends in its own check.
    #[inline(always)]
    pub(super) fn verify(self, frame: &[u8]) -> bool {
        match self {
            Self::None => true,
            Self::Reduced => sum(frame) == 0,
            Self::Normal => {
                frame.split_last_chunk().is_some_and(|(body, fcs)| normal(body) == *fcs)
            }
        }
    }

    /// Appends the check of the first `len` octets of `buffer`, and gives the new length.
    #[inline(always)]
    pub(super) fn append(self, buffer: &mut [u8], len: usize) -> Option<usize> {
        let (frame, rest) = buffer.split_at_mut_checked(len)?;
        match self {
            Self::None => {}
            Self::Reduced => *rest.first_mut()? = sum(frame).wrapping_neg(),
            Self::Normal => *rest.first_chunk_mut()? = normal(frame),
        }
        Some(len.wrapping_add(self.len()))
    }
}

/// The sum of a frame's octets, two at a time. A frame is too short for one half to carry into
/// the other.
#[inline(never)]
fn sum(frame: &[u8]) -> u8 {
    const LANES: u32 = 0x00FF_00FF;
    let (words, rest) = frame.as_chunks();
    let halves = words
        .iter()
        .map(|word| u32::from_le_bytes(*word))
        .fold(0_u32, |sum, word| sum.wrapping_add(word & LANES).wrapping_add((word >> 8) & LANES));
    rest.iter().fold(halves.wrapping_add(halves >> 16) as u8, |sum, &octet| sum.wrapping_add(octet))
}

/// Eight rotations are none, so octets that lie eight apart are combined first.
#[inline(never)]
fn normal(frame: &[u8]) -> [u8; 2] {
    let (head, words) = frame.as_rchunks();
    let head = match frame.first_chunk() {
        Some(first) => (u64::from_le_bytes(*first) << 8) << (56 - 8 * head.len().min(7)),
        None => head.iter().fold(0, |lanes, &octet| (lanes >> 8) | (u64::from(octet) << 56)),
    };
    let lanes = words.iter().fold(head, |lanes, word| lanes ^ u64::from_le_bytes(*word));
    let (early, late) = (lanes as u32, (lanes >> 32) as u32);
    let a = early ^ late;
    let a = a ^ (a >> 16);
    let a = (a ^ (a >> 8)) as u8;
    // The earlier half is rotated four times more, and within a half each octet once more than
    // the next. Shifting and then folding the overflow back in is rotating.
    let halves = (((early & 0x0F0F_0F0F) << 4) | ((early >> 4) & 0x0F0F_0F0F)) ^ late;
    let b = halves.to_le_bytes().iter().fold(0, |b, &octet| (b ^ u32::from(octet)) << 1);
    [a, ((b ^ (b >> 8)) as u8 ^ a).rotate_left(1)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use iec61158_core::Jitter;

    #[test]
    fn checks_worked_out_by_hand() {
        // 28 + 81 + 01 + 00 = AA. A: 28, A9, A8, A8. B: 50, A3, 45, 8A, and with A, 44.
        let mut frame = [0x28, 0x81, 0x01, 0x00, 0, 0];
        assert_eq!(FrameCheck::Reduced.append(&mut frame, 4), Some(5));
        assert_eq!(frame[4], 0x56);
        assert_eq!(FrameCheck::Normal.append(&mut frame, 4), Some(6));
        assert_eq!(frame[4..], [0xA8, 0x44]);
        assert_eq!(FrameCheck::Normal.append(&mut frame, 5), None);
    }

    #[test]
    fn word_arithmetic_agrees_with_the_definitions_at_every_length() {
        let mut random = Jitter::new(1);
        let frame: [u8; 96] = core::array::from_fn(|_| random.next_u32() as u8);
        for frame in [frame, [0xFF; 96]] {
            for len in 0..=96 {
                let frame = &frame[..len];
                let a = frame.iter().fold(0, |a, octet| a ^ octet);
                let b = frame.iter().chain([&a]).fold(0_u8, |b, octet| (b ^ octet).rotate_left(1));
                assert_eq!(normal(frame), [a, b]);
                assert_eq!(sum(frame), frame.iter().fold(0_u8, |s, &octet| s.wrapping_add(octet)));
            }
        }
    }

    #[test]
    fn any_damage_to_one_octet_is_caught() {
        for check in [FrameCheck::Reduced, FrameCheck::Normal] {
            let mut frame: [u8; 40] = core::array::from_fn(|at| (at * 37) as u8);
            let len = check.append(&mut frame, 38).unwrap();
            assert!(check.verify(&frame[..len]));
            for (at, damage) in (0..len).flat_map(|at| (1..=255).map(move |bits| (at, bits))) {
                let mut damaged = frame;
                damaged[at] ^= damage;
                assert!(!check.verify(&damaged[..len]));
            }
        }
    }
}
