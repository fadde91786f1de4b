//! Every branch of IEC/PAS 62412, 5.4.1.2, for both classes. Node 2 is called by master 1.

use crate::common::*;
use iec61158::pnet::*;
use iec61158::sim::pnet::Device;

const CONFIRMED: [u8; 7] = [2, 0, 0x81, 0x89, 0x01, 1, 0x12];
const UNCONFIRMED: [u8; 7] = [2, 0, 0x81, 0x80, 0x00, 1, 0x12];
const WAIT: [u8; 4] = [0x81, 2, 0x90, 0];
const RCL_ACK: [u8; 4] = [0x81, 2, 0x98, 0];

/// A node of each class, with the Acknowledge by which it puts a request off.
fn classes() -> [(Dialogue, Vec<u8>); 2] {
    [
        (Dialogue::new(slave(1, 2)), checked(&WAIT)),
        (Dialogue::new(master(1, 2, 4)), checked(&RCL_ACK)),
    ]
}

#[test]
fn a_frame_for_another_node_is_ignored() {
    for (mut line, _) in classes() {
        line.say(&checked(&[3, 0x81, 1, 0]));
        assert_eq!(line.hear(39), None);
    }
}

#[test]
fn a_frame_with_any_bit_wrong_is_ignored_under_both_methods() {
    let reduced = [&CONFIRMED[..], &[0xE0]].concat();
    for (check, frame) in
        [(FrameCheck::Normal, checked(&CONFIRMED)), (FrameCheck::Reduced, reduced)]
    {
        let mut line = Dialogue::new(slave(1, 2).with_frame_check(check));
        for bit in 0..frame.len() * 8 {
            let mut damaged = frame.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            line.say(&damaged);
            assert_eq!(line.hear(45), None, "bit {bit}");
        }
        let counters = line.counters();
        assert_eq!((counters.check_errors + counters.malformed) as usize, frame.len() * 8);
        line.say(&frame);
        line.expect_request(10);
    }
}

#[test]
fn the_reduced_check_is_sent_as_one_octet() {
    let mut line = Dialogue::new(slave(1, 40).with_frame_check(FrameCheck::Reduced));
    line.say(&[0x28, 0x81, 0x01, 0x00, 0x56]);
    line.expect_request(10);
    assert_eq!(line.hear(39), Some((30, vec![0x81, 0x28, 0x90, 0x00, 0xC7])));
}

#[test]
fn a_request_primitive_in_time_becomes_the_immediate_reply() {
    for (asked_at, sent_at) in [(6, 11), (29, 29)] {
        for (mut line, _) in classes() {
            line.say(&checked(&CONFIRMED));
            let request = line.expect_request(asked_at);
            assert_eq!((request.source(), request.message()), (path("1:1"), &load(&[0x12])));
            let (station, now) = line.station();
            station.reply(now, &request, &load(&[7, 8])).unwrap();
            let (idle, frame) = line.hear(39).unwrap();
            assert!((sent_at - 1..=sent_at).contains(&idle) && idle >= 11, "{idle}");
            assert_eq!(frame, checked(&[0x81, 2, 0x81, 2, 7, 8]));
        }
    }
}

#[test]
fn a_response_primitive_in_time_gives_the_acknowledge_of_the_class_at_once() {
    for (mut line, acknowledge) in classes() {
        line.say(&checked(&CONFIRMED));
        let request = line.expect_request(6);
        let (station, now) = line.station();
        station.postpone(now, &request);
        assert_eq!(line.hear(39), Some((11, acknowledge)));
    }
}

#[test]
fn no_primitive_gives_the_acknowledge_of_the_class_at_30_bit_periods() {
    for (mut line, acknowledge) in classes() {
        line.say(&checked(&CONFIRMED));
        line.expect_request(6);
        assert_eq!(line.hear(39), Some((30, acknowledge)));
    }
}

#[test]
fn after_its_acknowledge_a_master_responds_in_its_own_turn_and_a_slave_cannot() {
    let [(mut simple, _), (mut normal, _)] = classes();
    let [too_late, later] = [&mut simple, &mut normal].map(|line| {
        line.say(&checked(&CONFIRMED));
        let request = line.expect_request(6);
        line.hear(39).unwrap();
        let (station, now) = line.station();
        station.reply(now, &request, &load(&[7]))
    });
    assert_eq!((too_late, simple.hear(2000)), (Err(Error::TooLate), None));
    assert_eq!(later, Ok(()));
    assert_eq!(normal.hear(50), Some((42, checked(&[1, 9, 0x82, 0x80, 0x81, 1, 7]))));
}

#[test]
fn an_unconfirmed_frame_gets_rcl_ack_from_both_classes_without_the_user() {
    for (mut line, _) in classes() {
        line.say(&checked(&UNCONFIRMED));
        let [Event::Notification(message)] = line.events_until(6)[..] else { panic!() };
        assert_eq!(line.hear(39), Some((11, checked(&RCL_ACK))));
        let (station, now) = line.station();
        assert_eq!(station.reply(now, &message, &load(&[])), Err(Error::Unanswerable));
    }
}

#[test]
fn a_broadcast_is_indicated_and_never_acknowledged_even_if_it_asks_for_a_response() {
    for frame in [&[126, 0, 0x81, 0x80, 0, 0][..], &[126, 0x81, 0, 0]] {
        for (mut line, _) in classes() {
            line.say(&checked(frame));
            let [Event::Notification(message)] = line.events_until(6)[..] else { panic!() };
            assert!(message.is_broadcast());
            assert_eq!(line.hear(39), None);
        }
    }
}

#[test]
fn the_service_address_is_answered() {
    for (mut line, _) in classes() {
        line.say(&checked(&[127, 5, 0x81, 0x89, 1, 0]));
        let request = line.expect_request(6);
        assert_eq!(request.internal_address().get(), 5);
        let (station, now) = line.station();
        station.refuse(now, &request).unwrap();
        assert_eq!(line.hear(39), Some((11, checked(&[0x81, 127, 0x88, 0]))));
    }
}

#[test]
fn a_retransmission_gets_the_same_reply_and_the_next_turn_is_a_new_request() {
    let mut line = Dialogue::new(slave(1, 2));
    line.say(&checked(&CONFIRMED));
    let request = line.expect_request(6);
    let (station, now) = line.station();
    station.reply(now, &request, &load(&[7])).unwrap();
    let reply = line.hear(39);
    line.events_until(35);
    line.say(&checked(&CONFIRMED));
    assert_eq!(line.hear(39), reply);
    assert_eq!(line.counters().duplicates, 1);

    line.events_until(42);
    line.say(&checked(&CONFIRMED));
    line.expect_request(6);
}

#[test]
fn a_late_reply_is_never_sent_as_that_to_a_newer_request() {
    let mut line = Dialogue::new(slave(1, 2));
    line.say(&checked(&CONFIRMED));
    let old = line.expect_request(6);
    line.hear(39);
    line.events_until(42);
    line.say(&checked(&CONFIRMED));
    line.expect_request(6);
    let (station, now) = line.station();
    assert_eq!(station.reply(now, &old, &load(&[7])), Err(Error::TooLate));
    assert_eq!(line.hear(39), Some((30, checked(&WAIT))));
}

#[test]
fn characters_may_come_one_at_a_time_and_an_endless_frame_is_dropped() {
    let mut line = Dialogue::with(slave(1, 2), Device::new().with_single_characters());
    line.say(&[2; 300]);
    assert_eq!((line.hear(45), line.counters().malformed), (None, 1));
    let longest = [&[2, 0, 20][..], &[0x81; 20], &[1, 63], &[0x5A; 63]].concat();
    line.say(&checked(&longest));
    assert_eq!(line.expect_request(6).message().data(), [0x5A; 63]);
}
