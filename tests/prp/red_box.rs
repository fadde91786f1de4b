//! The four kinds of RedBox.

use crate::probe::*;
use iec61158::hal::{Duration, MacAddress, Port};
use iec61158::prp::{Config, HsrMode, Lan, Node, NodeKind, Role};
use iec61158::sim::ethernet::{Cable, CableState, Ethernet, Station};
use iec61158::sim::prp::SimulatedNode;

#[test]
fn a_red_box_speaks_for_the_stations_on_its_interlink() {
    for (role, kind) in [(Role::PrpRedBox, 20), (Role::HsrRedBoxSan, 23)] {
        let mark = |frame: &[u8], number, port: u8| {
            if role.is_hsr() {
                with_tag(frame, number, port)
            } else {
                with_trailer(frame, number, 0xA + port)
            }
        };
        let mut probe = Probe::new(Config::new(role));
        assert_eq!(
            probe.feed(A, &mark(&supervision(PEER, 0, &[(kind, PEER)]), 0, 0))[C],
            Frames::new()
        );

        let out = plain(ALL, OTHER, 1);
        assert_eq!(probe.feed(C, &out), only([&mark(&out, 1, 0), &mark(&out, 1, 1), NO, &out]));
        assert_eq!(probe.feed(B, &mark(&out, 1, 0)), only([NO; 4]));
        let back = plain(OTHER, PEER, 2);
        assert_eq!(probe.feed(A, &mark(&back, 1, 0)), only([NO, NO, &back, NO]));
        assert_eq!(probe.feed(B, &mark(&back, 1, 1)), only([NO; 4]));
        assert_eq!(probe.feed(A, &mark(&plain(PEER, [2; 6], 3), 1, 0))[C], Frames::new());
        probe.node.send(OTHER.into(), &[4; 46]).unwrap();
        assert_eq!(probe.settle(), only([NO, NO, &plain(OTHER, US, 4), NO]));

        let round = [(1, US), (2, OTHER)].map(|(number, node)| {
            mark(&supervision(US, number, &[(kind, node), (30, US)]), u16::from(number) + 2, 0)
        });
        assert_eq!(probe.run(Duration::from_secs(2))[A], round);
        assert_eq!(probe.node.lre.proxies().collect::<Vec<_>>(), [MacAddress::new(OTHER)]);
        probe.run(Duration::from_secs(59));
        assert_eq!(probe.node.lre.proxies().len(), 0);
    }
}

#[test]
fn coupling_to_prp_keeps_the_number_and_sends_nothing_back_to_its_network() {
    let mut probe = Probe::new(Config::new(Role::HsrRedBoxPrp(Lan::B)).with_net_id(3));
    let frame = plain(OTHER, PEER, 1);
    let tagged = with_tag(&frame, 500, 7);
    assert_eq!(probe.feed(C, &with_trailer(&frame, 500, 0xB)), only([&tagged, &tagged, NO, NO]));
    let twins = with_tag(&frame, 501, 6);
    assert_eq!(probe.feed(A, &twins), only([NO, &twins, NO, NO]));
    let rings = with_tag(&frame, 502, 0);
    assert_eq!(probe.feed(A, &rings), only([NO, &rings, &with_trailer(&frame, 502, 0xB), NO]));
    probe.feed(C, &with_trailer(&frame, 503, 0xA));
    assert_eq!(probe.node.lre.counters().traffic[C].wrong_lan, 1);
}

/// Nodes 0 and 1 exchange frames over `cables`, each a pair of node and port, with each cut in turn.
fn assert_seamless(roles: &[Role], cables: &[[(usize, usize); 2]]) {
    for cut in 0..=cables.len() {
        let ethernet = Ethernet::new(1);
        let address = |node: usize| MacAddress::new([2, 0, 0, 0, 0, node as u8]);
        let node = |(node, &role)| {
            SimulatedNode::new(&ethernet, address(node), Config::new(role)).unwrap()
        };
        let mut nodes: Vec<_> = roles.iter().enumerate().map(node).collect();
        let run = |nodes: &mut [SimulatedNode], millis| {
            let mut stations: Vec<_> =
                nodes.iter_mut().map(|node| node as &mut dyn Station).collect();
            ethernet.run_until(ethernet.now() + Duration::from_millis(millis), &mut stations);
        };
        for (index, ends) in cables.iter().enumerate() {
            let [one, other] = ends.map(|(node, port)| nodes[node].mac.jack(Port::new(port as u8)));
            let state = if index == cut { CableState::Cut } else { CableState::Whole };
            ethernet.set_state(ethernet.connect(one, other, Cable::default()), state);
        }
        run(&mut nodes, 600);
        for (from, node) in nodes[..2].iter_mut().enumerate() {
            for to in [MacAddress::BROADCAST, address(1 - from)] {
                node.send(to, &[1; 46]).unwrap();
            }
        }
        run(&mut nodes, 5);
        for node in &nodes[..2] {
            assert_eq!(
                node.received.iter().map(|(_, frame)| frame.len()).collect::<Vec<_>>(),
                [60, 60],
                "cable {cut}"
            );
        }
        assert_eq!(ethernet.next_event(), None, "a frame circles with cable {cut} cut");
    }
}

#[test]
fn a_prp_node_and_a_ring_node_talk_through_a_pair_of_red_boxes() {
    assert_seamless(
        &[Role::PrpNode, Role::HsrNode, Role::HsrRedBoxPrp(Lan::A), Role::HsrRedBoxPrp(Lan::B)],
        &[[(0, A), (2, C)], [(0, B), (3, C)], [(1, B), (2, A)], [(2, B), (3, A)], [(3, B), (1, A)]],
    );
}

#[test]
fn two_rings_talk_through_a_pair_of_quad_boxes() {
    let rings = [[0, 2, 4], [1, 3, 5]]
        .into_iter()
        .flat_map(|ring| [0, 1, 2].map(|at| [(ring[at], B), (ring[(at + 1) % 3], A)]));
    let cables: Vec<_> = rings.chain([[(2, C), (3, C)], [(4, C), (5, C)]]).collect();
    assert_seamless(&[&[Role::HsrNode; 2][..], &[Role::HsrRedBoxHsr; 4]].concat(), &cables);
}

#[test]
fn an_untagged_frame_of_the_ring_reaches_the_interlink_only_where_the_mode_takes_such() {
    let (frame, announcement) = (plain(ALL, PEER, 1), supervision(PEER, 0, &[(23, PEER)]));
    for (role, mode, passed) in [
        (Role::HsrRedBoxSan, HsrMode::Tagged, 0),
        (Role::HsrRedBoxSan, HsrMode::Mixed, 1),
        (Role::HsrRedBoxSan, HsrMode::Transparent, 1),
        (Role::HsrRedBoxHsr, HsrMode::Mixed, 0),
    ] {
        let mut probe = Probe::new(Config::new(role).with_hsr_mode(mode));
        let inward = [&frame, &announcement].map(|frame| probe.feed(A, frame)[C].len());
        assert_eq!(inward, [passed, 0], "{role:?} in {mode:?}");
    }
}

#[test]
fn the_interlink_is_served_once_the_red_box_may_send_and_its_host_uses_up_no_number() {
    let (mut probe, frame) = (Probe::cold(Config::new(Role::PrpRedBox), 100), plain(ALL, OTHER, 1));
    assert_eq!(probe.feed(C, &frame), only([NO, NO, NO, &frame]));
    assert_eq!(probe.node.lre.counters().too_early, 1);
    probe.run(Duration::from_millis(600));
    probe.feed(C, &plain(US, OTHER, 2));
    assert_eq!(probe.feed(C, &frame)[A], [with_trailer(&frame, 2, 0xA)]);
}

#[test]
fn an_ordinary_frame_of_a_coupled_prp_network_gets_that_networks_path() {
    let mut probe = Probe::new(Config::new(Role::HsrRedBoxPrp(Lan::B)).with_net_id(3));
    let frame = plain(ALL, OTHER, 1);
    assert_eq!(probe.feed(C, &frame)[A], [with_tag(&frame, 1, 7)]);
}

#[test]
fn the_host_gets_the_trailer_of_a_coupled_prp_network_only_if_it_asks() {
    let frame = plain(US, PEER, 1);
    let marked = with_trailer(&frame, 500, 0xB);
    for (transparent, delivered) in [(false, &frame), (true, &marked)] {
        let config = Config::new(Role::HsrRedBoxPrp(Lan::B)).with_net_id(3);
        let mut probe = Probe::new(config.with_transparent_reception(transparent));
        assert_eq!(probe.feed(C, &marked), only([NO, NO, NO, delivered]));
    }
}

#[test]
fn a_red_box_is_told_from_the_stations_that_it_speaks_for() {
    let mut probe = Probe::new(Config::new(Role::PrpNode));
    for (number, node) in [(0, PEER), (1, OTHER)] {
        let frame = supervision(PEER, number, &[(20, node), (30, PEER)]);
        probe.feed(A, &with_trailer(&frame, number.into(), 0xA));
    }
    assert!(probe.node.lre.nodes().map(Node::kind).eq([NodeKind::RedBoxP, NodeKind::Vdanp]));
}

#[test]
fn new_settings_empty_only_the_table_that_they_outdate() {
    let config = Config::new(Role::PrpRedBox);
    for (new, kept) in [
        (config, (1, 1)),
        (config.with_evaluate_supervision(false), (0, 1)),
        (config.with_role(Role::HsrRedBoxSan), (1, 0)),
    ] {
        let mut probe = Probe::new(config);
        probe.feed(A, &with_trailer(&supervision(PEER, 0, &[(20, PEER)]), 0, 0xA));
        probe.feed(C, &plain(ALL, OTHER, 1));
        probe.node.lre.configure(new).unwrap();
        assert_eq!((probe.node.lre.nodes().len(), probe.node.lre.proxies().len()), kept);
    }
}
