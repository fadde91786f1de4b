//! What a receiver makes of a sequence number (Tables 23 to 27).
//!
//! **Our reading**: the tables remember one number for ever, so a late copy is delivered again
//! and a restarted sender is taken for a repeat. Here a receiver starts from "nothing seen", knows
//! old numbers from new, and stops trusting its memory one hold time after it last accepted a PDU.

use crate::wire::{Kind, ResponseStatus};
use iec61158_core::sequence::Sequence;
use iec61158_hal::Instant;

/// What to do with a DT_PDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Deliver it.
    New,
    /// Deliver it, with a sequence error.
    AfterGap,
    /// It is the last one delivered.
    Repeat,
    /// It is an older one, or for ASS, any other than the next.
    OutOfTurn,
}

/// An incoming flow.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Receiver {
    /// V(SQ_RCV).
    last: Option<u8>,
    /// Bit n is set if the number n before `last` has been delivered.
    seen: [u64; 2],
    /// Until then, copies of what has been delivered may still arrive.
    fresh_until: Instant,
    /// `busy_flag`: the ASS number that found no room, and until when that is worth saying.
    refused: Option<(u8, Instant)>,
}

impl Receiver {
    pub(super) fn judge(&self, now: Instant, kind: Kind, number: u8) -> Verdict {
        let next = self.last.map(|last| last.wrapping_add(1));
        let fresh = self.last.filter(|_| now < self.fresh_until);
        match (kind, fresh) {
            _ if next == Some(number) => Verdict::New,
            (_, Some(last)) if last == number => Verdict::Repeat,
            (Kind::AssData { initial: true, .. }, None) => Verdict::New,
            (Kind::AssData { .. }, _) => Verdict::OutOfTurn,
            (Kind::MssData, None) if next.is_some() => Verdict::AfterGap,
            (_, None) => Verdict::New,
            (Kind::MssData, Some(last)) if number.is_after(last) => Verdict::AfterGap,
            (_, Some(last)) if number.is_after(last) => Verdict::New,
            (Kind::UusData | Kind::MusData, Some(last)) => {
                let seen = self.window().checked_shr(last.wrapping_sub(number).into());
                if seen.is_some_and(|seen| seen & 1 == 0) {
                    Verdict::New
                } else {
                    Verdict::OutOfTurn
                }
            }
            _ => Verdict::OutOfTurn,
        }
    }

    /// Records that `number` has been delivered.
    pub(super) fn accept(&mut self, now: Instant, until: Instant, number: u8) {
        let (last, window) = match self.last.filter(|_| now < self.fresh_until) {
            None => (number, 1),
            Some(last) if number.is_after(last) => {
                (number, self.window().unbounded_shl(number.wrapping_sub(last).into()) | 1)
            }
            Some(last) => {
                (last, self.window() | 1_u128.unbounded_shl(last.wrapping_sub(number).into()))
            }
        };
        let seen = [window as u64, (window >> 64) as u64];
        *self = Self { last: Some(last), seen, fresh_until: until, refused: None };
    }

    /// Records that there was no room for ASS number `number`.
    pub(super) fn refuse(&mut self, until: Instant, number: u8) {
        self.refused = Some((number, until));
    }

    /// The answer to an ASS enquiry.
    ///
    /// A sender stops enquiring within the hold time. If nothing has been accepted for that long,
    /// the enquiry is not about anything that was delivered, and the number of the old sequence
    /// must not be allowed to acknowledge PDUs of a new one.
    pub(super) fn answer(&self, now: Instant) -> (ResponseStatus, u8) {
        let next = self.last.map_or(0, |last| last.wrapping_add(1));
        match self.refused {
            Some((number, until)) if now < until => (ResponseStatus::Busy, number),
            _ if now < self.fresh_until => (ResponseStatus::Normal, next),
            _ => (ResponseStatus::SequenceError, next),
        }
    }

    /// When the flow last had anything worth remembering.
    pub(super) fn idle_from(&self) -> Instant {
        self.refused.map_or(self.fresh_until, |(_, until)| until.max(self.fresh_until))
    }

    /// Kept as two words, since a `u128` would pad the slot.
    fn window(&self) -> u128 {
        let [low, high] = self.seen;
        u128::from(high) << 64 | u128::from(low)
    }
}
