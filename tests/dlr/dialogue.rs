//! One machine, spoken to frame by frame.

use crate::bench::*;
use crate::support::{SUPERVISOR, ms, plain, us, who};
use iec61158::core::DecodeError;
use iec61158::core::ethernet::VlanTag;
use iec61158::dlr::wire::{
    ANNOUNCE_GROUP, BEACON_GROUP, Beacon, Body, Frame, NEIGHBOR_GROUP, Participant, PortStatus,
    RingState, SignOn,
};
use iec61158::dlr::{
    CommandError, Event, Gateway, GatewayConfig, NetworkStatus, NodeKind, NodeState, RingConfig,
    RingNode, Supervisor, SupervisorConfig, SupervisorRole,
};
use iec61158::hal::mac::Egress;
use iec61158::hal::switch::PortSet;
use iec61158::hal::{LinkState, MacAddress, Port};
use iec61158::sim::{Rng, lend};

#[test]
fn a_node_is_normal_only_while_both_ports_say_so() {
    let mut bench = Bench::node(NodeKind::BeaconBased);
    for (port, ring, expected) in [
        (ONE, RingState::NORMAL, NodeState::Fault),
        (TWO, RingState::FAULT, NodeState::Fault),
        (TWO, RingState::NORMAL, NodeState::Normal),
        (ONE, RingState(0), NodeState::Fault),
        (TWO, RingState::NORMAL, NodeState::Fault),
        (ONE, RingState::NORMAL, NodeState::Normal),
    ] {
        let before = (bench.state(), bench.node.counters().flushes);
        bench.hear(port, beacon(1, 0, ring));
        assert_eq!(bench.state(), expected);
        assert_eq!(bench.node.counters().flushes > before.1, before.0 != expected);
    }
    assert_eq!(
        [bench.node.poll_event(), bench.node.poll_event()],
        [Some(Event::RingChanged), None]
    );
}

#[test]
fn each_port_times_out_by_itself_and_a_lower_supervisor_feeds_neither() {
    let mut bench = Bench::following();
    bench.hear(ONE, beacon(2, 0, RingState::NORMAL));
    bench.hear(TWO, beacon(2, 0, RingState::NORMAL));
    assert_eq!((bench.leader(), bench.state()), (Some(who(2)), NodeState::Normal));
    bench.wait(us(1959));
    bench.hear(ONE, beacon(2, 0, RingState::NORMAL));
    bench.hear(TWO, beacon(1, 0, RingState::NORMAL));
    assert_eq!((bench.leader(), bench.state()), (Some(who(2)), NodeState::Normal));
    bench.wait(us(1));
    assert_eq!(bench.state(), NodeState::Fault);
    bench.wait(us(1959));
    assert_eq!((bench.leader(), bench.state()), (None, NodeState::Idle));
    assert_eq!(bench.types_sent(), []);
}

#[test]
fn one_wrong_beacon_holds_a_node_for_two_seconds_at_most() {
    let mut bench = Bench::node(NodeKind::BeaconBased);
    let wrong = Beacon { state: RingState::FAULT, precedence: 255, interval_us: 0, timeout_us: !0 };
    bench.hear(ONE, frame(9, BEACON_GROUP, Body::Beacon(wrong)));
    bench.wait(ms(2000));
    assert_eq!(bench.state(), NodeState::Idle);
}

#[test]
fn a_lost_link_is_reported_by_the_other_port_in_the_supervisors_vlan() {
    let mut bench = Bench::following();
    let normal = beacon(1, 0, RingState::NORMAL);
    bench.hear(ONE, Frame { tag: Some(VlanTag::new(7, 42)), ..normal });
    bench.hear(ONE, Frame { tag: None, ..normal });
    bench.node.handle_link(bench.now, TWO, LinkState::Down);
    // This one was waiting in a queue.
    bench.hear(TWO, normal);
    bench.hear(ONE, Frame { tag: None, ..normal });
    assert_eq!(bench.state(), NodeState::Fault);
    let mut buffer = [0; 60];
    let refused = bench.node.poll_transmit(bench.now, &mut buffer).unwrap();
    bench.node.handle_busy(refused);
    let [sent] = &bench.sent()[..] else { panic!("one frame is due") };
    let expected = frame(ME, who(1).mac, Body::Status(PortStatus::PORT_1));
    assert_eq!(sent.0, Egress::Port(ONE));
    assert_eq!(sent.frame(), Frame { tag: Some(VlanTag::new(7, 42)), ..expected });
}

#[test]
fn a_silent_neighbour_is_asked_three_times_and_then_reported() {
    let mut bench = Bench::following();
    let patient =
        Beacon { state: RingState::FAULT, precedence: 0, interval_us: 400, timeout_us: 500_000 };
    bench.hear(TWO, frame(1, BEACON_GROUP, Body::Beacon(patient)));
    bench.hear(TWO, frame(3, ANNOUNCE_GROUP, Body::LocateFault));
    assert_eq!(bench.types_sent(), [], "node 3 is not the supervisor");
    bench.hear(TWO, frame(1, ANNOUNCE_GROUP, Body::LocateFault));
    let requests = bench.sent();
    assert_eq!(requests.iter().map(|it| it.frame().source_port).collect::<Vec<_>>(), [1, 2]);
    let id = requests[0].frame().sequence_id;
    for (port, request_port, sequence_id) in [(TWO, 2, id), (ONE, 2, id), (ONE, 1, id - 1)] {
        let response = frame(4, NEIGHBOR_GROUP, Body::NeighborCheckResponse { request_port });
        bench.hear(port, Frame { sequence_id, ..response });
    }
    let silent = Body::Status(PortStatus::NEIGHBOR | PortStatus::PORT_2);
    for (port, body) in
        [(ONE, Body::NeighborCheckRequest), (ONE, Body::NeighborCheckRequest), (TWO, silent)]
    {
        bench.wait(ms(99));
        assert_eq!(bench.types_sent(), []);
        bench.wait(ms(1));
        let [sent] = &bench.sent()[..] else { panic!("one frame is due") };
        assert_eq!((sent.0, sent.frame().body), (Egress::Port(port), body));
    }
}

#[test]
fn a_neighbour_check_is_answered_where_it_came_with_its_own_id() {
    let request = frame(4, NEIGHBOR_GROUP, Body::NeighborCheckRequest);
    let reply = Bench::following().hear(TWO, Frame { source_port: 1, sequence_id: 77, ..request });
    let reply = reply.unwrap();
    let expected = frame(ME, NEIGHBOR_GROUP, Body::NeighborCheckResponse { request_port: 1 });
    assert_eq!(reply.0, Egress::Port(TWO));
    assert_eq!(reply.frame(), Frame { source_port: 2, sequence_id: 77, ..expected });
}

#[test]
fn a_sign_on_is_extended_returned_when_full_and_dropped_when_it_circles() {
    let entry = |node| {
        let Participant { mac, ip } = who(node);
        <[u8; 10]>::try_from([&mac.octets()[..], &ip.octets()].concat()).unwrap()
    };
    let mut bench = Bench::following();
    let mut pass = |destination, tag, entries: &[[u8; 10]]| {
        let sign_on = frame(1, destination, Body::SignOn(SignOn::new(entries).unwrap()));
        bench.hear(TWO, Frame { tag, ..sign_on })
    };
    let sender = Participant { ip: who(1).ip, ..who(ME) };
    for (destination, tag) in [(NEIGHBOR_GROUP, Some(VlanTag::new(7, 0))), (who(ME).mac, None)] {
        let (sent, longer) = (pass(destination, tag, &[entry(1)]).unwrap(), [entry(1), entry(ME)]);
        let expected = frame(1, NEIGHBOR_GROUP, Body::SignOn(SignOn::new(&longer).unwrap()));
        assert_eq!((sent.0, sent.frame()), (Egress::Port(ONE), Frame { sender, tag, ..expected }));
        assert_eq!(sent.1[52..], [0; 8]);
    }
    let full: Vec<_> = [1].into_iter().chain(10..157).map(entry).collect();
    let sent = pass(NEIGHBOR_GROUP, None, &full).unwrap();
    let expected = frame(1, who(1).mac, Body::SignOn(SignOn::new(&full).unwrap()));
    assert_eq!(
        (sent.0, sent.frame()),
        (Egress::Port(TWO), Frame { sender, tag: None, ..expected })
    );
    assert!(pass(NEIGHBOR_GROUP, None, &[entry(1), entry(ME), entry(6)]).is_none());
}

#[test]
fn an_announce_node_ignores_an_overtaken_announce_but_not_a_restarted_supervisor() {
    let mut bench = Bench::node(NodeKind::AnnounceBased);
    bench.hear(ONE, beacon(1, 0, RingState::NORMAL));
    assert_eq!(bench.state(), NodeState::Idle);
    for (wait, id, ring, expected) in [
        (0, u32::MAX, RingState::FAULT, NodeState::Fault),
        (1, 0, RingState::NORMAL, NodeState::Normal),
        (1, u32::MAX, RingState::FAULT, NodeState::Normal),
        (1000, 900, RingState::NORMAL, NodeState::Normal),
        (500, 1, RingState::FAULT, NodeState::Fault),
    ] {
        bench.wait(ms(wait));
        bench.hear(ONE, announce(id, ring));
        assert_eq!(bench.state(), expected, "after ID {id}");
    }
    bench.wait(ms(1199));
    assert_eq!(bench.leader(), Some(who(1)));
    bench.wait(ms(1));
    assert_eq!((bench.leader(), bench.state()), (None, NodeState::Idle));
}

#[test]
fn beacons_sent_before_a_fault_do_not_close_the_ring_again() {
    let mut bench = Bench::supervisor(SUPERVISOR);
    bench.loop_back();
    let old = bench.sent();
    assert_eq!(bench.state(), NodeState::Normal);
    bench.hear(TWO, frame(6, who(ME).mac, Body::Status(PortStatus::PORT_1)));
    assert_eq!(bench.node.status().supervisor.unwrap().last_active, [None, Some(who(6))]);
    [ONE, TWO].into_iter().for_each(|port| _ = bench.hear(port, old[0].frame()));
    assert_eq!(bench.state(), NodeState::Fault);
    bench.loop_back();
    assert_eq!(bench.state(), NodeState::Normal);
}

#[test]
fn a_supervisor_holds_its_announce_then_signs_on_and_retries_after_a_minute() {
    let mut bench = Bench::supervisor(SUPERVISOR.with_interval(ms(100)).with_timeout(ms(500)));
    let mut seen = Vec::new();
    for tick in 0..=1300 {
        for sent in bench.sent() {
            match sent.frame().body {
                Body::Beacon(_) => {
                    bench.hear(if sent.0 == Egress::Port(ONE) { TWO } else { ONE }, sent.frame());
                }
                body => seen.push((tick, body.frame_type(), sent.0)),
            }
        }
        assert_eq!(bench.node.restart_sign_on(bench.now), Ok(()));
        bench.wait(ms(100));
    }
    assert!(seen.iter().all(|&(.., egress)| egress == Egress::Port(ONE)));
    let ticks = |wanted| seen.iter().filter(move |it| it.1 == wanted).map(|it| it.0);
    assert!(ticks(6).eq((10..=1300).step_by(10)));
    assert!(ticks(7).eq([10, 610, 1210]));
}

#[test]
fn a_late_poll_adds_no_drift_and_a_stall_no_burst() {
    let mut bench = Bench::supervisor(SUPERVISOR);
    let start = bench.now;
    bench.sent();
    bench.wait(us(450));
    assert_eq!((bench.types_sent(), bench.node.poll_at()), (vec![1, 1], Some(start + us(800))));
    bench.wait(us(3000));
    assert_eq!(bench.types_sent(), [1, 1]);
}

#[test]
fn a_backup_that_cannot_keep_the_timers_reports_it_and_never_takes_over() {
    let slow = SUPERVISOR.with_interval(ms(1)).with_shortest_interval(ms(1));
    let mut bench = Bench::supervisor(slow);
    bench.hear(ONE, beacon(9, 0, RingState::FAULT));
    bench.wait(ms(2));
    bench.wait(ms(1000));
    let status = bench.node.status();
    assert_eq!(status.supervisor.unwrap().role, SupervisorRole::Unsupported);
    assert!(status.is_minor_fault() && !status.unsaved && status.state == NodeState::Fault);
    assert_eq!(bench.types_sent(), []);
    assert_eq!(bench.node.supervisor_config().unwrap().interval(), ms(1));
}

#[test]
fn settings_out_of_range_are_refused_by_name() {
    let refusal = |config| Supervisor::new(config).unwrap_err().to_string();
    assert_eq!(
        refusal(SUPERVISOR.with_interval(us(99))),
        "beacon interval must be 100 us to 100 ms"
    );
    assert!(refusal(SUPERVISOR.with_interval(us(100_001))).starts_with("beacon interval"));
    assert!(refusal(SUPERVISOR.with_interval(us(1 << 32 | 400))).starts_with("beacon interval"));
    assert!(refusal(SUPERVISOR.with_timeout(us(500_001))).ends_with("200 us to 500 ms"));
    assert!(refusal(SUPERVISOR.with_timeout(us(799))).ends_with("at least 2 beacon intervals"));
    assert!(refusal(SUPERVISOR.with_vlan_id(4095)).starts_with("DLR VLAN ID"));
    assert!(refusal(SUPERVISOR.with_shortest_interval(ms(1))).ends_with("this device can keep"));
    let mut bench = Bench::supervisor(SUPERVISOR);
    bench.node.configure_supervisor(bench.now, SUPERVISOR.with_interval(ms(3))).unwrap();
    assert_eq!(bench.node.supervisor_config().unwrap().timeout(), ms(6));

    let gateway = |config| Gateway::new(config, PortSet::of(ONE));
    assert!(gateway(GatewayConfig::new().with_interval(us(199))).is_err());
    assert!(gateway(GatewayConfig::new().with_timeout(us(4999))).is_err());
    assert!(Gateway::new(GatewayConfig::new(), PortSet::EMPTY).is_err());
    let node = |config| RingNode::new(config);
    let on_ring_port = lend(gateway(GatewayConfig::new()).unwrap());
    assert!(node(config()).unwrap().with_gateway(on_ring_port).is_err());
    assert!(node(config().with_ports(ONE, ONE)).is_err());
    assert!(node(config().with_ports(ONE, Port::new(32))).is_err());
    assert!(node(config().with_announce_timeout(ms(1000))).is_err());
    assert!(node(RingConfig::new(MacAddress::BROADCAST)).is_err());
    let (state, list) = (lend(Supervisor::new(SUPERVISOR).unwrap()), lend([Participant::NONE; 9]));
    let announce_based = node(config().with_kind(NodeKind::AnnounceBased)).unwrap();
    assert!(announce_based.with_supervisor(state, list).is_err());
    let mut plain_node = node(config()).unwrap();
    assert_eq!(plain_node.restart_sign_on(bench.now), Err(CommandError::NotCapable));
}

#[test]
fn bad_frames_are_counted_with_their_reason() {
    let mut bench = Bench::following();
    let mut buffer = [0; 60];
    beacon(9, 9, RingState::FAULT).write(&mut buffer).unwrap();
    bench.node.handle_frame(bench.now, ONE, &mut buffer, 61);
    bench.node.handle_frame(bench.now, ONE, &mut buffer, 39);
    let counters = bench.node.counters();
    assert_eq!(counters.malformed, 2);
    assert_eq!(counters.last_error, Some(DecodeError::Truncated { needed: 10, available: 9 }));
    buffer[6] |= 1;
    bench.node.handle_frame(bench.now, ONE, &mut buffer, 60);
    assert_eq!((bench.node.counters().malformed, bench.leader()), (3, Some(who(1))));
    assert!(!bench.node.claims(ONE, &plain(who(ME).mac, who(1).mac, 0, 60)));
    assert!(!bench.node.claims(Port::new(2), &buffer));
}

/// Whatever it has been told, a supervisor that is then left alone on a whole ring closes it.
#[test]
fn a_supervisor_recovers_from_any_run_of_damaged_frames() {
    for seed in 0..300 {
        let (mut rng, mut bench) = (Rng::new(seed), Bench::supervisor(SUPERVISOR));
        for _ in 0..200 {
            let mut buffer = [0; 80];
            let from = [ME, 1, 9][rng.index(3)];
            beacon(from, 0, RingState::NORMAL).write(&mut buffer).unwrap();
            buffer[20] = 1 + rng.index(10) as u8;
            buffer[rng.index(42)] = [0, 1, 2, 0x81, rng.next_u64() as u8][rng.index(5)];
            let (port, len) = ([ONE, TWO][rng.index(2)], 30 + rng.index(31));
            if let Some(reply) = bench.node.handle_frame(bench.now, port, &mut buffer, len) {
                Frame::parse(&buffer[..reply.len]).unwrap();
            }
            bench.wait(rng.up_to(ms(1)));
            assert!(bench.loop_back().len() <= 20);
            assert!(bench.node.poll_at().is_none_or(|at| at > bench.now));
        }
        bench.wait(ms(2000));
        bench.node.configure_supervisor(bench.now, SUPERVISOR).unwrap();
        _ = bench.node.clear_rapid_faults(bench.now);
        for _ in 0..3000 {
            bench.wait(us(400));
            bench.loop_back();
        }
        assert_eq!(bench.node.status().network, NetworkStatus::Normal, "seed {seed}");
    }
}

#[test]
fn a_backup_s_count_of_faults_wraps() {
    let mut bench = Bench::supervisor(SupervisorConfig::new().with_enabled(true));
    for _ in 0..65_536 + 3 {
        for (port, state) in
            [(ONE, RingState::NORMAL), (TWO, RingState::NORMAL), (ONE, RingState::FAULT)]
        {
            bench.hear(port, beacon(9, 9, state));
        }
    }
    assert_eq!(bench.node.status().supervisor.unwrap().faults, 3);
}

#[test]
fn an_announce_node_flushes_for_each_fault_announced_and_once_for_a_whole_ring() {
    let mut bench = Bench::node(NodeKind::AnnounceBased);
    let (normal, fault) = (RingState::NORMAL, RingState::FAULT);
    let flushes = [(1, normal), (2, normal), (3, fault), (4, fault)].map(|(id, ring)| {
        bench.hear(ONE, announce(id, ring));
        let events = std::iter::from_fn(|| bench.node.poll_event()).count();
        (bench.node.counters().flushes, events)
    });
    assert_eq!(flushes, [(1, 1), (1, 0), (2, 1), (3, 0)]);
}

#[test]
fn a_whole_ring_ends_a_neighbour_check() {
    let mut bench = Bench::node(NodeKind::BeaconBased);
    bench.hear(ONE, beacon(1, 0, RingState::FAULT));
    bench.hear(ONE, frame(1, ANNOUNCE_GROUP, Body::LocateFault));
    [ONE, TWO].into_iter().for_each(|port| _ = bench.hear(port, beacon(1, 0, RingState::NORMAL)));
    assert_eq!(bench.types_sent(), []);
}

#[test]
fn its_own_frame_shows_a_loop_only_to_a_node_with_two_links_and_no_supervisor() {
    let own = frame(ME, NEIGHBOR_GROUP, Body::NeighborCheckRequest);
    let mut linear = Bench::node(NodeKind::BeaconBased);
    linear.link(TWO, LinkState::Down);
    for (mut bench, looped) in
        [(Bench::node(NodeKind::BeaconBased), true), (linear, false), (Bench::following(), false)]
    {
        while bench.node.poll_event().is_some() {}
        for event in [looped.then_some(Event::RingChanged), None] {
            assert!(bench.hear(ONE, own).is_none());
            assert_eq!(bench.node.poll_event(), event);
        }
        assert_eq!(bench.node.status().network == NetworkStatus::UnexpectedLoop, looped);
    }
}

#[test]
fn a_sign_on_for_another_node_is_left_alone() {
    let list = SignOn::new(&[[2; 10]]).unwrap();
    assert!(Bench::following().hear(TWO, frame(1, who(6).mac, Body::SignOn(list))).is_none());
}

#[test]
fn turning_dlr_off_forgets_the_ring_and_turning_it_on_twice_does_not() {
    for (enabled, leader) in [(true, Some(who(1))), (false, None)] {
        let mut bench = Bench::following();
        bench.node.set_enabled(enabled).unwrap();
        assert_eq!((bench.leader(), bench.node.status().unsaved), (leader, !enabled));
        bench.node.mark_saved();
        assert!(!bench.node.status().unsaved);
    }
}
