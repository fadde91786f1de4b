//! The master's end of the wire: it shifts one frame out and in, gives the verdict, and keeps the
//! line alive or silent in between.

use super::{Config, CycleError};
use crate::MAX_DEVICES;
use crate::coding::{CHECK_OCTETS, Checksum, Frame, KEEP_ALIVE, StatusTelegram};
use crate::coding::{SILENCE, TELEGRAM_BITS, check_sequence};
use crate::nibbles::copy_octets;
use iec61158_hal::shift_ring::{Signals, Telegrams};
use iec61158_hal::{Duration, Instant};

/// An ID cycle with the loopback word, and with one slave too many so that it can be named.
const FRAME_OCTETS: usize = 2 * (MAX_DEVICES + 2) + CHECK_OCTETS;

/// The nanoseconds of silence that reset every slave: their limit, and 10 ms for their clocks and
/// for telegrams under way.
const DEAD: u32 = SILENCE.as_nanos() as u32 + 10_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// Silent, from the moment that `poll_transmit` is next called.
    FallingSilent,
    Silent,
    /// Silent for long enough that every slave has reset.
    Dead,
    Pause,
    Cycle,
}

// The order keeps the small fields within reach of the shortest instructions.
#[derive(Debug)]
#[repr(C)]
pub(super) struct Line {
    phase: Phase,
    /// Status telegrams still to send: each goes twice, so that one error cannot lose it.
    status: StatusTelegram,
    repeats: u8,
    id_cycle: bool,
    error: Option<CycleError>,
    /// Octets in the data sequence, and of the whole frame that have been sent and received.
    len: usize,
    sent: usize,
    received: usize,
    /// The nanoseconds that are allowed for the trip round the ring.
    trip: u32,
    /// When the silence or the pause ends, or the cycle is overdue.
    until: Instant,
    /// When the last telegram handed over will have left.
    busy_until: Instant,
    out: [u8; FRAME_OCTETS],
    back: [u8; FRAME_OCTETS],
}

impl Line {
    pub(super) const fn new() -> Self {
        Self {
            phase: Phase::FallingSilent,
            status: StatusTelegram::Idle,
            repeats: 0,
            busy_until: Instant::ZERO,
            id_cycle: false,
            len: 0,
            sent: 0,
            received: 0,
            trip: 0,
            until: Instant::ZERO,
            error: None,
            out: [0; FRAME_OCTETS],
            back: [0; FRAME_OCTETS],
        }
    }

    /// Abandons any cycle and resets every slave. A verdict that is due still goes out.
    pub(super) fn fall_silent(&mut self) {
        if matches!(self.phase, Phase::Pause | Phase::Cycle) {
            self.phase = Phase::FallingSilent;
        }
    }

    pub(super) fn is_dead(&self) -> bool {
        self.phase == Phase::Dead
    }

    pub(super) fn is_id_cycle(&self) -> bool {
        self.id_cycle
    }

    /// Whether a cycle could start.
    pub(super) fn is_free(&self, now: Instant) -> bool {
        self.repeats == 0 && self.phase == Phase::Pause && self.until <= now
    }

    /// The data sequence of the next cycle, to be filled in before [`start`](Self::start).
    pub(super) fn sequence(&mut self, len: usize) -> &mut [u8] {
        self.len = len.min(FRAME_OCTETS - CHECK_OCTETS);
        self.out.get_mut(..self.len).unwrap_or_default()
    }

    pub(super) fn start(&mut self, now: Instant, config: &Config, id_cycle: bool, devices: u16) {
        let (data, rest) = self.out.split_at_mut_checked(self.len).unwrap_or_default();
        if let Some(check) = rest.first_chunk_mut() {
            *check = check_sequence(data);
        }
        let margin = config.return_margin().as_nanos() as u32;
        self.trip = bits(config, 2 * u32::from(devices)).wrapping_add(margin);
        (self.id_cycle, self.sent, self.received, self.error) = (id_cycle, 0, 0, None);
        (self.phase, self.until) = (Phase::Cycle, later(now, self.trip));
    }

    /// Ends a cycle, or the silence, with `verdict`.
    pub(super) fn pause(&mut self, now: Instant, config: &Config, verdict: StatusTelegram) {
        // The frame has left, even if the driver was faster than the bit rate.
        self.busy_until = now;
        self.until = later(now, config.pause().as_nanos() as u32);
        (self.phase, self.status, self.repeats) = (Phase::Pause, verdict, 2);
    }

    /// Takes what came back. Gives the cycle's outcome once it is whole and its CRC is good.
    ///
    /// Any other failure waits for the deadline. The verdict reaches each slave by the shortest
    /// way, and must not overtake the rest of the cycle.
    pub(super) fn handle_telegrams(
        &mut self,
        telegrams: Telegrams,
        buffer: &[u8],
    ) -> Option<Checksum> {
        if self.phase != Phase::Cycle || self.error.is_some() {
            return None;
        }
        let (signals, octets) = match telegrams {
            Telegrams::Data { signals, len } => (signals, buffer.get(..len)?),
            Telegrams::Status(_) => return None,
            // Before the cycle has begun to return, this was the first slave's answer.
            _ if self.received == 0 => return None,
            _ => return self.fail(CycleError::Telegram),
        };
        if signals.control && self.received == 0 {
            return None;
        }
        let (expected, end) = self.part(self.received);
        let upto = self.received.saturating_add(octets.len());
        let fits = signals == expected && upto <= end.min(self.sent);
        let Some(room) = self.back.get_mut(self.received..upto).filter(|_| fits) else {
            return self.fail(CycleError::Telegram);
        };
        copy_octets(room, octets);
        self.received = upto;
        if upto < self.total() {
            return None;
        }
        match Frame::parse(self.back.get(..upto)?) {
            Ok(frame) if frame.checksum != Checksum::Marked => Some(frame.checksum),
            Ok(_) => self.fail(CycleError::Marked),
            Err(_) => self.fail(CycleError::CheckSequence),
        }
    }

    /// The data sequence that came back.
    pub(super) fn returned(&self) -> &[u8] {
        self.back.get(..self.len).unwrap_or_default()
    }

    /// Why the cycle failed, if its time is up.
    pub(super) fn expired(&self, now: Instant) -> Option<CycleError> {
        (self.phase == Phase::Cycle && self.until <= now)
            .then(|| self.error.unwrap_or(CycleError::Timeout))
    }

    /// Moves through the phases of silence.
    pub(super) fn advance(&mut self, now: Instant) {
        match self.phase {
            Phase::FallingSilent if self.repeats == 0 => {
                (self.phase, self.until) = (Phase::Silent, later(now.max(self.busy_until), DEAD));
            }
            Phase::Silent if self.until <= now => self.phase = Phase::Dead,
            _ => {}
        }
    }

    pub(super) fn poll_transmit(
        &mut self,
        now: Instant,
        config: &Config,
        buffer: &mut [u8],
    ) -> Option<Telegrams> {
        if self.phase == Phase::Pause && self.repeats == 0 && now >= self.keep_alive_at() {
            (self.status, self.repeats) = (StatusTelegram::Idle, 1);
        }
        if let Some(left) = self.repeats.checked_sub(1) {
            (self.repeats, self.busy_until) = (left, now.max(self.busy_until));
            return Some(Telegrams::Status(self.status.signals()));
        }
        let (signals, end) = self.part(self.sent);
        let rest = self.out.get(self.sent..end)?;
        let len = rest.len().min(buffer.len());
        if len == 0 || self.phase != Phase::Cycle {
            return None;
        }
        copy_octets(buffer, rest);
        self.sent = self.sent.wrapping_add(len);
        let time = bits(config, TELEGRAM_BITS.wrapping_mul(len as u32));
        self.busy_until = later(now.max(self.busy_until), time);
        self.until = later(self.busy_until, self.trip);
        Some(Telegrams::Data { signals, len })
    }

    /// The next deadline, given that no cycle is wanted before `earliest`.
    pub(super) fn poll_at(&self, earliest: Instant) -> Option<Instant> {
        match self.phase {
            Phase::FallingSilent => Some(self.busy_until),
            Phase::Silent | Phase::Cycle => Some(self.until),
            Phase::Dead => Some(earliest).filter(|&at| at != Instant::MAX),
            Phase::Pause => Some(self.until.max(earliest).min(self.keep_alive_at())),
        }
    }

    fn keep_alive_at(&self) -> Instant {
        later(self.busy_until, KEEP_ALIVE.as_nanos() as u32)
    }

    fn fail(&mut self, error: CycleError) -> Option<Checksum> {
        self.error = Some(error);
        None
    }

    fn total(&self) -> usize {
        self.len.saturating_add(CHECK_OCTETS)
    }

    /// The signals of the frame's octet at `index`, and where its sequence ends.
    fn part(&self, index: usize) -> (Signals, usize) {
        let control = index >= self.len;
        (Signals { select: self.id_cycle, control }, if control { self.total() } else { self.len })
    }
}

/// The nanoseconds that so many bits take, which are at most those of a frame.
fn bits(config: &Config, count: u32) -> u32 {
    (config.bit_rate.bit_time().as_nanos() as u32).wrapping_mul(count)
}

#[inline(never)]
fn later(time: Instant, nanos: u32) -> Instant {
    time + Duration::from_nanos(nanos.into())
}

#[cfg(test)]
impl Line {
    /// As if a cycle had brought `octets` back.
    pub(super) fn set_returned(&mut self, octets: &[u8]) {
        self.len = octets.len();
        self.back[..self.len].copy_from_slice(octets);
    }
}
