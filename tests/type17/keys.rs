//! Authentication, and the exchange and renewal of keys.

use crate::harness::*;
use iec61158::sim::lend;
use iec61158::type17::key_exchange::{KeyConfig, KeyExchange, KeySlot};
use iec61158::type17::wire::{MAX_PDU_LEN, Security};
use iec61158::type17::*;

const SIGNED: Sap = Sap::user(9);
const KEYS: KeyConfig<'_> = KeyConfig::new(ms(1000));

fn signing(index: usize, keys: KeyConfig<'_>, seed: u8, qos: Qos) -> Station<'static> {
    let mut station = station(config(index));
    station.set_authenticator(lend(
        KeyExchange::new(keys, [seed; 32], lend([KeySlot::EMPTY; 2])).unwrap(),
    ));
    station.bind(SIGNED, qos).unwrap();
    station
}

fn qos(service: Service) -> Qos {
    Qos::new(service).with_authentication(Security::Full32, KeySize::Bits256)
}

fn pair(qos: Qos) -> Net {
    Net::new([signing(0, KEYS, 1, qos), signing(1, KEYS, 2, qos)])
}

fn send(net: &mut Net, from: usize) -> usize {
    net.send(from, Request::to(SIGNED, id(1 - from)), 40)
}

#[test]
fn every_option_and_key_size_carries_data_and_refuses_any_change() {
    for (service, security, size) in [
        (Service::Uus, Security::Simplified16, KeySize::Bits64),
        (Service::Aus, Security::Full16, KeySize::Bits128),
        (Service::Ass, Security::Simplified32, KeySize::Bits256),
        (Service::Aus, Security::Full32, KeySize::Bits64),
    ] {
        let mut net = pair(Qos::new(service).with_authentication(security, size));
        net.lose(Packet::is_data);
        let unit = send(&mut net, 0);
        net.run(ms(0));
        let genuine = net.take_log().remove(0);
        assert_eq!(genuine.pdu().security, security);
        for bit in 0..genuine.octets.len() * 8 {
            let mut octets = genuine.octets.to_vec();
            octets[bit / 8] ^= 1 << (bit % 8);
            net.inject(&Packet { octets: octets.into(), ..genuine.clone() });
        }
        let (mut bare, mut buffer) = (genuine.pdu(), [0; MAX_PDU_LEN]);
        bare.security = Security::None;
        let len = bare.write(&mut buffer).unwrap();
        net.inject(&Packet { octets: buffer[..len].into(), ..genuine.clone() });
        assert_eq!(net.at(1).status().last_discard, Some(Discard::Authentication));
        assert_eq!(net.at(1).counters().delivered, 0);
        net.inject(&genuine);
        net.run(ms(100));
        assert_eq!(net.audit(service, &[unit], 1), []);
    }
}

#[test]
fn both_sides_renew_at_once_with_announcements_lost_and_doubled() {
    let (mut net, mut count) = (pair(qos(Service::Aus)), 0_u32);
    // Of every 16 datagrams that announce a key, 12 are lost and 4 come twice.
    net.set_fate(move |packet| match packet.is_users() {
        true => PASS,
        false => {
            count += 1;
            if count % 16 < 12 { LOSE } else { [Some(HOP), Some(ms(9))] }
        }
    });
    let mut units = [vec![], vec![]];
    for _ in 0..500 {
        (0..2).for_each(|from| units[from].push(send(&mut net, from)));
        net.run(ms(10));
    }
    let log = net.log.take().unwrap();
    let announced = log.iter().filter(|packet| !packet.is_users() && packet.from == 0);
    let keys: std::collections::BTreeSet<_> =
        announced.map(|packet| packet.pdu().dlsdu[1..33].to_vec()).collect();
    assert_eq!(keys.len(), 7, "one for each second");
    for (from, units) in units.iter().enumerate() {
        assert_eq!(net.audit(Service::Aus, units, 1 - from), []);
        assert_eq!(net.at(from).counters().unauthentic, 0);
    }
}

#[test]
fn a_retry_is_signed_afresh() {
    let (mut net, mut data) = (pair(qos(Service::Aus)), 0..);
    net.lose(move |packet| packet.is_data() && data.next() == Some(0));
    let unit = send(&mut net, 0);
    net.run(ms(50));
    let log = net.take_log();
    assert_ne!(log[0].pdu().authentication, log[1].pdu().authentication);
    assert_eq!(net.audit(Service::Aus, &[unit], 1), []);
}

#[test]
fn a_restarted_station_has_keys_again_without_waiting_for_an_interval() {
    let slow = KeyConfig::new(ms(3_600_000));
    let mut net =
        Net::new([signing(0, slow, 1, qos(Service::Ass)), signing(1, slow, 2, qos(Service::Ass))]);
    net.run(ms(300));
    net.ends[0].station = signing(0, slow, 3, qos(Service::Ass));
    let unit = send(&mut net, 0);
    net.run(ms(200));
    assert_eq!(net.audit(Service::Ass, &[unit], 1), []);
}

#[test]
fn a_missing_key_and_a_different_secret_are_reported() {
    let (aus, stranger) = (qos(Service::Aus), KEYS.with_secret([7; 32]));
    for (peer, failure) in
        [(station(config(1)), Failure::NoKey), (signing(1, stranger, 2, aus), Failure::NoResponse)]
    {
        let mut net = Net::new([signing(0, KEYS, 1, aus), peer]);
        let unit = send(&mut net, 0);
        net.settle();
        assert_eq!((net.audit(Service::Aus, &[unit], 1), net.got(1)), (vec![failure], vec![]));
    }
}

#[test]
fn a_request_that_waits_for_a_key_ends_as_unbound_with_its_dlsap() {
    let mut net = Net::new([signing(0, KEYS, 1, qos(Service::Aus)), station(config(1))]);
    let unit = send(&mut net, 0);
    net.run(ms(1));
    let now = net.now;
    net.at(0).unbind(now, SIGNED);
    net.run(ms(1));
    assert_eq!(net.result(unit, Service::Aus), Some(Err(Failure::Unbound)));
}
