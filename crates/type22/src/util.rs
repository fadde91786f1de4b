//! Small containers and arithmetic that cannot panic.

use iec61158_hal::{Duration, Instant};

/// Copies as much of `from` as fits in `to`.
#[inline]
pub(crate) fn copy(to: &mut [u8], from: &[u8]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to = *from);
}

/// `len` for a 16-bit length field.
#[inline]
pub(crate) fn len16(len: usize) -> u16 {
    u16::try_from(len).unwrap_or(u16::MAX)
}

/// `len` for a 32-bit length field.
#[inline]
pub(crate) fn len32(len: usize) -> u32 {
    u32::try_from(len).unwrap_or(u32::MAX)
}

/// `time` for a 32-bit field of nanoseconds.
pub(crate) fn nanos32(time: Duration) -> u32 {
    u32::try_from(time.as_nanos()).unwrap_or(u32::MAX)
}

/// A deadline, where [`Instant::MAX`] stands for none.
pub(crate) fn deadline(at: Instant) -> Option<Instant> {
    (at != Instant::MAX).then_some(at)
}

/// The first `origin + k * period` after `now`, for k from 0. A period of 0 has only its origin.
pub(crate) fn next_multiple(origin: u64, period: u64, now: u64) -> Option<u64> {
    match now.checked_sub(origin) {
        None => Some(origin),
        Some(since) => now.checked_add(period.wrapping_sub(since.checked_rem(period)?)),
    }
}

/// Up to `N` values, oldest first.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Queue<T, const N: usize>([Option<T>; N]);

impl<T: Copy + PartialEq, const N: usize> Queue<T, N> {
    pub(crate) const fn new() -> Self {
        Self([None; N])
    }

    /// Appends `value`, and says whether there was room.
    pub(crate) fn push(&mut self, value: T) -> bool {
        self.0.iter_mut().find(|slot| slot.is_none()).map(|slot| *slot = Some(value)).is_some()
    }

    /// As [`push`](Self::push), unless `value` is waiting already.
    pub(crate) fn push_once(&mut self, value: T) -> bool {
        self.0.contains(&Some(value)) || self.push(value)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = T> {
        self.0.iter().map_while(|slot| *slot)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let oldest = self.iter().next()?;
        self.remove(oldest);
        Some(oldest)
    }

    /// Takes out the oldest copy of `value`.
    pub(crate) fn remove(&mut self, value: T) {
        let at = self.0.iter().position(|slot| *slot == Some(value)).unwrap_or(N);
        let mut carried = None;
        for slot in self.0.get_mut(at..).unwrap_or_default().iter_mut().rev() {
            core::mem::swap(slot, &mut carried);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queue_keeps_order_and_refuses_when_full() {
        let mut queue = Queue::<u8, 3>::new();
        assert!(queue.push(1) && queue.push(2) && queue.push(3));
        assert!(!queue.push(4) && queue.push_once(2));
        queue.remove(2);
        assert_eq!([queue.pop(), queue.pop(), queue.pop()], [Some(1), Some(3), None]);
    }

    #[test]
    fn next_multiple_is_strictly_later() {
        assert_eq!(next_multiple(100, 30, 0), Some(100));
        assert_eq!(next_multiple(100, 30, 100), Some(130));
        assert_eq!(next_multiple(100, 30, 159), Some(160));
        assert_eq!(next_multiple(100, 0, 100), None);
    }
}
