//! Storing settings, and what happens when that goes wrong.

use crate::support::*;
use iec61158::cip::{AttributeId, Class, ClassId, InstanceId, Object, Reset, Status, value};
use iec61158::core::Writer;
use iec61158::core::record::{Format, RecordError};
use iec61158::hal::store::{RecordKey, Store, StoreError};
use iec61158::node::Indication;
use iec61158::node::ethernet_ip::Event;
use std::net::Ipv4Addr;
use std::task::{Poll, ready};

const KEY: RecordKey = RecordKey(0xF5);
const NAME: &[u8] = b"\x04\0mill";

/// Version 1 of the settings, with every field away from its default. It must open for ever.
const VERSION_1: &str =
    "f500 0100 00 140200c0 00ffffff 010200c0 08080808 04040808 0300 6c616e00 0400 6d696c6c
    05 0100 0400 000102ef 00 3c00 00 00 0200 0a00 00 0100 0000 01 0100 0000 00 0100 0000 00
    01 01020304050607 04 68616c6c e35a67b6";
/// Version 2 has QuickConnect after those fields.
const VERSION_2: &str =
    "f500 0200 00 140200c0 00ffffff 010200c0 08080808 04040808 0300 6c616e00 0400 6d696c6c
    05 0100 0400 000102ef 00 3c00 00 00 0200 0a00 00 0100 0000 01 0100 0000 00 0100 0000 00
    01 01020304050607 04 68616c6c 01 81763096";
const CONFLICT_VERSION_1: &str = "f510 0100 01 020000000009
    0001 0800 0604 0002 020000000009 c0000207 020000000002 00000000 5d1cab27";

#[test]
fn records_of_every_version_open_whole_and_the_newest_is_written() {
    let mut bench = bench();
    bench.station.store.set_record(KEY, &hex(VERSION_1));
    bench.station.store.set_record(RecordKey(0x10F5), &hex(CONFLICT_VERSION_1));
    let session = power_cycle(&mut bench, Ipv4Addr::new(192, 0, 2, 20));
    for (class, attribute, value) in [
        (TCP_IP, 5, "140200c0 00ffffff 010200c0 08080808 04040808 0300 6c616e00"),
        (TCP_IP, 6, "0400 6d696c6c"),
        (TCP_IP, 8, "05"),
        (TCP_IP, 9, "0100 0400 000102ef"),
        (TCP_IP, 10, "00"),
        (TCP_IP, 12, "00"),
        (TCP_IP, 13, "3c00"),
        (LINK, 6, "0200 0a00"),
        (ClassId::QOS, 1, "01"),
        (ClassId::QOS, 8, "07"),
        (ClassId::PORT, 6, "04 68616c6c"),
    ] {
        assert_eq!(bench.get(session, class, 1, attribute).unwrap(), hex(value));
    }
    assert_eq!(bench.get(session, TCP_IP, 1, 11).unwrap(), hex(CONFLICT_VERSION_1)[4..39]);
    assert_eq!(bench.station.store.writes(), 0);
    assert_eq!(bench.set(session, TCP_IP, 1, 12, &[1]), Ok(()));
    assert_eq!(
        (bench.station.store.writes(), bench.station.store.record(KEY)),
        (1, Some(hex(VERSION_2)))
    );
    let session = power_cycle(&mut bench, Ipv4Addr::new(192, 0, 2, 20));
    assert_eq!(bench.get(session, TCP_IP, 1, 12), Ok(vec![1]));
    assert_eq!(bench.get(session, ClassId::PORT, 1, 6), Ok(hex("04 68616c6c")));
}

#[test]
fn the_longest_settings_fit_their_record() {
    let (mut bench, session) = online();
    let config =
        hex(&format!("070200c0 00ffffff 00000000 00000000 00000000 3000 {}", "61".repeat(48)));
    let values = [
        (TCP_IP, 5, config),
        (TCP_IP, 6, [&[64, 0][..], &[b'b'; 64]].concat()),
        (ClassId::PORT, 6, [64; 65].into()),
    ];
    for (class, attribute, value) in &values {
        assert_eq!(bench.set(session, *class, 1, *attribute, value), Ok(()));
    }
    let session = power_cycle(&mut bench, DEVICE);
    for (class, attribute, value) in values {
        assert_eq!(bench.get(session, class, 1, attribute), Ok(value));
    }
}

#[test]
fn a_set_is_confirmed_only_once_it_is_stored_and_the_same_value_is_not_written_again() {
    let (mut bench, session) = online();
    bench.station.store.set_latency(200);
    for _ in 0..2 {
        assert_eq!(bench.set(session, TCP_IP, 1, 6, NAME), Ok(()));
        assert_eq!(bench.station.store.writes(), 1);
    }
}

#[test]
fn a_store_that_fails_or_hangs_is_reported_and_changes_nothing() {
    for (latency, failure) in
        [(0, Some(StoreError::Hardware)), (30, Some(StoreError::Full)), (u32::MAX, None)]
    {
        let (mut bench, session) = online();
        bench.station.store.set_latency(latency);
        bench.station.store.set_failure(failure);
        assert_eq!(bench.set(session, TCP_IP, 1, 3, &[2, 0, 0, 0]), Err(Status::STORE_FAILED));
        bench.run(seconds(1));
        assert_eq!(bench.get(session, TCP_IP, 1, 3).unwrap(), [0; 4]);
        bench.station.store.set_latency(0);
        bench.station.store.set_failure(None);
        assert_eq!(bench.set(session, TCP_IP, 1, 6, NAME), Ok(()));
    }
}

#[test]
fn a_record_damaged_at_any_octet_gives_defaults_and_a_fault_until_it_is_replaced() {
    for at in 0..hex(VERSION_1).len() {
        let (mut bench, mut record) = (bench(), hex(VERSION_1));
        record[at] ^= 0x10;
        bench.station.store.set_record(KEY, &record);
        let session = power_cycle(&mut bench, DEVICE);
        assert_eq!(bench.get(session, ClassId::IDENTITY, 1, 5).unwrap(), [0x40, 0x04]);
        assert_eq!(bench.station.device.status().module, Indication::FlashingRed);
        assert_eq!(bench.set(session, TCP_IP, 1, 6, NAME), Ok(()));
        assert_eq!(bench.get(session, ClassId::IDENTITY, 1, 5).unwrap(), [0x30, 0]);
    }
}

#[test]
fn a_record_from_a_later_release_is_kept_until_a_factory_reset() {
    let (mut bench, mut buffer) = (bench(), [0; 16]);
    let record =
        Format { key: KEY, version: 3 }.seal(&mut buffer, |out| _ = out.u32_le(7)).unwrap();
    bench.station.store.set_record(KEY, record);
    let session = power_cycle(&mut bench, DEVICE);
    assert_eq!(bench.station.device.status().store_fault, Some(RecordError::Newer(3)));
    assert_eq!(bench.set(session, TCP_IP, 1, 6, NAME), Err(Status::STORE_FAILED));
    assert_eq!(bench.station.store.record(KEY).unwrap(), record);
    let session = reset(&mut bench, session, 1, DEVICE);
    assert_eq!(
        (bench.set(session, TCP_IP, 1, 6, NAME), bench.station.device.status().store_fault),
        (Ok(()), None)
    );
}

#[test]
fn a_reset_begins_as_soon_as_the_client_has_acknowledged_the_reply() {
    let (mut bench, session) = online();
    assert_eq!(bench.request(session, &[5, 2, 0x20, 1, 0x24, 1, 0]), Ok(vec![]));
    bench.run(millis(50));
    assert!(bench.station.events.iter().any(|&(_, it)| it == Event::Reset(Reset::PowerCycle)));
}

#[test]
fn a_reset_is_answered_first_and_only_type_1_forgets_the_settings() {
    let (mut bench, mut session) = online();
    assert_eq!(bench.set(session, TCP_IP, 1, 6, NAME), Ok(()));
    for (kind, told, name) in [(0, Reset::PowerCycle, NAME), (1, Reset::FactoryDefaults, &[0, 0])] {
        bench.station.events.clear();
        let old = session;
        session = reset(&mut bench, old, kind, DEVICE);
        let events: Vec<_> = bench.station.events.iter().map(|&(_, event)| event).collect();
        assert_eq!(events, [Event::Reset(told), Event::Online(DEVICE)]);
        assert!(!bench.host.is_established(old.connection));
        assert_eq!(bench.get(session, TCP_IP, 1, 6).unwrap(), name);
    }
    let session = power_cycle(&mut bench, DEVICE);
    assert_eq!(bench.get(session, TCP_IP, 1, 6).unwrap(), [0, 0]);
}

/// A vendor's object with one stored octet.
#[derive(Default)]
struct Gain {
    value: u8,
    stored: u8,
}

impl Object for Gain {
    fn class(&self) -> Class {
        Class::new(ClassId(0x64)).with_attributes(1)
    }

    fn get(&self, _: InstanceId, _: AttributeId, out: &mut Writer<'_>) -> Result<(), Status> {
        out.u8(self.value);
        Ok(())
    }

    fn set(&mut self, _: InstanceId, _: AttributeId, value: &[u8]) -> Result<(), Status> {
        [self.value] = value::exactly(value)?;
        Ok(())
    }

    fn poll_store(&mut self, store: &mut dyn Store) -> Poll<Result<(), StoreError>> {
        if self.value != self.stored {
            ready!(store.write(RecordKey(0x8000), &[self.value]))
                .inspect_err(|_| self.value = self.stored)?;
            self.stored = self.value;
        }
        Poll::Ready(Ok(()))
    }

    fn reset(&mut self, reset: Reset) {
        if reset == Reset::FactoryDefaults {
            self.value = 0;
        }
    }
}

#[test]
fn a_vendors_object_is_stored_before_its_reply_and_follows_a_factory_reset() {
    let (mut bench, session) = online();
    bench.station.objects.push(Box::<Gain>::default());
    bench.station.store.set_latency(20);
    let both = hex("0a02 2002 2401 0200 0600 0f00 1003 2064 2401 3001 09 1003 20f5 2401 3008 02");
    assert!(bench.request(session, &both).is_ok());
    assert_eq!(
        (bench.station.store.record(RecordKey(0x8000)), bench.station.store.writes()),
        (Some(vec![9]), 2)
    );
    reset(&mut bench, session, 1, DEVICE);
    assert_eq!(bench.station.store.record(RecordKey(0x8000)), Some(vec![0]));
}

#[test]
fn a_slow_store_does_not_time_out_a_client_whose_request_is_waiting() {
    let (mut bench, setter) = online();
    let other = bench.open_session(DEVICE).unwrap();
    let open = "5402 2006 2401 0a05 00000000 44332211 0100 3412 78563412 00000000
                50c30000 f443 50c30000 f443 a3 02 2002 2401";
    let id = bench.request(other, &hex(open)).unwrap()[..4].to_vec();
    let request = |count: u8| {
        let start = [
            &hex("7000 1c00")[..],
            &other.handle.0.to_le_bytes(),
            &[0; 22],
            &hex("0200 a100 0400"),
        ]
        .concat();
        [&start[..], &id, &hex("b100 0800"), &[count, 0], &hex("0102 2001 2401")].concat()
    };
    bench.host.send(other.connection, &request(1));
    assert!(bench.read_message(other.connection).is_some());

    bench.station.store.set_latency(1000);
    let set = hex("00000000 0000 0200 0000 0000 b200 0900 1003 20f5 2401 3008 02");
    bench.host.send(
        setter.connection,
        &[&hex("6f00 1900")[..], &setter.handle.0.to_le_bytes(), &[0; 16], &set].concat(),
    );
    bench.run(millis(40));
    bench.host.send(other.connection, &request(2));
    assert_eq!(bench.read_message(setter.connection).unwrap().1[16..], [0x90, 0, 0, 0]);
    assert_eq!(bench.read_message(other.connection).unwrap().1[20..26], [2, 0, 0x81, 0, 0, 0]);
    assert_eq!(bench.station.device.status().connections, 1);
}
