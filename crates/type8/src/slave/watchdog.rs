//! Tells when a slave has lost its master: the line is silent, or carries nothing that makes sense.

use crate::coding::{SILENCE, StatusTelegram, UNPROVEN};
use iec61158_hal::Instant;

/// So many `Idle` telegrams with nothing else in between do not come from noise.
const IDLE_RUN: u8 = 4;
/// So many probes mean that the slave has been switched off, and whatever else it hears is noise.
const PROBES: u8 = 4;

#[derive(Clone, Debug, Default)]
pub(super) struct Watchdog {
    /// When the line was last active, and last shown to come from a master.
    times: Option<(Instant, Instant)>,
    idle_run: u8,
    /// Since the line was last shown to come from a master.
    probes: u8,
}

impl Watchdog {
    pub(super) fn handle_data(&mut self, now: Instant) {
        self.idle_run = 0;
        self.feed(now, false);
    }

    pub(super) fn handle_status(&mut self, now: Instant, status: StatusTelegram, intact: bool) {
        self.idle_run = match status {
            StatusTelegram::Idle => self.idle_run.saturating_add(1),
            StatusTelegram::Hold => self.idle_run,
            _ => 0,
        };
        if status == StatusTelegram::Probe {
            self.probes = self.probes.saturating_add(1);
        } else {
            self.feed(now, intact || self.idle_run >= IDLE_RUN);
        }
    }

    /// It only ever moves later, until the watchdog is replaced.
    pub(super) fn deadline(&self) -> Option<Instant> {
        self.times.map(|(active, proven)| (active + SILENCE).min(proven + UNPROVEN))
    }

    fn feed(&mut self, now: Instant, proof: bool) {
        if proof {
            (self.times, self.probes) = (Some((now, now)), 0);
        } else if self.probes < PROBES {
            self.times = Some((now, self.times.map_or(now, |(_, proven)| proven)));
        }
    }
}
