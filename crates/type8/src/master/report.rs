//! What a master tells its user.

use crate::fifo::Fifo;
use crate::{DataError, Difference, Direction, Position, RingError, Segment};
use core::mem::take;
use iec61158_core::log;

/// An indication or a confirmation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// DL-BUFFER-RECEIVED: a clean cycle has set the inputs of every slave that is online. Several
    /// in a row are given as one.
    BufferReceived,
    /// DL-DATA indication: one more message from this slave waits for
    /// [`Master::receive`](super::Master::receive).
    DataIndication(Position),
    /// DL-DATA confirm, for the oldest request to this slave that has had none.
    DataConfirm(Position, Result<(), DataError>),
    /// DLM-GET-CURRENT-CONFIGURATION confirm.
    CurrentConfiguration(Result<(), RingError>),
    /// DLM-SET-ACTIVE-CONFIGURATION confirm.
    ActiveConfiguration(Result<(), RingError>),
    /// DLM-EVENT indication.
    Management(Notice),
}

/// The identifier and additional information of a DLM-EVENT.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Notice {
    /// As much of the active configuration as answers is connected, and data cycles begin.
    Running,
    /// The master found no ring that it could run. It keeps trying.
    StartFailed(RingError),
    /// A cycle failed after a clean one. An ID cycle follows, to find out why.
    CycleFailed(CycleError),
    /// The first hop, in the order in which bits travel, on which a cycle was damaged.
    ErrorLocated(Segment, Direction),
    /// The ring is no longer the active configuration. What differs stays out of it.
    ConfigurationChanged(Difference),
    /// Cycles fail with this segment connected, so it has been switched off.
    SegmentFaulty(Segment),
    /// The first slave of a segment that was missing, wrong or faulty is online again. Those
    /// behind it follow.
    SegmentJoined(Segment),
    /// This slave has been reset, or replaced by one with the same code. It is admitted again.
    DeviceRestarted(Position),
    /// This slave's module error has come or gone.
    ModuleError(Position, bool),
    /// Too many cycles failed. All outputs are cleared, and the ring is connected anew.
    RingReset,
    /// This many notices found the queue of 32 full.
    Overflow(u16),
}

/// How a cycle failed, as seen by the master.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum CycleError {
    /// It did not all come back in time.
    Timeout,
    /// A telegram was damaged, or came back with other signals.
    Telegram,
    /// The CRC or the checksum status was damaged on the last hop.
    CheckSequence,
    /// A slave marked the checksum status.
    Marked,
    /// The loopback word was not where it belongs: the ring has another length.
    Loopback,
}

/// What a master is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum State {
    /// Nothing, until it gets a request.
    Stopped,
    /// Resetting the ring, or connecting it segment by segment.
    Connecting,
    /// Data cycles, and ID cycles where they are needed.
    Running,
}

/// The state of a master.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// What it is doing.
    pub state: State,
    /// Slaves in the active configuration.
    pub configured: u16,
    /// Of those, how many take part in data cycles.
    pub online: u16,
}

/// The state of one slave of the active configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct DeviceStatus {
    /// It takes part in data cycles.
    pub online: bool,
    /// The user has switched off the segment that leads to it.
    pub switched_off: bool,
    /// It reports a fault in its peripherals.
    pub module_error: bool,
    /// Its parameter channel takes requests.
    pub channel_ready: bool,
}

/// Counts that wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Clean data cycles.
    pub data_cycles: u32,
    /// Clean ID cycles.
    pub id_cycles: u32,
    /// Cycles of either kind that failed.
    pub failed_cycles: u32,
    /// Times that a running ring had to be reset.
    pub ring_resets: u32,
}

/// The queue of DLM-EVENTs.
#[derive(Debug)]
pub(super) struct Notices {
    queue: Fifo<Notice, 32>,
    lost: u16,
}

impl Notices {
    pub(super) const fn new() -> Self {
        Self { queue: Fifo::new(Notice::Running), lost: 0 }
    }

    pub(super) fn push(&mut self, notice: Notice) {
        log!(info, "type 8 master: {}", notice);
        // Once one is lost, so are all until the user has been told, which keeps the order true.
        if self.lost != 0 || !self.queue.push(notice) {
            self.lost = self.lost.saturating_add(1);
        }
    }

    pub(super) fn pop(&mut self) -> Option<Notice> {
        self.queue
            .pop()
            .or_else(|| (self.lost != 0).then(|| Notice::Overflow(take(&mut self.lost))))
    }
}
