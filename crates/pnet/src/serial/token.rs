//! The virtual token, as the P-NET User Organization describes it. Starting up and getting back
//! in step are **our reading**.
//!
//! Every master counts the bit periods of silence. At 40, 50, … 360 its access counter steps to
//! the next address, and then the idle count starts again. This module does the same by
//! arithmetic on the length of the silence, so that firmware sleeps until its own turn.

use core::num::NonZeroU32;
use iec61158_core::{Jitter, log};

/// The silence that passes the token on after a transaction, in bit periods.
pub(super) const FIRST_STEP: u32 = 40;
const STEP: u32 = 10;
const LAP: u32 = 360;
const STEPS_PER_LAP: u32 = (LAP - FIRST_STEP) / STEP + 1;

/// A master starts this long after it gets the token (START-OF-ACTIVITY-2), or not at all.
const EARLIEST_START: u32 = 2;
const LATEST_START: u32 = 7;

/// Masters that are in step are never silent for this long, even if one lets a turn pass.
const DESERTED: u32 = 1200;

/// After this many turns with nothing heard from anybody, a master may be talking over another.
const UNHEARD_LIMIT: u8 = 4;

/// How often the access counter steps in `idle` bit periods of silence.
const fn steps(idle: u32) -> u32 {
    let in_lap = (idle % LAP).saturating_sub(FIRST_STEP - STEP) / STEP;
    (idle / LAP).wrapping_mul(STEPS_PER_LAP).wrapping_add(in_lap)
}

/// The idle count at which the access counter takes its `step`th step.
const fn begin(step: u32) -> u32 {
    let before = step.saturating_sub(1);
    let in_lap = (before % STEPS_PER_LAP).wrapping_mul(STEP).wrapping_add(FIRST_STEP);
    (before / STEPS_PER_LAP).wrapping_mul(LAP).wrapping_add(in_lap)
}

#[derive(Debug)]
pub(super) struct Token {
    own: u8,
    masters: NonZeroU32,
    /// The access counter when the silence began, or `None` while out of step.
    holder: Option<u8>,
    unheard: u8,
    /// Whether to let the next turn pass.
    yields: bool,
    jitter: Jitter,
}

impl Token {
    pub(super) fn new(own: u8, masters: u8) -> Option<Self> {
        let (masters, jitter) = (NonZeroU32::new(masters.into())?, Jitter::new(own.into()));
        Some(Self { own, masters, holder: None, unheard: 0, yields: false, jitter })
    }

    pub(super) fn is_master(&self, node: u8) -> bool {
        u32::from(node).wrapping_sub(1) < self.masters.get()
    }

    pub(super) fn is_held(&self) -> bool {
        self.holder == Some(self.own)
    }

    /// The access counter after `idle` bit periods of silence.
    #[inline]
    pub(super) fn holder_after(&self, idle: u32) -> Option<u8> {
        let before = u32::from(self.holder.filter(|_| idle < DESERTED)?).wrapping_sub(1);
        Some(((before.wrapping_add(steps(idle)) % self.masters) as u8).wrapping_add(1))
    }

    /// The idle count from which the station may next send, seen at the count `idle`. Without a
    /// frame it sends only to end a silence of a whole lap.
    pub(super) fn next_start(&self, idle: u32, has_frame: bool) -> u32 {
        // On a deserted bus the lowest address speaks first, and the others fall in step with it.
        let claim = DESERTED.wrapping_add(u32::from(self.own).wrapping_mul(STEP));
        let Some(holder) = self.holder else { return claim };
        let masters = self.masters.get();
        let wanted = if has_frame { 1 } else { STEPS_PER_LAP };
        let first = wanted
            .wrapping_add(if self.yields { masters } else { 0 })
            .max(steps(idle.saturating_sub(LATEST_START)).wrapping_add(1));
        let behind = u32::from(holder).wrapping_add(first) % self.masters;
        let ahead = u32::from(self.own).wrapping_add(masters).wrapping_sub(behind) % self.masters;
        let start = begin(first.wrapping_add(ahead)).wrapping_add(EARLIEST_START);
        if start < DESERTED { start } else { claim }
    }

    /// Another station has ended a silence of `idle` bit periods.
    #[inline]
    pub(super) fn handle_activity(&mut self, idle: u32) {
        if idle >= FIRST_STEP {
            self.holder = self.holder_after(idle);
        }
        (self.unheard, self.yields) = (0, false);
    }

    /// A checked frame shows that `holder` has the token. Gives whether this master was wrong.
    #[inline]
    pub(super) fn handle_frame(&mut self, holder: u8) -> bool {
        self.holder != Some(holder) && self.load(self.is_master(holder).then_some(holder))
    }

    /// A lone octet says so. It has no check, so it never overrules the count: a master that
    /// disagrees falls silent until the next evidence.
    pub(super) fn handle_synchronization(&mut self, holder: u8) -> bool {
        match self.holder {
            None => self.handle_frame(holder),
            Some(counted) => counted != holder && self.load(None),
        }
    }

    /// The station uses its turn.
    ///
    /// Two masters that claim a deserted bus together cannot hear each other, and would collide
    /// at every turn from then on. Letting a turn pass at random parts them.
    pub(super) fn take(&mut self) {
        self.holder = Some(self.own);
        self.unheard = self.unheard.saturating_add(1);
        self.yields = self.unheard >= UNHEARD_LIMIT && self.jitter.next_u32().is_multiple_of(2);
    }

    pub(super) fn load(&mut self, holder: Option<u8>) -> bool {
        log!(debug, "P-NET master {}: access counter {} to {}", self.own, self.holder, holder);
        core::mem::replace(&mut self.holder, holder).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_step(own: u8, masters: u8, holder: u8) -> Token {
        let mut token = Token::new(own, masters).unwrap();
        token.handle_frame(holder);
        token
    }

    #[test]
    fn four_masters_after_the_third() {
        let token = in_step(1, 4, 3);
        let holders = [39, 40, 49, 50, 60, 70, 80].map(|idle| token.holder_after(idle).unwrap());
        assert_eq!(holders, [3, 4, 4, 1, 2, 3, 4]);
        let starts = [4, 1, 2, 3].map(|own| in_step(own, 4, 3).next_start(0, true));
        assert_eq!(starts, [42, 52, 62, 72]);
    }

    #[test]
    fn a_master_starts_two_to_seven_bits_into_its_turn_or_waits_for_the_next() {
        let token = in_step(4, 4, 3);
        assert_eq!([42, 46, 47].map(|idle| token.next_start(idle, true)), [42, 42, 82]);
    }

    #[test]
    fn arithmetic_agrees_with_two_counters_that_tick() {
        for masters in 1..=32 {
            for last in 1..=masters {
                let (mut idle_counter, mut access_counter) = (0, last);
                for idle in 1..DESERTED - EARLIEST_START {
                    idle_counter += 1;
                    if idle_counter >= 40 && idle_counter % 10 == 0 {
                        access_counter = access_counter % masters + 1;
                        let token = in_step(access_counter, masters, last);
                        assert_eq!(token.next_start(idle, true), idle + 2);
                        assert_eq!(token.next_start(idle, false) == idle + 2, idle >= 360);
                    }
                    idle_counter %= 360;
                    assert_eq!(in_step(1, masters, last).holder_after(idle), Some(access_counter));
                }
            }
        }
    }

    #[test]
    fn a_master_that_yields_still_speaks_before_the_bus_is_deserted() {
        for own in 1..=32 {
            let token = Token { yields: true, ..in_step(own, 32, 1) };
            assert!(token.next_start(0, false) < DESERTED);
        }
    }

    #[test]
    fn a_lone_octet_that_disagrees_silences_a_master_and_the_next_restores_it() {
        let mut token = in_step(2, 4, 1);
        assert!(token.handle_synchronization(3));
        assert_eq!(token.next_start(0, true), 1220);
        assert!(!token.handle_synchronization(1));
        assert_eq!(token.next_start(0, true), 42);
    }
}
