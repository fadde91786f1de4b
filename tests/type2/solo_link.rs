//! The data link of node 5, against bursts that a test times.

use crate::solo::*;
use crate::support::*;
use iec61158::type2::wire::Moderator;

/// How long after the beginning of its slot a node starts, if nobody sent in the slot before.
const START: u64 = 6_700;
const DAMAGED: &[u8] = &[2, 0, 0];

type Bench = Solo<DataLink<'static>>;

fn offline() -> DataLink<'static> {
    let mut link = DataLink::new(&config(), buffers()).unwrap();
    link.set_current(Some(id(5)), PARAMETERS).unwrap();
    link
}

fn member() -> Bench {
    let mut bench = Solo::new(offline());
    bench.node.set_online(Instant::ZERO, true);
    bench.moderate_until(|link| link.status().access == Access::Member);
    bench
}

/// A member in the last NUT of a countdown to `pending`.
fn about_to_change(pending: LinkParameters) -> Bench {
    let mut bench = member();
    bench.node.set_pending(Some(id(5)), pending).unwrap();
    bench.node.start_countdown(8).unwrap();
    (1..8).rev().for_each(|t_minus| _ = bench.end_nut(Some(Moderator { t_minus, ..MODERATOR })));
    bench
}

/// How often `anomaly` comes about during `work`.
fn count(anomaly: Anomaly, work: impl FnOnce(&mut Bench)) -> u32 {
    let mut bench = member();
    let before = bench.node.counters().of(anomaly);
    work(&mut bench);
    bench.node.counters().of(anomaly) - before
}

#[test]
fn a_damaged_dlpdu_ends_the_slot_that_it_began_in_or_puts_the_first_off() {
    for (start, slots_between) in [(slot(2) + START, 2), (1_000, 5)] {
        let mut bench = member();
        bench.hear([start, 400_000], DAMAGED);
        assert_eq!(bench.next_start(), 400_000 + 50_000 * slots_between + START);
    }
}

#[test]
fn a_damaged_dlpdu_is_a_collision_only_in_the_nodes_own_slot() {
    // Slot 95 would be the node's too, but lies in the guardband.
    for (number, collisions) in [(4, 0), (5, 1), (6, 0), (74, 1), (95, 0)] {
        let span = [slot(number) + START, slot(number + 1)];
        let work = |bench: &mut Bench| _ = bench.hear(span, DAMAGED);
        assert_eq!(count(Anomaly::Collision, work), collisions, "slot {number}");
    }
}

#[test]
fn a_dlpdu_is_in_turn_within_the_drift_since_the_moderator() {
    // A burst is recognised after 4.2 µs, and the clocks may have parted by 174 ns.
    let border = slot(3) - 4_200;
    for (source, start, out_of_turn) in
        [(3, border - 150, 0), (3, border - 200, 1), (2, border + 150, 0), (2, border + 200, 1)]
    {
        let work = |bench: &mut Bench| _ = bench.hear([start, 200_000], &dlpdu(source, &[]));
        assert_eq!(count(Anomaly::Nonconcurrence, work), out_of_turn, "{source} at {start}");
    }
}

#[test]
fn a_dlpdu_out_of_turn_is_taken_for_scheduled_only_if_its_sender_and_the_moment_both_are() {
    for (source, start, slots_between) in
        [(3, slot(1), 1), (10, slot(1), 0), (11, slot(1), 14), (10, slot(13), 15)]
    {
        let mut bench = member();
        bench.hear([start + START, 900_000], &dlpdu(source, &[]));
        let wait = if slots_between == 0 { 11_300 } else { START };
        assert_eq!(bench.next_start(), 900_000 + 50_000 * slots_between + wait, "node {source}");
    }
}

#[test]
fn a_poll_too_late_for_one_slot_is_counted_and_gets_the_next() {
    let late = count(Anomaly::LatePoll, |bench| {
        bench.hear([slot(4) + START, 900_000], &dlpdu(4, &[]));
        assert!(bench.node.speak(bench.at(912_701)).is_none());
        assert_eq!(bench.next_start(), 900_000 + 6 * 50_000 + START);
    });
    assert_eq!(late, 1);
    let in_time = |bench: &mut Bench| {
        bench.hear([slot(4) + START, 900_000], &dlpdu(4, &[]));
        assert!(bench.node.speak(bench.at(912_700)).is_some());
    };
    assert_eq!(count(Anomaly::LatePoll, in_time), 0);
}

#[test]
fn a_slot_that_is_slept_through_is_counted() {
    let sleep = |bench: &mut Bench| bench.node.handle_timeout(bench.at(MODERATED[0]));
    assert_eq!(count(Anomaly::LatePoll, sleep), 1);
}

#[test]
fn a_phy_that_never_answers_is_given_up_at_a_tone_after_twice_the_longest_dlpdu() {
    for (end, nuts) in [(2_500_000, 1), (3_900_000, 2)] {
        let mut bench = member();
        bench.hear([slot(4) + START, end], &dlpdu(4, &[]));
        bench.node.speak(bench.at(end + 11_300)).unwrap();
        let waited = (1..4).find(|_| {
            bench.end_nut(Some(MODERATOR));
            bench.events.contains(&Event::Anomaly(Anomaly::TxAbort))
        });
        assert_eq!(waited, Some(nuts));
    }
}

#[test]
fn a_moderator_dlpdu_before_the_guardband_is_out_of_turn_and_may_bring_a_change_early() {
    let changed = LinkParameters { umax: 30, ..PARAMETERS };
    let mut bench = about_to_change(changed);
    let early = broadcast(1, Message::Moderator(Moderator { parameters: changed, ..MODERATOR }));
    bench.hear([4_300_000, 4_340_000], &early);
    let (status, counters) = (bench.node.status(), bench.node.counters());
    assert_eq!((status.parameters, status.access), (changed, Access::Member));
    assert_eq!((counters.of(Anomaly::Rogue), counters.of(Anomaly::Nonconcurrence)), (0, 1));
}

#[test]
fn an_early_moderator_dlpdu_that_is_still_counting_brings_no_change() {
    let mut bench = about_to_change(LinkParameters { umax: 30, ..PARAMETERS });
    let early = broadcast(1, Message::Moderator(Moderator { t_minus: 1, ..MODERATOR }));
    bench.hear([4_300_000, 4_340_000], &early);
    let status = bench.node.status();
    assert_eq!((status.parameters, status.access), (PARAMETERS, Access::Member));
}

#[test]
fn a_moderator_that_hears_one_with_other_parameters_first_keeps_its_own_dlpdu_back() {
    let mut bench = member();
    let moderates =
        |_: &u32| (bench.end_nut(None), bench.node.status().access).1 == Access::Moderator;
    (0..999).find(moderates).unwrap();
    let other = Moderator { parameters: LinkParameters { umax: 30, ..PARAMETERS }, ..MODERATOR };
    bench.run_to(4_505_000);
    bench.hear([4_505_000, 4_545_000], &broadcast(1, Message::Moderator(other)));
    assert_eq!((bench.end_nut(None), bench.node.counters().of(Anomaly::LatePoll)), (vec![], 0));
}

#[test]
fn a_node_is_told_as_the_moderator_only_once_its_moderator_dlpdu_has_left_whole() {
    for aborts in [false, true] {
        let mut bench = Solo { aborts, ..member() };
        (0..6).for_each(|_| _ = bench.end_nut(None));
        assert_eq!(bench.events.contains(&Event::Moderator(id(5))), !aborts);
    }
}

#[test]
fn a_node_whose_slot_never_comes_joins_soon_only_if_that_slot_is_scheduled() {
    for (smax, access) in [(5, Access::Member), (4, Access::DuplicateCheck)] {
        let (mut bench, parameters) = (Solo::new(offline()), LinkParameters { smax, ..PARAMETERS });
        bench.node.set_current(Some(id(5)), parameters).unwrap();
        bench.node.set_online(Instant::ZERO, true);
        for _ in 0..20 {
            bench.hear([slot(0) + START, 4_380_000], DAMAGED);
            bench.end_nut(Some(Moderator { parameters, ..MODERATOR }));
        }
        assert_eq!(bench.node.status().access, access, "SMAX {smax}");
    }
}

#[test]
fn a_dlpdu_that_ends_before_the_first_slot_is_out_of_turn_and_takes_none() {
    let out_of_turn = count(Anomaly::Nonconcurrence, |bench| {
        bench.hear([1_000, 19_000], &dlpdu(2, &[]));
        assert_eq!(bench.next_start(), slot(5) + START);
    });
    assert_eq!(out_of_turn, 1);
}

#[test]
fn the_moderator_is_told_when_it_changes_and_a_twin_of_the_node_is_never_one() {
    let mut bench = member();
    for (source, told) in [(1, false), (2, true), (2, false), (5, false)] {
        bench.run_to(MODERATED[0]);
        bench.hear(MODERATED, &broadcast(source, Message::Moderator(MODERATOR)));
        bench.end_nut(None);
        let events = std::mem::take(&mut bench.events);
        assert_eq!(events.contains(&Event::Moderator(id(source))), told, "node {source}");
    }
}

#[test]
fn a_rogue_or_a_duplicate_that_is_left_alone_watches_from_the_next_nut_and_then_moderates() {
    let other = Moderator { parameters: LinkParameters { umax: 30, ..PARAMETERS }, ..MODERATOR };
    for (octets, watch) in [(broadcast(1, Message::Moderator(other)), 750), (dlpdu(5, &[]), 1250)] {
        let mut bench = member();
        bench.hear(MODERATED, &octets);
        let access = |bench: &mut Bench| (bench.end_nut(None), bench.node.status().access).1;
        assert_eq!([0; 2].map(|_| access(&mut bench) == Access::Watch), [false, true]);
        assert_eq!((1..999).find(|_| access(&mut bench) == Access::Moderator), Some(watch / 5));
    }
}

#[test]
fn after_listening_only_it_watches_as_long_as_a_new_node() {
    let mut bench = member();
    [true, false].into_iter().for_each(|only| bench.node.set_listen_only(bench.tone, only));
    let moderates =
        |_: &u32| (bench.end_nut(None), bench.node.status().access).1 == Access::Moderator;
    assert_eq!((1..999).find(moderates), Some(250));
}

#[test]
fn going_online_keeps_what_the_user_has_forbidden() {
    let forbid: [fn(&mut DataLink<'_>); 2] =
        [|link| link.set_listen_only(Instant::ZERO, true), |link| link.enable_moderator(false)];
    for forbid in forbid {
        let mut bench = Solo::new(offline());
        forbid(&mut bench.node);
        bench.node.set_online(Instant::ZERO, true);
        for _ in 0..300 {
            bench.end_nut(None);
            assert_ne!(bench.node.status().access, Access::Moderator);
        }
    }
}

#[test]
fn asking_for_the_state_that_it_is_in_is_confirmed_and_changes_nothing() {
    let mut bench = member();
    bench.node.set_online(bench.tone, true);
    bench.end_nut(Some(MODERATOR));
    assert_eq!((bench.events[0], bench.node.status().access), (Event::Online, Access::Member));
    let mut link = offline();
    link.set_online(Instant::ZERO, false);
    assert_eq!((link.events().last(), link.poll_at()), (Some(&Event::Offline), None));
}

#[test]
fn noise_takes_a_slot_only_if_it_is_long_and_on_both_channels_at_once() {
    let start = slot(2) + START;
    for (on_a, on_b, taken) in [
        ([0, 8_000], [0, 8_000], true),
        ([0, 7_999], [0, 7_999], false),
        ([0, 10_000], [9_999, 20_000], true),
        ([0, 10_000], [10_000, 20_000], false),
    ] {
        let mut bench = member();
        bench.burst(Channels::A, on_a.map(|nanos| start + nanos), &[]);
        bench.burst(Channels::B, on_b.map(|nanos| start + nanos), &[]);
        let own_slot = if taken { start + on_b[1] + 100_000 } else { slot(5) };
        assert_eq!(bench.next_start(), own_slot + START, "{on_a:?} and {on_b:?}");
    }
}

#[test]
fn of_two_damaged_copies_the_one_that_ends_later_counts() {
    for ends in [[200_000, 210_000], [210_000, 200_000]] {
        let mut bench = member();
        bench.burst(Channels::A, [slot(2) + START, ends[0]], DAMAGED);
        bench.burst(Channels::B, [slot(2) + START, ends[1]], DAMAGED);
        assert_eq!(bench.next_start(), 310_000 + START);
    }
}

#[test]
fn noise_on_one_channel_does_not_lengthen_a_damaged_dlpdu_on_the_other() {
    let mut bench = member();
    bench.burst(Channels::A, [slot(2) + START, 200_000], DAMAGED);
    bench.burst(Channels::B, [slot(2) + START, 230_000], &[]);
    assert_eq!(bench.next_start(), 300_000 + START);
}

fn channel_errors(bench: &Bench) -> [u32; 2] {
    let counters = bench.node.counters();
    [counters.channel_a_errors, counters.channel_b_errors]
}

#[test]
fn noise_in_place_of_a_copy_is_that_channels_error_at_once() {
    let (mut bench, span) = (member(), [slot(2) + START, 200_000]);
    bench.burst(Channels::A, span, &dlpdu(2, &[]));
    bench.burst(Channels::B, span, &[]);
    assert_eq!((channel_errors(&bench), bench.node.status().redundancy_warning), ([0, 1], true));
}

#[test]
fn earlier_noise_does_not_stand_for_the_missing_copy_of_a_later_dlpdu() {
    let mut bench = member();
    bench.burst(Channels::B, [slot(0) + START, slot(1)], &[]);
    bench.burst(Channels::A, [slot(2) + START, 200_000], &dlpdu(2, &[]));
    bench.end_nut(Some(MODERATOR));
    assert_eq!(channel_errors(&bench), [0, 2]);
}

#[test]
fn a_channel_that_is_given_up_is_not_blamed_for_the_copy_that_it_still_owed() {
    let mut bench = member();
    bench.burst(Channels::A, [slot(2) + START, 200_000], &dlpdu(2, &[]));
    bench.node.use_channels(Channels::A);
    assert_eq!(channel_errors(&bench), [0, 0]);
}

#[test]
fn a_good_copy_makes_up_for_a_damaged_one_when_the_channels_have_changed_between() {
    let (mut bench, span) = (member(), [slot(2) + START, 200_000]);
    bench.node.filter().enable_fixed(Service::UCMM);
    bench.burst(Channels::A, span, DAMAGED);
    bench.node.use_channels(Channels::B);
    assert_eq!(bench.burst(Channels::B, span, &dlpdu(2, &[ucmm(5, b"whole")])), [b"whole"]);
}

#[test]
fn a_late_copy_is_not_passed_up_again_when_the_channels_have_changed_between() {
    let (mut bench, octets) = (member(), dlpdu(2, &[ucmm(5, b"once")]));
    bench.node.filter().enable_fixed(Service::UCMM);
    let span = [slot(2) + START, 200_000];
    assert_eq!(bench.burst(Channels::A, span, &octets), [b"once"]);
    bench.node.use_channels(Channels::B);
    assert!(bench.burst(Channels::B, span, &octets).is_empty());
}

#[test]
fn a_node_that_has_none_of_the_channels_asked_for_uses_its_own() {
    let mut link = DataLink::new(&config().with_channels(Channels::A), buffers()).unwrap();
    link.use_channels(Channels::B);
    assert_eq!(link.status().channels, Channels::A);
}

#[test]
fn an_lpacket_may_fill_its_queue_and_may_not_be_the_moderators() {
    let mut link = offline();
    let moderator = Lpacket { tag: Tag::broadcast(Service::MODERATOR), data: &[] };
    let results = [ucmm(2, &[0; 62]), moderator, ucmm(2, &[0; 60])]
        .map(|lpacket| link.send(Priority::Low, lpacket, None).map_err(|it| it.to_string()));
    assert!(results[0].as_ref().is_err_and(|it| it.contains("must fit")));
    assert!(results[1].as_ref().is_err_and(|it| it.contains("only the data link")));
    assert_eq!(results[2], Ok(()));
}
