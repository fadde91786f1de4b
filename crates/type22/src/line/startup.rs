//! How a root device brings its line up: reset, verification and configuration (7.1.7.2).
//!
//! Each phase asks every member in turn, waits, and asks again those that have not answered. A
//! repeat keeps its sequence number, and numbers are compared for equality only.

use super::member::first_from;
use super::{DeviceFault, MasterClock, Member, Presence, RootConfig};
use crate::util::nanos32;
use crate::wire::{
    Configuration, ConfigurationV1, ConfigurationV2, Dlpdu, LineSettings, VERSION, Verification,
    VerificationStep, frame_type,
};
use crate::{DeviceAddress, Discard, Event, Station, SystemTime};
use iec61158_hal::{Duration, Instant, MacAddress};

/// How often the reset is sent, since nothing acknowledges it.
const RESETS: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Phase {
    Reset,
    Prepare,
    Environment,
    Configure,
    /// The line runs, and absent members are called now and then.
    Done,
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Startup {
    pub(super) phase: Phase,
    /// The next member to ask.
    cursor: usize,
    /// Sweeps over the members that this phase has made.
    sweeps: u8,
    /// The first member's sequence number in this phase.
    sequence: u16,
    /// The time from which cycles are counted.
    pub(super) origin: Instant,
    pub(super) next_at: Instant,
    acks_due: bool,
}

impl Startup {
    pub(super) const fn new() -> Self {
        // Starting just short of the wrap makes every start-up cross it.
        Self {
            phase: Phase::Reset,
            cursor: 0,
            sweeps: 0,
            sequence: 0xFFFD,
            origin: Instant::ZERO,
            next_at: Instant::ZERO,
            acks_due: false,
        }
    }

    pub(super) fn restart(&mut self, at: Instant, members: &mut [Member<'_>]) {
        self.enter(Phase::Reset, at, members);
    }

    fn enter(&mut self, phase: Phase, at: Instant, members: &mut [Member<'_>]) {
        (self.phase, self.cursor, self.sweeps, self.next_at) = (phase, 0, 0, at);
        self.sequence = self.sequence.wrapping_add(members.len() as u16);
        for member in members {
            member.pending = match phase {
                Phase::Reset => false,
                Phase::Prepare => true,
                Phase::Environment | Phase::Configure => member.is_present(),
                Phase::Done => !member.is_present(),
            };
        }
    }

    fn sequence_of(&self, index: usize) -> u16 {
        self.sequence.wrapping_add(index as u16)
    }

    pub(super) fn poll_at(&self) -> Instant {
        if self.acks_due { Instant::ZERO } else { self.next_at }
    }

    /// Takes an answer. `Ok(true)` means that a member has appeared while the line runs.
    pub(super) fn handle(
        &mut self,
        now: Instant,
        config: &RootConfig,
        members: &mut [Member<'_>],
        station: &mut Station<'_>,
        source: MacAddress,
        dlpdu: &Dlpdu<'_>,
    ) -> Result<bool, Discard> {
        let index =
            members.iter().position(|member| member.mac() == source).ok_or(Discard::Stranger)?;
        let (expected, previous) = (self.sequence_of(index), previous_of(members, index, station));
        let member = members.get_mut(index).ok_or(Discard::Stranger)?;
        match (self.phase, dlpdu) {
            (_, Dlpdu::Verification(Verification { version, .. })) if *version != VERSION => {
                return Err(Discard::UnknownVersion);
            }
            (
                phase,
                &Dlpdu::Verification(Verification {
                    sequence,
                    step: VerificationStep::Ack { acknowledged },
                    ..
                }),
            ) if sequence == expected && member.pending => {
                match (phase, acknowledged) {
                    (Phase::Prepare, frame_type::PREPARE) => member.presence = Presence::Present,
                    (Phase::Done, frame_type::PREPARE) => return Ok(true),
                    // The information that follows is what ends the wait.
                    (Phase::Environment, frame_type::ENVIRONMENT) => return Ok(false),
                    _ => return Err(Discard::Unexpected),
                }
            }
            (
                Phase::Environment,
                Dlpdu::Verification(Verification {
                    sequence,
                    step: VerificationStep::Information(found),
                    ..
                }),
            ) if member.is_present() => {
                (member.ack_due, self.acks_due) = (Some(*sequence), true);
                if !member.matches(found, previous) {
                    fail(member, DeviceFault::Mismatch, station);
                    self.restart(now + retry_pause(config), members);
                    return Ok(false);
                }
            }
            (Phase::Configure, &Dlpdu::ConfigurationAck { sequence, version })
                if sequence == expected && member.pending && (version == 1) == config.version_1 =>
            {
                member.reported = None;
            }
            _ => return Err(Discard::Unexpected),
        }
        member.pending = false;
        if !members.iter().any(|member| member.pending) {
            self.next_at = now;
        }
        Ok(false)
    }

    /// The next frame to send, and whom it is for.
    pub(super) fn poll(
        &mut self,
        now: Instant,
        config: &RootConfig,
        members: &mut [Member<'_>],
        station: &mut Station<'_>,
    ) -> Option<(MacAddress, Dlpdu<'static>)> {
        if self.acks_due {
            let owed =
                members.iter_mut().find_map(|member| Some((member.mac(), member.ack_due.take()?)));
            if let Some((mac, sequence)) = owed {
                return Some((
                    mac,
                    verification(
                        sequence,
                        VerificationStep::Ack { acknowledged: frame_type::INFORMATION },
                    ),
                ));
            }
            self.acks_due = false;
        }
        if now < self.next_at {
            return None;
        }
        if self.phase == Phase::Reset && self.sweeps < RESETS {
            // The pause after the last one lets copies die out before they could undo anything.
            self.sweeps = self.sweeps.saturating_add(1);
            self.next_at =
                now + if self.sweeps < RESETS { config.request_gap } else { config.answer_timeout };
            return Some((MacAddress::BROADCAST, Dlpdu::Reset));
        }
        if self.phase != Phase::Done
            && (self.sweeps >= config.attempts || !members.iter().any(|member| member.pending))
        {
            self.end_phase(now, config, members, station);
            if matches!(self.phase, Phase::Reset | Phase::Done) {
                return None;
            }
        }
        let next = first_from(members, self.cursor, |member| member.pending);
        let Some((index, member)) = next else {
            (self.cursor, self.sweeps) = (0, self.sweeps.saturating_add(1));
            let anyone = members.iter().any(|member| member.pending);
            self.next_at = if anyone { now + config.answer_timeout } else { Instant::MAX };
            return None;
        };
        self.cursor = index.saturating_add(1);
        self.next_at = now
            + if self.phase == Phase::Done { config.answer_timeout } else { config.request_gap };
        let (sequence, root) = (self.sequence_of(index), station.mac);
        let previous = previous_of(members, index, station);
        let request = match self.phase {
            Phase::Environment => {
                verification(sequence, VerificationStep::Environment { root, previous })
            }
            Phase::Configure => {
                let start = station.clock.system_time(self.origin).unwrap_or_default();
                Dlpdu::Configuration {
                    sequence,
                    configuration: configuration(config, members, index, previous, start)?,
                }
            }
            _ => verification(sequence, VerificationStep::Prepare { root }),
        };
        Some((member.mac(), request))
    }

    /// Moves on if every member that matters has answered, and otherwise starts over.
    fn end_phase(
        &mut self,
        now: Instant,
        config: &RootConfig,
        members: &mut [Member<'_>],
        station: &mut Station<'_>,
    ) {
        let fault = if self.phase == Phase::Configure {
            DeviceFault::NotConfigured
        } else {
            DeviceFault::Silent
        };
        let mut fatal = false;
        for member in members.iter_mut().filter(|member| member.pending) {
            fatal |= !member.optional || self.phase != Phase::Prepare;
            fail(member, fault, station);
        }
        let next = match self.phase {
            Phase::Reset => Phase::Prepare,
            _ if fatal || !members.iter().any(Member::is_present) => Phase::Reset,
            Phase::Prepare => Phase::Environment,
            Phase::Environment => {
                self.origin = now;
                Phase::Configure
            }
            Phase::Configure | Phase::Done => Phase::Done,
        };
        self.enter(next, now, members);
        if next == Phase::Done {
            self.next_at = now + config.answer_timeout;
        }
    }
}

/// As long as a phase that fails by silence takes, so that a wrong device causes no flood.
fn retry_pause(config: &RootConfig) -> Duration {
    config.answer_timeout * config.attempts.into()
}

/// Notes a fault, and reports it unless it is the same as last time.
fn fail(member: &mut Member<'_>, fault: DeviceFault, station: &mut Station<'_>) {
    member.presence = Presence::Faulty(fault);
    if member.reported.replace(fault) != Some(fault) {
        station.events.push(Event::DeviceFault(member.mac(), fault));
    }
}

fn verification(sequence: u16, step: VerificationStep) -> Dlpdu<'static> {
    Dlpdu::Verification(Verification { sequence, version: VERSION, step })
}

fn previous_of(members: &[Member<'_>], index: usize, station: &Station<'_>) -> MacAddress {
    let before = members.get(..index).unwrap_or_default();
    before.iter().rfind(|member| member.is_present()).map_or(station.mac, Member::mac)
}

fn configuration(
    config: &RootConfig,
    members: &[Member<'_>],
    index: usize,
    previous: MacAddress,
    cycle_start: SystemTime,
) -> Option<Configuration> {
    let (before, rest) = members.split_at_checked(index)?;
    let (member, after) = rest.split_first()?;
    let next =
        after.iter().find(|member| member.is_present()).map_or(MacAddress::ZERO, Member::mac);
    let (address, layout) = (member.address(), &config.layout);
    let (cycle_time, watchdog) = (nanos32(config.cycle), nanos32(config.watchdog()));
    if config.version_1 {
        return Some(Configuration::V1(ConfigurationV1 {
            previous,
            next,
            next_alternative: MacAddress::ZERO,
            address,
            max_message: layout.max_message,
            frames: layout.cyclic_frames.saturating_add(1),
            cycle_time,
            timeout: watchdog,
            master_clock: match config.master_clock {
                MasterClock::None => DeviceAddress::BROADCAST,
                MasterClock::Root => config.address,
                MasterClock::FirstDevice => members.first()?.address(),
            },
            ip: member.ip.copied().unwrap_or_default(),
        }));
    }
    let line = LineSettings {
        next,
        address,
        position: before
            .iter()
            .filter(|member| member.is_present())
            .fold(1, |position: u8, _| position.saturating_add(1)),
        cycle_start,
        cycle_time,
        watchdog,
        cyclic_frames: layout.cyclic_frames,
        cyclic_size: layout.cyclic_size,
        message_size: layout.message_size,
        max_message: layout.max_message,
    };
    Some(Configuration::V2(ConfigurationV2 { previous, line }))
}
