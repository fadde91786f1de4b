//! The codec against vectors built from the tables of clause 5, and a station against damage.

use crate::harness::*;
use iec61158::core::DecodeError;
use iec61158::type17::wire::*;
use iec61158::type17::*;
use proptest::prelude::*;
use serde_json::{Value, json};

/// Each vector's DLPDU and fields.
fn vectors() -> Vec<(Vec<u8>, Value)> {
    let mut rest = &include_bytes!("vectors.pcap")[24..];
    let vector = |line: &str| {
        let fields = serde_json::from_str::<Value>(line).unwrap()["fields"].take();
        let len = u32::from_le_bytes(rest[8..12].try_into().unwrap()) as usize;
        let frame = &rest.split_off(..16 + len).unwrap()[16..];
        let number = |key: &str| fields[key].as_u64().unwrap() as usize;
        (frame[number("dlpdu_offset")..][..number("dlpdu_length")].to_vec(), fields)
    };
    include_str!("vectors.jsonl").lines().map(vector).collect()
}

fn hex(octets: &[u8]) -> String {
    octets.iter().map(|octet| format!("{octet:02x}")).collect()
}

#[test]
fn every_field_of_every_vector_decodes_and_encodes_back() {
    let mut variety = std::collections::BTreeSet::new();
    for (octets, fields) in vectors() {
        let pdu = Pdu::parse(&octets).unwrap();
        let (kind, mut buffer) = (pdu.kind, [0; MAX_PDU_LEN]);
        let len = pdu.write(&mut buffer).unwrap();
        assert_eq!(buffer[..len], octets);

        let (initial, retries) = match kind {
            Kind::AssData { initial, retries } => (initial, retries),
            Kind::AusData { retries } | Kind::AssEnquiry { retries } => (false, retries),
            _ => (false, 0),
        };
        let found = json!({
            "version": VERSION, "pdu_type": pdu.pdu_type(), "external": u8::from(pdu.external),
            "multicast": u8::from(kind.service().is_multipoint()),
            "response": u8::from(matches!(kind, Kind::AusResponse(_) | Kind::AssResponse(_))),
            "confirm": u8::from(matches!(kind, Kind::AusData { .. } | Kind::AssEnquiry { .. })),
            "sap_id": u8::from(pdu.sap.is_management()), "extension": pdu.extension as u8,
            "service_subtype": kind.service() as u8, "body_service_subtype": kind.service() as u8,
            "security_option": pdu.security as u8, "safety_option": 0, "total_length": len,
            "authentication_data": hex(&pdu.authentication.to_be_bytes()[4 - pdu.security.field_len()..]),
            "pdu_subtype": kind.subtype(), "status": kind.status(), "initial": u8::from(initial),
            "retry_count": retries, "sequence_number": pdu.sequence, "dlsap_id": pdu.sap.id(),
            "dlsdu_length": pdu.dlsdu.len(), "dlsdu": hex(pdu.dlsdu),
        });
        let below =
            |key: &str| ["eth", "ip_", "udp_", "dlpdu_"].iter().any(|it| key.starts_with(it));
        for (key, value) in fields.as_object().unwrap().iter().filter(|(key, _)| !below(key)) {
            assert_eq!(&found[key], value, "{key} of {}", kind.name());
        }
        variety.extend([kind.name().to_owned(), format!("{:?}", pdu.security)]);
    }
    assert_eq!(variety.len(), 8 + 5, "{variety:?}");
}

/// An AUS_DT_PDU for DLSAP 2 with number 1, written from Tables 4 and 8.
const AUS: [u8; 20] = [1, 0x10, 0x20, 0, 0, 0, 0, 20, 0x20, 0x10, 0, 1, 0, 2, 0, 4, 0, 0, 0, 0];

fn changed(changes: &[(usize, u8)]) -> Vec<u8> {
    let mut octets = AUS.to_vec();
    changes.iter().for_each(|&(offset, value)| octets[offset] = value);
    octets
}

#[test]
fn each_wrong_field_is_named() {
    for (changes, name) in [
        (&[(0, 2)][..], "version"),
        (&[(1, 0x00)], "PDU type"),
        (&[(1, 0x50)], "PDU type"),
        (&[(1, 0x90)], "PDU type"),
        (&[(1, 0x18)], "PDU type"),
        (&[(2, 0x60), (8, 0x60)], "service subtype"),
        (&[(8, 0x10)], "service subtype of the body"),
        (&[(3, 0x50)], "security option"),
        (&[(3, 0x01)], "safety option"),
        (&[(7, 0)], "total length"),
        (&[(7, 15)], "total length"),
        (&[(4, 255), (5, 255), (6, 255), (7, 255)], "total length"),
        (&[(9, 0x40)], "PDU subtype"),
        (&[(1, 0x90), (2, 0x50), (8, 0x50), (9, 0x40)], "PDU subtype"),
        (&[(15, 3)], "DLSDU length"),
        (&[(15, 5)], "DLSDU length"),
        (&[(1, 0x20), (9, 0x80)], "DLSDU length"),
        (&[(2, 0x30), (8, 0x30), (9, 0x40)], "DLSDU length"),
        (&[(1, 0x20), (9, 0x80), (10, 1)], "response status"),
    ] {
        let error = Pdu::parse(&changed(changes)).unwrap_err();
        assert!(
            matches!(error, DecodeError::Invalid { field, .. } if field == name),
            "{changes:?}: {error}"
        );
    }
}

#[test]
fn reserved_bits_are_ignored() {
    assert_eq!(
        Pdu::parse(&changed(&[(2, 0x2F), (8, 0x25), (9, 0x1F), (10, 0xF0)])),
        Pdu::parse(&AUS)
    );
}

#[test]
fn what_could_not_be_read_back_is_not_written() {
    let (mut pdu, mut buffer) = (Pdu::parse(&AUS).unwrap(), [0; MAX_PDU_LEN]);
    assert!(matches!(pdu.write(&mut buffer[..19]), Err(EncodeError::Buffer(_))));
    pdu.external = true;
    assert_eq!(pdu.write(&mut buffer), Err(EncodeError::ExternalAus));
    pdu.dlsdu = &[0; 2049];
    assert_eq!(pdu.write(&mut buffer), Err(EncodeError::TooLong));
}

/// Gives the second station `octets` from `source`, and returns why it discarded them.
fn offer(net: &mut Net, source: [u8; 4], octets: &[u8]) -> Option<Discard> {
    let now = net.now;
    net.at(1).handle_datagram(now, Channel::A, source.into(), octets);
    net.at(1).status().last_discard
}

const FIRST: [u8; 4] = [192, 168, 1, 2];

#[test]
fn truncation_at_every_octet_is_counted_and_leaves_the_station_working() {
    let (mut net, mut count) = (Net::of(2), 0);
    for (octets, _) in vectors() {
        for len in 0..octets.len() {
            let mut cut = octets[..len].to_vec();
            offer(&mut net, FIRST, &cut);
            if let Some(total) = cut.get_mut(4..8) {
                total.copy_from_slice(&(len as u32).to_be_bytes());
            }
            offer(&mut net, FIRST, &cut);
            count += 2;
        }
    }
    let units = net.burst(Service::Aus, 1);
    net.settle();
    assert_eq!((net.at(1).counters().malformed, net.got(1)), (count, units));
}

#[test]
fn well_formed_dlpdus_that_do_not_belong_are_discarded_without_an_answer() {
    let small =
        with_saps(Station::new(config(1), iec61158::sim::type17::storage(4, 16)).unwrap(), |qos| {
            qos.with_max_dlsdu_len(256)
        });
    let mut net = Net::new([station(config(0)), small]);
    let write = |kind, sap, dlsdu: &[u8]| {
        let (mut pdu, mut buffer) = (Pdu::new(kind, sap, 1), [0; MAX_PDU_LEN]);
        pdu.dlsdu = dlsdu;
        let len = pdu.write(&mut buffer).unwrap();
        buffer[..len].to_vec()
    };
    let (data, normal) = (Kind::AusData { retries: 0 }, ResponseStatus::Normal);
    for (source, octets, reason) in [
        (FIRST, write(data, sap(Service::Aus), &[0; 257]), Discard::TooLong),
        (FIRST, write(data, Sap::user(99), &[]), Discard::NotBound),
        (FIRST, write(Kind::AusResponse(normal), sap(Service::Aus), &[]), Discard::Unexpected),
        (FIRST, write(data, sap(Service::Uus), &[]), Discard::NotBound),
        ([10, 0, 0, 1], AUS.to_vec(), Discard::Source),
        (FIRST, write(Kind::AssResponse(normal), sap(Service::Ass), &[]), Discard::Unexpected),
        ([192, 168, 1, 4], write(Kind::MusData, sap(Service::Mus), &[]), Discard::Source),
        (FIRST, write(Kind::AssEnquiry { retries: 0 }, Sap::user(99), &[]), Discard::NotBound),
        ([192, 168, 2, 2], AUS.to_vec(), Discard::Source),
    ] {
        assert_eq!(offer(&mut net, source, &octets), Some(reason));
    }
    net.run(ms(100));
    assert!(net.take_log().is_empty() && net.got(1).is_empty());
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, failure_persistence: None, ..ProptestConfig::default() })]

    /// Forged responses can make a sender believe anything, but never lose a request or a block.
    #[test]
    fn arbitrary_responses_leave_every_request_settled_and_every_block_free(
        responses in prop::collection::vec((any::<bool>(), 0..3_usize, 0..12_u8, 0..4_u64), 0..60),
    ) {
        let mut net = Net::of(2);
        net.ends[1].powered = false;
        let units = ACKNOWLEDGED.map(|service| net.burst(service, 10));
        for (aus, status, number, pause) in responses {
            let status = [ResponseStatus::Normal, ResponseStatus::Busy, ResponseStatus::SequenceError][status];
            let kind = if aus { Kind::AusResponse(status) } else { Kind::AssResponse(status) };
            let (mut octets, now) = ([0; 16], net.now);
            Pdu::new(kind, sap(kind.service()), number).write(&mut octets).unwrap();
            net.at(0).handle_datagram(now, Channel::A, [192, 168, 1, 4].into(), &octets);
            net.run(ms(pause));
        }
        net.settle();
        for (service, units) in ACKNOWLEDGED.into_iter().zip(units) {
            prop_assert!(units.iter().all(|&unit| net.result(unit, service).is_some()));
        }
        prop_assert_eq!(net.at(0).status().free_send_blocks, 160);
    }
}
