//! Breaks, repairs, restarts and swaps on a running ring.

use crate::rig::*;
use iec61158::hal::shift_ring::{Signals, Telegrams};

const CUT: [&str; 2] = ["cycle failed", "nothing answers on the branch from device 2 to device 3"];
const JOINED: &str = "joined: the branch from device 2 to device 3";

fn in_branch(position: u16) -> bool {
    (3..=6).contains(&position)
}

/// The positions that the cable to `first` leads to.
fn behind(devices: &[Device], first: Position) -> std::ops::Range<u16> {
    let rest = &devices[usize::from(first.0) - 1..];
    first.0..first.0 + rest.iter().take_while(|it| it.level >= rest[0].level).count() as u16
}

fn assert_never_reset(ring: &Ring, devices: impl Iterator<Item = Position>) {
    devices.for_each(|at| assert_eq!(ring.slave(at).counters().silences, 0, "{at}"));
}

fn break_and_mend(ring: &mut Ring, devices: &[Device], at: Position, ways: &[Direction]) {
    let out = behind(devices, at);
    let resets = |ring: &Ring| -> Vec<_> {
        let rest = positions(devices).filter(|other| !out.contains(&other.0));
        rest.map(|other| ring.slave(other).counters().silences).collect()
    };
    let before = resets(ring);
    ways.iter().for_each(|&way| ring.set_broken(at, way, true));
    until_online(ring, devices.len() - out.len());
    ring.run_for(ms(30));
    exchange(ring, devices, |position| out.contains(&position));
    let told = notices(ring);
    let [Notice::CycleFailed(_), Notice::ConfigurationChanged(Difference::Missing(lost))] =
        told[..]
    else {
        panic!("{at} {ways:?}: {told:?}")
    };
    assert_eq!(lost.device, at);

    ring.heal(at);
    until_online(ring, devices.len());
    exchange(ring, devices, |_| false);
    assert_eq!(notices(ring), [Notice::SegmentJoined(lost)]);
    assert_eq!(resets(ring), before, "the other slaves kept their outputs");
}

#[test]
fn any_broken_segment_is_switched_off_and_rejoins_after_repair() {
    for config in [CONFIG, Config::new(BitRate::Mbit2), CONFIG.with_cycle_time(ms(40))] {
        let mut ring = running(config, &plant());
        for at in positions(&plant()).skip(1) {
            for ways in [&DIRECTIONS[..], &DIRECTIONS[..1], &DIRECTIONS[1..]] {
                // Late enough in a long pause that the next cycle meets the break.
                ring.run_for(ms(30));
                break_and_mend(&mut ring, &plant(), at, ways);
            }
        }
    }
}

#[test]
#[ignore = "long"]
fn a_branch_of_a_ring_whose_id_cycle_outlasts_the_silence_limit_breaks_alone() {
    let devices = on_levels((0..512).map(|index| u8::from((2..6).contains(&index))));
    break_and_mend(&mut running(CONFIG, &devices), &devices, Position(3), &DIRECTIONS);
}

#[test]
fn data_cycles_go_on_while_a_long_branch_rejoins() {
    let devices = on_levels([0].into_iter().chain([1; 30]).chain([0]));
    let mut ring = running(CONFIG, &devices);
    ring.cut(Position(2));
    ring.run_for(ms(100));
    ring.heal(Position(2));
    while ring.master().status().online < 32 {
        let before = ring.master().counters();
        cycles(&mut ring, 1);
        assert!(ring.master().counters().id_cycles - before.id_cycles <= 3);
        assert_eq!(ring.master().counters().failed_cycles, before.failed_cycles);
    }
}

#[test]
fn a_slave_that_loses_power_takes_only_what_is_behind_it() {
    let mut ring = running(CONFIG, &plant());
    ring.kill(Position(3));
    ring.run_for(ms(100));
    exchange(&mut ring, &plant(), in_branch);
    assert_eq!(story(&mut ring), CUT);
    ring.replace(Position(3), plant()[2].code).unwrap();
    until_online(&mut ring, 9);
    exchange(&mut ring, &plant(), |_| false);
    assert_eq!(story(&mut ring), [JOINED]);
}

#[test]
fn the_user_switches_a_branch_off_and_on_without_a_failed_cycle() {
    let mut ring = running(CONFIG, &plant());
    for off_for in [ms(100), ms(5)] {
        exchange(&mut ring, &plant(), |_| false);
        ring.master_mut().switch_off(Position(3)).unwrap();
        until_online(&mut ring, 5);
        ring.run_for(off_for);
        if off_for > ms(25) {
            exchange(&mut ring, &plant(), in_branch);
        }
        let status = ring.master().device_status(Position(3)).unwrap();
        assert!(status.switched_off && !status.online);
        ring.master_mut().switch_on(Position(3)).unwrap();
        until_online(&mut ring, 9);
    }
    exchange(&mut ring, &plant(), |_| false);
    assert_eq!(story(&mut ring), [""; 0]);
    assert_eq!(ring.master_mut().switch_off(Position(1)), Err(Invalid::FirstSegment));
    assert_eq!(ring.master_mut().switch_on(Position(10)), Err(Invalid::NoSuchDevice(Position(10))));
}

#[test]
fn any_jammed_segment_is_switched_off_and_rejoins_when_it_is_quiet() {
    for (at, percent) in positions(&plant()).skip(1).flat_map(|at| [(at, 1), (at, 5)]) {
        let mut ring = running(CONFIG.with_retry_interval(ms(100)), &plant());
        let out = behind(&plant(), at);
        exchange(&mut ring, &plant(), |_| false);
        ring.set_noise(at, Probability::percent(percent));
        until_online(&mut ring, 9 - out.len());
        let told = notices(&mut ring);
        let Some(&Notice::SegmentFaulty(segment)) = told.last() else { panic!("{at}: {told:?}") };
        assert_eq!(segment.device, at);

        // The noise must not pass for a live line, and the retries must leave time for data.
        let before = ring.master().counters().data_cycles;
        ring.run_for(ms(60));
        exchange(&mut ring, &plant(), |position| out.contains(&position));
        ring.run_for(ms(400));
        assert!(ring.master().counters().data_cycles - before > 400);

        events(&mut ring);
        ring.set_noise(at, Probability::default());
        until_online(&mut ring, 9);
        exchange(&mut ring, &plant(), |_| false);
        assert!(notices(&mut ring).contains(&Notice::SegmentJoined(segment)));
        assert_never_reset(&ring, positions(&plant()).filter(|other| !out.contains(&other.0)));
    }
}

#[test]
fn a_line_that_carries_only_noise_clears_the_outputs_in_250_ms() {
    let mut ring = running(CONFIG, &plant());
    exchange(&mut ring, &plant(), |_| false);
    let (start, slave, mut outputs) = (ring.now(), ring.slave_mut(Position(1)), [0; 2]);
    for step in 0..=250_u8 {
        let now = start + ms(step.into());
        let signals = Signals { select: step % 3 == 0, control: step % 3 != 0 || step % 5 == 0 };
        let noise = [Telegrams::Data { signals, len: 1 }, Telegrams::Status(signals)];
        slave.handle_telegrams(now, Interface::Incoming, noise[usize::from(step % 2)], &mut [step]);
        slave.handle_timeout(now);
        slave.get(&mut outputs).unwrap();
        assert_eq!(outputs == [0; 2], step == 250, "{step} ms");
    }
}

#[test]
fn any_slave_that_restarts_between_two_cycles_is_noticed() {
    let mut ring = running(CONFIG, &plant());
    for at in positions(&plant()) {
        let image = exchange(&mut ring, &plant(), |_| false);
        ring.slave_mut(at).reset();
        events(&mut ring);
        let before = ring.master().counters();
        ring.run_until(PATIENCE, |ring| ring.master().counters() != before);
        assert_eq!(ring.master().counters().data_cycles, before.data_cycles);
        assert_eq!(image.subscribed(&ring).inputs, image.inputs);
        ring.run_for(ms(100));
        assert_eq!(story(&mut ring), ["cycle failed".into(), format!("DeviceRestarted({at:?})")]);
        assert_eq!(ring.master().status().online, 9);
    }
    assert_never_reset(&ring, [Position(1)].into_iter());
}

#[test]
fn a_slave_swapped_for_another_kind_of_the_same_width_gets_no_outputs() {
    let mut ring = running(CONFIG, &plant());
    exchange(&mut ring, &plant(), |_| false);
    ring.replace(Position(6), DeviceCode::from_word(0x0A31)).unwrap();
    ring.run_for(ms(3500));
    exchange(&mut ring, &plant(), |position| position == 6);
    assert_eq!(story(&mut ring), ["cycle failed", "device 6 has code 0x0a31, not 0x0a01"]);
    assert_eq!(slave_events(&mut ring, Position(6)), [slave::Event::LineSilent]);

    ring.replace(Position(6), plant()[5].code).unwrap();
    until_online(&mut ring, 9);
    exchange(&mut ring, &plant(), |_| false);
    assert_eq!(story(&mut ring), ["joined: the trunk from device 4 to device 6"]);
    assert_never_reset(&ring, (1..=5).chain(7..=9).map(Position));
}

#[test]
fn a_wrong_first_slave_stops_the_ring_until_it_is_replaced() {
    let mut ring = running(CONFIG, &plant());
    ring.replace(Position(1), DeviceCode::from_word(0x0133)).unwrap();
    ring.run_for(ms(2000));
    let wrong = "device 1 has code 0x0133, not 0x0103";
    assert_eq!(story(&mut ring), ["cycle failed", wrong, "RingReset"]);
    assert_eq!(ring.slave(Position(1)).counters().data_cycles, 0);
    ring.replace(Position(1), plant()[0].code).unwrap();
    until_online(&mut ring, 9);
}

#[test]
fn a_slave_that_is_added_is_reported_and_left_out() {
    let mut ring = Ring::new(CONFIG, &plant()).unwrap();
    ring.cut(Position(9));
    until_online(&mut ring, 8);
    ring.heal(Position(9));
    ring.run_for(ms(100));
    let extra = "the branch from device 8 to device 9 is not in the configuration";
    assert_eq!(story(&mut ring), ["Running", extra]);
    assert!(!ring.slave(Position(9)).status().admitted);
}

#[test]
fn outputs_are_cleared_25_ms_after_the_line_falls_silent() {
    let mut ring = running(CONFIG, &plant());
    let image = exchange(&mut ring, &plant(), |_| false);
    ring.kill_master();
    ring.run_for(Duration::from_micros(24_700));
    assert_eq!(image.subscribed(&ring), image);
    ring.run_for(Duration::from_micros(300));
    assert_eq!(image.subscribed(&ring).outputs, image.without(|_| true).outputs);
    assert_eq!(slave_events(&mut ring, Position(5)), [slave::Event::LineSilent]);
}

#[test]
fn a_master_that_restarts_at_once_finds_the_ring_again() {
    let mut ring = running(CONFIG, &plant());
    ring.boot_master();
    until_online(&mut ring, 9);
    exchange(&mut ring, &plant(), |_| false);
    assert_eq!(story(&mut ring), ["Running"]);
}

#[test]
fn the_ring_comes_back_with_its_outputs_after_the_first_cable_was_cut() {
    let mut ring = running(CONFIG, &plant());
    let image = exchange(&mut ring, &plant(), |_| false);
    ring.cut(Position(1));
    ring.run_for(ms(1000));
    let missing = "nothing answers on the trunk from the master to device 1";
    assert_eq!(story(&mut ring), ["cycle failed", "RingReset", missing]);
    assert_eq!(image.subscribed(&ring), image.clone().without(|_| true));
    ring.heal(Position(1));
    cycles(&mut ring, 1);
    assert_eq!(image.subscribed(&ring), image);
}

#[test]
fn the_master_fails_a_cycle_only_for_a_damaged_telegram_within_it() {
    let first_notice = |micros, telegrams| {
        let mut ring = running(CONFIG, &plant());
        ring.run_for(Duration::from_micros(micros));
        let now = ring.now();
        ring.master_mut().handle_telegrams(now, telegrams, &[]);
        cycles(&mut ring, 2);
        notices(&mut ring).first().copied()
    };
    let answer = Telegrams::Status(Signals { select: false, control: true });
    let failed = Some(Notice::CycleFailed(master::CycleError::Telegram));
    let mut moments = (3..2000).step_by(26);
    let within =
        moments.find(|&micros| first_notice(micros, Telegrams::Damaged) == failed).unwrap();
    assert!(within > 3, "before the cycle returns, it can only be the first slave's answer");
    assert_eq!(first_notice(within, answer), None);
}

#[test]
fn a_missing_slave_is_looked_for_once_in_each_retry_interval_and_one_that_is_switched_off_is_not() {
    type Change = fn(&mut Ring);
    let changes: [(Change, u32); 3] = [
        (|_| {}, 0),
        (|ring| ring.cut(Position(3)), 5),
        (|ring| ring.master_mut().switch_off(Position(3)).unwrap(), 0),
    ];
    for (change, id_cycles) in changes {
        let mut ring = running(CONFIG.with_retry_interval(ms(100)), &plant());
        change(&mut ring);
        ring.run_for(ms(50));
        let before = ring.master().counters().id_cycles;
        ring.run_for(ms(500));
        assert_eq!(ring.master().counters().id_cycles - before, id_cycles);
    }
}

#[test]
fn whatever_is_plugged_in_after_a_wrong_slave_is_tried_at_once() {
    let mut ring = running(CONFIG.with_retry_interval(ms(3_600_000)), &plant());
    for code in [DeviceCode::from_word(0x0A31), plant()[5].code] {
        ring.kill(Position(6));
        ring.run_for(ms(50));
        ring.replace(Position(6), code).unwrap();
        ring.run_for(ms(100));
    }
    assert_eq!(ring.master().status().online, 9);
}

#[test]
fn slaves_get_the_time_to_loop_a_break_back_whatever_the_error_limit() {
    let config = Config::new(BitRate::Mbit2).with_return_margin(Duration::from_micros(100));
    let config = config.with_pause(Duration::from_micros(20)).with_error_limit(8);
    let mut ring = Ring::new(config, &on_levels([0, 1])).unwrap();
    until_online(&mut ring, 2);
    ring.cut(Position(2));
    ring.run_for(ms(50));
    assert_eq!((ring.master().status().online, ring.master().counters().ring_resets), (1, 0));
}
