//! Moving data between places that need not start on an octet. Every register is a whole number
//! of nibbles. The low nibble of an octet comes first.

use crate::Invalid;

/// Copies `count` nibbles, or as many as both sides have.
pub(crate) fn copy(to: &mut [u8], to_at: usize, from: &[u8], from_at: usize, count: usize) {
    let head = to_at & 1 & usize::from(count != 0);
    if head != 0 {
        copy_one(to, to_at, from, from_at);
    }
    let (to_at, from_at) = (to_at.wrapping_add(head), from_at.wrapping_add(head));
    let count = count.wrapping_sub(head);
    let target = to.get_mut(to_at / 2..).unwrap_or_default();
    let whole = target.len().min(count / 2);
    let target = target.get_mut(..whole).unwrap_or_default();
    let source = from.get(from_at / 2..).unwrap_or_default();
    if from_at & 1 == 0 {
        target.iter_mut().zip(source).for_each(|(to, from)| *to = *from);
    } else if let Some((&first, rest)) = source.split_first() {
        let mut low = first;
        for (to, &high) in target.iter_mut().zip(rest) {
            *to = low >> 4 | high << 4;
            low = high;
        }
    }
    if count & 1 != 0 {
        copy_one(to, to_at.wrapping_add(count & !1), from, from_at.wrapping_add(count & !1));
    }
}

fn copy_one(to: &mut [u8], to_at: usize, from: &[u8], from_at: usize) {
    if let (Some(to), Some(&from)) = (to.get_mut(to_at / 2), from.get(from_at / 2)) {
        let nibble = if from_at & 1 == 0 { from & 0x0F } else { from >> 4 };
        *to = if to_at & 1 == 0 { *to & 0xF0 | nibble } else { *to & 0x0F | nibble << 4 };
    }
}

/// DL-PUT into the buffer of `count` nibbles at `at`.
pub(crate) fn put(image: &mut [u8], at: usize, count: u8, data: &[u8]) -> Result<(), Invalid> {
    let expected = octets(count)?;
    if data.len() != expected {
        return Err(Invalid::Length { expected, given: data.len() });
    }
    if count & 1 != 0 && data.last().is_some_and(|&last| last > 0x0F) {
        return Err(Invalid::SpareBits);
    }
    copy(image, at, data, 0, count.into());
    Ok(())
}

/// DL-GET from the buffer of `count` nibbles at `at`.
pub(crate) fn get(image: &[u8], at: usize, count: u8, data: &mut [u8]) -> Result<usize, Invalid> {
    let (expected, given) = (octets(count)?, data.len());
    let data = data.get_mut(..expected).ok_or(Invalid::Length { expected, given })?;
    if let Some(last) = data.last_mut() {
        *last = 0;
    }
    copy(data, 0, image, at, count.into());
    Ok(expected)
}

fn octets(count: u8) -> Result<usize, Invalid> {
    if count == 0 { Err(Invalid::NoBuffer) } else { Ok(usize::from(count.div_ceil(2))) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_alignment_copies_just_the_nibbles_asked_for() {
        let from = 0xFEDC_BA98_7654_3210_u64;
        for (to_at, from_at, count) in (0..144).map(|k| (k % 4, k / 4 % 4, k / 16)) {
            let mut to = [0x55; 8];
            copy(&mut to, to_at, &from.to_le_bytes(), from_at, count);
            let mask = ((1_u64 << (4 * count)) - 1) << (4 * to_at);
            let moved = from >> (4 * from_at) << (4 * to_at);
            assert_eq!(u64::from_le_bytes(to), 0x5555_5555_5555_5555 & !mask | moved & mask);
        }
    }
}
