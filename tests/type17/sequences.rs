//! Single datagrams lost, doubled and delayed, at the start of a sequence and at its wrap.

use crate::harness::*;
use iec61158::hal::Duration;
use iec61158::type17::wire::Kind;
use iec61158::type17::*;

const DOUBLE: Fate = [Some(HOP), Some(Duration::from_micros(170))];
const DELAY: Fate = [Some(ms(9)), None];

#[test]
fn any_one_datagram_lost_doubled_or_delayed_costs_nothing() {
    let timing =
        Timing::LAN.with_aus(3, ms(2), ms(1)).with_ass(3, ms(2), ms(1)).with_max_outstanding(3);
    for (service, fate, victim) in ACKNOWLEDGED.into_iter().flat_map(|service| {
        [LOSE, DOUBLE, DELAY]
            .into_iter()
            .flat_map(move |fate| (0..14).map(move |victim| (service, fate, victim)))
    }) {
        let mut net = Net::new([0, 1].map(|index| station(Config::new(id(index).into(), timing))));
        let mut count = 0..;
        net.set_fate(
            move |packet| {
                if packet.is_users() && count.next() == Some(victim) { fate } else { PASS }
            },
        );
        let units = net.burst(service, 7);
        net.run(ms(200));
        assert!(net.take_log().len() > victim);
        assert_eq!(net.audit(service, &units, 1), [], "{service:?} {fate:?} {victim}");
    }
}

/// Sends 600 DLSDUs, and gives `fate` to the first copy of each DT_PDU numbered `number`.
fn across_the_wrap(service: Service, number: u8, fate: Fate) -> (Net, Vec<usize>) {
    let (mut net, mut last) = (Net::of(2), None);
    net.set_fate(move |packet| {
        let hit = packet.is_data() && packet.pdu().sequence == number;
        let unit = packet.pdu().dlsdu.to_vec();
        if hit && last.replace(unit.clone()) != Some(unit) { fate } else { PASS }
    });
    let units = net.burst(service, 600);
    net.run(ms(500));
    (net, units)
}

#[test]
fn every_service_survives_a_doubled_pdu_at_the_wrap() {
    for service in SERVICES {
        for number in [254, 255, 0, 1] {
            let (mut net, units) = across_the_wrap(service, number, [Some(HOP), Some(ms(9))]);
            assert_eq!(net.got(1), units, "{service:?} {number}");
            assert!(net.at(1).counters().repeats >= 2);
        }
    }
}

#[test]
fn every_service_survives_a_lost_pdu_at_the_wrap() {
    for service in SERVICES {
        for number in [253, 254, 255, 0, 1] {
            let (net, mut units) = across_the_wrap(service, number, LOSE);
            assert!(net.ends[1].got.iter().all(|delivery| !delivery.sequence_error));
            // Only UUS has neither a retry nor a twin. Its numbers start at 1.
            units.retain(|&unit| service != Service::Uus || (unit + 1) as u8 != number);
            assert_eq!(net.got(1), units, "{service:?} {number}");
        }
    }
}

#[test]
fn mss_flags_a_gap_and_drops_what_comes_too_late_while_uus_and_mus_deliver_it() {
    for (service, expected) in [
        (Service::Mss, &[(0, false), (2, true), (3, false)][..]),
        (Service::Mus, &[(0, false), (2, false), (3, false), (1, false)]),
        (Service::Uus, &[(0, false), (2, false), (3, false), (1, false)]),
    ] {
        let mut net = Net::of(2);
        net.set_fate(|packet| {
            if packet.is_data() && packet.pdu().sequence == 2 {
                [Some(ms(1)), Some(ms(2))]
            } else {
                PASS
            }
        });
        net.burst(service, 4);
        net.run(ms(10));
        let got: Vec<_> = net.ends[1].got.iter().map(|it| (it.unit, it.sequence_error)).collect();
        assert_eq!(got, expected, "{service:?}");
    }
}

#[test]
fn mss_flags_a_gap_between_dlsdus_that_are_seconds_apart() {
    let mut net = Net::of(2);
    net.lose(|packet| packet.pdu().sequence == 3);
    for _ in 0..4 {
        net.burst(Service::Mss, 1);
        net.run(ms(2000));
    }
    assert!(net.ends[1].got.iter().map(|it| it.sequence_error).eq([false, false, true]));
}

#[test]
fn no_flow_uses_128_numbers_within_twice_the_transit_time() {
    for service in SERVICES {
        let mut net = Net::of(2);
        net.burst(service, 700);
        net.run(ms(100));
        let log = net.take_log();
        let times: Vec<_> = log
            .iter()
            .filter(|it| it.is_data() && it.channel == Channel::A)
            .map(|it| it.sent)
            .collect();
        assert_eq!(times.len(), 700);
        assert!(times.windows(129).all(|run| run[128] - run[0] >= ms(20)), "{service:?}");
    }
}

#[test]
fn aus_is_not_taken_for_a_repeat_after_256_quick_failures() {
    let timing =
        Timing::LAN.with_aus(0, ms(1), ms(1)).with_transit_time(ms(1)).with_hold_time(ms(1000));
    let mut net = Net::new([0, 1].map(|index| station(Config::new(id(index).into(), timing))));
    net.lose(|packet| {
        packet.is_data()
            && (1..256)
                .contains(&u16::from_le_bytes([packet.pdu().dlsdu[0], packet.pdu().dlsdu[1]]))
    });
    let units = net.burst(Service::Aus, 258);
    net.settle();
    assert_eq!(net.audit(Service::Aus, &units, 1).len(), 255);
    assert_eq!(net.got(1), [0, 256, 257]);
}

#[test]
fn the_twin_of_a_response_costs_no_retry() {
    let timing = Timing::LAN.with_ass(1, ms(10), ms(10));
    let mut net = Net::new([0, 1].map(|index| station(Config::new(id(index).into(), timing))));
    let mut first = true;
    net.set_fate(move |packet| match packet.channel {
        _ if packet.is_data() && packet.pdu().sequence == 1 && std::mem::take(&mut first) => LOSE,
        Channel::A => PASS,
        Channel::B => [Some(HOP + Duration::from_micros(20)), None],
    });
    let units = net.burst(Service::Ass, 4);
    net.settle();
    assert_eq!(net.audit(Service::Ass, &units, 1), []);
    assert_eq!(net.at(0).counters().retries, 1);
}

#[test]
fn ass_starts_with_a_lone_initial_pdu_and_enquires_by_count_and_by_time() {
    let timing = Timing::LAN.with_max_outstanding(2);
    let mut net = Net::new([0, 1].map(|index| station(Config::new(id(index).into(), timing))));
    net.burst(Service::Ass, 4);
    net.settle();
    let mut log = net.take_log();
    log.retain(|packet| packet.channel == Channel::A);
    let (data, enquiry) =
        (|initial| Kind::AssData { initial, retries: 0 }, Kind::AssEnquiry { retries: 0 });
    let response = Kind::AssResponse(wire::ResponseStatus::Normal);
    let seen: Vec<_> =
        log.iter().map(|packet| (packet.pdu().kind, packet.pdu().sequence)).collect();
    assert_eq!(seen[..3], [(data(true), 0), (enquiry, 1), (response, 1)]);
    assert_eq!(seen[3..7], [(data(false), 1), (data(false), 2), (enquiry, 3), (response, 3)]);
    assert_eq!(seen[7..], [(data(false), 3), (enquiry, 4), (response, 4)]);
    assert_eq!((log[5].sent - log[4].sent, log[8].sent - log[7].sent), (ms(0), ms(10)));
}
