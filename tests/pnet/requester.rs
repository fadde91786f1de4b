//! The sending sequence of IEC/PAS 62412, 5.4.2, and what a master makes of the answers.

use crate::common::*;
use iec61158::hal::Duration;
use iec61158::pnet::*;
use iec61158::sim::pnet::{Bus, Device};

const TO_SLAVE: [u8; 4] = [40, 0x82, 1, 0];

/// Master 2 of 4, which has a request for `to` and has just heard master 1.
fn asking(to: &str, device: Device) -> Dialogue {
    let mut line = Dialogue::with(master(1, 2, 4), device);
    let (station, now) = line.station();
    station.request(now, &path(to), &load(&[])).unwrap();
    line.say(&[0x81]);
    line
}

fn answer(line: &mut Dialogue, frame: &[u8]) {
    assert_eq!(line.events_until(11), []);
    line.say(&checked(frame));
}

fn outcomes(line: &mut Dialogue, idle: u64) -> Vec<Outcome> {
    line.events_until(idle).into_iter().filter_map(outcome).collect()
}

#[test]
fn a_frame_from_the_queue_starts_two_bit_periods_into_the_turn() {
    let mut line = asking("1:40", Device::new());
    assert_eq!(line.hear(50), Some((42, checked(&TO_SLAVE))));
    answer(&mut line, &[0x82, 40, 0x81, 1, 9]);
    assert_eq!(outcomes(&mut line, 6), [Ok(vec![9])]);
}

#[test]
fn a_silent_node_is_tried_three_times_in_one_turn_and_then_reported() {
    let mut line = asking("1:40", Device::new());
    let starts = [50; 3].map(|limit| line.hear(limit).unwrap());
    assert_eq!(starts, [42, 35, 35].map(|idle| (idle, checked(&TO_SLAVE))));
    assert_eq!(outcomes(&mut line, 39), [Err((Error::NoAnswer, 1))]);
    assert_eq!((line.counters().retransmissions, line.counters().unanswered), (2, 1));
}

#[test]
fn a_poll_three_bit_periods_late_still_sends_the_retry_and_the_acknowledge() {
    let late = Device::new().with_latency(Bus::bits(3));
    let mut line = asking("1:40", late.clone());
    assert_eq!([50; 3].map(|limit| line.hear(limit).unwrap().0), [45, 38, 38]);

    let mut line = Dialogue::with(slave(1, 40), late);
    line.say(&checked(&TO_SLAVE));
    line.expect_request(10);
    assert_eq!(line.hear(39), Some((33, checked(&[0x82, 40, 0x90, 0]))));
}

#[test]
fn an_answer_from_the_wrong_node_or_for_another_master_is_no_answer() {
    let mut line = asking("1:40", Device::new());
    line.hear(50);
    answer(&mut line, &[0x82, 41, 0x81, 1, 9]);
    assert_eq!(line.hear(39), Some((35, checked(&TO_SLAVE))));
    // This one also shows that master 3 has the token, so the turn is over.
    answer(&mut line, &[0x83, 40, 0x81, 1, 9]);
    assert_eq!(outcomes(&mut line, 39), [Err((Error::NoAnswer, 1))]);
}

#[test]
fn wait_is_asked_again_at_the_next_turn_and_holds_up_no_other_frame() {
    let mut line = asking("1:40", Device::new());
    let (station, now) = line.station();
    station.request(now, &path("1:41"), &load(&[])).unwrap();
    line.hear(50);
    answer(&mut line, &[0x82, 40, 0x90, 0]);
    assert_eq!(line.hear(100), Some((72, checked(&[41, 0x82, 1, 0]))));
    answer(&mut line, &[0x82, 41, 0x81, 1, 1]);
    assert_eq!(outcomes(&mut line, 6), [Ok(vec![1])]);
    assert_eq!(line.hear(100), Some((72, checked(&TO_SLAVE))));
    answer(&mut line, &[0x82, 40, 0x81, 1, 0]);
    assert_eq!(outcomes(&mut line, 6), [Ok(vec![0])]);
}

#[test]
fn a_request_that_has_timed_out_is_not_sent_afterwards() {
    let config = Config::new().with_response_timeout(Duration::from_millis(10));
    let mut line = asking("1:40", Device::new().with_config(config));
    line.events_until(6);
    line.say(&[0x55; 80]);
    assert_eq!(outcomes(&mut line, 6), [Err((Error::Timeout, 0))]);
    assert_eq!(line.hear(800).map(|(_, frame)| frame), Some(vec![0x82]));
    assert_eq!(line.counters().expired, 1);
}

#[test]
fn a_response_that_comes_later_needs_the_right_tag_and_sender() {
    let mut line = asking("1:3", Device::new());
    assert_eq!(line.hear(50), Some((42, checked(&[3, 0, 0x82, 0x81, 1, 0]))));
    answer(&mut line, &[0x82, 3, 0x98, 0]);
    for (tag, sender, expected) in
        [(2, 0x83, vec![]), (1, 0x84, vec![]), (1, 0x83, vec![Ok(vec![9])])]
    {
        line.events_until(42);
        line.say(&checked(&[2, tag, sender, 0x80, 0x81, 1, 9]));
        assert_eq!(outcomes(&mut line, 6), expected);
        assert_eq!(line.hear(39), Some((11, checked(&[sender, 2, 0x98, 0]))));
    }
    assert_eq!(line.counters().unexpected, 2);
}

#[test]
fn a_broadcast_is_sent_once() {
    let mut line = Dialogue::new(master(1, 2, 4));
    let (station, now) = line.station();
    assert_eq!(station.request(now, &path("1:126"), &load(&[])), Err(Error::Unanswerable));
    station.notify(now, &path("1:126"), &load(&[])).unwrap();
    line.say(&[0x81]);
    assert_eq!(line.hear(50), Some((42, checked(&[126, 0, 0x82, 0x80, 1, 0]))));
    assert_eq!(line.hear(359), None);
}

#[test]
fn full_slots_and_bad_paths_are_refused_at_once() {
    let mut line = Dialogue::with(master(1, 2, 4), Device::new().with_queue_slots(4));
    let (station, now) = line.station();
    let mut request = |to| station.request(now, &path(to), &load(&[])).err();
    assert_eq!(
        [request("2:40"), request("1:2")],
        [Some(Error::UnknownAddress), Some(Error::RouteLoop)]
    );
    // The last quarter of the queue is kept for responses.
    assert_eq!(["1:40"; 4].map(request), [None, None, None, Some(Error::Congested)]);
    assert_eq!((station.status().requests, station.status().queued), (3, 3));
    assert_eq!(Message::new(Service::STORE, &[0; 64]), Err(Error::DataTooLong));

    let mut line = Dialogue::new(slave(1, 40));
    let (station, now) = line.station();
    assert_eq!(station.notify(now, &path("1:1"), &load(&[])), Err(Error::UnknownAddress));
}

#[test]
fn a_lost_request_or_reply_is_made_good_and_the_server_acts_once() {
    for losses in [&[true][..], &[false, true], &[true, false, true], &[false, true, false, true]] {
        let mut plant = Plant::new(1);
        let bus = plant.network.add_bus();
        let client = plant.add(Device::new().with_serial(&bus, master(1, 1, 1)));
        plant.add(Device::new().with_serial(&bus, slave(1, 40)));
        assert_eq!(plant.ask(client, "1:40", &[1]), Ok(vec![1]));
        bus.script_losses(losses.iter().copied());
        // The same octets as before: only the passing of the token makes it a new request.
        assert_eq!(plant.ask(client, "1:40", &[1]), Ok(vec![1]));
        assert_eq!(plant.indications.len(), 2, "{losses:?}");
        assert!(plant.station(client).counters().retransmissions > 0);
    }
}
