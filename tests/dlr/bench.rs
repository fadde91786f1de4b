//! One machine, to be spoken to frame by frame.

use crate::support::who;
use iec61158::core::ethernet::VlanTag;
use iec61158::dlr::wire::{
    ANNOUNCE_GROUP, BEACON_GROUP, Beacon, Body, Frame, Participant, RingState,
};
use iec61158::dlr::{
    Gateway, GatewayConfig, NodeKind, NodeState, RingConfig, RingNode, Supervisor, SupervisorConfig,
};
use iec61158::hal::mac::Egress;
use iec61158::hal::switch::PortSet;
use iec61158::hal::{Duration, Instant, LinkState, MacAddress, Port};
use iec61158::sim::lend;

pub(crate) const ME: usize = 5;
pub(crate) const ONE: Port = Port::FIRST;
pub(crate) const TWO: Port = Port::SECOND;
pub(crate) const UPLINK: Port = Port::new(2);

pub(crate) struct Bench {
    pub(crate) node: RingNode<'static>,
    pub(crate) now: Instant,
}

/// A frame that the machine has sent.
pub(crate) struct Sent(pub(crate) Egress, pub(crate) Vec<u8>);

impl Sent {
    pub(crate) fn frame(&self) -> Frame<'_> {
        Frame::parse(&self.1).unwrap()
    }
}

pub(crate) fn config() -> RingConfig {
    RingConfig::new(who(ME).mac)
}

pub(crate) fn frame(from: usize, destination: MacAddress, body: Body<'_>) -> Frame<'_> {
    let tag = Some(VlanTag::new(7, 0));
    Frame { destination, sender: who(from), tag, source_port: 0, sequence_id: 1, body }
}

pub(crate) fn beacon(from: usize, precedence: u8, state: RingState) -> Frame<'static> {
    let beacon = Beacon { state, precedence, interval_us: 400, timeout_us: 1960 };
    frame(from, BEACON_GROUP, Body::Beacon(beacon))
}

pub(crate) fn announce(sequence_id: u32, state: RingState) -> Frame<'static> {
    Frame { sequence_id, ..frame(1, ANNOUNCE_GROUP, Body::Announce(state)) }
}

impl Bench {
    pub(crate) fn of(mut node: RingNode<'static>) -> Self {
        let now = Instant::from_secs(1);
        node.set_ip_address(now, who(ME).ip);
        [ONE, TWO].into_iter().for_each(|port| node.handle_link(now, port, LinkState::Up));
        node.handle_timeout(now);
        Self { node, now }
    }

    pub(crate) fn node(kind: NodeKind) -> Self {
        Self::of(RingNode::new(config().with_kind(kind)).unwrap())
    }

    /// A beacon-based node in a whole ring under node 1.
    pub(crate) fn following() -> Self {
        let mut bench = Self::node(NodeKind::BeaconBased);
        bench.hear(ONE, beacon(1, 0, RingState::NORMAL));
        bench.hear(TWO, beacon(1, 0, RingState::NORMAL));
        bench
    }

    pub(crate) fn supervisor(settings: SupervisorConfig) -> Self {
        let (state, list) =
            (lend(Supervisor::new(settings).unwrap()), lend([Participant::NONE; 9]));
        Self::of(RingNode::new(config()).unwrap().with_supervisor(state, list).unwrap())
    }

    /// A gateway whose uplink has a link.
    pub(crate) fn gateway(settings: GatewayConfig) -> Self {
        let gateway = lend(Gateway::new(settings, PortSet::of(UPLINK)).unwrap());
        let mut node = RingNode::new(config()).unwrap().with_gateway(gateway).unwrap();
        node.handle_link(Instant::ZERO, UPLINK, LinkState::Up);
        Self::of(node)
    }

    pub(crate) fn link(&mut self, port: Port, state: LinkState) {
        self.node.handle_link(self.now, port, state);
    }

    pub(crate) fn hear(&mut self, port: Port, frame: Frame<'_>) -> Option<Sent> {
        let mut buffer = [0xEE; 1524];
        let len = frame.write(&mut buffer).unwrap();
        assert!(self.node.claims(port, &buffer[..len]));
        let reply = self.node.handle_frame(self.now, port, &mut buffer, len)?;
        Some(Sent(reply.egress, buffer[..reply.len].into()))
    }

    pub(crate) fn sent(&mut self) -> Vec<Sent> {
        let mut buffer = [0; 60];
        let mut next =
            || Some(Sent(self.node.poll_transmit(self.now, &mut buffer)?.egress, buffer.into()));
        std::iter::from_fn(&mut next).collect()
    }

    pub(crate) fn types_sent(&mut self) -> Vec<u8> {
        self.sent().iter().map(|sent| sent.frame().body.frame_type()).collect()
    }

    pub(crate) fn wait(&mut self, time: Duration) {
        self.now += time;
        self.node.handle_timeout(self.now);
    }

    /// Brings the supervisor's frames back on the other port, as a ring of one cable would.
    pub(crate) fn loop_back(&mut self) -> Vec<Sent> {
        let sent = self.sent();
        for one in &sent {
            self.hear(if one.0 == Egress::Port(ONE) { TWO } else { ONE }, one.frame());
        }
        sent
    }

    pub(crate) fn state(&self) -> NodeState {
        self.node.status().state
    }

    pub(crate) fn leader(&self) -> Option<Participant> {
        Some(self.node.status().active_supervisor?.node)
    }
}
