//! Sequence numbers that cannot be mistaken for one another. **Our reading.**
//!
//! Numbers are used in laps of 64. A lap starts only when every copy of the lap before last, and
//! every response to one, is gone from the network. The numbers that can still arrive then span
//! less than half the range, so a receiver can tell old from new.

use iec61158_hal::{Duration, Instant};

const LAP: u8 = 64;

/// V(SQ_SND) for one end node or group.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Numbering {
    next: u8,
    lap_started: Instant,
    /// A number of this lap has been acknowledged.
    pub(super) acknowledged: bool,
}

impl Numbering {
    pub(super) const fn new(first: u8) -> Self {
        Self { next: first, lap_started: Instant::ZERO, acknowledged: true }
    }

    pub(super) const fn next(&self) -> u8 {
        self.next
    }

    /// When the next number may be used, if a lap must last `lap_time`.
    pub(super) fn free_at(&self, lap_time: Duration) -> Instant {
        if self.next.is_multiple_of(LAP) { self.lap_started + lap_time } else { Instant::ZERO }
    }

    pub(super) fn advance(&mut self, now: Instant) {
        if self.next.is_multiple_of(LAP) {
            (self.lap_started, self.acknowledged) = (now, false);
        }
        self.next = self.next.wrapping_add(1);
    }
}
