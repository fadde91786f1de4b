//! The transmit queues (TxLLC: 5.5.1 to 5.5.3, 6.2.2, 6.2.3, 9.3). From the standard.
//!
//! An Lpacket keeps its place until its confirmation has been taken, so none can be lost.

use crate::wire::{DlpduWriter, Lpacket, SendError};
use iec61158_core::Writer;

/// The octets that a queue needs for each Lpacket, beyond those that go on the wire.
pub const QUEUE_OVERHEAD: usize = 8;

/// Which queue an Lpacket waits in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Priority {
    /// For the node's scheduled slot. What misses that goes first in an unscheduled one.
    Scheduled,
    /// For an unscheduled slot.
    High,
    /// For what is left of an unscheduled slot.
    Low,
}

/// The user's name for a request, which comes back in its confirmation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RequestId(pub u32);

/// What became of a queued Lpacket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TxStatus {
    /// It went out. That does not show that anyone received it.
    Sent,
    /// The PHY aborted its DLPDU.
    Aborted,
    /// It was flushed.
    Flushed,
}

// An entry is its state, whether it has an identifier, the identifier, a length and the Lpacket.
const WAITING: u8 = 0;
const IN_FLIGHT: u8 = 1;
const SENT: u8 = 2;
const ABORTED: u8 = 3;
const FLUSHED: u8 = 4;

struct Entry<'e> {
    at: usize,
    end: usize,
    state: &'e mut u8,
    id: Option<RequestId>,
    lpacket: &'e [u8],
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Queue<'a> {
    buffer: &'a mut [u8],
    head: usize,
    tail: usize,
    in_flight: usize,
    finished: usize,
}

impl<'a> Queue<'a> {
    pub(super) fn new(buffer: &'a mut [u8]) -> Self {
        Self { buffer, head: 0, tail: 0, in_flight: 0, finished: 0 }
    }

    pub(super) fn push(
        &mut self,
        id: Option<RequestId>,
        lpacket: Lpacket<'_>,
    ) -> Result<(), SendError> {
        let len = lpacket.wire_len()?;
        let size = len.saturating_add(QUEUE_OVERHEAD);
        if size > self.buffer.len() {
            return Err(SendError::NotAllowed("an Lpacket must fit its queue's buffer"));
        }
        if size > self.buffer.len().saturating_sub(self.tail.saturating_sub(self.head)) {
            return Err(SendError::Full);
        }
        if size > self.buffer.len().saturating_sub(self.tail) {
            self.close_gap(0, self.head);
            self.head = 0;
        }
        let mut out = Writer::new(self.buffer.get_mut(self.tail..).unwrap_or_default());
        out.u8(WAITING).u8(id.is_some().into()).u32_le(id.map_or(0, |id| id.0)).u16_le(len as u16);
        lpacket.write(&mut out);
        self.tail = self.tail.saturating_add(size);
        Ok(())
    }

    /// Adds waiting Lpackets, in order, until one does not fit. Returns whether all did.
    pub(super) fn fill(&mut self, out: &mut DlpduWriter<'_>) -> bool {
        let mut taken = 0_usize;
        let mut waiting = self.entries().filter(|entry| *entry.state == WAITING);
        let all = waiting.all(|entry| {
            out.push_encoded(entry.lpacket).is_ok() && {
                *entry.state = IN_FLIGHT;
                taken = taken.wrapping_add(1);
                true
            }
        });
        drop(waiting);
        self.in_flight = taken;
        all
    }

    /// Finishes the Lpackets in flight, or with `None` lets them wait again.
    pub(super) fn settle(&mut self, status: Option<TxStatus>) {
        let count = core::mem::take(&mut self.in_flight);
        let state = match status {
            None => WAITING,
            Some(TxStatus::Sent) => SENT,
            Some(_) => ABORTED,
        };
        let in_flight = self.entries().filter(|entry| *entry.state == IN_FLIGHT).take(count);
        in_flight.for_each(|entry| *entry.state = state);
        if status.is_some() {
            self.finished = self.finished.saturating_add(count);
        }
    }

    /// Flushes the waiting Lpackets named `id`, or with `None` all of them. Returns how many.
    pub(super) fn flush(&mut self, id: Option<RequestId>) -> usize {
        let mut count = 0_usize;
        for entry in self.entries() {
            if *entry.state == WAITING && (id.is_none() || id == entry.id) {
                *entry.state = FLUSHED;
                count = count.wrapping_add(1);
            }
        }
        self.finished = self.finished.saturating_add(count);
        count
    }

    #[inline]
    pub(super) fn has_finished(&self) -> bool {
        self.finished != 0
    }

    /// Frees finished entries up to the first that wants a confirmation, and returns that.
    pub(super) fn confirm(&mut self) -> Option<(RequestId, TxStatus)> {
        while let Some(left) = self.finished.checked_sub(1) {
            self.finished = left;
            let Entry { at, end, state: &mut state, id, .. } =
                self.entries().find(|entry| *entry.state >= SENT)?;
            if at == self.head {
                self.head = end;
            } else {
                self.close_gap(at, end);
            }
            let status = match state {
                SENT => TxStatus::Sent,
                ABORTED => TxStatus::Aborted,
                _ => TxStatus::Flushed,
            };
            if let Some(id) = id {
                return Some((id, status));
            }
        }
        None
    }

    fn close_gap(&mut self, start: usize, end: usize) {
        let gap = end.saturating_sub(start);
        if let Some(moved) = self.buffer.get_mut(start..self.tail)
            && gap <= moved.len()
        {
            moved.copy_within(gap.., 0);
            self.tail = self.tail.saturating_sub(gap);
        }
    }

    fn entries(&mut self) -> impl Iterator<Item = Entry<'_>> {
        let mut end = self.head;
        let mut rest = self.buffer.get_mut(self.head..self.tail).unwrap_or_default();
        core::iter::from_fn(move || {
            let (header, body) = core::mem::take(&mut rest).split_first_chunk_mut()?;
            let [state, has_id, id @ .., low, high]: &mut [u8; QUEUE_OVERHEAD] = header;
            let (lpacket, after) =
                body.split_at_mut_checked(u16::from_le_bytes([*low, *high]).into())?;
            let at = end;
            (rest, end) = (after, at.wrapping_add(QUEUE_OVERHEAD).wrapping_add(lpacket.len()));
            let id = (*has_id != 0).then_some(RequestId(u32::from_le_bytes(*id)));
            Some(Entry { at, end, state, id, lpacket })
        })
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;
    use crate::wire::Dlpdu;
    use crate::{GenericTag, MacId};
    use std::vec::Vec;

    fn push(queue: &mut Queue<'_>, id: u8, len: usize) -> Result<(), SendError> {
        let lpacket = Lpacket { tag: GenericTag([id; 3]).into(), data: &[id; 504][..len] };
        queue.push(Some(RequestId(id.into())), lpacket)
    }

    fn pack(queue: &mut Queue<'_>, room: usize) -> Vec<u8> {
        let mut buffer = [0; 513];
        let mut out = DlpduWriter::with_room(&mut buffer, MacId::MAX, room);
        queue.fill(&mut out);
        Dlpdu::parse(out.finish()).unwrap().lpackets().map(|lpacket| lpacket.data[0]).collect()
    }

    fn confirmations(queue: &mut Queue<'_>) -> Vec<(u32, TxStatus)> {
        core::iter::from_fn(|| queue.confirm()).map(|(id, status)| (id.0, status)).collect()
    }

    #[test]
    fn a_small_lpacket_does_not_overtake_one_that_does_not_fit() {
        let mut buffer = [0; 200];
        let mut queue = Queue::new(&mut buffer);
        for (id, len) in [(1, 5), (2, 50), (3, 1)] {
            push(&mut queue, id, len).unwrap();
        }
        assert_eq!(pack(&mut queue, 40), [1]);
        queue.settle(None);
        assert_eq!(pack(&mut queue, 65), [1, 2]);
        queue.settle(Some(TxStatus::Aborted));
        assert_eq!(confirmations(&mut queue), [(1, TxStatus::Aborted), (2, TxStatus::Aborted)]);
        assert_eq!(pack(&mut queue, 65), [3]);
    }

    #[test]
    fn every_octet_is_reused_after_flushes_and_sends() {
        let mut buffer = [0; 60];
        let mut queue = Queue::new(&mut buffer);
        assert!(matches!(push(&mut queue, 9, 48), Err(SendError::NotAllowed(_))));
        (1..=3).for_each(|id| push(&mut queue, id, 7).unwrap());
        assert_eq!(push(&mut queue, 4, 0), Err(SendError::Full));

        assert_eq!(pack(&mut queue, 12), [1]);
        assert_eq!([1, 2].map(|id| queue.flush(Some(RequestId(id)))), [0, 1]);
        assert_eq!(confirmations(&mut queue), [(2, TxStatus::Flushed)]);
        push(&mut queue, 4, 7).unwrap();

        queue.settle(Some(TxStatus::Sent));
        assert_eq!(confirmations(&mut queue), [(1, TxStatus::Sent)]);
        push(&mut queue, 5, 7).unwrap();
        assert_eq!(pack(&mut queue, 510), [3, 4, 5]);
    }
}
