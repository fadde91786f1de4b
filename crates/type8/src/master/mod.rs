//! The master: it finds the ring, runs its cycles, and keeps as much of it running as it can.
//!
//! **From the standard**: the services, IEC 61158-3-8:2007 4.3 and 5.5. **Our own coding**: the
//! ring under them.

mod config;
mod data_cycle;
mod id_cycle;
mod jobs;
mod line;
mod report;
mod services;
mod table;

pub use config::{BitRate, Config};
pub use report::{Counters, CycleError, DeviceStatus, Event, Notice, State, Status};
pub use table::Slot;

use crate::coding::{Checksum, StatusTelegram};
use crate::{Channel, MAX_CHANNELS, MAX_DEVICES, RingError, Segment};
use data_cycle::{BLANK, Image};
use id_cycle::Order;
use iec61158_core::ConfigError;
use iec61158_hal::Instant;
use iec61158_hal::shift_ring::Telegrams;
use jobs::Stall;
use line::Line;
use report::Notices;
use table::Table;

/// How DLM-GET-CURRENT-CONFIGURATION is to leave the outgoing interfaces of all slaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Interfaces {
    /// In the ring.
    Open,
    /// Looped back.
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Job {
    /// Leave the line silent.
    Stop,
    /// Keep the ring connected, without cycles.
    Hold,
    /// Find the ring and make it the active configuration.
    Start,
    /// Find the ring for the user.
    Scan(Interfaces),
    /// Connect a configuration that is not yet the active one.
    Trial,
    /// Connect and run the active configuration.
    Run,
}

impl Job {
    fn explores(self) -> bool {
        matches!(self, Self::Start | Self::Scan(_))
    }
}

/// A Type 8 master.
///
/// Give it whatever comes back with [`handle_telegrams`](Self::handle_telegrams), and call
/// [`handle_timeout`](Self::handle_timeout) at [`poll_at`](Self::poll_at). After either, and after
/// any request, drain [`poll_transmit`](Self::poll_transmit) and [`poll_event`](Self::poll_event).
///
/// It begins with 35 ms of silence, which resets any slave that was running.
// The order keeps the small fields within reach of the shortest instructions.
#[derive(Debug)]
#[repr(C)]
pub struct Master<'a> {
    table: Table<'a>,
    job: Job,
    /// The job has not yet connected the ring.
    connecting: bool,
    /// The user has made a configuration request, which ends automatic starting.
    commanded: bool,
    /// The table is known to match the ring, so data cycles may run.
    settled: bool,
    /// An ID cycle is wanted after the next data cycle.
    look: bool,
    /// An ID cycle has been clean since the ring was reset.
    answered: bool,
    was_clean: bool,
    /// The master's own receiver has seen damage that is still to be located.
    error_at_master: bool,
    /// A change of the ring accounts for the damage.
    explained: bool,
    tell_received: bool,
    second_half: bool,
    /// The number in the loopback word.
    number: u8,

    /// The segment that has been opened since the last clean ID cycle.
    joining: Option<Segment>,
    /// The width of the slaves that data cycles carry, in nibbles.
    width: usize,
    seen_online: usize,
    order: Order,
    channels: &'a mut [Channel],
    /// How many channels the active configuration uses, and the first that may have news.
    bound: usize,
    news_from: usize,
    counters: Counters,

    /// The earliest that the ring is woken, or that the next data cycle starts.
    not_before: Instant,
    /// When barred segments are tried again and missing ones looked for, or `Instant::MAX`.
    retry_at: Instant,
    stall: Stall,
    config: Config,
    start_error: Option<RingError>,
    confirmation: Option<Event>,
    notices: Notices,
    line: Line,
    /// How many slaves data cycles carry. Here, it aligns the outputs as they are in the frame.
    online: u16,
    outputs: Image,
    inputs: Image,
}

impl<'a> Master<'a> {
    /// A master for as many slaves as there are `slots`, of which as many can have a parameter
    /// channel as there are `channels`.
    pub fn new(
        config: Config,
        slots: &'a mut [Slot],
        channels: &'a mut [Channel],
    ) -> Result<Self, ConfigError> {
        config.check()?;
        ConfigError::unless(matches!(slots.len(), 1..=MAX_DEVICES), "slots", "must be 1 to 512")?;
        ConfigError::unless(channels.len() <= MAX_CHANNELS, "channels", "must be at most 126")?;
        Ok(Self {
            config,
            table: Table { slots, live: 0, active: 0, found: 0 },
            line: Line::new(),
            outputs: BLANK,
            inputs: BLANK,
            width: 0,
            online: 0,
            channels,
            bound: 0,
            news_from: 0,
            second_half: false,
            job: if config.auto_start { Job::Start } else { Job::Stop },
            connecting: true,
            commanded: false,
            start_error: None,
            number: 0,
            not_before: Instant::ZERO,
            retry_at: Instant::MAX,
            order: Order::NONE,
            joining: Some(Segment::FIRST),
            settled: false,
            look: false,
            answered: false,
            seen_online: 0,
            stall: Stall::default(),
            was_clean: false,
            error_at_master: false,
            explained: false,
            confirmation: None,
            notices: Notices::new(),
            tell_received: false,
            counters: Counters::default(),
        })
    }

    /// Takes telegrams from the ring, whose octets are at the start of `buffer`.
    pub fn handle_telegrams(&mut self, now: Instant, telegrams: Telegrams, buffer: &[u8]) {
        match self.line.handle_telegrams(telegrams, buffer) {
            Some(_) if self.line.is_id_cycle() => self.handle_id_cycle(now),
            Some(checksum) => self.handle_data_cycle(now, checksum == Checksum::Attention),
            None => {}
        }
    }

    /// Fails a cycle that is overdue. Hand over what has arrived first.
    pub fn handle_timeout(&mut self, now: Instant) {
        if let Some(error) = self.line.expired(now) {
            self.handle_failure(now, error);
        }
    }

    /// The next telegrams to send, starting a cycle if one is due. It puts as many octets into
    /// `buffer` as fit, so that should be no longer than the driver has room for.
    pub fn poll_transmit(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Telegrams> {
        self.line.advance(now);
        if now >= self.next_cycle() {
            if self.line.is_dead() {
                self.line.pause(now, &self.config, StatusTelegram::Idle);
            } else if self.line.is_free(now) {
                self.start_cycle(now);
            }
        }
        self.line.poll_transmit(now, &self.config, buffer)
    }

    /// When there is next something to do, once `poll_transmit` has been drained.
    pub fn poll_at(&self) -> Option<Instant> {
        self.line.poll_at(self.next_cycle())
    }

    fn is_running(&self) -> bool {
        self.job == Job::Run && !self.connecting
    }

    /// With work to do on a running ring, data cycles and ID cycles take turns.
    fn data_cycle_is_next(&self) -> bool {
        self.is_running() && self.settled && (self.line.is_id_cycle() || !self.look)
    }

    /// The earliest that a cycle is wanted.
    fn next_cycle(&self) -> Instant {
        match self.job {
            Job::Stop | Job::Hold => Instant::MAX,
            _ if self.is_running() && !self.data_cycle_is_next() => Instant::ZERO,
            _ => self.not_before,
        }
    }

    fn start_cycle(&mut self, now: Instant) {
        self.number = self.number.wrapping_add(1);
        if self.data_cycle_is_next() {
            // A start that is only a little late does not move the ones after it.
            let period = self.config.cycle_time();
            let on_grid = self.not_before + period;
            self.not_before = if on_grid > now { on_grid } else { now + period };
            self.write_data_sequence();
            self.line.start(now, &self.config, false, self.online);
        } else {
            self.order = self.plan(self.connecting || self.settled);
            let slaves = self.write_id_sequence();
            self.line.start(now, &self.config, true, slaves);
        }
    }
}
