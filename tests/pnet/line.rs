//! One station on a bus, under a caller that polls late or not at all.

use crate::common::*;
use iec61158::hal::serial9::{Line, Received};
use iec61158::hal::{Duration, Instant, Port};
use iec61158::pnet::*;
use iec61158::sim::lend;

const CONFIRMED: [u8; 7] = [2, 0, 0x81, 0x89, 0x01, 1, 0x12];
const UNCONFIRMED: [u8; 7] = [2, 0, 0x81, 0x80, 0x00, 1, 0x12];
const WAIT: [u8; 4] = [0x81, 2, 0x90, 0];
const RCL_ACK: [u8; 4] = [0x81, 2, 0x98, 0];
const BUS: Port = Port::FIRST;

fn bits(count: usize) -> Duration {
    Duration::from_nanos(13_021 * count as u64)
}

struct Bench {
    station: Station<'static>,
    /// When the line fell silent.
    since: Instant,
}

impl Bench {
    fn new(config: SerialConfig, indications: usize) -> Self {
        let link = lend([SerialLink::new(config, lend([FrameSlot::EMPTY; 4])).unwrap()]);
        let (requests, slots) =
            (lend([RequestSlot::EMPTY; 2]), vec![IndicationSlot::EMPTY; indications]);
        let settings = Config::new().allow_nonstandard_coding();
        let station = Station::new(settings, link, None, requests, slots.leak()).unwrap();
        let mut bench = Self { station, since: Instant::from_secs(1) };
        bench.poll(0);
        bench
    }

    /// Master `address` of 4, which has a request for `to` and has just heard master 1.
    fn asking(address: u8, to: &str) -> Self {
        let mut bench = Self::new(master(1, address, 4), 0);
        bench.station.request(bench.since, &path(to), &load(&[])).unwrap();
        bench.hear(0, &[0x81]);
        bench.poll(5);
        bench
    }

    fn at(&self, idle: usize) -> Instant {
        self.since + bits(idle)
    }

    fn characters(&mut self, idle: usize, octets: &[u8], address_bit: bool, damaged: bool) {
        let (start, end) = (self.at(idle), self.at(idle + 11 * octets.len()));
        let received = Received::new(octets.len(), start, end).with_address_bit(address_bit);
        self.station.handle_characters(BUS, &received.with_damage(damaged), octets);
        self.since = end;
    }

    fn hear(&mut self, idle: usize, frame: &[u8]) {
        self.characters(idle, frame, true, false);
    }

    /// A whole round at the idle count `idle`, and the frame that it sends.
    fn poll(&mut self, idle: usize) -> Option<Vec<u8>> {
        let now = self.at(idle);
        self.station.handle_line(now, BUS, Line::Idle);
        self.station.handle_timeout(now);
        let frame = self.station.poll_transmit_serial(now, BUS)?.to_vec();
        self.since = now + bits(11 * frame.len());
        Some(frame)
    }

    fn events(&mut self) -> Vec<Event> {
        std::iter::from_fn(|| self.station.poll_event()).collect()
    }

    /// Hears a request, and takes it as the application.
    fn asked(&mut self, idle: usize) -> Indication {
        self.hear(idle, &checked(&CONFIRMED));
        self.poll(5);
        let [Event::Request(request)] = self.events()[..] else { panic!("not one request") };
        request
    }
}

#[test]
fn without_a_poll_a_frame_is_ended_by_the_next_address_or_by_five_bit_periods() {
    for (idle, address_bit, events) in [(0, true, 1), (5, false, 1), (4, false, 0)] {
        let mut bench = Bench::new(slave(1, 2), 1);
        bench.hear(0, &checked(&UNCONFIRMED));
        bench.characters(idle, &[3], address_bit, false);
        assert_eq!(bench.events().len(), events);
    }
}

#[test]
fn a_frame_with_a_damaged_character_or_without_its_address_bit_is_malformed() {
    for (address_bit, damaged) in [(true, true), (false, false)] {
        let mut bench = Bench::new(slave(1, 2), 1);
        bench.characters(0, &checked(&UNCONFIRMED), address_bit, damaged);
        assert_eq!((bench.poll(11), bench.station.counters().malformed), (None, 1));
    }
}

#[test]
fn an_acknowledge_starts_by_33_bit_periods_or_not_at_all() {
    for (idle, sent) in [(33, Some(checked(&WAIT))), (34, None)] {
        let mut bench = Bench::new(slave(1, 2), 1);
        bench.asked(0);
        assert_eq!(bench.poll(idle), sent);
    }
}

#[test]
fn a_reply_is_in_time_while_the_requester_may_still_ask_again() {
    for (idle, line, result) in [
        (38, Line::Idle, Ok(())),
        (39, Line::Idle, Err(Error::TooLate)),
        (39, Line::Receiving, Ok(())),
    ] {
        let mut bench = Bench::new(slave(1, 2), 1);
        let (request, now) = (bench.asked(0), bench.at(idle));
        bench.station.handle_line(now, BUS, line);
        assert_eq!(bench.station.reply(now, &request, &load(&[])), result);
    }
}

#[test]
fn putting_an_old_request_off_leaves_a_newer_one_its_time() {
    let mut bench = Bench::new(slave(1, 2), 1);
    let [old, _] = [0, 42].map(|idle| bench.asked(idle));
    bench.station.postpone(bench.at(6), &old);
    assert_eq!(bench.poll(29), None);
}

#[test]
fn a_full_station_says_wait_except_to_a_broadcast_and_one_that_takes_nothing_acknowledges() {
    let broadcast = [&[126], &UNCONFIRMED[1..]].concat();
    for (slots, frame, answer, dropped) in [
        (1, &UNCONFIRMED[..], Some(checked(&WAIT)), 0),
        (1, &broadcast, None, 1),
        (0, &UNCONFIRMED, Some(checked(&RCL_ACK)), 2),
    ] {
        let mut bench = Bench::new(slave(1, 2), slots);
        let [_, second] = [0, 42].map(|idle| {
            bench.hear(idle, &checked(frame));
            bench.poll(11)
        });
        assert_eq!((second, bench.station.counters().dropped), (answer, dropped));
    }
}

#[test]
fn a_master_that_misses_the_moment_for_a_retry_gives_up_when_another_takes_its_turn() {
    let mut bench = Bench::asking(2, "1:5");
    assert_eq!(bench.poll(42), Some(checked(&[5, 0x82, 1, 0])), "node 5 is no master");
    bench.station.handle_line(bench.at(39), BUS, Line::Idle);
    assert_eq!(bench.station.poll_transmit_serial(bench.at(39), BUS), None);
    bench.hear(42, &[0x83]);
    let outcomes: Vec<_> = bench.events().into_iter().filter_map(outcome).collect();
    assert_eq!(outcomes, [Err((Error::NoAnswer, 1))]);
}

#[test]
fn a_damaged_frame_uses_up_the_turn_in_which_it_began() {
    let mut bench = Bench::asking(3, "1:40");
    bench.characters(42, &[40, 0x82], true, true);
    assert_eq!(bench.poll(42), Some(checked(&[40, 0x83, 1, 0])));
}

#[test]
fn after_a_stall_too_long_to_count_a_master_claims_the_bus() {
    let mut bench = Bench::new(master(1, 2, 4), 0);
    assert_eq!(bench.poll(5 * 76_800), Some(vec![0x82]));
}

#[test]
fn a_sender_sleeps_until_its_frame_should_have_left_and_then_looks_every_bit_period() {
    let mut bench = Bench::asking(2, "1:40");
    bench.poll(42).unwrap();
    assert_eq!(bench.station.poll_at(), Some(bench.at(0)));
    bench.station.handle_line(bench.at(0), BUS, Line::Transmitting);
    assert_eq!(bench.station.poll_at(), Some(bench.at(1)));
}

#[test]
fn a_gateway_passes_on_neither_a_broadcast_nor_a_request_for_all() {
    let notification = |first, last| vec![first, 9, 4, last, 0, 0x81, 0x80, 0x00, 0];
    let request = |first, last| vec![first, 9, 4, last, 0, 0x81, 0x89, 0x01, 0];
    for (frame, forwarded) in [
        (notification(2, 126), 1),
        (request(2, 7), 1),
        (notification(126, 7), 0),
        (request(2, 126), 0),
    ] {
        let links = [1, 9]
            .map(|net| SerialLink::new(master(net, 2, 4), lend([FrameSlot::EMPTY; 4])).unwrap());
        let settings = Config::new().allow_nonstandard_coding();
        let station = Station::new(settings, lend(links), None, &mut [], &mut []).unwrap();
        let mut bench = Bench { station, since: Instant::from_secs(1) };
        bench.hear(0, &checked(&frame));
        bench.poll(5);
        let counters = bench.station.counters();
        assert_eq!((counters.forwarded, counters.malformed), (forwarded, 0), "{frame:02x?}");
    }
}
