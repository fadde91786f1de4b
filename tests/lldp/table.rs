//! How entries come, change and go.

use crate::support::*;
use iec61158::hal::{Instant, LinkState, Port};
use iec61158::lldp::{Agent, Change, Config, NeighborId, Settings};

const FIRST: Port = Port::FIRST;

/// Each place with the last octet of its neighbour's address.
fn places(agent: &Agent<'_>) -> Vec<(u16, u8)> {
    agent.neighbors().map(|(id, neighbor)| (id.0, neighbor.mac.octets()[5])).collect()
}

#[test]
fn an_entry_lasts_exactly_its_time_to_live_from_its_last_frame_with_or_without_a_link() {
    let mut agent = agent();
    agent.handle_frame(at(0), FIRST, &frame(1, 120, ""));
    agent.handle_frame(at(50), FIRST, &frame(1, 20, ""));
    [FIRST, Port::SECOND]
        .into_iter()
        .for_each(|port| agent.handle_link(Instant::ZERO, port, LinkState::Down));
    assert_eq!((agent.poll_at(), events(&mut agent)), (Some(at(70)), vec![(1, Change::Added)]));
    agent.handle_timeout(Instant::from_nanos(at(70).as_nanos() - 1));
    assert_eq!(places(&agent), [(1, 1)]);
    agent.handle_timeout(at(70));
    assert_eq!((places(&agent), events(&mut agent)), (vec![], vec![(1, Change::AgedOut)]));
    assert_eq!((agent.counters().aged_out, agent.poll_at()), (1, None));
}

#[test]
fn a_shutdown_frame_on_one_port_leaves_the_same_switch_listed_on_the_other() {
    let mut agent = agent();
    agent.handle_frame(at(0), FIRST, &frame(1, 120, &named(b'A', 1)));
    agent.handle_frame(at(5), Port::SECOND, &frame(1, 120, &named(b'B', 1)));
    let kept = *agent.neighbor(NeighborId(2)).unwrap();
    events(&mut agent);

    agent.handle_frame(at(10), FIRST, &frame(1, 0, ""));
    agent.handle_frame(at(11), FIRST, &frame(1, 0, ""));
    assert_eq!(events(&mut agent), [(1, Change::Withdrawn)]);
    run(&mut agent, FIRST, 11, 124);
    assert_eq!(agent.neighbors().collect::<Vec<_>>(), [(NeighborId(2), &kept)]);
    assert_eq!((agent.counters().withdrawn, agent.counters().aged_out), (1, 0));
    run(&mut agent, FIRST, 124, 125);
    assert_eq!(events(&mut agent), [(2, Change::AgedOut)]);
}

#[test]
fn a_frame_replaces_all_that_the_last_one_said_and_only_a_change_is_a_change() {
    let mut agent = agent();
    let mut hear = |second, time_to_live, optional: &str| {
        agent.handle_frame(at(second), FIRST, &frame(1, time_to_live, optional));
        let neighbor = *agent.neighbor(NeighborId(1)).unwrap();
        let hosts = neighbor.addresses().iter().map(|it| it.octets()[3]).collect::<Vec<_>>();
        let times = [neighbor.changed_at, agent.status().changed_at.unwrap()].map(Instant::as_secs);
        (neighbor.label.as_bytes()[0], hosts, times, events(&mut agent).len())
    };
    assert_eq!(hear(1, 120, &named(b'A', 1)), (b'A', vec![1], [1, 1], 1));
    assert_eq!(hear(2, 120, &named(b'A', 1)), (b'A', vec![1], [1, 1], 0));
    assert_eq!(hear(3, 120, &named(b'B', 1)), (b'B', vec![1], [3, 3], 1));
    assert_eq!(hear(4, 120, &named(b'B', 2)), (b'B', vec![2], [4, 4], 1));
    assert_eq!(hear(5, 60, &named(b'B', 2)), (b'B', vec![2], [5, 4], 0));
    assert_eq!(hear(6, 60, ""), (b'p', vec![], [6, 6], 1));
}

#[test]
fn subtypes_and_every_octet_of_long_ids_tell_neighbours_apart() {
    let (mut agent, long) = (agent(), "41".repeat(254));
    let ids = [
        "0203 07 4142 0402 07 43".into(),
        "0202 07 41 0403 07 4243".into(),
        "0202 06 41 0403 07 4243".into(),
        "0202 07 41 0403 05 4243".into(),
        format!("0300 07 {long} 01 0500 07 {long} 01"),
        format!("0300 07 {long} 02 0500 07 {long} 01"),
        format!("0300 07 {long} 01 0500 07 {long} 02"),
    ];
    for ids in ids.iter().chain(&ids) {
        agent.handle_frame(at(0), FIRST, &hex(&format!("{HEADER} {ids} 0602 0078")));
    }
    assert_eq!(agent.status().neighbors, 7);
}

#[test]
fn a_full_table_keeps_and_refreshes_its_entries_until_one_ends() {
    let mut agent = agent();
    (1..=20).for_each(|it| agent.handle_frame(at(0), FIRST, &frame(it, 10, "")));
    assert_eq!((agent.status().neighbors, agent.counters().table_full), (8, 12));
    (2..=8).for_each(|it| agent.handle_frame(at(5), FIRST, &frame(it, 10, "")));
    agent.handle_frame(at(10), FIRST, &frame(20, 10, ""));
    assert_eq!(places(&agent)[..3], [(1, 20), (2, 2), (3, 3)]);
}

#[test]
fn a_neighbour_that_returns_gets_its_place_back_unless_a_newcomer_had_no_other() {
    let mut agent = agent_with(Config::new(STATION, 1), 3);
    let script = [(1, 99), (2, 99), (2, 0), (1, 0), (3, 99), (4, 99), (1, 99)];
    for (second, (chassis, time_to_live)) in (0..).zip(script) {
        agent.handle_frame(at(second), FIRST, &frame(chassis, time_to_live, ""));
    }
    assert_eq!(places(&agent), [(1, 1), (2, 4), (3, 3)]);
    agent.restart(at(9));
    agent.handle_frame(at(9), FIRST, &frame(3, 99, ""));
    assert_eq!(places(&agent), [(1, 3)]);
    assert_eq!(
        events(&mut agent),
        [(1, Change::Added), (2, Change::Cleared), (3, Change::Cleared)]
    );
}

#[test]
fn turning_the_agent_off_empties_the_table_and_keeps_it_empty() {
    let mut agent = agent();
    agent.handle_frame(at(0), FIRST, &frame(1, 120, ""));
    agent.set_settings(at(1), Settings::new().with_enabled(false)).unwrap();
    agent.handle_frame(at(2), FIRST, &frame(2, 120, ""));
    assert_eq!((places(&agent), events(&mut agent)), (vec![], vec![(1, Change::Cleared)]));
    assert_eq!((agent.status().changed_at, agent.counters().aged_out), (Some(at(1)), 0));
}

#[test]
fn a_change_is_an_update_only_once_the_entry_has_been_told() {
    let mut agent = agent();
    for (labels, change) in [(b"AB", Change::Added), (b"CD", Change::Updated)] {
        for &label in labels {
            agent.handle_frame(at(0), FIRST, &frame(1, 120, &named(label, 1)));
        }
        assert_eq!(events(&mut agent), [(1, change)]);
    }
}
