//! The system time, as a function of the device's own clock (6.2).
//!
//! **Our reading:** the standard does not say how a clock is steered. This one fits a line through
//! the references, weighting the last 32 or so, and so corrects both offset and rate.

use crate::SystemTime;
use iec61158_hal::{Duration, Instant};

/// References after which the clock is trusted and outliers are rejected.
const SETTLED: u8 = 4;
/// References after which old ones start to fade.
const MEMORY: u8 = 32;
/// Outliers in a row that mean the master has jumped.
const OUTLIER_LIMIT: u8 = 3;
/// 1000 ppm, in units of 2^-32.
const MAX_RATE: i64 = 4_294_967;

/// Converts between the device's own time and the system time.
///
/// A line steers it. On a network, and on the master clock of a line, an IEC 61588 stack or any
/// other source does so through [`handle_reference`](Self::handle_reference). A correction can set
/// the system time back by a fraction of the tolerance.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Clock {
    local: Instant,
    system: u64,
    /// How much faster the system time runs, in units of 2^-32.
    rate: i64,
    references: u8,
    outliers: u8,
    /// This is a master clock, which has a time even without references.
    master: bool,
    pub(crate) tolerance: Duration,
    steps: u32,
}

impl Clock {
    pub(crate) const fn new() -> Self {
        let tolerance = Duration::from_micros(2);
        Self {
            local: Instant::ZERO,
            system: 0,
            rate: 0,
            references: 0,
            outliers: 0,
            master: false,
            tolerance,
            steps: 0,
        }
    }

    /// Whether the clock gives a time: it is a master, or has had four references.
    pub const fn is_synchronized(&self) -> bool {
        self.master || self.references >= SETTLED
    }

    /// The system time when the device's own clock reads `local`.
    pub fn system_time(&self, local: Instant) -> Option<SystemTime> {
        self.is_synchronized().then(|| SystemTime::from_nanos(self.predict(local)))
    }

    /// What the device's own clock reads at `time`. This is the value for a hardware timer.
    pub fn local_time(&self, time: SystemTime) -> Option<Instant> {
        let ahead = difference(time.as_nanos(), self.system);
        // Two terms of the series for 1 / (1 + rate) leave an error below 1 ppb.
        let first = self.drift(ahead);
        let ahead = ahead.saturating_sub(first).saturating_add(self.drift(first));
        self.is_synchronized()
            .then(|| Instant::from_nanos(self.local.as_nanos().saturating_add_signed(ahead)))
    }

    /// Tells the clock that the system time was `time` when its own read `local`.
    ///
    /// A reference further than the tolerance from the clock's own estimate is ignored. The third
    /// in a row makes the clock jump. The rate is corrected by up to 1000 ppm.
    pub fn handle_reference(&mut self, local: Instant, time: SystemTime) {
        let predicted = self.predict(local);
        let error = difference(time.as_nanos(), predicted);
        let outlier =
            self.references >= SETTLED && error.unsigned_abs() > self.tolerance.as_nanos();
        self.outliers = if outlier { self.outliers.saturating_add(1) } else { 0 };
        if self.references == 0 || self.outliers >= OUTLIER_LIMIT {
            self.steps = self.steps.wrapping_add(self.is_synchronized().into());
            (self.local, self.system) = (local, time.as_nanos());
            (self.references, self.outliers) = (1, 0);
            return;
        }
        let elapsed = difference(local.as_nanos(), self.local.as_nanos());
        if outlier || elapsed <= 0 {
            return;
        }
        // The gains of a least-squares fit to n points.
        self.references = self.references.saturating_add(1).min(MEMORY);
        let n = i64::from(self.references);
        let share = |value: i64, weight: i64| {
            value.saturating_mul(weight).checked_div(n * (n + 1)).unwrap_or(0)
        };
        let slope = error.saturating_mul(1 << 32).checked_div(elapsed).unwrap_or(0);
        self.rate = self.rate.saturating_add(share(slope, 6)).clamp(-MAX_RATE, MAX_RATE);
        (self.local, self.system) =
            (local, predicted.saturating_add_signed(share(error, 4 * n - 2)));
    }

    pub(crate) const fn set_master(&mut self, master: bool) {
        self.master = master;
    }

    /// Distrusts a follower's time until it has new references.
    pub(crate) const fn lose(&mut self) {
        if !self.master {
            self.references = 0;
        }
    }

    /// How often the clock has jumped while it gave a time.
    pub(crate) const fn steps(&self) -> u32 {
        self.steps
    }

    fn drift(&self, nanos: i64) -> i64 {
        (i128::from(nanos).wrapping_mul(self.rate.into()).wrapping_add(1 << 31) >> 32) as i64
    }

    fn predict(&self, local: Instant) -> u64 {
        let elapsed = difference(local.as_nanos(), self.local.as_nanos());
        self.system.saturating_add_signed(elapsed.saturating_add(self.drift(elapsed)))
    }
}

/// It saturates: a wrapped difference would put a time of the far future into the past.
#[inline(never)]
fn difference(a: u64, b: u64) -> i64 {
    a.checked_signed_diff(b).unwrap_or(if a > b { i64::MAX } else { i64::MIN })
}

#[cfg(test)]
mod tests {
    use super::*;

    const EPOCH: u64 = 1_700_000_000_000_000_000;

    /// A master that is 100 ppm fast, at millisecond `ms` of the local clock.
    fn master(ms: u64) -> SystemTime {
        SystemTime::from_nanos(EPOCH + ms * 1_000_100)
    }

    fn settled() -> Clock {
        let mut clock = Clock::new();
        for ms in 0..40 {
            assert_eq!(clock.is_synchronized(), ms >= 4);
            clock.handle_reference(Instant::from_millis(ms), master(ms));
        }
        clock
    }

    #[test]
    fn clock_learns_the_rate_and_converts_both_ways() {
        let clock = settled();
        let later = Instant::from_millis(1040);
        assert!(clock.system_time(later).unwrap().as_nanos().abs_diff(master(1040).as_nanos()) < 5);
        assert!(clock.local_time(master(1040)).unwrap().as_nanos().abs_diff(later.as_nanos()) < 5);
    }

    #[test]
    fn two_outliers_are_ignored_and_the_third_steps() {
        let mut clock = settled();
        for ms in 40..42 {
            clock.handle_reference(Instant::from_millis(ms), master(ms - 30));
            assert_eq!(clock.system_time(Instant::from_millis(ms)), Some(master(ms)));
        }
        for ms in 42..46 {
            clock.handle_reference(Instant::from_millis(ms), master(ms - 30));
        }
        assert_eq!(clock.steps(), 1);
        assert_eq!(clock.system_time(Instant::from_millis(50)), Some(master(20)));
    }

    #[test]
    fn the_step_that_wraps_the_count_shows() {
        let mut clock = Clock::new();
        for seconds in 1..=u64::from(SETTLED) {
            let local = Instant::from_secs(seconds);
            clock.handle_reference(local, SystemTime::from_nanos(local.as_nanos()));
        }
        clock.steps = u32::MAX;
        (0..OUTLIER_LIMIT)
            .for_each(|_| clock.handle_reference(Instant::from_secs(9), SystemTime::from_nanos(0)));
        assert_eq!(clock.steps(), 0);
    }
}
