//! The redundant gateway: of the devices that join the ring to an outside network, only one
//! forwards. States: listen, active, backup, fault, partial fault.
//!
//! Label: our reading. The settings, roles and service follow IEC 61158-4-2:2023 7.9.4.14 to
//! 7.9.4.17 and 7.9.7.5. The state machine (10.9, 10.11.4) was not at hand, and no peer has
//! confirmed ours.

use crate::config::{ADVERTISE, Cadence};
use crate::station::{Job, Side, Sides, Station, next_period};
use crate::wire::{Advertise, GatewayState, Participant};
use crate::{CommandError, Event, GatewayConfig, GatewayRole, GatewayStatus, Leader};
use iec61158_core::{ConfigError, Timer, Timers, log};
use iec61158_hal::switch::PortSet;
use iec61158_hal::{Duration, Instant, LinkState, Port};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Phase {
    Disabled,
    /// Silent and blocked until the timer ends: at the start, or after a change of settings.
    Quiet,
    /// Advertising, and still blocked in case another gateway objects.
    Listen,
    Active,
    Backup,
    /// A backup that cannot keep the active gateway's timers.
    Unsupported,
    Fault,
    Partial,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Name {
    /// Ends the phase.
    Phase,
    Advertise,
    /// A lower gateway that claimed to be active has fallen silent.
    Rival,
}

impl Timer<3> for Name {
    const ALL: [Self; 3] = [Self::Phase, Self::Advertise, Self::Rival];
    fn index(self) -> usize {
        self as usize
    }
}

/// The state that lets a [`RingNode`](crate::RingNode) be a redundant gateway. It is lent to
/// [`with_gateway`](crate::RingNode::with_gateway), so other nodes do not pay for it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Gateway {
    pub(crate) config: GatewayConfig,
    pub(crate) uplinks: PortSet,
    up: PortSet,
    phase: Phase,
    timers: Timers<Name, 3>,
    /// The other gateway that we take to be active.
    leader: Option<Leader>,
    rival_since: Instant,
}

impl Gateway {
    /// A gateway whose `uplinks` lead to the outside network. The settings may leave it turned off.
    pub fn new(config: GatewayConfig, uplinks: PortSet) -> Result<Self, ConfigError> {
        ConfigError::unless(!uplinks.is_empty(), "uplinks", "must name a port below index 32")?;
        Ok(Self {
            config: config.checked(&GatewayConfig::new())?,
            uplinks,
            up: PortSet::EMPTY,
            phase: Phase::Disabled,
            timers: Timers::new(),
            leader: None,
            rival_since: Instant::ZERO,
        })
    }

    /// Forgets all but the settings and the links. If it is to run, it starts at the next poll.
    pub(crate) fn restart(&mut self, running: bool) {
        (self.phase, self.timers, self.leader) = (Phase::Disabled, Timers::new(), None);
        if running && self.config.enabled {
            self.phase = Phase::Quiet;
            self.timers.set(Name::Phase, Instant::ZERO);
        }
    }

    pub(crate) fn is_running(&self) -> bool {
        self.phase != Phase::Disabled
    }

    pub(crate) fn blocks_uplinks(&self) -> bool {
        !matches!(self.phase, Phase::Disabled | Phase::Active)
    }

    /// What to tell the ring, unless we have to be silent.
    pub(crate) const fn advertise(&self) -> Option<Advertise> {
        let state = match self.phase {
            Phase::Listen => GatewayState::LISTEN,
            Phase::Active => GatewayState::NORMAL,
            Phase::Fault => GatewayState::FAULT,
            _ => return None,
        };
        let GatewayConfig { precedence, cadence, learning_update, .. } = self.config;
        let Cadence { interval_us, timeout_us } = cadence;
        Some(Advertise { state, precedence, interval_us, timeout_us, learning_update })
    }

    pub(crate) const fn status(&self, station: &Station) -> GatewayStatus {
        let role = match self.phase {
            Phase::Disabled => GatewayRole::Disabled,
            Phase::Quiet | Phase::Listen | Phase::Backup => GatewayRole::Backup,
            Phase::Active => GatewayRole::Active,
            Phase::Unsupported => GatewayRole::Unsupported,
            Phase::Fault => GatewayRole::UplinkFault,
            Phase::Partial => GatewayRole::PartialFault,
        };
        let active = match self.phase {
            Phase::Active => Some(station.ranked(self.config.precedence)),
            _ => self.leader,
        };
        GatewayStatus { role, active }
    }

    pub(crate) fn poll_at(&self) -> Option<Instant> {
        self.timers.next()
    }

    /// Takes checked settings (7.9.4.14.1).
    pub(crate) fn configure(&mut self, now: Instant, station: &mut Station, config: GatewayConfig) {
        let old = core::mem::replace(&mut self.config, config);
        let beaten = self.leader.is_some_and(|leader| leader.outranks(&self.rank(station)));
        match self.phase {
            _ if !config.enabled => self.enter(now, station, Phase::Disabled),
            Phase::Active | Phase::Listen if config != old => {
                self.enter(now, station, Phase::Quiet);
                let half = Duration::from_nanos(old.timeout().as_nanos() / 2);
                self.timers.set(Name::Phase, now + old.timeout() + half);
            }
            Phase::Backup | Phase::Unsupported if beaten => {
                self.config.cadence = old.cadence;
                self.config.learning_update = old.learning_update;
            }
            Phase::Disabled | Phase::Backup | Phase::Unsupported => self.contend(now, station),
            _ => {}
        }
    }

    pub(crate) fn handle_link(
        &mut self,
        now: Instant,
        station: &mut Station,
        port: Port,
        state: LinkState,
    ) {
        self.up.set(port, state == LinkState::Up && self.uplinks.contains(port));
        match (self.phase, self.up.is_empty()) {
            (Phase::Fault, false) => self.contend(now, station),
            (Phase::Listen | Phase::Active, true) => {
                self.enter(now, station, Phase::Fault);
                station.send(Job::Advertise, Sides::BOTH);
            }
            (Phase::Backup | Phase::Unsupported, true) => self.enter(now, station, Phase::Fault),
            _ => {}
        }
    }

    pub(crate) fn handle_advertise(
        &mut self,
        now: Instant,
        station: &mut Station,
        node: Participant,
        claim: &Advertise,
    ) {
        let sender = Leader { node, precedence: claim.precedence };
        let cadence = Cadence { interval_us: claim.interval_us, timeout_us: claim.timeout_us };
        let silent_at = now + cadence.bounded_timeout(&ADVERTISE);
        let active = claim.state == GatewayState::NORMAL;
        let claims = active || claim.state == GatewayState::LISTEN;
        let beats_us = claims && sender.outranks(&self.rank(station));
        let known = self.leader.is_some_and(|leader| leader.node.mac == node.mac);
        let best = known || self.leader.is_none_or(|leader| sender.outranks(&leader));
        match self.phase {
            Phase::Fault | Phase::Partial if active => {
                self.leader = Some(sender);
                self.timers.set(Name::Phase, silent_at);
            }
            Phase::Disabled | Phase::Fault | Phase::Partial => {}
            _ if beats_us && best => {
                self.follow(now, station, sender, cadence, claim);
                self.timers.set(Name::Phase, silent_at);
            }
            Phase::Backup if known => self.contend(now, station),
            // A lower gateway runs the ring, with timers that we can keep.
            Phase::Unsupported if active && self.supports(cadence) => self.contend(now, station),
            Phase::Listen | Phase::Active if active => self.handle_rival(now, station, silent_at),
            _ => {}
        }
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant, station: &mut Station) {
        let due = self.timers.get(Name::Advertise);
        // Each timer is set later than now, so none expires twice.
        while let Some(name) = self.timers.pop_expired(now) {
            match (name, self.phase) {
                (Name::Advertise, _) => self.send_advertise(now, station, due),
                (Name::Phase, Phase::Quiet | Phase::Backup) => self.contend(now, station),
                (Name::Phase, Phase::Listen) => {
                    self.enter(now, station, Phase::Active);
                    self.send_advertise(now, station, None);
                    self.redirect(station);
                }
                (Name::Phase, _) => self.leader = None,
                (Name::Rival, _) => {}
            }
        }
    }

    /// 7.9.7.5.
    pub(crate) fn clear_partial_fault(
        &mut self,
        now: Instant,
        station: &mut Station,
    ) -> Result<(), CommandError> {
        if self.phase != Phase::Partial {
            return Err(CommandError::Needs("a gateway that has seen a partial fault"));
        }
        self.contend(now, station);
        Ok(())
    }

    const fn rank(&self, station: &Station) -> Leader {
        station.ranked(self.config.precedence)
    }

    fn supports(&self, cadence: Cadence) -> bool {
        cadence.is_supported(&ADVERTISE, self.config.shortest_us)
    }

    fn enter(&mut self, now: Instant, station: &mut Station, phase: Phase) {
        log!(info, "DLR gateway {} -> {}", self.phase, phase);
        let blocked = self.blocks_uplinks();
        (self.phase, self.timers, self.leader) = (phase, Timers::new(), None);
        if blocked != self.blocks_uplinks() {
            station.flush(now, self.config.timeout());
        }
        station.cancel(Job::Advertise);
        station.raise(Event::GatewayChanged);
    }

    fn contend(&mut self, now: Instant, station: &mut Station) {
        if self.up.is_empty() {
            return self.enter(now, station, Phase::Fault);
        }
        self.enter(now, station, Phase::Listen);
        self.timers.set(Name::Phase, now + self.config.timeout());
        self.send_advertise(now, station, None);
    }

    fn follow(
        &mut self,
        now: Instant,
        station: &mut Station,
        leader: Leader,
        cadence: Cadence,
        claim: &Advertise,
    ) {
        let supported = self.supports(cadence);
        let adopted =
            GatewayConfig { cadence, learning_update: claim.learning_update, ..self.config };
        if supported && adopted != self.config {
            (self.config, station.unsaved) = (adopted, true);
        }
        if self.phase == Phase::Active && claim.state == GatewayState::NORMAL {
            // Two halves of a ring have been joined. The winner may never have heard us, and so
            // does not know that our half has yet to learn the way to it.
            self.redirect(station);
        }
        let phase = if supported { Phase::Backup } else { Phase::Unsupported };
        if phase != self.phase {
            self.enter(now, station, phase);
        }
        self.leader = Some(leader);
    }

    /// A lower gateway is active. It yields when it hears us; if it goes on, it cannot hear us.
    fn handle_rival(&mut self, now: Instant, station: &mut Station, silent_at: Instant) {
        if self.timers.get(Name::Rival).is_none() {
            self.rival_since = now;
        }
        self.timers.set(Name::Rival, silent_at);
        if now - self.rival_since > self.config.timeout() {
            if self.phase == Phase::Active {
                self.redirect(station);
            }
            self.enter(now, station, Phase::Partial);
        } else if self.phase == Phase::Listen {
            self.timers.set(Name::Phase, silent_at.max(now + self.config.timeout()));
        }
    }

    /// Has every switch, inside the ring and outside, learn the new way between the two.
    fn redirect(&self, station: &mut Station) {
        station.send(Job::FlushTables, Sides::BOTH);
        if self.config.learning_update {
            station.send(Job::LearningUpdate, Side::One);
        }
    }

    fn send_advertise(&mut self, now: Instant, station: &mut Station, due: Option<Instant>) {
        station.send(Job::Advertise, Sides::BOTH);
        self.timers.set(Name::Advertise, next_period(due, now, self.config.interval()));
    }
}
