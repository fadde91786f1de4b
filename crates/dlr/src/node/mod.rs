//! One pair of ring ports, in every role: takes the inputs and hands each to its machine.

mod commands;
mod roles;
mod transmit;

pub use transmit::Transmit;

use crate::follower::Follower;
use crate::sign_on::{Extension, Roster};
use crate::station::{Job, Side, Sides, Station};
use crate::supervisor::Context;
use crate::switch::is_link_local;
use crate::wire::{Body, ETHER_TYPE, Frame, Participant, Sighting};
use crate::{
    Counters, Event, Gateway, Leader, NetworkStatus, NodeKind, NodeState, RingConfig, Status,
    Supervisor, SwitchPlan,
};
use core::net::Ipv4Addr;
use iec61158_core::ethernet::Header;
use iec61158_core::{ConfigError, DecodeError, count};
use iec61158_hal::switch::PortSet;
use iec61158_hal::{Duration, Instant, LinkState, MacAddress, Port};
use roles::{AsGateway, AsSupervisor, Input, Next, Role};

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
    /// The code of those two.
    roles: [Option<&'static dyn Role>; 2],
}

/// What is to be sent at once in answer to a frame.
enum Reply {
    Neighbor { request_port: u8, id: u32 },
    PassSignOn(Extension),
    ResumeSignOn(MacAddress),
}

impl<'a> RingNode<'a> {
    /// A ring node that can be neither supervisor nor gateway.
    #[inline]
    pub fn new(config: RingConfig) -> Result<Self, ConfigError> {
        config.check()?;
        let me = Participant { mac: config.address, ip: Ipv4Addr::UNSPECIFIED };
        Ok(Self {
            kind: config.kind,
            enabled: true,
            ports: [Some(config.ports[0]), Some(config.ports[1])],
            announce_timeout: config.announce_timeout,
            station: Station::new(me, config.first_sequence_id),
            follower: Follower::new(),
            roster: Roster::default(),
            supervisor: None,
            gateway: None,
            roles: [None; 2],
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
        self.roles[0] = Some(&AsSupervisor);
        Ok(self)
    }

    /// Makes the node able to be a redundant gateway.
    pub fn with_gateway(mut self, gateway: &'a mut Gateway) -> Result<Self, ConfigError> {
        let apart = gateway.uplinks.intersection(self.ring_ports()).is_empty();
        ConfigError::unless(apart, "uplinks", "must not be ring ports")?;
        gateway.restart(self.enabled);
        self.gateway = Some(gateway);
        self.roles[1] = Some(&AsGateway);
        Ok(self)
    }

    /// Whether a received frame is for [`handle_frame`](Self::handle_frame) and for nothing else:
    /// it came on a ring port, and is a DLR frame, or our own, or has slipped past the block.
    #[inline]
    pub fn claims(&self, port: Port, frame: &[u8]) -> bool {
        let (Some(side), Ok((header, _))) = (self.side(port), &Header::parse(frame)) else {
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
            if let Some(supervisor) = self.roles[0] {
                supervisor.handle(self, now, &Input::Beacon(side, sighting));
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
            self.tell(now, &Input::OtherLink(port, state));
            return;
        };
        let up = self.station.up.with(side, state == LinkState::Up);
        if up != core::mem::replace(&mut self.station.up, up)
            && self.tell(now, &Input::RingLink(side)) == Next::Follow
            && state == LinkState::Down
        {
            self.follower.handle_link_down(now, &mut self.station, side, self.kind);
            self.tell(now, &Input::Followed);
        }
    }

    /// Runs the timers that have expired.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.station.handle_timeout(now);
        if !self.is_supervising() {
            self.follower.handle_timeout(now, &mut self.station);
        }
        self.tell(now, &Input::Timeout);
    }

    /// When [`handle_timeout`](Self::handle_timeout) must be called next.
    #[inline]
    pub fn poll_at(&self) -> Option<Instant> {
        let mut at = self.follower.due_at().min(self.station.reflush_at);
        for role in &self.roles {
            if let Some(own) = role.and_then(|role| role.poll_at(self)) {
                at = at.min(own);
            }
        }
        (at != Instant::MAX).then_some(at)
    }

    /// The next thing that has changed.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.station.next_event()
    }

    /// What the switch must be set to now.
    #[inline]
    pub fn switch_plan(&self) -> SwitchPlan {
        let mut plan = SwitchPlan::default();
        if self.enabled {
            (plan.ring, plan.flushes) = (self.ring_ports(), self.station.counters.flushes);
            plan.reads_beacons = self.kind == NodeKind::BeaconBased;
            if let Some(leader) = &self.follower.leader {
                (plan.supervisor, plan.supervised) = (leader.node.mac, true);
            }
            self.roles.iter().flatten().for_each(|role| role.plan(self, &mut plan));
        }
        plan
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
        let error = match &Header::parse(octets) {
            Ok((header, _)) if header.ether_type != ETHER_TYPE => {
                count(&mut self.station.counters.discarded);
                if header.source == self.station.me.mac {
                    self.handle_own_frame();
                }
                return None;
            }
            Ok((header, payload)) => match &Frame::parse_payload(header, payload) {
                Ok(frame) if !frame.sender.mac.is_group() => {
                    count(&mut self.station.counters.received);
                    let reply = self.handle_control(now, side, frame)?;
                    return self.write_reply(reply, side, buffer);
                }
                Ok(_) => DecodeError::invalid("group bit of the source address", 1_u8),
                Err(error) => *error,
            },
            Err(error) => *error,
        };
        count(&mut self.station.counters.malformed);
        self.station.counters.last_error = Some(error);
        None
    }

    fn handle_control(&mut self, now: Instant, side: Side, frame: &Frame<'_>) -> Option<Reply> {
        let me = self.station.me.mac;
        match self.tell(now, &Input::Frame(side, frame)) {
            Next::Follow => {}
            Next::Nothing => return None,
            Next::ResumeSignOn => return Some(Reply::ResumeSignOn(frame.sender.mac)),
        }
        match frame.body {
            _ if frame.sender.mac == me => self.handle_own_frame(),
            Body::SignOn(list) if frame.is_for(me) => {
                return Extension::plan(frame, list, me).map(Reply::PassSignOn);
            }
            Body::NeighborCheckRequest => {
                let (request_port, id) = (frame.source_port, frame.sequence_id);
                return Some(Reply::Neighbor { request_port, id });
            }
            Body::NeighborCheckResponse { request_port } => {
                let check = &mut self.follower.check;
                check.handle_response(&self.station, side, request_port, frame.sequence_id);
            }
            Body::LocateFault if self.follower.follows(frame.sender.mac) => {
                self.follower.handle_locate_fault(now, &mut self.station);
            }
            Body::Announce(state) if self.kind == NodeKind::AnnounceBased => {
                let timeout = self.announce_timeout;
                self.follower.handle_announce(now, &mut self.station, frame, state, timeout);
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

    /// Gives `input` to the supervisor and then to the gateway, as far as the device has them.
    #[inline]
    fn tell(&mut self, now: Instant, input: &Input<'_>) -> Next {
        let mut next = Next::Follow;
        if let Some(supervisor) = self.roles[0] {
            next = supervisor.handle(self, now, input);
        }
        if let Some(gateway) = self.roles[1] {
            gateway.handle(self, now, input);
        }
        next
    }

    fn handle_own_frame(&mut self) {
        let supervised = self.supervisor.as_ref().is_some_and(|it| it.config.enabled);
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
        match self.ports {
            [Some(first), _] if first == port => Some(Side::One),
            [_, Some(second)] if second == port => Some(Side::Two),
            _ => None,
        }
    }

    #[inline]
    fn port(&self, side: Side) -> Option<Port> {
        *side.of(&mut { self.ports })
    }

    #[inline]
    fn ring_ports(&self) -> PortSet {
        let set = |side| self.port(side).map_or(PortSet::EMPTY, PortSet::of);
        set(Side::One).union(set(Side::Two))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flush_that_wraps_the_count_changes_the_plan() {
        let mut node = RingNode::new(RingConfig::new([2, 0, 0, 0, 0, 1].into())).unwrap();
        node.station.counters.flushes = u32::MAX;
        let before = node.switch_plan();
        node.station.flush(Instant::ZERO, Duration::ZERO);
        assert!(node.switch_plan() != before && node.counters().flushes == 0);
    }
}
