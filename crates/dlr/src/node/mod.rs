//! One pair of ring ports, in every role: takes the inputs and hands each to its machine.

mod commands;
mod transmit;

pub use transmit::Transmit;

use crate::follower::Follower;
use crate::sign_on::{Extension, Roster};
use crate::station::{Job, Side, Sides, Station};
use crate::supervisor::Context;
use crate::switch::is_link_local;
use crate::wire::{Body, ETHER_TYPE, Frame, NEIGHBOR_GROUP, Participant, Sighting};
use crate::{
    Counters, Event, Gateway, Leader, NetworkStatus, NodeKind, NodeState, RingConfig, Status,
    Supervisor, SwitchPlan,
};
use core::net::Ipv4Addr;
use iec61158_core::ethernet::Header;
use iec61158_core::{ConfigError, DecodeError, count};
use iec61158_hal::switch::PortSet;
use iec61158_hal::{Duration, Instant, LinkState, Port};

/// The DLR protocol on one pair of ring ports. A device with several pairs has one for each.
///
/// Tell it of every link with [`handle_link`](Self::handle_link), since all start down. Then, on
/// each wake-up:
///
/// 1. Give each received frame that it [`claims`](Self::claims) to
///    [`handle_frame`](Self::handle_frame), and send the reply if there is one.
/// 2. Call [`handle_timeout`](Self::handle_timeout).
/// 3. Apply [`switch_plan`](Self::switch_plan).
/// 4. Send what [`poll_transmit`](Self::poll_transmit) gives.
/// 5. Sleep until [`poll_at`](Self::poll_at), a frame, or a change of link.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RingNode<'a> {
    kind: NodeKind,
    enabled: bool,
    /// Both are there while the node is enabled.
    ports: [Option<Port>; 2],
    announce_timeout: Duration,
    station: Station,
    follower: Follower,
    roster: Roster<'a>,
    supervisor: Option<&'a mut Supervisor>,
    gateway: Option<&'a mut Gateway>,
}

/// What is to be sent at once in answer to a frame.
enum Reply {
    Neighbor { request_port: u8, id: u32 },
    PassSignOn(Extension),
    ResumeSignOn(Participant),
}

impl<'a> RingNode<'a> {
    /// A ring node that can be neither supervisor nor gateway.
    pub fn new(config: RingConfig) -> Result<Self, ConfigError> {
        config.check()?;
        let me = Participant { mac: config.address, ip: Ipv4Addr::UNSPECIFIED };
        Ok(Self {
            kind: config.kind,
            enabled: true,
            ports: config.ports.map(Some),
            announce_timeout: config.announce_timeout,
            station: Station::new(me, config.first_sequence_id),
            follower: Follower::new(),
            roster: Roster::default(),
            supervisor: None,
            gateway: None,
        })
    }

    /// Makes a beacon-based node able to supervise. `participants` has room for the devices of
    /// the ring, this one included: 2 to 65,534 entries.
    pub fn with_supervisor(
        mut self,
        supervisor: &'a mut Supervisor,
        participants: &'a mut [Participant],
    ) -> Result<Self, ConfigError> {
        let beacons = self.kind == NodeKind::BeaconBased;
        ConfigError::unless(beacons, "node kind", "must be beacon-based in a supervisor")?;
        let room = (2..0xFFFF).contains(&participants.len());
        ConfigError::unless(room, "participant list", "must have 2 to 65534 entries")?;
        supervisor.restart(self.enabled, self.station.sequence_id);
        (self.supervisor, self.roster) = (Some(supervisor), Roster::new(participants));
        Ok(self)
    }

    /// Makes the node able to be a redundant gateway.
    pub fn with_gateway(mut self, gateway: &'a mut Gateway) -> Result<Self, ConfigError> {
        let apart = gateway.uplinks.intersection(self.ring_ports()).is_empty();
        ConfigError::unless(apart, "uplinks", "must not be ring ports")?;
        gateway.restart(self.enabled);
        self.gateway = Some(gateway);
        Ok(self)
    }

    /// Whether a received frame is for [`handle_frame`](Self::handle_frame) and for nothing else:
    /// it came on a ring port, and is a DLR frame, or our own, or has slipped past the block.
    #[inline]
    pub fn claims(&self, port: Port, frame: &[u8]) -> bool {
        let (Some(side), Ok((header, _))) = (self.side(port), Header::parse(frame)) else {
            return false;
        };
        self.enabled
            && (header.ether_type == ETHER_TYPE
                || header.source == self.station.me.mac
                || self.blocked() == Some(side) && !is_link_local(header.destination))
    }

    /// Takes the frame in the first `len` octets of `buffer`. A bad one is counted and dropped.
    ///
    /// An answer is built in its place, and is to be sent at once. That is how a node extends a
    /// Sign_On of 1500 octets without a buffer of its own. `buffer` should therefore be the whole
    /// receive buffer, and at least 60 octets.
    pub fn handle_frame(
        &mut self,
        now: Instant,
        port: Port,
        buffer: &mut [u8],
        len: usize,
    ) -> Option<Transmit> {
        let side = self.side(port).filter(|_| self.enabled)?;
        let Some(sighting) = buffer.get(..len).and_then(Sighting::parse) else {
            return self.handle_other(now, side, buffer, len);
        };
        count(&mut self.station.counters.received);
        // A Beacon that waited in a queue while its link failed says nothing about the present.
        if self.kind == NodeKind::BeaconBased && self.station.up.contains(side) {
            if self.supervisor.is_some() {
                self.handle_beacon_as_supervisor(now, side, sighting);
            } else if sighting.sender.mac != self.station.me.mac {
                self.follower.handle_beacon(now, &mut self.station, side, &sighting);
            }
        }
        None
    }

    /// Takes the state of a port's link. Ports that are not this ring's or its gateway's are
    /// ignored, and so is a state that has not changed.
    pub fn handle_link(&mut self, now: Instant, port: Port, state: LinkState) {
        let Some(side) = self.side(port) else {
            if let Some(gateway) = &mut self.gateway {
                gateway.handle_link(now, &mut self.station, port, state);
            }
            return;
        };
        let up = self.station.up.with(side, state == LinkState::Up);
        if up == core::mem::replace(&mut self.station.up, up) {
            return;
        }
        if self.is_supervising() {
            self.supervise(now, |supervisor, cx| supervisor.handle_link(cx, side));
        } else if state == LinkState::Down {
            self.follower.handle_link_down(now, &mut self.station, side, self.kind);
            self.supervise(now, Supervisor::watch_leader);
        }
    }

    /// Runs the timers that have expired.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.station.handle_timeout(now);
        if !self.is_supervising() {
            self.follower.handle_timeout(now, &mut self.station);
        }
        self.supervise(now, |supervisor, cx| {
            supervisor.watch_leader(cx);
            supervisor.handle_timeout(cx);
        });
        if let Some(gateway) = &mut self.gateway {
            gateway.handle_timeout(now, &mut self.station);
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) must be called next.
    pub fn poll_at(&self) -> Option<Instant> {
        let mut at = Instant::earliest(self.follower.poll_at(), self.station.poll_at());
        if let Some(supervisor) = &self.supervisor {
            at = Instant::earliest(at, supervisor.poll_at());
        }
        Instant::earliest(at, self.gateway.as_ref().and_then(|gateway| gateway.poll_at()))
    }

    /// The next thing that has changed.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.station.next_event()
    }

    /// What the switch must be set to now.
    pub fn switch_plan(&self) -> SwitchPlan {
        if !self.enabled {
            return SwitchPlan::default();
        }
        let gateway = self.gateway.as_deref();
        let mut blocked = self.blocked().and_then(|side| self.port(side)).into_iter().collect();
        if gateway.is_some_and(Gateway::blocks_uplinks) {
            blocked = self.uplinks().union(blocked);
        }
        SwitchPlan {
            ring: self.ring_ports(),
            uplinks: self.uplinks(),
            blocked,
            flushes: self.station.counters.flushes,
            supervisor: self.active_supervisor().map(|leader| leader.node.mac),
            supervising: self.is_supervising(),
            reads_beacons: self.kind == NodeKind::BeaconBased,
            reads_advertise: gateway.is_some_and(Gateway::is_running),
        }
    }

    /// A copy of the node's state.
    pub fn status(&self) -> Status {
        let (supervisor, follower) = (self.supervisor.as_deref(), &self.follower);
        let followed = match follower.state {
            NodeState::Idle if follower.looped => NetworkStatus::UnexpectedLoop,
            NodeState::Fault => NetworkStatus::RingFault,
            _ => NetworkStatus::Normal,
        };
        let view = supervisor.and_then(|supervisor| supervisor.view(follower));
        let (state, network) = view.unwrap_or((follower.state, followed));
        Status {
            enabled: self.enabled,
            state,
            network,
            active_supervisor: self.active_supervisor(),
            vlan_id: self.station.vlan_id,
            supervisor: supervisor.map(|supervisor| supervisor.status(&self.station, follower)),
            gateway: self.gateway.as_ref().map(|gateway| gateway.status(&self.station)),
            unsaved: self.station.unsaved,
        }
    }

    /// What the node has counted.
    pub const fn counters(&self) -> Counters {
        self.station.counters
    }

    /// The devices that have signed on, in order from ring port 1 and starting with this one.
    /// It is empty unless this is the active supervisor. A list that was too long for its room
    /// ends with [`Participant::OVERFLOW`].
    pub fn participants(&self) -> &[Participant] {
        self.roster.as_slice()
    }

    #[inline(never)]
    fn handle_beacon_as_supervisor(&mut self, now: Instant, side: Side, seen: Sighting) {
        self.supervise(now, |supervisor, cx| {
            let sender = Leader { node: seen.sender, precedence: seen.beacon.precedence };
            if sender.node.mac == cx.station.me.mac {
                supervisor.handle_own_beacon(cx, side, seen.sequence_id);
            } else if !supervisor.is_active() || supervisor.handle_rival(cx, &sender) {
                cx.follower.handle_beacon(now, cx.station, side, &seen);
                supervisor.watch_leader(cx);
            }
        });
    }

    /// Out of line, so that a Beacon does not pay for its stack frame.
    #[inline(never)]
    fn handle_other(
        &mut self,
        now: Instant,
        side: Side,
        buffer: &mut [u8],
        len: usize,
    ) -> Option<Transmit> {
        let octets = buffer.get(..len).unwrap_or_default();
        match Frame::parse(octets) {
            Ok(frame) if !frame.sender.mac.is_group() => {
                count(&mut self.station.counters.received);
                let reply = self.handle_control(now, side, frame)?;
                self.write_reply(reply, side, buffer)
            }
            other => {
                self.reject(octets, other.err());
                None
            }
        }
    }

    fn handle_control(&mut self, now: Instant, side: Side, frame: Frame<'_>) -> Option<Reply> {
        let (me, supervising) = (self.station.me.mac, self.is_supervising());
        let for_us = frame.destination == me || frame.destination == NEIGHBOR_GROUP;
        match frame.body {
            // Where no other node speaks DLR, this comes back with our own address as its source.
            Body::SignOn(list) if for_us && supervising => {
                let full = self.supervise(now, |own, cx| own.handle_sign_on(cx, &frame, list))?;
                return full.then_some(Reply::ResumeSignOn(frame.sender));
            }
            _ if frame.sender.mac == me => self.handle_own_frame(),
            Body::SignOn(list) if for_us => {
                return Extension::plan(&frame, list, me).map(Reply::PassSignOn);
            }
            Body::NeighborCheckRequest => {
                let (request_port, id) = (frame.source_port, frame.sequence_id);
                return Some(Reply::Neighbor { request_port, id });
            }
            Body::NeighborCheckResponse { request_port } => {
                let check = &mut self.follower.check;
                check.handle_response(&self.station, side, request_port, frame.sequence_id);
            }
            Body::Status(status) if for_us && supervising => {
                self.supervise(now, |own, cx| own.handle_status(cx, side, frame.sender, status));
            }
            Body::LocateFault if self.follower.follows(frame.sender.mac) => {
                self.follower.handle_locate_fault(now, &mut self.station);
            }
            Body::Announce(state) if self.kind == NodeKind::AnnounceBased => {
                let timeout = self.announce_timeout;
                self.follower.handle_announce(now, &mut self.station, &frame, state, timeout);
            }
            Body::Advertise(claim) => {
                let gateway = self.gateway.as_mut()?;
                gateway.handle_advertise(now, &mut self.station, frame.sender, &claim);
            }
            Body::FlushTables { learning_update } => {
                self.station.flush(now, self.follower.drain());
                if learning_update {
                    self.station.send(Job::LearningUpdate, Side::One);
                }
            }
            _ => {}
        }
        None
    }

    /// Accounts for a claimed frame that is not a valid DLR frame from one station.
    #[cold]
    fn reject(&mut self, octets: &[u8], error: Option<DecodeError>) {
        match Header::parse(octets) {
            Ok((header, _)) if header.ether_type != ETHER_TYPE => {
                count(&mut self.station.counters.discarded);
                if header.source == self.station.me.mac {
                    self.handle_own_frame();
                }
            }
            _ => {
                count(&mut self.station.counters.malformed);
                let group = DecodeError::invalid("group bit of the source address", 1_u8);
                self.station.counters.last_error = error.or(Some(group));
            }
        }
    }

    fn handle_own_frame(&mut self) {
        let supervised = self.supervisor_config().is_some_and(|config| config.enabled);
        if !supervised && self.station.up == Sides::BOTH {
            self.follower.handle_own_frame(&mut self.station);
        }
    }

    /// Runs `action` on the supervisor, if the device has one.
    fn supervise<T>(
        &mut self,
        now: Instant,
        action: impl FnOnce(&mut Supervisor, &mut Context<'_, 'a>) -> T,
    ) -> Option<T> {
        let Self { station, follower, roster, supervisor, .. } = self;
        Some(action(supervisor.as_mut()?, &mut Context { now, station, follower, roster }))
    }

    #[inline]
    fn is_supervising(&self) -> bool {
        self.supervisor.as_ref().is_some_and(|supervisor| supervisor.is_active())
    }

    fn active_supervisor(&self) -> Option<Leader> {
        match self.supervisor.as_ref().filter(|supervisor| supervisor.is_active()) {
            Some(own) => Some(self.station.ranked(own.config.precedence)),
            None => self.follower.leader,
        }
    }

    #[inline]
    fn blocked(&self) -> Option<Side> {
        self.supervisor.as_ref()?.blocked
    }

    #[inline]
    fn side(&self, port: Port) -> Option<Side> {
        [Side::One, Side::Two].into_iter().find(|&side| self.port(side) == Some(port))
    }

    #[inline]
    fn port(&self, side: Side) -> Option<Port> {
        *side.of(&mut { self.ports })
    }

    fn ring_ports(&self) -> PortSet {
        self.ports.into_iter().flatten().collect()
    }
}
