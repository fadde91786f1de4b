//! RTFL: a root device and its ordinary devices on a logical double line (4.2, 6.1.1, 7.1).
//!
//! Each cycle the [`RootDevice`] sends one message frame and one or more cyclic frames. Each
//! [`OrdinaryDevice`] adds its data on the way out, the last one turns the frames round, and all
//! read them on the way back.
//!
//! The frames are **from the standard**. The order of start-up, reservation and the watchdogs are
//! **our reading**.

mod channels;
mod delay;
mod frame;
mod layout;
mod member;
mod ordinary;
mod reservation;
mod root;
mod root_config;
mod startup;
mod synchronizer;

pub use layout::Layout;
pub use member::{DeviceFault, Member, Presence};
pub use ordinary::{OrdinaryConfig, OrdinaryDevice, OrdinaryState, OrdinaryStatus};
pub use root::{RootDevice, RootState, RootStatus};
pub use root_config::{MasterClock, RootConfig};

use crate::{Discard, Event, Station};
use iec61158_core::count;
use iec61158_hal::Instant;

/// What the hardware knows about a received frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Arrival {
    timestamp: Option<Instant>,
    damaged: bool,
}

impl Arrival {
    /// An intact frame. Without a time stamp, the time of the call stands in for one.
    pub const fn new(timestamp: Option<Instant>) -> Self {
        Self { timestamp, damaged: false }
    }

    /// The same frame, had its check sequence been wrong. An ordinary device marks such a frame and
    /// passes it on (4.4.1.2).
    pub const fn damaged(mut self) -> Self {
        self.damaged = true;
        self
    }
}

/// What became of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
#[must_use]
pub enum Verdict {
    /// It has been changed in place and addressed to the next device: transmit it at once.
    Forward,
    /// It ends here.
    Consumed,
    /// It is for another station or of another protocol, and is unchanged.
    Foreign,
    /// It has been counted and goes no further.
    Dropped(Discard),
}

/// Why process data stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LineDown {
    /// No cyclic frame came back intact within the watchdog time.
    Watchdog,
    /// The root device is setting the line up again.
    Restart,
}

/// What a device of a line has counted. Counters wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct LineCounters {
    /// Cycles whose last cyclic frame was read.
    pub cycles: u32,
    /// On a root device, cycles of which a frame was damaged or not back before the next.
    pub lost_cycles: u32,
    /// On a root device, cycles that were not started because it was polled too late.
    pub skipped_cycles: u32,
    /// Times that the line was set up: on an ordinary device, configurations applied.
    pub startups: u32,
    /// Times that the watchdog expired.
    pub watchdog_expiries: u32,
    /// Frames that were damaged here or upstream.
    pub damaged: u32,
    /// Frames dropped, for any [`Discard`].
    pub dropped: u32,
    /// Why the last one was.
    pub last_discard: Option<Discard>,
    /// Cycles in which a produced packet found no room.
    pub overflows: u32,
    /// Consumed packets of the wrong length.
    pub wrong_lengths: u32,
}

impl LineCounters {
    #[cold]
    fn drop_frame(&mut self, reason: Discard) -> Verdict {
        count(&mut self.dropped);
        self.last_discard = Some(reason);
        Verdict::Dropped(reason)
    }
}

/// A device of a line, root or ordinary.
///
/// Give it each frame, and transmit those that it forwards. Then call `handle_timeout`, drain
/// `poll_transmit` and `poll_event`, and sleep until the next frame or `poll_at`.
pub trait LineDevice<'a>: sealed::Sealed {
    /// Takes a whole Ethernet frame, with or without a VLAN tag, without its check sequence.
    fn handle_frame(&mut self, now: Instant, arrival: Arrival, frame: &mut [u8]) -> Verdict;

    /// Acts on the deadlines that have passed.
    fn handle_timeout(&mut self, now: Instant);

    /// Writes the next frame that the device itself sends, padded, and gives its length. A frame
    /// that does not fit is counted and lost; 1518 octets hold any.
    fn poll_transmit(&mut self, now: Instant, buffer: &mut [u8]) -> Option<usize>;

    /// The next thing that the application must know.
    fn poll_event(&mut self) -> Option<Event> {
        self.station_mut().poll_event()
    }

    /// When the device next has work without a frame. A time in the past means now.
    fn poll_at(&self) -> Option<Instant>;

    /// The process data, messages and clock.
    fn station(&self) -> &Station<'a>;

    /// The same, for changing.
    fn station_mut(&mut self) -> &mut Station<'a>;

    /// What has been counted.
    fn counters(&self) -> LineCounters;
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::RootDevice<'_> {}
    impl Sealed for super::OrdinaryDevice<'_> {}
}
