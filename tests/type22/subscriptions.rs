//! Publish and subscribe, and the scan.

use crate::pair::*;
use crate::support::{encode, ms, run_for, us};
use iec61158::hal::Instant;
use iec61158::sim::lend;
use iec61158::sim::type22::{Fate, LinePlan, Plant, StationPlan, Timing};
use iec61158::type22::network::*;
use iec61158::type22::wire::{
    Connection, ConnectionKind, Details, Dlpdu, IdData, IdList, IpSettings,
};
use iec61158::type22::{Discard, Event, ImageError, PacketId};
use std::net::Ipv4Addr;

const ONE: PacketId = PacketId::new(1).unwrap();
const TWO: PacketId = PacketId::new(2).unwrap();
const ELSEWHERE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 99);

fn starting() -> Pair {
    Pair::of(|side| publisher_or_subscriber(side, 2))
}

fn subscribed() -> Pair {
    let mut pair = starting();
    pair.run_for(us(10_500));
    assert_eq!(
        (flowing(&pair), std::mem::take(&mut pair.events[1])),
        ([true; 2], vec![Event::Subscribed(ONE), Event::Subscribed(TWO)])
    );
    pair
}

fn flowing(pair: &Pair) -> [bool; 2] {
    let image = pair.devices[1].station().image();
    [ONE, TWO].map(|id| {
        image.read(pair.now, id).is_ok_and(|sample| sample.data == id.value().to_be_bytes())
    })
}

fn request(subscriber: Ipv4Addr) -> Vec<u8> {
    let entries = [IdData { id: ONE, use_udp: 1, subscriber }.to_octets()];
    encode(&Dlpdu::Connection(Connection {
        kind: ConnectionKind::Subscribe,
        version: 1,
        ids: IdList::new(&entries),
    }))
}

#[test]
fn each_packet_goes_by_its_own_transport_at_its_own_period() {
    let mut pair = subscribed();
    assert_eq!(pair.log[0].2, [0x40, 1, 0, 2, 0, 0, 1, 1, 192, 0, 2, 2, 0, 0, 2, 0, 192, 0, 2, 2]);
    assert_eq!(pair.log[1].2, [&[0x41], &pair.log[0].2[1..]].concat());
    pair.log.clear();
    pair.run_for(ms(100));
    let count = |to, octets: &[u8]| {
        pair.log.iter().filter(|(_, other, sent)| (*other, &sent[..]) == (to, octets)).count()
    };
    assert_eq!(count(Endpoint::Udp(B), &[0x60, 1, 0, 8, 0, 0, 1, 8, 0, 0, 0, 1]), 100);
    assert_eq!(
        count(Endpoint::Ethernet(LinePlan::mac(1)), &[0x60, 1, 0, 8, 0, 0, 2, 8, 0, 0, 0, 2]),
        50
    );
    assert_eq!((count(Endpoint::Udp(A), &[0x43]), pair.log.len()), (10, 160));
}

#[test]
fn any_connection_frame_or_answer_may_be_lost_doubled_or_late() {
    let is_management = |dlpdu: &Dlpdu<'_>| !matches!(dlpdu, Dlpdu::CyclicNetwork { .. });
    for fate in [
        Fate::Lost,
        Fate::Repeated(us(20)),
        Fate::Repeated(ms(25)),
        Fate::Late(ms(3)),
        Fate::Late(ms(25)),
    ] {
        for victim in 0..16 {
            let mut pair = starting();
            pair.afflict(victim, fate, is_management);
            let case = format!("{fate:?} for frame {victim}");
            pair.run_for(ms(20));
            assert_eq!(flowing(&pair), [true; 2], "{case}");
            pair.devices[1].set_subscribed(ONE, false).unwrap();
            pair.devices[0].set_published(TWO, false).unwrap();
            pair.run_for(ms(10));
            pair.devices[0].set_published(TWO, true).unwrap();
            pair.run_for(ms(50));
            assert_eq!(
                (flowing(&pair), pair.devices[0].status().subscribers),
                ([false, true], 1),
                "{case}"
            );
        }
    }
}

#[test]
fn either_side_may_restart() {
    for side in [0, 1] {
        let mut pair = subscribed();
        pair.restart(side);
        pair.run_for(ms(15));
        assert_eq!((flowing(&pair), pair.devices[0].status().subscribers), ([true; 2], 2));
        assert_eq!(pair.events[1].contains(&Event::SubscriptionLost(ONE)), side == 0);
    }
}

#[test]
fn subscribe_and_unsubscribe_may_swap_order() {
    for ends_subscribed in [true, false] {
        let mut pair = subscribed();
        pair.devices[1].set_subscribed(ONE, ends_subscribed).unwrap();
        pair.run_for(ms(2));
        pair.afflict(0, Fate::Late(ms(2)), |dlpdu| matches!(dlpdu, Dlpdu::Connection(_)));
        for wanted in [!ends_subscribed, ends_subscribed] {
            pair.devices[1].set_subscribed(ONE, wanted).unwrap();
            pair.run_for(us(20));
        }
        pair.run_for(ms(3));
        assert_eq!(
            pair.devices[0].status().subscribers,
            1 + usize::from(!ends_subscribed),
            "the late frame has had its effect"
        );
        pair.run_for(ms(15));
        assert_eq!(
            (flowing(&pair)[0], pair.devices[0].status().subscribers),
            (ends_subscribed, 1 + usize::from(ends_subscribed))
        );
    }
}

#[test]
fn a_full_table_refuses_until_a_slot_is_free() {
    let mut pair = Pair::of(|side| publisher_or_subscriber(side, 1));
    pair.run_for(ms(30));
    assert_eq!(pair.events[1], [Event::Subscribed(ONE), Event::SubscriptionRefused(TWO)]);
    assert_eq!(pair.devices[1].subscription(TWO), Some(SubscriptionState::Refused));
    pair.devices[1].set_subscribed(ONE, false).unwrap();
    pair.run_for(ms(10));
    assert_eq!(flowing(&pair), [false, true]);
}

#[test]
fn unpublishing_invalidates_the_packet_at_once() {
    let mut pair = subscribed();
    pair.devices[0].set_published(TWO, false).unwrap();
    pair.run_for(us(60));
    assert_eq!(pair.events[1], [Event::SubscriptionLost(TWO)]);
    assert_eq!(pair.devices[1].station().image().read(pair.now, TWO), Err(ImageError::NoData));
}

#[test]
fn a_subscriber_is_dropped_after_three_missed_signs_of_life() {
    let mut pair = subscribed();
    pair.script(|side, _| if side == 1 { Fate::Lost } else { Fate::Arrives });
    pair.run_for(ms(30));
    assert_eq!(pair.devices[0].status().subscribers, 2);
    pair.run_for(ms(5));
    assert_eq!((pair.devices[0].counters().expired, pair.devices[0].poll_at()), (2, None));
}

#[test]
fn a_request_cannot_aim_data_at_another_host_unless_that_is_allowed() {
    let mut pair = subscribed();
    pair.devices[1].set_subscribed(ONE, false).unwrap();
    pair.run_for(ms(1));
    pair.devices[0].handle_dlpdu(pair.now, Endpoint::Udp(B), &request(ELSEWHERE)).unwrap();
    pair.run_for(ms(5));
    assert!(pair.log.iter().any(|(.., octets)| octets == &[0x41, 1, 0, 0]));
    assert!(pair.log.iter().all(|(_, to, _)| *to != Endpoint::Udp(ELSEWHERE)));

    let tables = NetworkTables::default()
        .with_publications(lend([Publication::new(ONE, ms(1))]), lend([SubscriberSlot::EMPTY]));
    pair.devices[0] = device(
        0,
        config(0).with_third_party_subscriptions(),
        StationPlan::new(MESSAGES).produce(ONE, 1),
        tables,
    );
    pair.devices[0].station_mut().image_mut().write(ONE, &[1]).unwrap();
    pair.devices[0].handle_dlpdu(pair.now, Endpoint::Udp(B), &request(ELSEWHERE)).unwrap();
    pair.run_for(ms(5));
    assert!(pair.log.iter().any(|(_, to, _)| *to == Endpoint::Udp(ELSEWHERE)));
}

#[test]
fn data_from_the_wrong_host_is_ignored_and_unsubscribed_from() {
    let mut pair = subscribed();
    let data = [0x60, 1, 0, 8, 0, 0, 1, 8, 9, 9, 9, 9];
    pair.devices[1].handle_dlpdu(pair.now, Endpoint::Udp(ELSEWHERE), &data).unwrap();
    pair.poll(1);
    assert_eq!(
        (flowing(&pair), pair.log.last().map(|(_, to, octets)| (*to, octets[0]))),
        ([true; 2], Some((Endpoint::Udp(ELSEWHERE), 0x42)))
    );
    assert_eq!(
        pair.devices[1].handle_dlpdu(pair.now, Endpoint::Udp(A), &[0x60, 2, 0, 0]),
        Err(Discard::UnknownVersion)
    );
}

#[test]
fn two_hundred_packets_take_several_requests_and_several_frames() {
    let mut pair = Pair::of(|side| {
        let (ids, plan, tables) =
            ((0..200).map(PacketId::from), StationPlan::new(MESSAGES), NetworkTables::default());
        if side == 1 {
            let subscriptions = ids
                .clone()
                .map(|id| Subscription::new(id, A, Transport::Udp))
                .collect::<Vec<_>>()
                .leak();
            return device(
                1,
                config(1),
                ids.fold(plan, |plan, id| plan.consume(id, 251, ms(3))),
                tables.with_subscriptions(subscriptions),
            );
        }
        let publications =
            ids.clone().map(|id| Publication::new(id, ms(1))).collect::<Vec<_>>().leak();
        device(
            0,
            config(0),
            ids.fold(plan, |plan, id| plan.produce(id, 251)),
            tables.with_publications(publications, lend([SubscriberSlot::EMPTY; 200])),
        )
    });
    (0..200).for_each(|id| {
        pair.devices[0].station_mut().image_mut().write(id.into(), &[id as u8; 251]).unwrap()
    });
    pair.run_for(us(1500));
    assert!(
        (0..200).all(|id| pair.devices[1]
            .station()
            .image()
            .read(pair.now, id.into())
            .unwrap()
            .data
            == [id as u8; 251])
    );
    let lengths = |kind| {
        pair.log
            .iter()
            .filter(|(.., octets)| octets[0] == kind)
            .map(|(.., octets)| octets.len())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (lengths(0x40), lengths(0x60)),
        (vec![4 + 183 * 8, 4 + 17 * 8], vec![4 + 5 * 255; 40])
    );
    assert!(
        pair.devices[1].station().events_lost() > 0
            && pair.devices[1].status().active_subscriptions == 200
    );
}

#[test]
fn a_scan_finds_each_device_once_by_both_routes() {
    let mut plant = Plant::new(1, Timing::default());
    for side in 0..5 {
        let config =
            if side == 4 { NetworkConfig::new(LinePlan::address(4)) } else { config(side) };
        let tables = || NetworkTables::default().with_scan_results(lend([None; 8]));
        plant.add(move || Ok(device(side, config, StationPlan::new(MESSAGES), tables()))).unwrap();
    }
    plant.device_mut(0).network_mut().unwrap().scan();
    run_for(&mut plant, ms(30));
    let mut found: Vec<_> = plant
        .device(0)
        .network()
        .unwrap()
        .found()
        .map(|it| (it.mac, it.ip.address.octets()[3]))
        .collect();
    found.sort();
    assert_eq!(found, (1..5).map(|side| (LinePlan::mac(side), side as u8 + 1)).collect::<Vec<_>>());
    assert_eq!(std::iter::from_fn(|| plant.device_mut(0).poll_event()).count(), 4);
}

#[test]
fn scans_are_answered_by_the_route_that_they_came_and_at_a_limited_rate() {
    let mut pair = Pair::new();
    let askers = [Endpoint::Ethernet(LinePlan::mac(7)), Endpoint::Udp(ELSEWHERE)];
    for _ in 0..1000 {
        askers
            .iter()
            .for_each(|&from| pair.devices[0].handle_dlpdu(pair.now, from, &[0x80]).unwrap());
        pair.run_for(us(99));
    }
    assert_eq!(
        pair.log.iter().map(|(_, to, octets)| (*to, octets.len())).collect::<Vec<_>>(),
        askers.map(|to| (to, 307)).repeat(5)
    );
}

#[test]
fn a_publication_may_be_as_fast_as_the_base_cycle_and_no_faster() {
    let accepted = [249, 250].map(|micros| {
        let (id, config) = (PacketId::from(1), config(0).with_base_cycle(us(250)));
        let publications = lend([Publication::new(id, us(micros))]);
        let tables =
            NetworkTables::default().with_publications(publications, lend([SubscriberSlot::EMPTY]));
        let station = StationPlan::new(MESSAGES).produce(id, 4).build(LinePlan::mac(0)).unwrap();
        let ip = IpSettings::fixed(ELSEWHERE, Ipv4Addr::new(255, 255, 255, 0));
        NetworkDevice::new(config, station.with_ip(ip), tables).is_ok()
    });
    assert_eq!(accepted, [false, true]);
}

#[test]
fn a_sender_that_cannot_be_answered_is_refused() {
    let config = NetworkConfig::new(LinePlan::address(0));
    let mut device = device(0, config, StationPlan::new(MESSAGES), NetworkTables::default());
    assert!(!device.uses_ethernet());
    for (from, reason) in [
        (Endpoint::Udp(Ipv4Addr::BROADCAST), Discard::Stranger),
        (Endpoint::Ethernet([1; 6].into()), Discard::Stranger),
        (Endpoint::Ethernet(LinePlan::mac(1)), Discard::Unexpected),
    ] {
        let request = encode(&Dlpdu::ScanRequest);
        assert_eq!(device.handle_dlpdu(Instant::ZERO, from, &request), Err(reason));
    }
}

#[test]
fn a_buffer_that_could_be_too_short_gets_nothing() {
    let mut device = publisher_or_subscriber(1, 2);
    assert!(device.poll_transmit(Instant::ZERO, &mut [0; 1471]).is_none());
    assert_eq!(device.counters().last_discard, Some(Discard::NoRoom));
    assert!(device.poll_transmit(Instant::ZERO, &mut [0; 1472]).is_some());
}

#[test]
fn a_packet_that_is_withdrawn_is_refused_and_asked_for_again_only_at_the_retry_time() {
    let mut pair = subscribed();
    pair.devices[0].set_published(ONE, false).unwrap();
    pair.run_for(ms(4));
    assert_eq!(pair.devices[0].counters().refused, 0);
    pair.run_for(ms(2));
    assert_eq!((pair.devices[0].counters().refused, flowing(&pair)), (1, [false, true]));
}

#[test]
fn a_publisher_without_ethernet_serves_only_udp() {
    let mut pair = Pair::of(|side| {
        let publications = lend([ONE, TWO].map(|id| Publication::new(id, ms(1))));
        let tables = NetworkTables::default()
            .with_publications(publications, lend([SubscriberSlot::EMPTY; 2]));
        let plan = StationPlan::new(MESSAGES).produce(ONE, 4).produce(TWO, 4);
        match side {
            0 => device(0, NetworkConfig::new(LinePlan::address(0)), plan, tables),
            _ => publisher_or_subscriber(1, 0),
        }
    });
    pair.run_for(ms(1));
    assert_eq!(pair.events[1], [Event::Subscribed(ONE), Event::SubscriptionRefused(TWO)]);
}

#[test]
fn an_answer_to_a_scan_names_its_device_and_moves_only_its_own_hosts_stream() {
    let mut pair = subscribed();
    let answer = pair.log.iter().find_map(|(.., octets)| match Dlpdu::parse(octets) {
        Ok(Dlpdu::ScanResponse(found)) => Some(found),
        _ => None,
    });
    let mut found = answer.unwrap();
    assert!(matches!(found.details, Details::V2(it) if it.line.address == LinePlan::address(1)));
    found.mac = LinePlan::mac(9);
    let octets = encode(&Dlpdu::ScanResponse(found));
    _ = pair.devices[0].handle_dlpdu(pair.now, Endpoint::Udp(ELSEWHERE), &octets);
    pair.run_for(ms(4));
    assert!(pair.log.iter().all(|(_, to, _)| *to != Endpoint::Ethernet(found.mac)));
    assert_eq!(flowing(&pair), [true; 2]);
}
