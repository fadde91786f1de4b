//! A crystal that runs fast or slow.

use iec61158_hal::{Duration, Instant};

const FRACTION_BITS: u32 = 62;

/// Converts between the bus's true time and one node's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    /// Local nanoseconds in a true one, and the reverse, in fixed point.
    rate: u64,
    inverse: u64,
}

impl Clock {
    pub(super) fn new(ppm: i16) -> Self {
        let ticks = (1_000_000 + i64::from(ppm)) as u128;
        let rate = (ticks << FRACTION_BITS) / 1_000_000;
        Self { rate: rate as u64, inverse: ((1 << (2 * FRACTION_BITS)) / rate) as u64 }
    }

    #[inline]
    pub(super) fn local(self, time: Instant) -> Instant {
        Instant::from_nanos(scale(time.as_nanos(), self.rate))
    }

    /// The first true time at which the clock reads `local` or more.
    #[inline]
    pub(crate) fn when(self, local: Instant) -> Instant {
        let mut time = Instant::from_nanos(scale(local.as_nanos().min(1 << 62), self.inverse));
        for _ in 0..2 {
            time += Duration::from_nanos((self.local(time) < local).into());
        }
        time
    }
}

#[inline]
fn scale(nanos: u64, factor: u64) -> u64 {
    ((u128::from(nanos) * u128::from(factor)) >> FRACTION_BITS) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_deadline_is_neither_early_nor_late() {
        for ppm in [-150, 0, 37, 150] {
            let clock = Clock::new(ppm);
            let second = clock.local(Instant::from_secs(1)).as_nanos();
            assert!(second.abs_diff((1_000_000_000 + i64::from(ppm) * 1_000) as u64) <= 1);
            for local in (1..20_000).map(|step| Instant::from_nanos(step * 179_999_999)) {
                let time = clock.when(local);
                assert!(clock.local(time) >= local);
                assert!(clock.local(time - Duration::from_nanos(1)) < local);
            }
        }
    }
}
