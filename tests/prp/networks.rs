//! Whole networks under faults.

use crate::probe::{plain, with_tag};
use iec61158::hal::mac::{Egress, LinkMode};
use iec61158::hal::{Duration, Mac, MacAddress};
use iec61158::prp::{Config, Lan, Role};
use iec61158::sim::ethernet::{Cable, CableState};
use iec61158::sim::prp::{Network, run_hsr, run_prp};
use iec61158::sim::{Impairments, Probability, Report, Scenario};

fn both(nodes: usize, millis: u64, faults: &[&str]) -> [Report; 2] {
    let scenario = Scenario::new(1).with_nodes(nodes).with_duration(Duration::from_millis(millis));
    let scenario = faults.iter().fold(scenario, |it, fault| it.with_fault(fault.parse().unwrap()));
    [run_prp, run_hsr].map(|run| run(&scenario).unwrap())
}

fn assert_sound(report: &Report, online: usize) {
    let faults = [report.lost_unreported, report.duplicated, report.corrupted];
    assert_eq!(
        (faults, report.detail("frames_circling"), report.nodes_online),
        ([0; 3], Some(0), online),
        "{report:?}"
    );
}

fn sweep(incident: &str, online: usize) {
    for target in 1..=50 {
        for report in both(50, 12, &[&format!("{incident}:{target}@{}us", 5000 + 37 * target)]) {
            assert_sound(&report, online);
            assert_eq!(report.recovery, Some(Duration::ZERO));
            // 120 turns, each with a broadcast to 49 nodes and one more frame.
            assert!(report.delivered == 6000 || (online < 50 && report.delivered > 5700));
        }
    }
}

#[test]
fn with_50_nodes_no_single_cut_loses_doubles_or_circles_a_frame() {
    sweep("cut", 50);
}

#[test]
#[ignore = "long"]
fn nor_does_any_silent_cable_or_dead_node() {
    sweep("mute", 50);
    sweep("kill", 49);
}

#[test]
fn a_node_that_restarts_is_heard_again_after_its_silence() {
    for report in both(4, 520, &["kill:2@5ms", "boot:2@6ms"]) {
        assert_sound(&report, 4);
        assert_eq!(report.recovery.map(Duration::as_millis), Some(500));
    }
}

#[test]
fn chance_doubles_nothing_and_loses_a_frame_only_with_both_its_copies() {
    for report in both(4, 100, &["loss:0.02", "dup:0.05"]) {
        assert_sound(&report, 4);
        let lost = report.detail("lost_by_chance").unwrap();
        assert!((1..30).contains(&lost) && report.delivered + lost == 4000, "{report:?}");
    }
}

#[test]
fn a_frame_whose_sender_has_left_the_ring_ends_after_one_round() {
    let mut ring = Network::ring(1, Config::new(Role::HsrNode), 50, Cable::default()).unwrap();
    ring.run(Duration::from_millis(600));
    let frame = with_tag(&plain([0xFF; 6], [2; 6], 1), 7, 0);
    ring.node(1).mac.transmit(Egress::Port(Lan::B.port()), &frame).unwrap();
    ring.run(Duration::from_micros(400));
    assert_eq!(ring.ethernet.next_event(), None);
    assert!((1..=50).all(|node| ring.node(node).received.len() == 1));
}

#[test]
fn a_gigabit_stream_crosses_the_wrap_while_one_lan_loses_and_the_other_lags() {
    let cable = Cable::default().with_mode(LinkMode { megabits: 1000, ..LinkMode::FULL_100 });
    let config = Config::new(Role::PrpNode).with_reboot_interval(Duration::ZERO);
    let mut lans =
        Network::lans(1, config, 2, [cable, cable.with_delay(Duration::from_micros(25))]).unwrap();
    lans.run(Duration::from_millis(1));
    let mut lossy = Impairments::default();
    lossy.loss = Probability::percent(20);
    lans.ethernet.set_impairments(lans.cable(1, Lan::A), lossy);
    for number in 0..140_000_u32 {
        lans.node(1).send(Network::address(2), &number.to_le_bytes()).unwrap();
        lans.run(Duration::from_nanos(720));
    }
    lans.run(Duration::from_millis(1));
    let number = |(_, frame): &(_, Vec<u8>)| u32::from_le_bytes(frame[14..18].try_into().unwrap());
    let mut numbers: Vec<_> = lans.node(2).received.iter().map(number).collect();
    numbers.sort_unstable();
    assert!(numbers.into_iter().eq(0..140_000));
}

#[test]
fn every_node_of_a_cut_ring_warns_and_all_recover() {
    let mut ring = Network::ring(1, Config::new(Role::HsrNode), 4, Cable::default()).unwrap();
    ring.run(Duration::from_secs(1));
    for (state, warnings) in [
        (CableState::Mute, [[false, true], [true, false], [true; 2], [true; 2]]),
        (CableState::Whole, [[false; 2]; 4]),
    ] {
        ring.ethernet.set_state(ring.cable(1, Lan::B), state);
        ring.run(Duration::from_secs(5));
        assert_eq!([1, 2, 3, 4].map(|node| ring.node(node).lre.status().warnings), warnings);
    }
    let known: Vec<MacAddress> = ring.node(3).lre.nodes().map(|node| node.address()).collect();
    assert_eq!(known, [1, 2, 4].map(Network::address));
}
