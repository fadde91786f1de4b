//! Sharing the message frame, so that devices near the root cannot starve the far ones (4.5.2).
//!
//! Each priority is served in rounds. A device that finds no room adds one to the priority's count,
//! but only while no round is under way, that is, if the count came back as 0. Each count keeps room
//! for one frame of the longest size, and the device takes it off again when it has written.
//! Priorities are strict: a higher one that never pauses holds back the lower ones.

use super::frame::MessageView;
use crate::message::Offer;
use crate::wire::{LineControl, at_most};
use crate::{Priority, Station};
use iec61158_hal::Instant;

/// Cycles for which a count may stand still before the root device has it taken again.
const STALL_LIMIT: u8 = 16;

/// One device's part in the reservation of one priority.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Claim {
    /// No round is under way, so it may reserve.
    #[default]
    Open,
    /// It is in the count.
    Reserved,
    /// It must wait for the round to end.
    Closed,
}

/// One device's claims, from high priority to low.
#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Claims([Claim; 3]);

impl Claims {
    /// Adds to the frame what `station` has to send and the counts allow, and reserves for the rest.
    pub(super) fn write(
        &mut self,
        now: Instant,
        station: &mut Station<'_>,
        view: &mut MessageView<'_>,
        max_message: usize,
    ) {
        if !self.0.contains(&Claim::Reserved) && !station.has_output() {
            return;
        }
        let recount = view.control().contains(LineControl::RESET_RESERVATIONS);
        let (mut counts, mut pointer) = (view.reservations(), view.pointer());
        // Where the room ends that reservations leave to the priority in hand.
        let mut end = view.section.len();
        for ((priority, claim), count) in
            Priority::ALL.into_iter().zip(&mut self.0).zip(&mut counts)
        {
            let mut fill = |pointer: &mut usize, end: usize| loop {
                let room = at_most(view.section, end).get_mut(*pointer..).unwrap_or_default();
                match station.offer(now, priority, room) {
                    Offer::Taken { len, .. } => *pointer = pointer.saturating_add(len),
                    other => return other,
                }
            };
            if *claim == Claim::Reserved {
                // Counting itself in again keeps a device's place in a round that lost a frame.
                *count = count.saturating_add(recount.into());
                let (start, share) = (pointer, pointer.saturating_add(max_message));
                if fill(&mut pointer, end.min(share)) == Offer::Idle || pointer > start {
                    (*claim, *count) = (Claim::Closed, count.saturating_sub(1));
                }
            }
            let unreserved =
                |count: u16| end.saturating_sub(usize::from(count).saturating_mul(max_message));
            // During a recount the frame does not yet show who waits downstream.
            let may_write = *claim == Claim::Open || (*claim == Claim::Closed && !recount);
            if may_write
                && fill(&mut pointer, unreserved(*count)) == Offer::NoRoom
                && *claim == Claim::Open
            {
                (*claim, *count) = (Claim::Reserved, count.saturating_add(1));
            }
            end = unreserved(*count);
        }
        view.set_reservations(counts);
        view.set_pointer(pointer);
    }

    /// Notes the counts that came back.
    pub(super) fn read(&mut self, counts: [u16; 3]) {
        for (claim, count) in self.0.iter_mut().zip(counts) {
            *claim = match (count, *claim) {
                (0, _) => Claim::Open,
                (_, Claim::Reserved) => Claim::Reserved,
                _ => Claim::Closed,
            };
        }
    }
}

/// The root device's part: carrying the counts from one cycle to the next.
#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Tally {
    counts: [u16; 3],
    stalled: [u8; 3],
    trusted: bool,
}

impl Tally {
    /// The counts for a new frame, or `None` if they must be taken again.
    pub(super) fn take(&mut self) -> Option<[u16; 3]> {
        core::mem::take(&mut self.trusted).then_some(self.counts)
    }

    /// Notes the counts of a frame that has come back intact. A count that nobody takes off, as a
    /// device that restarted leaves behind, would otherwise block its priority for good.
    pub(super) fn note(&mut self, counts: [u16; 3]) {
        for ((stalled, old), new) in self.stalled.iter_mut().zip(self.counts).zip(counts) {
            *stalled = if new != 0 && new == old { stalled.saturating_add(1) } else { 0 };
        }
        self.counts = counts;
        self.trusted = self.stalled.iter().all(|&cycles| cycles < STALL_LIMIT);
        if !self.trusted {
            self.stalled = [0; 3];
        }
    }
}
