//! When a port sends.

use crate::support::*;
use iec61158::core::Text;
use iec61158::hal::{Instant, LinkState, Port};
use iec61158::lldp::{Agent, Config, Settings};

const FIRST: Port = Port::FIRST;

fn times(sent: &[(u64, u16)]) -> Vec<u64> {
    sent.iter().map(|(millis, _)| millis / 1000).collect()
}

/// An agent at 20 s, whose next frames are due at 33 s.
fn settled() -> Agent<'static> {
    let mut agent = agent();
    run(&mut agent, FIRST, 0, 20);
    agent
}

#[test]
fn a_link_gets_a_fast_start_and_then_a_frame_each_interval() {
    let mut agent = agent();
    assert_eq!(times(&run(&mut agent, FIRST, 0, 70)), [0, 1, 2, 3, 33, 63]);
    agent.handle_link(Instant::ZERO, FIRST, LinkState::Down);
    assert_eq!(run(&mut agent, FIRST, 70, 200), []);
    agent.handle_link(Instant::ZERO, FIRST, LinkState::Up);
    assert_eq!(times(&run(&mut agent, FIRST, 200, 240)), [200, 201, 202, 203, 233]);
}

#[test]
fn a_new_neighbour_gets_a_fast_start_on_its_port_alone_and_a_known_one_none() {
    for (port, expected) in [(FIRST, &[20, 21, 22, 23][..]), (Port::SECOND, &[33])] {
        let mut agent = settled();
        agent.handle_frame(at(20), FIRST, &frame(1, 120, ""));
        assert_eq!(times(&run(&mut agent, port, 20, 40)), expected);
        agent.handle_frame(at(40), FIRST, &frame(1, 120, &named(b'A', 1)));
        assert_eq!(run(&mut agent, port, 40, 50), []);
    }
}

#[test]
fn a_local_change_is_sent_at_once_and_a_repeat_is_not() {
    let changes: [fn(&mut Agent<'_>); 3] = [
        |agent| agent.set_ip_address(Some(DEVICE)),
        |agent| agent.set_name(Text::new(b"press").unwrap()),
        |agent| agent.set_settings(at(20), Settings::new().with_hold(2)).unwrap(),
    ];
    for change in changes {
        let mut agent = settled();
        change(&mut agent);
        assert_eq!(times(&run(&mut agent, FIRST, 20, 40)), [20]);
        change(&mut agent);
        assert_eq!(times(&run(&mut agent, FIRST, 40, 60)), [50]);
    }
}

#[test]
fn no_storm_of_changes_gets_more_than_five_frames_and_then_one_a_second() {
    let storms: [fn(&mut Agent<'_>, Instant, u8); 3] = [
        |agent, _, round| agent.set_ip_address(Some([10, 0, 0, round].into())),
        |agent, now, round| agent.handle_frame(now, FIRST, &frame(1, (round % 2).into(), "")),
        |agent, _, _| {
            [LinkState::Down, LinkState::Up]
                .into_iter()
                .for_each(|it| agent.handle_link(Instant::ZERO, FIRST, it))
        },
    ];
    for storm in storms {
        let mut agent = agent_with(Config::new(STATION, 1), 8);
        let sent = (0..=1000_u64).filter(|round| {
            let now = Instant::from_millis(100_000 + round * 10);
            storm(&mut agent, now, *round as u8);
            agent.poll_transmit(now, &mut [0; Agent::FRAME_LEN]).is_some()
        });
        assert_eq!(sent.count(), 5 + 10);
    }
}

#[test]
fn a_port_that_is_turned_off_says_so_once_and_then_keeps_silent_for_two_seconds() {
    let off = Settings::new().with_transmit(FIRST, false);
    let mut agent = settled();
    agent.set_settings(at(20), off).unwrap();
    assert_eq!(run(&mut agent, FIRST, 20, 100), [(20_000, 0)]);
    agent.handle_frame(at(100), FIRST, &frame(1, 120, ""));
    assert_eq!((agent.status().neighbors, run(&mut agent, FIRST, 100, 110)), (1, vec![]));

    let mut agent = settled();
    agent.set_settings(at(20), off).unwrap();
    assert_eq!(run(&mut agent, Port::SECOND, 20, 21), []);
    agent.set_settings(at(21), Settings::new()).unwrap();
    assert_eq!(times(&run(&mut agent, FIRST, 21, 30)), [22, 23, 24, 25]);
}

#[test]
fn a_shutdown_waits_for_the_link_and_is_not_sent_by_a_port_that_never_spoke() {
    let off = Settings::new().with_enabled(false);
    let mut agent = settled();
    agent.handle_link(Instant::ZERO, FIRST, LinkState::Down);
    agent.set_settings(at(20), off).unwrap();
    assert_eq!(run(&mut agent, FIRST, 20, 30), []);
    agent.handle_link(Instant::ZERO, FIRST, LinkState::Up);
    assert_eq!((run(&mut agent, FIRST, 30, 99), agent.poll_at()), (vec![(30_000, 0)], None));
    assert_eq!(agent_with(Config::new(STATION, 2).with_settings(off), 8).poll_at(), None);
}

#[test]
fn a_frame_that_the_driver_refuses_is_not_lost_and_costs_no_credit() {
    let mut agent = agent_with(Config::new(STATION, 1), 8);
    let refuse = |agent: &mut Agent<'_>, millis| {
        let now = Instant::from_millis(millis);
        let due = agent.poll_transmit(now, &mut [0; Agent::FRAME_LEN]).unwrap();
        agent.handle_busy(now, due);
    };
    (0..10).for_each(|round| refuse(&mut agent, round * 10));
    assert_eq!(run(&mut agent, FIRST, 0, 9), [100, 1100, 2100, 3100].map(|millis| (millis, 121)));
    agent.set_settings(at(9), Settings::new().with_enabled(false)).unwrap();
    refuse(&mut agent, 9000);
    assert_eq!((run(&mut agent, FIRST, 9, 99), agent.counters().sent), (vec![(9010, 0)], 5));
}

#[test]
fn a_refused_frame_does_not_bring_back_a_link_that_has_gone_since() {
    let mut agent = agent_with(Config::new(STATION, 1), 1);
    let due = agent.poll_transmit(at(0), &mut [0; Agent::FRAME_LEN]).unwrap();
    agent.handle_link(at(0), FIRST, LinkState::Down);
    agent.handle_busy(at(0), due);
    assert_eq!(run(&mut agent, FIRST, 0, 99), []);
}
