//! Change-of-state and cyclic I/O, and the Acknowledge Handler object.

use crate::support::*;
use iec61158::cip::OutputState;
use iec61158::hal::Duration;
use iec61158::node::devicenet::ConnectionSet;

fn times(frames: Vec<(u64, String)>) -> Vec<u64> {
    frames.into_iter().map(|(at, _)| at).collect()
}

#[test]
fn a_change_is_sent_at_once_and_a_quiet_state_at_the_heartbeat() {
    let mut bench = Bench::allocated(SHORT, 0x11);
    assert_eq!(bench.start(4, 1000), ["345 00 00"]);
    bench.say("42A");
    bench.device().assemblies().data_mut(INPUTS);
    assert_eq!(bench.wait(500), NOTHING);
    bench.set_inputs(INPUTS, &[1, 2]);
    assert_eq!(bench.timed(5), [(0, "345 01 02".into())]);
    bench.say("42A");
    assert_eq!(bench.timed(1000), [(990, "345 01 02".into())]);
}

#[test]
fn a_report_is_repeated_until_the_retry_limit_and_silence_times_the_connection_out() {
    let mut bench = Bench::allocated(SHORT, 0x11);
    assert_eq!(bench.ask("01 2B 01"), "81 10 00 01 04 00");
    assert_eq!(bench.ask("10 2B 01 01 00 00"), "94 09 FF");
    assert_eq!(bench.ask("10 2B 01 01 14 00"), "90 14 00");
    assert_eq!(bench.ask("10 2B 01 02 02"), "90");
    bench.start(4, 100);
    bench.say("42A");
    assert_eq!(times(bench.timed(1000)), [91, 111, 131, 191, 211, 231, 291, 311, 331, 391]);
    assert_eq!((bench.counters().retries, bench.counters().unacknowledged), (6, 3));
    assert_eq!(bench.ask("0E 05 04 01"), "8E 04");
    bench.allocate(0x10);
    assert_eq!(bench.ask("01 2B 01"), "81 10 00 01 04 00");
    assert_eq!(bench.start(4, 100), ["345 00 00"]);
}

#[test]
fn changes_within_the_inhibit_time_are_sent_as_one_when_it_ends() {
    let mut bench = Bench::allocated(SHORT, 0x11);
    assert_eq!(bench.ask("10 05 04 11 32 00"), "90 32 00");
    assert_eq!(bench.ask("10 05 04 09 31 00"), "94 09 FF");
    bench.start(4, 0);
    bench.set_inputs(INPUTS, &[1, 1]);
    // The retry is of the report that was not acknowledged.
    assert_eq!(bench.timed(20), [(12, "345 00 00".into())]);
    bench.set_inputs(INPUTS, &[2, 2]);
    assert_eq!(bench.timed(30), [(26, "345 02 02".into())]);
}

#[test]
fn cycles_keep_to_their_grid_whatever_the_inputs_do() {
    let mut bench = Bench::allocated(SHORT, 0x61);
    bench.start(4, 10);
    for round in 0..2000_u16 {
        bench.set_inputs(INPUTS, &round.to_le_bytes());
        assert_eq!(bench.timed(10), [(6, format!("345 {}", spaced(&round.to_le_bytes())))]);
    }
}

#[test]
fn after_a_stall_one_cycle_is_sent_and_no_burst() {
    let mut bench = Bench::allocated(SHORT, 0x61);
    bench.start(4, 10);
    let later = bench.network.now() + Duration::from_secs(5);
    while bench.network.bus().step(later) < later {}
    assert_eq!(times(bench.timed(25)), [0, 10, 20]);
}

#[test]
fn a_long_report_goes_in_fragments_and_is_acknowledged_once() {
    let mut bench = Bench::allocated(LONG, 0x21);
    bench.set_inputs(LONG_INPUTS, &Vec::from_iter(0x10..0x20));
    assert_eq!(
        bench.start(4, 500),
        ["345 00 10 11 12 13 14 15 16", "345 41 17 18 19 1A 1B 1C 1D", "345 82 1E 1F"]
    );
    bench.say("42A");
    assert_eq!(bench.wait(400), NOTHING);
}

#[test]
fn outputs_are_acknowledged_unless_that_is_suppressed_or_a_poll_answers_them() {
    for (choice, answer) in [(0x11, Some("3C5")), (0x51, None), (0x53, Some("3C5 00 00"))] {
        let mut bench = Bench::allocated(SHORT, choice);
        bench.start(2, 100);
        assert_eq!(bench.say("42D 55"), Vec::from_iter(answer));
        assert_eq!(
            (bench.status().server.outputs, bench.data(OUTPUTS)),
            (OutputState::Run, "55".into())
        );
        assert_eq!(bench.ask("4C 03 01 10"), "CC");
        assert_eq!(bench.status().server.outputs == OutputState::Run, choice == 0x53);
    }
}

#[test]
fn outputs_that_time_out_stop_their_reports_so_that_the_controller_allocates_again() {
    let mut bench = Bench::allocated(SHORT, 0x51);
    bench.start(4, 0);
    bench.start(2, 10);
    bench.say("42D 55");
    bench.wait(50);
    bench.set_inputs(INPUTS, &[1, 2]);
    assert_eq!((bench.wait(50), bench.ask("0E 05 04 01")), (vec![], "8E 04".into()));
    bench.allocate(0x50);
    assert_eq!(["0E 05 02 01", "0E 05 04 01"].map(|it| bench.ask(it)), ["8E 01"; 2]);
}

#[test]
fn a_sensor_has_no_connection_for_outputs_and_a_polled_device_no_handler() {
    let mut sensor = Bench::allocated(ConnectionSet::new().with_change_of_state(INPUTS), 0x51);
    sensor.start(4, 0);
    assert_eq!(["0E 05 02 01", "0E 01 01 05"].map(|it| sensor.ask(it)), ["94 16 FF", "8E 61 00"]);
    let mut polled = Bench::allocated(ConnectionSet::new().with_poll(INPUTS), 0x03);
    assert_eq!(polled.ask("0E 2B 01 01"), "94 16 FF");
}

#[test]
fn a_report_that_needs_no_acknowledgement_is_not_repeated_and_takes_none() {
    let mut bench = Bench::allocated(SHORT, 0x51);
    bench.start(4, 100);
    assert_eq!(times(bench.timed(200)), [96, 196]);
    bench.say("42A");
    assert_eq!(bench.counters().unconnected, 1);
}

#[test]
fn the_first_acknowledgement_may_take_ten_seconds_and_a_reset_keeps_the_handler() {
    let mut bench = Bench::allocated(SHORT, 0x11);
    bench.start(1, 0);
    assert_eq!(bench.ask("10 2B 01 02 00"), "90");
    bench.start(4, 1000);
    bench.wait(9900);
    assert_eq!(bench.ask("0E 05 04 01"), "8E 03");
    bench.wait(100);
    let replies = ["0E 05 04 01", "05 05 04", "0E 2B 01 02"].map(|it| bench.ask(it));
    assert_eq!(replies, ["8E 04", "85", "8E 00"]);
}

#[test]
fn only_the_report_has_an_inhibit_time() {
    let mut bench = Bench::allocated(SHORT, 0x11);
    bench.ask("10 05 04 11 32 00");
    assert_eq!(["0E 05 04 11", "0E 05 02 11"].map(|it| bench.ask(it)), ["8E 32 00", "8E 00 00"]);
}

/// Lets the watchdog of a connection run out with `action`, 40 ms after the frame `feed`.
fn starve(bench: &mut Bench, instance: u8, action: u8, feed: &str) {
    assert_eq!(bench.ask(&format!("10 05 {instance:02X} 0C {action:02X}")), "90");
    bench.start(instance, 10);
    bench.say(feed);
    bench.wait(50);
}

#[test]
fn a_new_kind_of_report_replaces_the_one_that_has_timed_out() {
    let mut bench = Bench::allocated(SHORT, 0x51);
    bench.start(4, 0);
    starve(&mut bench, 2, 0, "42D 55");
    bench.allocate(0x20);
    assert_eq!(bench.ask("0E 03 01 05"), "8E 21 00");
}

#[test]
fn a_poll_that_has_timed_out_leaves_a_report_alone_and_gives_way_to_a_new_one() {
    let mut bench = Bench::allocated(SHORT, 0x53);
    bench.start(4, 0);
    starve(&mut bench, 2, 0, "42D 55");
    assert_eq!(bench.ask("4B 03 01 50 00"), "94 0B 02");
    assert_eq!(bench.ask("4C 03 01 10"), "CC");
    bench.allocate(0x50);
    assert_eq!(["0E 03 01 05", "0E 05 02 01"].map(|it| bench.ask(it)), ["8E 51 00", "8E 01"]);
}

#[test]
fn a_deleted_report_is_left_to_release_only_while_its_own_outputs_remain() {
    for (choice, reply) in [(0x11, "CC"), (0x13, "94 0B 02")] {
        let mut bench = Bench::allocated(SHORT, choice);
        bench.start(2, 0);
        starve(&mut bench, 4, 1, "42A");
        assert_eq!(["4C 03 01 20", "4C 03 01 10"].map(|it| bench.ask(it)), ["94 0B 02", reply]);
    }
}
