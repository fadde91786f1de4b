//! One end of a transfer, against frames that a test forges.

use crate::pair::*;
use crate::support::{message, ms, us};
use crate::transfers::{forge, frames, inject};
use iec61158::core::Writer;
use iec61158::sim::type22::{Fate, StationPlan};
use iec61158::type22::Event;
use iec61158::type22::message::Failure;
use iec61158::type22::network::NetworkTables;
use iec61158::type22::wire::{AbortReason, Command, Service};

const ABORT: u8 = 0;
const INIT: u8 = 1;
const ACK: u8 = 5;

/// Two devices that cannot hear each other, with a window of 250 octets.
fn apart() -> Pair {
    let mut pair = Pair::of(|side| {
        let plan = StationPlan::new(MESSAGES.with_window(250, 250)).with_boxes(4, 8192);
        device(side, config(side), plan, NetworkTables::default())
    });
    pair.script(|_, _| Fate::Lost);
    pair.run_for(ms(20));
    pair
}

/// Acknowledges `received` octets to device 0, and gives where each segment that follows ends.
fn acknowledge(pair: &mut Pair, received: u32, max_segment: u16) -> Vec<u32> {
    pair.log.clear();
    forge(pair, 0, 0, Command::Ack { version: 1, received, max_segment });
    let ends = frames(pair, 0).into_iter().map(|frame| match frame.command {
        Command::Send { end, .. } => end,
        other => panic!("{other:?}"),
    });
    ends.collect()
}

fn sending() -> Pair {
    let mut pair = apart();
    pair.send(0, &message(1, 2000));
    pair.poll(0);
    pair
}

#[test]
fn only_whole_segments_go_into_the_window_unless_one_is_longer_than_it() {
    assert_eq!(acknowledge(&mut sending(), 0, 100), [100, 200]);
    assert_eq!(acknowledge(&mut sending(), 0, 300), [250]);
}

#[test]
fn a_repeated_acknowledgement_brings_the_same_segments_again_only_once() {
    let mut pair = sending();
    let sent =
        [0, 0, 0, 100, 100, 200, 300, 300].map(|received| acknowledge(&mut pair, received, 100));
    let expected: [&[u32]; 8] =
        [&[100, 200], &[100, 200], &[], &[300], &[200, 300], &[400], &[500], &[]];
    assert_eq!(sent, expected);
}

#[test]
fn an_abort_or_an_acknowledgement_means_nothing_to_a_message_that_has_not_left() {
    let abort = |handle| Command::Abort {
        reason: AbortReason::TIMEOUT,
        last_code: INIT,
        last_handle: handle,
    };
    for command in
        [abort(Default::default()), Command::Ack { version: 1, received: 2, max_segment: 9 }]
    {
        let mut pair = apart();
        pair.send(0, &[1, 2]);
        forge(&mut pair, 0, 0, command);
        assert_eq!(pair.events[0], []);
    }
}

#[test]
fn an_abort_ends_only_the_transfer_with_its_handle() {
    let (mut pair, reason) = (sending(), AbortReason::TIMEOUT);
    let second = pair.send(0, &[1, 2]);
    pair.poll(0);
    forge(
        &mut pair,
        0,
        1,
        Command::Abort { reason, last_code: INIT, last_handle: Default::default() },
    );
    assert_eq!(pair.events[0], [Event::MessageFailed(second, Failure::Aborted(reason))]);
}

#[test]
fn a_sender_that_gives_up_names_the_last_command_that_it_had() {
    for (answered, last) in [(false, ABORT), (true, ACK)] {
        let mut pair = sending();
        answered.then(|| acknowledge(&mut pair, 0, 100));
        pair.run_for(ms(10));
        let command = frames(&pair, 0).pop().unwrap().command;
        assert!(
            matches!(command, Command::Abort { last_code, .. } if last_code == last),
            "{command:?}"
        );
    }
}

#[test]
fn a_segment_below_the_threshold_is_acknowledged_after_half_the_timeout() {
    let mut pair = apart();
    forge(&mut pair, 1, 0, Command::Init { version: 1, with_ack: true, size: 2000 });
    forge(&mut pair, 1, 0, Command::Send { last: false, end: 2, data: &[1, 2] });
    let acknowledgements =
        [499, 1].map(|micros| (pair.run_for(us(micros)), frames(&pair, 1).len()).1);
    assert_eq!(acknowledgements, [1, 2]);
}

#[test]
fn a_new_segment_size_is_told_at_once_only_to_a_sender_that_was_paused() {
    let mut pair = apart();
    forge(&mut pair, 1, 0, Command::Init { version: 1, with_ack: true, size: 2000 });
    let acknowledgements = [0, 50].map(|octets| {
        pair.devices[1].station_mut().messenger_mut().set_max_segment(octets);
        pair.poll(1);
        frames(&pair, 1).len()
    });
    assert_eq!(acknowledgements, [1, 2]);
}

#[test]
fn a_service_is_acknowledged_if_it_asks_and_while_its_sender_still_waits() {
    let mut data = [0; 16];
    let mut out = Writer::new(&mut data);
    Service::DelayStart { session: 1, cycles: 1 }.write(&mut out);
    for (with_ack, late, acknowledgements) in [(true, 9, 1), (true, 10, 0), (false, 0, 0)] {
        let mut pair = apart();
        inject(&mut pair, 1, 0, Command::InitFast { version: 1, with_ack, data: out.written() });
        pair.now += ms(late);
        pair.poll(1);
        assert_eq!(frames(&pair, 1).len(), acknowledgements);
    }
}

#[test]
fn a_poll_long_after_its_time_fails_a_transfer() {
    let mut pair = apart();
    let id = pair.send(0, &[1, 2]);
    pair.poll(0);
    pair.now += ms(15);
    pair.poll(0);
    assert_eq!(pair.events[0], [Event::MessageFailed(id, Failure::Timeout)]);
}
