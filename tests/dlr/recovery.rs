//! How soon a ring of 50 nodes carries unicast frames again, for a fault at every position.

use crate::support::{SUPERVISOR, ms, supervised, us};
use iec61158::dlr::NodeKind;
use iec61158::hal::Duration;
use iec61158::sim::Rng;
use iec61158::sim::dlr::{Background, Link};

const NODES: usize = 50;

/// From the fault until frames are no longer lost, and until the first of them has arrived.
#[derive(Clone, Copy, Debug, Default)]
struct Recovery {
    sent: Duration,
    arrived: Duration,
}

/// The flows between the two ends of the broken link have furthest to go afterwards.
fn measure(kind: NodeKind, load: Background, fault: Link, link: usize, seed: u64) -> Recovery {
    let builder = supervised(NODES).with_kind(2..=NODES, kind).with_background(load);
    let mut ring = builder.with_seed(seed * 100 + link as u64).build().unwrap();
    ring.run_for(ms(9));
    let far = link % NODES + 1;
    let pairs = [(link, far, 50), (far, link, 50), (1, 26, 100), (26, 1, 100)];
    let flows = pairs.map(|(from, to, period)| ring.add_flow(from, to, us(period)));
    ring.run_for(ms(2) + Rng::new(seed * 100 + link as u64).up_to(SUPERVISOR.interval()));
    assert!(flows.iter().all(|&id| ring.flow(id).last_arrival.is_some()));
    assert!(flows.iter().all(|&id| ring.flow(id).resumed.is_none()));

    let start = ring.now();
    ring.set_link(link, fault);
    ring.run_for(ms(7));
    let mut worst = Recovery::default();
    for flow in flows.map(|id| ring.flow(id)) {
        assert!(ring.now() - flow.last_arrival.unwrap() < us(500), "{flow:?} at link {link}");
        if let Some(resumed) = flow.resumed {
            worst.sent = worst.sent.max(resumed.sent - start);
            worst.arrived = worst.arrived.max(resumed.arrived - start);
        }
    }
    // Only the link at the blocked port carries nothing that could be lost.
    assert_eq!(worst.arrived == Duration::ZERO, link == NODES);
    worst
}

fn worst(kind: NodeKind, load: Background, fault: Link, seeds: u64) -> Recovery {
    let runs = (0..seeds).flat_map(|seed| (1..=NODES).map(move |link| (link, seed)));
    let worst = runs.map(|(link, seed)| measure(kind, load, fault, link, seed)).fold(
        Recovery::default(),
        |a, b| Recovery { sent: a.sent.max(b.sent), arrived: a.arrived.max(b.arrived) },
    );
    let (sent, arrived) = (worst.sent.as_micros(), worst.arrived.as_micros());
    println!("{kind:?} {fault:?} {load:?}: sent {sent} us, arrived {arrived} us");
    worst
}

#[test]
fn beacon_based_nodes_deliver_again_within_3_ms() {
    for fault in [Link::Cut, Link::Mute] {
        assert!(worst(NodeKind::BeaconBased, Background::MODERATE, fault, 1).arrived < ms(3));
    }
}

#[test]
fn announce_based_nodes_deliver_again_within_4_ms() {
    for fault in [Link::Cut, Link::Mute] {
        assert!(worst(NodeKind::AnnounceBased, Background::MODERATE, fault, 1).arrived < ms(4));
    }
}

/// The table in `docs/dlr.md`. With every link saturated, crossing the ring takes so long that
/// only the end of the losses is within the target, and not the arrival.
#[test]
#[ignore = "long"]
fn recovery_under_each_load() {
    for (kind, target) in [(NodeKind::BeaconBased, ms(3)), (NodeKind::AnnounceBased, ms(4))] {
        for fault in [Link::Cut, Link::Mute] {
            assert!(worst(kind, Background::NONE, fault, 2).arrived < target);
            assert!(worst(kind, Background::MODERATE, fault, 2).arrived < target);
            assert!(worst(kind, Background::SATURATED, fault, 2).sent < target);
        }
    }
}
