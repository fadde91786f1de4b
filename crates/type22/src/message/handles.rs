//! The memory of recent transfers.
//!
//! A message has no number, only a 5-bit handle. So a receiver remembers a finished handle for as
//! long as repeats can come, and a sender leaves it unused for longer than that.

use super::Peer;
use crate::wire::Handle;
use crate::{DeviceAddress, Priority};
use iec61158_hal::Instant;

/// What tells one transfer from another in the same direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Key {
    pub(super) peer: Peer,
    /// The group that a received transfer is addressed to, whose handles are its own.
    pub(super) group: Option<DeviceAddress>,
    pub(super) handle: Handle,
}

/// Room to remember one transfer.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct HandleRecord {
    pub(super) key: Key,
    /// [`Instant::MAX`] while the transfer is under way.
    pub(super) until: Instant,
    pub(super) size: u32,
    /// The priority at which the last acknowledgement is to be sent.
    pub(super) ack_due: Option<Priority>,
}

impl HandleRecord {
    /// An unused record.
    pub const EMPTY: Self = Self {
        key: Key { peer: Peer::on_line(DeviceAddress(0)), group: None, handle: Handle::new(0) },
        until: Instant::ZERO,
        size: 0,
        ack_due: None,
    };
}

/// The records of one direction.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Records<'a>(pub(super) &'a mut [HandleRecord]);

impl Records<'_> {
    pub(super) fn find(&mut self, now: Instant, key: Key) -> Option<&mut HandleRecord> {
        self.0.iter_mut().find(|record| record.until > now && record.key == key)
    }

    /// Holds a record for `key` until [`release`](Self::release), if one is free.
    pub(super) fn hold(&mut self, now: Instant, key: Key, size: u32) -> Option<()> {
        let record = self.0.iter_mut().find(|record| record.until <= now)?;
        *record = HandleRecord { key, until: Instant::MAX, size, ack_due: None };
        Some(())
    }

    /// Lets the held record of `key` lapse at `until`.
    pub(super) fn release(&mut self, key: Key, until: Instant) -> Option<&mut HandleRecord> {
        let record =
            self.0.iter_mut().find(|record| record.until == Instant::MAX && record.key == key)?;
        record.until = until;
        Some(record)
    }

    /// Holds the first handle from `first` on that is not in use or resting for `peer`.
    pub(super) fn hold_free(&mut self, now: Instant, peer: Peer, first: Handle) -> Option<Handle> {
        let taken = (self.0.iter())
            .filter(|record| record.until > now && record.key.peer == peer)
            .fold(0, |taken, record| taken | 1u32.wrapping_shl(record.key.handle.value().into()));
        let skipped = taken.rotate_right(first.value().into()).trailing_ones();
        let handle =
            (skipped < 32).then(|| Handle::new(first.value().wrapping_add(skipped as u8)))?;
        self.hold(now, Key { peer, group: None, handle }, 0).map(|()| handle)
    }
}
