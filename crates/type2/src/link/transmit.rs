//! Using a slot, and sending the moderator DLPDU (5.5.1 to 5.5.3, 8.2.4.4, 8.2.4.7, 9.2, 9.5).
//! From the standard.

use super::nut::Phase;
use super::token::{Slot, Token, Turn};
use super::{Access, Anomaly, DataLink, Priority, TxStatus};
use crate::wire::{DlpduWriter, Message, Moderator};
use crate::{Destination, MacId};
use iec61158_core::count;
use iec61158_hal::token_bus::{
    Carrier, MAX_DLPDU_LEN, OCTET_TIME, Outcome, Transmission, time_on_medium,
};
use iec61158_hal::{Duration, Instant};

/// A moderator DLPDU that is later would put the other nodes' tones out of tolerance.
const MODERATOR_TOLERANCE: Duration = Duration::from_micros(1);

/// A DLPDU that the PHY has not yet answered for.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Flight {
    /// `None` for the moderator DLPDU.
    turn: Option<Turn>,
    start: Instant,
    dribbles: bool,
}

impl Flight {
    pub(super) fn is_overdue(&self, now: Instant) -> bool {
        now > self.start + time_on_medium(MAX_DLPDU_LEN) * 2
    }
}

/// What station management adds to a DLPDU, and may keep out of it.
pub(crate) trait Management {
    /// Whether to stay silent in this unscheduled slot.
    fn skips_slot(&mut self) -> bool;

    /// Adds the Lpackets that go ahead of the user's of the same priority. Returns whether the
    /// user's may follow.
    fn fill(&mut self, priority: Priority, out: &mut DlpduWriter<'_>) -> bool;
}

struct Unmanaged;

impl Management for Unmanaged {
    fn skips_slot(&mut self) -> bool {
        false
    }

    fn fill(&mut self, _: Priority, _: &mut DlpduWriter<'_>) -> bool {
        true
    }
}

impl DataLink<'_> {
    /// The DLPDU to hand to the PHY, if one is due. `carrier` is the medium's state at `now`.
    pub fn poll_transmit<'b>(
        &mut self,
        now: Instant,
        carrier: Carrier,
        buffer: &'b mut [u8; MAX_DLPDU_LEN],
    ) -> Option<(Transmission, &'b [u8])> {
        self.poll_managed(now, carrier, buffer, &mut Unmanaged)
    }

    /// Takes in the PHY's answer to a transmission.
    pub fn handle_sent(&mut self, now: Instant, outcome: Outcome) {
        let Some(flight) = self.flight else { return };
        let (status, end) = match outcome {
            Outcome::Complete { end } => (TxStatus::Sent, end),
            Outcome::Aborted { end } => (TxStatus::Aborted, end),
            _ => {
                self.land(None);
                return self.back_off(now);
            }
        };
        self.land(Some(status));
        self.last_end = end;
        if flight.dribbles {
            self.journal.anomaly(Anomaly::Dribble);
        }
        match (flight.turn, self.mac_id) {
            (Some(turn), _) => {
                if status == TxStatus::Sent {
                    count(&mut self.journal.counters.transmitted);
                }
                if end > self.token.origin {
                    self.token = Token::after(self.rota(), turn, end);
                    self.token_before = self.token;
                }
            }
            (None, Some(mac_id)) if status == TxStatus::Sent => self.note_moderator(mac_id),
            _ => {}
        }
        self.plan(end);
    }

    pub(crate) fn poll_managed<'b>(
        &mut self,
        now: Instant,
        carrier: Carrier,
        buffer: &'b mut [u8; MAX_DLPDU_LEN],
        management: &mut dyn Management,
    ) -> Option<(Transmission, &'b [u8])> {
        self.handle_timeout(now);
        if now < self.wake || self.flight.is_some() {
            return None;
        }
        if self.phase == Phase::Moderating {
            return self.moderate(now, buffer);
        }
        let slot = self.slot?;
        let transmission = Transmission::new(slot.start, slot.latest, self.redundancy.enabled)
            .yielding(self.redundancy.healthy, self.last_end);
        if transmission.yields_to(carrier) {
            self.back_off(now);
            return None;
        }
        let Some(mac_id) = self.mac_id.filter(|_| self.role.access.transmits()) else {
            self.watch_slot(now, slot);
            return None;
        };
        if now > slot.latest {
            self.journal.anomaly(Anomaly::LatePoll);
        } else if slot.turn.scheduled || !management.skips_slot() {
            let out = self.pack(mac_id, slot, buffer, management);
            return Some(self.seal(transmission, out));
        }
        self.plan(now.max(slot.start));
        None
    }

    /// Finishes the Lpackets in flight, or with `None` lets them wait again.
    pub(super) fn land(&mut self, status: Option<TxStatus>) {
        self.flight = None;
        self.queues.iter_mut().for_each(|queue| queue.settle(status));
        if status == Some(TxStatus::Aborted) {
            self.journal.anomaly(Anomaly::TxAbort);
        }
    }

    /// The medium is taken. If it still is when the slot starts, the slot is not this node's.
    fn back_off(&mut self, now: Instant) {
        if self.slot.is_some_and(|slot| now < slot.start) {
            self.hesitant = true;
            self.set_wake();
        } else {
            self.plan(now);
        }
    }

    /// Notes that the slot of a silent node has come with nobody else in it so far.
    fn watch_slot(&mut self, now: Instant, slot: Slot) {
        if now < slot.start {
            return self.set_wake();
        }
        self.role.own_slot_was_empty();
        if let Some((_, empty_slots)) = &mut self.probe {
            *empty_slots = empty_slots.saturating_add((!slot.turn.scheduled).into());
        }
        self.plan(now);
    }

    fn pack<'b>(
        &mut self,
        mac_id: MacId,
        slot: Slot,
        buffer: &'b mut [u8; MAX_DLPDU_LEN],
        management: &mut dyn Management,
    ) -> DlpduWriter<'b> {
        // A null DLPDU may start at the cutoff, so all the time until then is for Lpackets.
        let time_left = self.next_tone - self.parameters.prestart() - slot.latest;
        let room = time_left.as_nanos().min(1_000_000) as u32 / OCTET_TIME.as_nanos() as u32;
        let limit = if slot.turn.scheduled { 2 * u32::from(self.scheduled_words) } else { room };
        let mut out = DlpduWriter::with_room(buffer, mac_id, room.min(limit) as usize);
        let mut pack =
            |priority| !management.fill(priority, &mut out) || self.queue(priority).fill(&mut out);
        let dribbles = !pack(Priority::Scheduled) && slot.turn.scheduled;
        if !slot.turn.scheduled {
            pack(Priority::High);
            pack(Priority::Low);
        }
        if dribbles && limit < room && out.is_null() {
            count(&mut self.journal.counters.blockages);
        }
        self.flight = Some(Flight { turn: Some(slot.turn), start: slot.start, dribbles });
        self.set_wake();
        out
    }

    fn seal<'b>(
        &self,
        mut transmission: Transmission,
        out: DlpduWriter<'b>,
    ) -> (Transmission, &'b [u8]) {
        transmission.needs_fcs = self.hardware_fcs;
        (transmission, if self.hardware_fcs { out.finish_with(|_| 0) } else { out.finish() })
    }

    fn moderate<'b>(
        &mut self,
        now: Instant,
        buffer: &'b mut [u8; MAX_DLPDU_LEN],
    ) -> Option<(Transmission, &'b [u8])> {
        let start = self.moderator_start();
        let latest = start + MODERATOR_TOLERANCE;
        let mac_id = self.mac_id.filter(|_| self.role.access == Access::Moderator);
        if now > latest {
            self.journal.anomaly(Anomaly::LatePoll);
        }
        let Some(mac_id) = mac_id.filter(|_| now <= latest) else {
            self.phase = Phase::Listening;
            self.set_wake();
            return None;
        };
        (self.phase, self.last_moderated) = (Phase::Moderated, start);
        self.flight = Some(Flight { turn: None, start, dribbles: false });
        self.set_wake();

        let message = Message::Moderator(Moderator {
            parameters: self.parameters,
            usr: self.usr,
            interval_count: self.cycle,
            t_minus: self.change.t_minus,
        });
        let mut out = DlpduWriter::new(buffer, mac_id);
        out.push_message(Destination::BROADCAST, &message).ok()?;
        Some(self.seal(Transmission::new(start, latest, self.redundancy.enabled), out))
    }
}
