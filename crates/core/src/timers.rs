//! A machine's deadlines, of which its caller sees only the earliest.

use core::marker::PhantomData;
use iec61158_hal::Instant;

/// The name of one of `N` timers, usually an enum without fields.
pub trait Timer<const N: usize>: Copy {
    /// Every timer, in the order of [`index`](Self::index).
    const ALL: [Self; N];

    /// This timer's place in [`ALL`](Self::ALL): for an enum, `self as usize`.
    fn index(self) -> usize;
}

/// One deadline for each value of `T`. A deadline of [`Instant::MAX`] never comes.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Timers<T, const N: usize> {
    deadlines: [Instant; N],
    names: PhantomData<T>,
}

impl<T: Timer<N>, const N: usize> Timers<T, N> {
    /// A table with every timer stopped.
    pub const fn new() -> Self {
        Self { deadlines: [Instant::MAX; N], names: PhantomData }
    }

    /// Starts or moves `timer`.
    pub fn set(&mut self, timer: T, deadline: Instant) {
        if let Some(slot) = self.deadlines.get_mut(timer.index()) {
            *slot = deadline;
        }
    }

    /// Stops `timer`.
    pub fn stop(&mut self, timer: T) {
        self.set(timer, Instant::MAX);
    }

    /// When `timer` expires, if it runs.
    pub fn get(&self, timer: T) -> Option<Instant> {
        self.deadlines.get(timer.index()).copied().filter(|&at| at != Instant::MAX)
    }

    /// The earliest deadline.
    pub fn next(&self) -> Option<Instant> {
        self.deadlines.iter().copied().min().filter(|&at| at != Instant::MAX)
    }

    /// Stops and returns the timer that expired first, if any has by `now`. Ties go by index.
    pub fn pop_expired(&mut self, now: Instant) -> Option<T> {
        let first = self.next().filter(|&at| at <= now)?;
        let timer = T::ALL.into_iter().find(|&timer| self.get(timer) == Some(first))?;
        self.stop(timer);
        Some(timer)
    }
}

impl<T: Timer<N>, const N: usize> Default for Timers<T, N> {
    fn default() -> Self {
        Self::new()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Clone, Copy, Debug, PartialEq)]
    enum Name {
        Retry,
        Silence,
    }

    impl Timer<2> for Name {
        const ALL: [Self; 2] = [Self::Retry, Self::Silence];
        fn index(self) -> usize {
            self as usize
        }
    }

    #[test]
    fn timers_expire_once_each_in_order_of_deadline() {
        let mut timers = Timers::<Name, 2>::new();
        timers.set(Name::Retry, Instant::from_secs(5));
        timers.set(Name::Silence, Instant::from_secs(3));
        assert_eq!(timers.next(), Some(Instant::from_secs(3)));
        assert_eq!(timers.pop_expired(Instant::from_secs(2)), None);
        assert_eq!(timers.pop_expired(Instant::MAX), Some(Name::Silence));
        assert_eq!(timers.pop_expired(Instant::MAX), Some(Name::Retry));
        assert_eq!((timers.pop_expired(Instant::MAX), timers.next()), (None, None));
    }
}
