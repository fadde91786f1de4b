//! One receiver, given DLPDUs with the numbers that a test chooses.

use crate::harness::*;
use iec61158::sim::lend;
use iec61158::type17::wire::ResponseStatus::{Busy, Normal, SequenceError};
use iec61158::type17::wire::{Extension, Kind, MAX_PDU_LEN, Pdu};
use iec61158::type17::*;

const FIRST: Kind = Kind::AssData { initial: true, retries: 0 };
const NEXT: Kind = Kind::AssData { initial: false, retries: 0 };
const ENQUIRY: Kind = Kind::AssEnquiry { retries: 0 };
const HOLD: u64 = 160;

/// The second of three stations is the receiver, with room for one flow and one DLSDU on each DLSAP.
struct Bench {
    net: Net,
    /// A DLPDU from the first station, which is changed for each that a test sends.
    model: Packet,
}

impl Bench {
    fn new(service: Service) -> Self {
        let memory = Storage::new(lend([SapSlot::EMPTY; 5]))
            .with_receiving(lend([ReceiverSlot::EMPTY]), lend([Block::EMPTY; 16]));
        let receiver = Station::new(config(1), memory).unwrap();
        let receiver = with_saps(receiver, |qos| qos.with_receive_depth(1));
        let mut net = Net::new([station(config(0)), receiver, station(config(2))]);
        net.lose(|_| true);
        net.burst(service, 1);
        net.run(ms(0));
        [0, 2].into_iter().for_each(|index| net.ends[index].powered = false);
        Self { model: net.take_log().remove(0), net }
    }

    fn inject(&mut self, from: usize, change: impl FnOnce(&mut Pdu<'_>)) {
        let (mut pdu, mut buffer) = (self.model.pdu(), [0; MAX_PDU_LEN]);
        change(&mut pdu);
        let len = pdu.write(&mut buffer).unwrap();
        self.net.inject(&Packet {
            from,
            to: 1,
            octets: buffer[..len].into(),
            ..self.model.clone()
        });
    }

    /// Gives the answer, if there is one.
    fn offer(&mut self, from: usize, kind: Kind, number: u8) -> Option<(Kind, u8)> {
        self.inject(from, |pdu| {
            (pdu.kind, pdu.sequence) = (kind, number);
            pdu.dlsdu = if kind.is_data() { pdu.dlsdu } else { &[] };
        });
        self.net.run(ms(0));
        self.net.take_log().first().map(|packet| (packet.pdu().kind, packet.pdu().sequence))
    }
}

#[test]
fn a_late_dlsdu_does_not_make_a_later_one_new_again() {
    let mut bench = Bench::new(Service::Uus);
    let delivered = [0, 2, 1, 2, 1, 0, 3].map(|number| {
        bench.offer(0, Kind::UusData, number);
        bench.net.got(1).len()
    });
    assert_eq!(delivered, [1, 2, 3, 3, 3, 3, 4]);
}

#[test]
fn a_number_is_remembered_for_exactly_the_hold_time() {
    for (silence, delivered) in [(HOLD - 1, 1), (HOLD, 2)] {
        let mut bench = Bench::new(Service::Uus);
        bench.offer(0, Kind::UusData, 7);
        bench.net.run(ms(silence));
        bench.offer(0, Kind::UusData, 7);
        assert_eq!(bench.net.got(1).len(), delivered);
    }
}

#[test]
fn a_dlsdu_for_the_other_role_does_not_make_an_old_one_new_again() {
    let mut bench = Bench::new(Service::Mss);
    bench.offer(0, Kind::MssData, 7);
    bench.inject(0, |pdu| (pdu.sequence, pdu.extension) = (8, Extension::Standby));
    bench.offer(0, Kind::MssData, 7);
    assert_eq!(bench.net.got(1).len(), 1);
}

#[test]
fn an_enquiry_is_answered_from_what_is_younger_than_the_hold_time() {
    for (refused, silence, status) in [
        (false, HOLD - 1, Normal),
        (false, HOLD, SequenceError),
        (true, HOLD - 1, Busy),
        (true, HOLD, SequenceError),
    ] {
        let mut bench = Bench::new(Service::Ass);
        bench.net.ends[1].reading = false;
        bench.offer(0, FIRST, 0);
        refused.then(|| bench.offer(0, NEXT, 1));
        bench.net.run(ms(silence));
        assert_eq!(bench.offer(0, ENQUIRY, 1), Some((Kind::AssResponse(status), 1)));
    }
}

#[test]
fn a_stranger_that_enquires_is_told_to_start_anew_or_to_wait_for_room() {
    let mut bench = Bench::new(Service::Ass);
    assert_eq!(bench.offer(2, ENQUIRY, 0x85), Some((Kind::AssResponse(SequenceError), 0)));
    bench.offer(0, FIRST, 0);
    assert_eq!(bench.offer(2, ENQUIRY, 0x85), Some((Kind::AssResponse(Busy), 5)));
}

#[test]
fn a_silent_flow_keeps_its_slot_for_one_hold_time_and_for_three_under_ass() {
    for (service, kind, holds) in [(Service::Uus, Kind::UusData, 1), (Service::Ass, FIRST, 3)] {
        let mut bench = Bench::new(service);
        bench.offer(0, kind, 0);
        let delivered = [holds * HOLD - 1, 1].map(|millis| {
            bench.net.run(ms(millis));
            bench.offer(2, kind, 0);
            bench.net.got(1).len()
        });
        assert_eq!(delivered, [1, 2], "{service:?}");
    }
}

#[test]
fn a_response_that_waits_wakes_the_station_at_once() {
    let mut bench = Bench::new(Service::Aus);
    bench.inject(0, |_| {});
    assert!(bench.net.at(1).poll_at().is_some_and(|at| at <= bench.net.now));
}
