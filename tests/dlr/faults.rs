//! Whole rings: each kind of fault ends in the right state, with the fault located.

use crate::support::{
    LOCATE, SUPERVISOR, assert_all_reach, assert_whole, blocked_ports, copies, fault_count, ms,
    plain, role, sent_at, started, supervised, us, who,
};
use iec61158::dlr::switch::SwitchConfig;
use iec61158::dlr::wire::{Body, Participant};
use iec61158::dlr::{NetworkStatus, NodeKind, NodeState, SupervisorConfig, SupervisorRole};
use iec61158::hal::{Duration, Instant, MacAddress};
use iec61158::sim::Capture;
use iec61158::sim::dlr::{Background, Link, RingBuilder, RingNetwork};

const ALL: [usize; 6] = [1, 2, 3, 4, 5, 6];

/// Six nodes, of which 3 and 5 are announce-based.
fn mixed() -> RingBuilder {
    supervised(6).with_kind([3, 5], NodeKind::AnnounceBased)
}

fn with_backup() -> RingBuilder {
    mixed().with_supervisor(1, SUPERVISOR.with_precedence(1)).with_supervisor(4, SUPERVISOR)
}

fn network(ring: &RingNetwork, node: usize) -> NetworkStatus {
    ring.node(node).status().network
}

fn ends(link: usize) -> [Option<usize>; 2] {
    [Some(link), Some(link % 6 + 1)]
}

fn configure(ring: &mut RingNetwork, node: usize, config: SupervisorConfig) {
    ring.command(node, |node, now| node.configure_supervisor(now, config)).unwrap();
}

#[test]
fn rings_of_every_small_size_close() {
    for nodes in 1..=5 {
        assert_whole(&started(supervised(nodes)), 1);
    }
}

#[test]
fn a_cut_or_silent_link_is_located_and_its_repair_closes_the_ring() {
    for (link, fault) in ALL.into_iter().flat_map(|link| [(link, Link::Cut), (link, Link::Mute)]) {
        let mut ring = started(mixed());
        assert_all_reach(&mut ring, &ALL);
        ring.set_link(link, fault);
        ring.run_for(if fault == Link::Cut { ms(3) } else { LOCATE });
        assert!(ALL.iter().all(|&node| network(&ring, node) == NetworkStatus::RingFault));
        assert_eq!((ring.fault_location(1), blocked_ports(&ring)), (ends(link), 0), "{fault:?}");
        assert_all_reach(&mut ring, &ALL);

        ring.set_link(link, Link::Whole);
        ring.run_for(ms(5));
        assert_whole(&ring, 1);
        assert_eq!((ring.fault_location(1), fault_count(&ring, 1)), (ends(link), 1));
        assert_all_reach(&mut ring, &ALL);
    }
}

#[test]
fn a_dead_node_is_located_and_signs_on_when_it_is_back() {
    for node in 2..=6 {
        let mut ring = started(mixed());
        ring.set_power(node, false);
        ring.run_for(ms(3));
        assert_eq!(ring.fault_location(1), [Some(node - 1), Some(node % 6 + 1)]);
        assert_all_reach(&mut ring, &ALL.into_iter().filter(|&it| it != node).collect::<Vec<_>>());
        ring.set_power(node, true);
        ring.run_for(ms(5));
        assert_whole(&ring, 1);
    }
}

#[test]
fn without_a_supervisor_the_rest_become_a_line() {
    let mut ring = started(mixed());
    ring.set_power(1, false);
    ring.run_for(ms(1200));
    for node in 2..=6 {
        let status = ring.node(node).status();
        assert_eq!((status.state, status.active_supervisor), (NodeState::Idle, None));
    }
    assert_all_reach(&mut ring, &ALL[1..]);
}

#[test]
fn the_backup_takes_over_after_two_timeouts_locates_the_dead_supervisor_and_yields_again() {
    let mut ring = started(with_backup());
    assert_whole(&ring, 1);
    ring.set_power(1, false);
    ring.run_for(SUPERVISOR.timeout() * 2 - SUPERVISOR.interval());
    assert_eq!(role(&ring, 4), Some(SupervisorRole::Backup));
    ring.run_for(SUPERVISOR.interval() + us(200));
    assert_eq!((role(&ring, 4), fault_count(&ring, 4)), (Some(SupervisorRole::Active), 1));
    ring.run_for(ms(5));
    assert_eq!(ring.fault_location(4), [Some(6), Some(2)]);
    assert_all_reach(&mut ring, &ALL[1..]);

    ring.set_power(1, true);
    ring.run_for(ms(10));
    assert_whole(&ring, 1);
    assert_eq!((ring.fault_location(4), ring.node(4).participants()), ([None; 2], &[][..]));
}

#[test]
fn among_equals_the_highest_address_supervises_and_backups_take_its_values() {
    let chosen = SUPERVISOR.with_interval(us(500)).with_timeout(us(2500)).with_vlan_id(12);
    let ring = started(mixed().with_supervisor(2, SUPERVISOR).with_supervisor(4, chosen));
    assert_whole(&ring, 4);
    for backup in [1, 2] {
        assert_eq!(ring.node(backup).supervisor_config(), Some(chosen));
        assert!(ring.node(backup).status().unsaved);
    }
    assert!(ALL.iter().all(|&node| ring.node(node).status().vlan_id == 12));
}

#[test]
fn each_half_of_a_split_ring_has_a_supervisor_until_they_are_joined() {
    let mut ring = started(with_backup());
    [2, 5].into_iter().for_each(|link| ring.set_link(link, Link::Cut));
    ring.run_for(ms(20));
    assert_eq!([1, 4].map(|node| role(&ring, node)), [Some(SupervisorRole::Active); 2]);
    assert_eq!([1, 4].map(|it| ring.fault_location(it)), [[Some(2), Some(6)], [Some(5), Some(3)]]);
    [2, 5].into_iter().for_each(|link| ring.set_link(link, Link::Whole));
    ring.run_for(ms(10));
    assert_whole(&ring, 1);
}

#[test]
fn a_one_way_fault_blocks_a_port_is_located_and_clears_itself() {
    for link in ALL {
        for fault in [Link::OnlyForward, Link::OnlyBackward] {
            let mut ring = started(mixed());
            ring.set_link(link, fault);
            ring.run_for(LOCATE);
            assert_eq!((network(&ring, 1), blocked_ports(&ring)), (NetworkStatus::PartialFault, 1));
            assert_eq!(ring.fault_location(1), ends(link), "{fault:?}");
            // The ring is in two parts, unless the fault is at the port that is blocked.
            let reached = if link == 1 { &ALL[..] } else { &ALL[..link] };
            assert_all_reach(&mut ring, reached);

            ring.set_link(link, Link::Mute);
            ring.run_for(LOCATE);
            assert_eq!(
                (network(&ring, 1), ring.fault_location(1)),
                (NetworkStatus::RingFault, ends(link))
            );
            assert_all_reach(&mut ring, &ALL);
            ring.set_link(link, fault);
            ring.run_for(ms(5));
            assert_eq!(network(&ring, 1), NetworkStatus::PartialFault);
            ring.set_link(link, Link::Whole);
            ring.run_for(ms(5));
            assert_whole(&ring, 1);
        }
    }
}

fn flap(ring: &mut RingNetwork, link: usize, pause: Duration) {
    ring.set_link(link, Link::Cut);
    ring.run_for(ms(200));
    ring.set_link(link, Link::Whole);
    ring.run_for(pause);
}

#[test]
fn a_flapping_link_leaves_a_port_blocked_until_it_is_cleared() {
    for link in [1, 3] {
        let mut ring = started(mixed());
        (0..4).for_each(|_| flap(&mut ring, link, ms(10)));
        assert_whole(&ring, 1);
        assert!(ring.command(1, |node, now| node.clear_rapid_faults(now)).is_err());
        (0..3).for_each(|_| flap(&mut ring, link, ms(10)));
        configure(&mut ring, 1, SUPERVISOR.with_precedence(3));
        ring.run_for(ms(20));
        assert_eq!((network(&ring, 1), blocked_ports(&ring)), (NetworkStatus::RapidFault, 1));
        flap(&mut ring, link, ms(10));
        assert_eq!((ring.fault_location(1), fault_count(&ring, 1)), (ends(link), 5));
        assert_all_reach(&mut ring, &ALL);

        ring.command(1, |node, now| node.clear_rapid_faults(now)).unwrap();
        ring.run_for(ms(5));
        (0..4).for_each(|_| flap(&mut ring, link, ms(10)));
        assert_whole(&ring, 1);
    }
}

#[test]
fn five_faults_are_rapid_only_within_30_s() {
    for (pause, expected) in [(7250, NetworkStatus::RapidFault), (7350, NetworkStatus::Normal)] {
        let slow = SUPERVISOR.with_interval(ms(50));
        let mut ring = started(RingBuilder::new(3).with_supervisor(1, slow));
        (0..5).for_each(|_| flap(&mut ring, 2, ms(pause)));
        assert_eq!(network(&ring, 1), expected);
    }
}

#[test]
fn verifying_finds_a_fault_that_has_moved() {
    let mut ring = started(mixed());
    assert!(ring.command(1, |node, now| node.verify_fault_location(now)).is_err());
    ring.set_link(2, Link::Cut);
    ring.run_for(ms(5));
    ring.set_link(4, Link::Mute);
    ring.set_link(2, Link::Whole);
    ring.run_for(LOCATE);
    assert_eq!(ring.fault_location(1), ends(2));
    ring.command(1, |node, now| node.verify_fault_location(now)).unwrap();
    assert_eq!(ring.fault_location(1), [None; 2]);
    ring.run_for(LOCATE);
    assert_eq!(ring.fault_location(1), ends(4));
}

#[test]
fn new_settings_follow_two_old_timeouts_of_silence_and_the_announce_two_new_ones() {
    let capture = Capture::in_memory();
    let mut ring =
        started(mixed().with_background(Background::NONE).with_capture(1, capture.clone()));
    ring.run_for(us(200));
    let start = ring.now();
    capture.take();
    configure(&mut ring, 1, SUPERVISOR.with_interval(ms(1)).with_timeout(ms(5)).with_vlan_id(7));
    ring.run_for(ms(3));
    assert_eq!((blocked_ports(&ring), ring.node(2).status().state), (1, NodeState::Idle));
    ring.run_for(ms(17));
    let [beacons, announces] = sent_at(
        &capture,
        1,
        [|it| matches!(it, Body::Beacon(_)), |it| matches!(it, Body::Announce(_))],
    );
    assert_eq!((beacons[0] - start, announces[0] - beacons[0]), (us(3920), ms(10)));
    assert_whole(&ring, 1);
    assert_eq!((ring.node(3).status().vlan_id, fault_count(&ring, 1)), (7, 0));
}

#[test]
fn precedence_moves_the_supervision_and_a_losing_backup_keeps_the_rings_timers() {
    let mut ring = started(with_backup().with_supervisor(1, SUPERVISOR.with_precedence(5)));
    configure(&mut ring, 4, SUPERVISOR.with_precedence(4).with_interval(us(800)).with_vlan_id(3));
    assert_eq!(ring.node(4).supervisor_config(), Some(SUPERVISOR.with_precedence(4)));
    let winning = SUPERVISOR.with_precedence(6).with_interval(us(800));
    configure(&mut ring, 4, winning);
    assert_eq!(role(&ring, 4), Some(SupervisorRole::Active));
    ring.run_for(ms(10));
    assert_whole(&ring, 4);
    assert_eq!(ring.node(1).supervisor_config(), Some(winning.with_precedence(5)));

    configure(&mut ring, 4, winning.with_precedence(0));
    ring.run_for(ms(20));
    assert_whole(&ring, 1);
    configure(&mut ring, 1, SUPERVISOR.with_enabled(false));
    ring.run_for(ms(20));
    assert_whole(&ring, 4);
    assert_eq!((role(&ring, 1), fault_count(&ring, 1)), (Some(SupervisorRole::RingNode), 0));
}

#[test]
fn a_ring_without_a_supervisor_reports_the_loop_and_removes_its_own_frames() {
    let mut ring = started(RingBuilder::new(4).with_supervisor(1, SupervisorConfig::new()));
    assert_eq!(role(&ring, 1), Some(SupervisorRole::NoRing));
    ring.send(2, &plain(MacAddress::BROADCAST, who(2).mac, 0, 60));
    ring.run_for(ms(10));
    assert_eq!(
        [2, 3].map(|it| network(&ring, it)),
        [NetworkStatus::UnexpectedLoop, NetworkStatus::Normal]
    );
    assert_eq!([2, 3].map(|node| ring.take_received(node).len()), [0, 2]);
    configure(&mut ring, 1, SUPERVISOR);
    ring.run_for(ms(10));
    assert_whole(&ring, 1);
}

#[test]
fn only_the_supervisor_stops_spanning_tree() {
    let mut ring = started(mixed());
    ring.set_link(3, Link::Cut);
    ring.run_for(ms(5));
    ring.send(4, &plain(MacAddress::new([0x01, 0x80, 0xC2, 0, 0, 0]), who(4).mac, 0, 60));
    ring.run_for(ms(1));
    assert_eq!(ALL.map(|node| ring.take_received(node).len()), [0, 0, 0, 0, 1, 1]);
}

#[test]
fn sign_on_lists_more_nodes_than_one_frame_holds_and_marks_a_list_that_overflows() {
    let patient = SUPERVISOR.with_interval(ms(10)).with_timeout(ms(30));
    for nodes in [148, 149, 300] {
        let builder = RingBuilder::new(nodes).with_supervisor(1, patient);
        let mut ring = builder.with_background(Background::NONE).build().unwrap();
        ring.run_for(ms(170));
        assert_whole(&ring, 1);
    }
    let ring = started(supervised(6).with_list_room(4));
    assert_eq!(ring.node(1).participants(), [who(1), who(2), who(3), Participant::OVERFLOW]);
}

#[test]
fn fifty_nodes_run_at_100_us_and_across_the_wrap_of_the_sequence_id() {
    // The fault and the repair are moved across the moment of the wrap.
    for before_wrap in [1, 5, 98, 104, 110, 150, 160] {
        let fast = SUPERVISOR.with_interval(us(100)).with_timeout(us(600));
        let builder =
            supervised(50).with_supervisor(1, fast).with_kind([9], NodeKind::AnnounceBased);
        let mut ring =
            builder.with_first_sequence_id(0_u32.wrapping_sub(before_wrap)).build().unwrap();
        ring.run_until(Instant::from_millis(10));
        assert_whole(&ring, 1);
        ring.set_link(20, Link::Mute);
        ring.run_for(us(1200));
        assert_eq!((blocked_ports(&ring), ring.node(9).status().state), (0, NodeState::Fault));
        assert_eq!(copies(&mut ring, 20, 21), 1);
        ring.set_link(20, Link::Whole);
        ring.run_for(ms(5));
        assert_whole(&ring, 1);
        assert_eq!(fault_count(&ring, 1), 1);
    }
}

#[test]
fn full_size_frames_that_cross_the_ring_cause_a_false_fault_unless_beacons_overtake() {
    for (wait, faults) in [(Duration::ZERO, 1), (us(10), 0)] {
        let builder = supervised(50).with_background(Background::NONE);
        let mut ring = started(builder.with_switch(SwitchConfig::new().with_overtaking(wait)));
        for _ in 0..40 {
            ring.send(2, &plain(who(50).mac, who(2).mac, 0, 1514));
            ring.run_for(us(125));
        }
        ring.run_for(ms(10));
        assert_eq!(fault_count(&ring, 1).min(1), faults);
        assert!(faults > 0 || ring.take_received(50).len() == 40);
    }
}

/// Node 2's last frame is still on the old path when the far nodes flush, and teaches it again.
#[test]
fn a_sender_that_falls_silent_at_the_fault_can_still_be_reached() {
    let builder = supervised(50).with_kind(2..=50, NodeKind::AnnounceBased);
    let mut ring = started(builder.with_detection(us(10)));
    ring.send(2, &plain(MacAddress::BROADCAST, who(2).mac, 0, 60));
    ring.run_for(us(20));
    ring.set_link(2, Link::Cut);
    ring.run_for(ms(4));
    assert_eq!(copies(&mut ring, 45, 2), 1);
}
