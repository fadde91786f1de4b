//! Redundant gateways between a ring and a switch outside it.

use crate::support::{
    SUPERVISOR, assert_all_reach, assert_whole, copies, ms, plain, sent_at, started, supervised,
    us, who,
};
use iec61158::dlr::wire::Body;
use iec61158::dlr::{GatewayConfig, GatewayRole, NodeKind};
use iec61158::hal::MacAddress;
use iec61158::sim::Capture;
use iec61158::sim::dlr::{Background, Link, RingBuilder, RingNetwork};

use GatewayRole::{Active, Backup, Disabled, PartialFault, Unsupported, UplinkFault};

const OUTSIDE: usize = RingNetwork::OUTSIDE;
const GATEWAY: GatewayConfig = GatewayConfig::new().with_enabled(true);
const PREFERRED: GatewayConfig = GATEWAY.with_precedence(9);
const EVERYONE: [usize; 7] = [OUTSIDE, 1, 2, 3, 4, 5, 6];

/// Gateways at nodes 2, which is preferred, and 5.
fn two() -> RingBuilder {
    let ring = supervised(6).with_kind([3], NodeKind::AnnounceBased);
    ring.with_gateway(2, PREFERRED).with_gateway(5, GATEWAY)
}

fn roles(ring: &RingNetwork) -> [GatewayRole; 2] {
    [2, 5].map(|node| ring.node(node).status().gateway.unwrap().role)
}

fn configure(ring: &mut RingNetwork, node: usize, config: GatewayConfig) {
    ring.command(node, |node, now| node.configure_gateway(now, config)).unwrap();
}

#[test]
fn one_gateway_forwards_and_only_learning_update_leaves_the_ring() {
    let mut ring = started(two());
    assert_whole(&ring, 1);
    assert_eq!(roles(&ring), [Active, Backup]);
    for node in [2, 5] {
        let active = ring.node(node).status().gateway.unwrap().active.unwrap();
        assert_eq!((active.node, active.precedence), (who(2), 9));
    }
    let outside = ring.take_received(OUTSIDE);
    assert!(outside.iter().all(|frame| frame[12..17] == [0x80, 0xE1, 2, 1, 10]));
    assert!((1..=6).all(|node| outside.iter().any(|frame| frame[6..12] == who(node).mac.octets())));
    ring.send(OUTSIDE, &plain(MacAddress::BROADCAST, who(OUTSIDE).mac, 0, 60));
    ring.run_for(ms(5));
    assert_eq!(EVERYONE.map(|node| ring.take_received(node).len()), [0, 1, 1, 1, 1, 1, 1]);
    assert_all_reach(&mut ring, &EVERYONE);
}

#[test]
fn the_backup_takes_over_from_a_lost_uplink_or_a_dead_gateway_and_gives_way_again() {
    for (kill, limit) in [(false, us(6500)), (true, us(10_500))] {
        let mut ring = started(two());
        assert_all_reach(&mut ring, &EVERYONE);
        // Node 4 sends nothing, so only its Learning_Update can teach the switch outside.
        let (flow, start) = (ring.add_flow(OUTSIDE, 4, us(100)), ring.now());
        let set = |ring: &mut RingNetwork, works| match kill {
            true => ring.set_power(2, works),
            false => ring.set_uplink(2, works),
        };
        set(&mut ring, false);
        ring.run_for(ms(20));
        assert!(ring.flow(flow).resumed.unwrap().arrived - start < limit);
        assert_eq!(roles(&ring)[1], Active);
        assert!(kill || roles(&ring)[0] == UplinkFault);
        assert_all_reach(&mut ring, &[OUTSIDE, 1, 3, 4, 5, 6]);
        set(&mut ring, true);
        ring.run_for(ms(20));
        assert_eq!(roles(&ring), [Active, Backup]);
        assert_all_reach(&mut ring, &EVERYONE);
    }
}

#[test]
fn without_learning_update_the_nodes_send_none() {
    let mut ring = started(two().with_gateway(2, PREFERRED.with_learning_update(false)));
    assert_eq!(ring.node(5).gateway_config(), Some(GATEWAY.with_learning_update(false)));
    assert_eq!((roles(&ring), ring.take_received(OUTSIDE).len()), ([Active, Backup], 0));
}

#[test]
fn a_ring_fault_leaves_the_gateways_as_they_are() {
    let mut ring = started(two());
    ring.set_link(3, Link::Mute);
    ring.run_for(ms(20));
    assert_eq!(roles(&ring), [Active, Backup]);
    assert_all_reach(&mut ring, &EVERYONE);
}

#[test]
fn each_half_of_a_split_ring_has_a_gateway_until_they_are_joined() {
    for phase in 0..4 {
        let mut ring = started(two());
        [3, 6].into_iter().for_each(|link| ring.set_link(link, Link::Cut));
        ring.run_for(ms(20));
        assert_eq!(roles(&ring), [Active, Active]);
        assert_all_reach(&mut ring, &EVERYONE);
        ring.run_for(us(500) * phase);
        ring.set_link(3, Link::Whole);
        ring.run_for(ms(20));
        assert_eq!(roles(&ring), [Active, Backup]);
        assert_eq!(copies(&mut ring, OUTSIDE, 6), 1);
        assert_all_reach(&mut ring, &EVERYONE);
    }
}

#[test]
fn a_gateway_that_the_other_cannot_hear_blocks_its_uplink_until_cleared() {
    let mut ring = started(two());
    let clear =
        |ring: &mut RingNetwork| ring.command(2, |it, now| it.clear_gateway_partial_fault(now));
    assert!(clear(&mut ring).is_err());
    ring.set_link(3, Link::OnlyBackward);
    ring.run_for(ms(40));
    assert_eq!(roles(&ring), [PartialFault, Active]);
    // While the fault lasts, clearing never opens the uplink.
    clear(&mut ring).unwrap();
    for _ in 0..100 {
        ring.run_for(us(200));
        assert_ne!(roles(&ring)[0], Active);
    }
    ring.set_link(3, Link::Whole);
    ring.run_for(ms(20));
    assert_eq!(roles(&ring), [PartialFault, Active]);
    assert_eq!([copies(&mut ring, 1, OUTSIDE), copies(&mut ring, OUTSIDE, 1)], [1, 1]);
    clear(&mut ring).unwrap();
    ring.run_for(ms(20));
    assert_eq!(roles(&ring), [Active, Backup]);
    assert_all_reach(&mut ring, &EVERYONE);
}

#[test]
fn new_settings_follow_a_silence_of_one_and_a_half_old_timeouts() {
    let capture = Capture::in_memory();
    let mut ring =
        started(two().with_background(Background::NONE).with_capture(2, capture.clone()));
    ring.run_for(us(130));
    let start = ring.now();
    capture.take();
    configure(&mut ring, 2, PREFERRED.with_interval(ms(4)));
    ring.run_for(ms(40));
    let [sent] = sent_at(&capture, 2, [|body| matches!(body, Body::Advertise(_))]);
    assert!((us(7500)..us(7520)).contains(&(sent[0] - start)));
    assert_eq!(roles(&ring), [Active, Backup]);
    let adopted = GATEWAY.with_interval(ms(4)).with_timeout(ms(10));
    assert_eq!(ring.node(5).gateway_config(), Some(adopted));

    configure(&mut ring, 5, GATEWAY.with_precedence(8));
    assert_eq!(ring.node(5).gateway_config(), Some(adopted.with_precedence(8)));
    configure(&mut ring, 5, GATEWAY.with_precedence(10));
    ring.run_for(ms(20));
    assert_eq!((roles(&ring), ring.node(2).gateway_config()), ([Backup, Active], Some(PREFERRED)));
}

#[test]
fn a_backup_that_cannot_keep_the_timers_never_takes_over() {
    let slow = GATEWAY.with_interval(ms(4)).with_shortest_interval(ms(4));
    let mut ring = started(two().with_gateway(5, slow));
    ring.set_uplink(2, false);
    ring.run_for(ms(100));
    assert_eq!(roles(&ring), [UplinkFault, Unsupported]);
    assert!(ring.node(5).status().is_minor_fault());
    configure(&mut ring, 2, GATEWAY.with_interval(ms(4)));
    ring.set_uplink(2, true);
    ring.run_for(ms(100));
    assert_eq!(roles(&ring), [Backup, Active]);
}

#[test]
fn one_device_can_be_supervisor_and_gateway() {
    let mut ring = started(two().with_supervisor(2, SUPERVISOR));
    assert_whole(&ring, 2);
    assert_all_reach(&mut ring, &EVERYONE);
    ring.set_power(5, false);
    configure(&mut ring, 2, GatewayConfig::new());
    ring.run_for(ms(20));
    assert_eq!(roles(&ring)[0], Disabled);
    assert_all_reach(&mut ring, &[OUTSIDE, 1, 2, 3, 4, 6]);
}
