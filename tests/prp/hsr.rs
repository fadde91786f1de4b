//! One HSR node in each mode.

use crate::probe::*;
use iec61158::hal::Duration;
use iec61158::prp::{Config, HsrMode, Role};

const NODE: Config = Config::new(Role::HsrNode);

#[test]
fn each_mode_forwards_and_delivers_what_it_should() {
    // For a tagged frame to us, to all and to another, and then the same without a tag: what
    // leaves the other port, `T`agged or `P`lain.
    for (mode, onward) in [
        (HsrMode::Tagged, "-TT---"),
        (HsrMode::NoForwarding, "------"),
        (HsrMode::Transparent, "-PP-PP"),
        (HsrMode::Unicast, "TTT---"),
        (HsrMode::Mixed, "-TT-PP"),
    ] {
        let mut probe = Probe::new(NODE.with_hsr_mode(mode));
        for (case, onward) in onward.chars().enumerate() {
            let frame = plain([US, ALL, OTHER][case % 3], PEER, case as u8);
            let tagged = with_tag(&frame, case as u16, 1);
            let onward = match onward {
                'T' => &tagged,
                'P' => &frame,
                _ => NO,
            };
            let delivered = if case % 3 == 2 { NO } else { &frame };
            let seen = probe.feed(A, if case < 3 { &tagged } else { &frame });
            assert_eq!(seen, only([NO, onward, NO, delivered]), "{mode:?}, case {case}");
        }
        probe.node.send(OTHER.into(), &[7; 46]).unwrap();
        let frame = plain(OTHER, US, 7);
        let [a, b] = [0, 1].map(|lane| {
            if mode == HsrMode::Transparent { frame.clone() } else { with_tag(&frame, 1, lane) }
        });
        assert_eq!(probe.settle(), only([&a, &b, NO, NO]), "{mode:?}");
        assert_eq!(probe.feed(B, &a), only([NO; 4]), "{mode:?} takes its own frame off the ring");
    }
}

#[test]
fn twins_pass_each_other_and_neither_passes_twice() {
    let (mut probe, frame) = (Probe::new(NODE), plain(ALL, PEER, 1));
    let [a, b] = [0, 1].map(|lane| with_tag(&frame, 9, lane));
    assert_eq!(probe.feed(A, &b), only([NO, &b, NO, &frame]));
    assert_eq!(probe.feed(B, &a), only([&a, NO, NO, NO]));
    // Even in a ring so slow that a round takes 300 ms.
    probe.run(Duration::from_millis(300));
    assert_eq!(probe.feed(A, &b), only([NO; 4]));
    assert_eq!(probe.feed(B, &a), only([NO; 4]));
}

#[test]
fn at_a_gigabit_a_number_may_come_again_after_47_ms() {
    let (mut probe, frame) = (Probe::cold(NODE, 1000), plain(ALL, PEER, 1));
    let tagged = with_tag(&frame, 9, 0);
    for _ in 0..3 {
        assert_eq!(probe.feed(A, &tagged), only([NO, &tagged, NO, &frame]));
        assert_eq!(probe.feed(A, &tagged), only([NO; 4]));
        probe.run(Duration::from_millis(45));
    }
}

#[test]
fn frame_9_is_delivered_and_forwarded_after_frame_10_has_overtaken_it() {
    let mut probe = Probe::new(NODE);
    for number in [10, 9, 40_000, 8] {
        let frame = plain(ALL, PEER, 0);
        let tagged = with_tag(&frame, number, 0);
        assert_eq!(probe.feed(A, &tagged), only([NO, &tagged, NO, &frame]));
    }
}

#[test]
fn supervision_goes_round_and_is_not_delivered() {
    let mut probe = Probe::cold(NODE, 100);
    let [a, b] = [0, 1].map(|lane| with_tag(&supervision(US, 0, &[(23, US)]), 0, lane));
    assert_eq!(probe.run(Duration::from_secs(1)), only([&a, &b, NO, NO]));
    let frame = with_tag(&supervision(PEER, 0, &[(23, PEER)]), 0, 0);
    assert_eq!(probe.feed(B, &frame), only([&frame, NO, NO, NO]));
    assert_eq!(probe.node.lre.nodes().len(), 1);
}

#[test]
fn in_mode_m_an_ordinary_station_is_learned_and_answered_without_a_tag() {
    let mut probe = Probe::new(NODE.with_hsr_mode(HsrMode::Mixed));
    probe.feed(B, &plain(ALL, PEER, 1));
    probe.node.send(PEER.into(), &[2; 46]).unwrap();
    assert_eq!(probe.settle(), only([NO, &plain(PEER, US, 2), NO, NO]));
    assert_eq!(probe.feed(B, &plain(PEER, OTHER, 3)), only([NO; 4]));
}

#[test]
fn mode_m_keeps_each_ordinary_station_on_its_last_side_until_it_is_forgotten() {
    let mut probe = Probe::new(NODE.with_hsr_mode(HsrMode::Mixed));
    for (port, from) in [(B, PEER), (B, OTHER), (A, PEER)] {
        probe.feed(port, &plain(ALL, from, 1));
    }
    probe.feed(A, &with_tag(&plain(ALL, OTHER, 1), 0, 0));
    let mut sent_after = |seconds| {
        probe.run(Duration::from_secs(seconds));
        [PEER, OTHER].map(|to| {
            probe.node.send(to.into(), &[2; 46]).unwrap();
            probe.settle().map(|frames| frames.len())
        })
    };
    assert_eq!(sent_after(59), [[1, 0, 0, 0], [0, 1, 0, 0]]);
    assert_eq!(sent_after(2), [[1, 1, 0, 0]; 2]);
}

#[test]
fn a_mode_of_hsr_means_nothing_to_prp() {
    let mut probe = Probe::new(Config::new(Role::PrpNode).with_hsr_mode(HsrMode::Transparent));
    probe.node.send(OTHER.into(), &[7; 46]).unwrap();
    assert_eq!(probe.settle()[A], [with_trailer(&plain(OTHER, US, 7), 1, 0xA)]);
}

#[test]
fn supervision_needs_both_its_address_and_its_ether_type() {
    let (mut probe, mut for_all) = (Probe::new(NODE), supervision(PEER, 0, &[(23, PEER)]));
    for_all[..6].fill(0xFF);
    for (number, frame) in [(1, for_all), (2, plain(SUPERVISORS, PEER, 1))] {
        assert_eq!(probe.feed(A, &with_tag(&frame, number, 0))[3], [frame]);
    }
}
