//! What the ring tests share.

use iec61158::dlr::wire::{Body, Frame, Participant};
use iec61158::dlr::{NetworkStatus, NodeState, SupervisorConfig, SupervisorRole};
use iec61158::hal::{Duration, Instant, MacAddress};
use iec61158::sim::Capture;
use iec61158::sim::dlr::{RingBuilder, RingNetwork};

pub(crate) const fn us(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

pub(crate) const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

/// Long enough for a neighbour check to end.
pub(crate) const LOCATE: Duration = ms(310);

pub(crate) const SUPERVISOR: SupervisorConfig = SupervisorConfig::new().with_enabled(true);

pub(crate) fn who(node: usize) -> Participant {
    RingNetwork::participant(node)
}

/// A ring that node 1 supervises at the default timers.
pub(crate) fn supervised(nodes: usize) -> RingBuilder {
    RingBuilder::new(nodes).with_supervisor(1, SUPERVISOR)
}

/// The ring 20 ms after it was switched on.
pub(crate) fn started(builder: RingBuilder) -> RingNetwork {
    let mut ring = builder.build().unwrap();
    ring.run_for(ms(20));
    ring
}

pub(crate) fn role(ring: &RingNetwork, node: usize) -> Option<SupervisorRole> {
    Some(ring.node(node).status().supervisor?.role)
}

pub(crate) fn fault_count(ring: &RingNetwork, node: usize) -> u16 {
    ring.node(node).status().supervisor.unwrap().faults
}

/// How many ring ports are blocked.
pub(crate) fn blocked_ports(ring: &RingNetwork) -> u32 {
    let blocked = |node| ring.node(node).switch_plan().blocked().bits() & 0b11;
    (1..=ring.nodes()).map(|node| blocked(node).count_ones()).sum()
}

/// Every node has the ring as whole under `supervisor`, who blocks the only port and lists them all.
#[track_caller]
pub(crate) fn assert_whole(ring: &RingNetwork, supervisor: usize) {
    let nodes = ring.nodes();
    for node in 1..=nodes {
        let status = ring.node(node).status();
        let seen = (status.state, status.network, status.active_supervisor.map(|it| it.node));
        let expected = (NodeState::Normal, NetworkStatus::Normal, Some(who(supervisor)));
        assert_eq!(seen, expected, "at node {node}");
        assert_eq!(role(ring, node) == Some(SupervisorRole::Active), node == supervisor);
    }
    assert_eq!(blocked_ports(ring), 1);
    let order: Vec<_> = (0..nodes).map(|step| who((supervisor - 1 + step) % nodes + 1)).collect();
    assert_eq!(ring.node(supervisor).participants(), order);
}

/// A frame of a made-up protocol, which no node knows, filled with `mark`.
pub(crate) fn plain(destination: MacAddress, source: MacAddress, mark: u8, len: usize) -> Vec<u8> {
    let mut frame = [&destination.octets()[..], &source.octets(), &[0x88, 0xB6]].concat();
    frame.resize(len, mark);
    frame
}

/// How many copies of one unicast frame get from one node to another within 5 ms.
pub(crate) fn copies(ring: &mut RingNetwork, from: usize, to: usize) -> usize {
    let frame = plain(who(to).mac, who(from).mac, 1, 60);
    ring.take_received(to);
    ring.send(from, &frame);
    ring.run_for(ms(5));
    ring.take_received(to).iter().filter(|&other| *other == frame).count()
}

/// Each of `nodes` gets exactly one copy of a frame from each other.
#[track_caller]
pub(crate) fn assert_all_reach(ring: &mut RingNetwork, nodes: &[usize]) {
    for &from in nodes {
        for &to in nodes.iter().filter(|&&to| to != from) {
            assert_eq!(copies(ring, from, to), 1, "from {from} to {to}");
        }
    }
}

/// When `node` sent the captured frames that `wanted` picks. This empties the capture.
pub(crate) fn sent_at<const N: usize>(
    capture: &Capture,
    node: usize,
    wanted: [fn(&Body<'_>) -> bool; N],
) -> [Vec<Instant>; N] {
    let frames = capture.take();
    wanted.map(|wanted| {
        let picks = |it: Frame<'_>| it.sender.mac == who(node).mac && wanted(&it.body);
        let picked = frames.iter().filter(|it| Frame::parse(&it.octets).is_ok_and(picks));
        picked.map(|it| it.at).collect()
    })
}
