//! The LLDP Management object's settings, and their stored form.

use crate::support::*;
use iec61158::cip::Status;
use iec61158::core::record::RecordError;
use iec61158::hal::Port;
use iec61158::hal::store::{RecordKey, StoreError};
use iec61158::lldp::Settings;
use iec61158::sim::MockStore;

const KEY: RecordKey = RecordKey(0x0109);
/// Version 1: on, but for the second port, every 5 s with a hold of 2. Every release must read it.
const SAMPLE: &str = "0901 0100 01 0d 0500 02 75fbb807";
const DEFAULTS: &str = "0400 0f 1e00 04";
const FACTORY_RESET: &str = "0502 2001 2401 01";

fn settings(site: &mut Site) -> Vec<u8> {
    [1, 2, 3].map(|attribute| site.get(0x109, 1, attribute)).concat()
}

fn lifetimes(site: &Site, port: u8) -> Vec<u16> {
    site.sent(port).iter().map(|frame| time_to_live(frame)).collect()
}

fn with_record(record: &str) -> Site {
    let store = MockStore::new();
    store.set_record(KEY, &hex(record));
    Site::with(device_config(DEVICE), store)
}

#[test]
fn values_outside_table_167_are_refused_and_change_nothing() {
    let mut site = Site::new();
    for (attribute, value, status) in [
        (1, "0300 07", Status::INVALID_ATTRIBUTE_VALUE),
        (1, "0400", Status::NOT_ENOUGH_DATA),
        (1, "0400 0f 00", Status::TOO_MUCH_DATA),
        (2, "0000", Status::INVALID_ATTRIBUTE_VALUE),
        (2, "110e", Status::INVALID_ATTRIBUTE_VALUE),
        (2, "05", Status::NOT_ENOUGH_DATA),
        (3, "00", Status::INVALID_ATTRIBUTE_VALUE),
        (3, "65", Status::INVALID_ATTRIBUTE_VALUE),
        (4, "0100", Status::ATTRIBUTE_NOT_SETTABLE),
        (5, "00000000", Status::ATTRIBUTE_NOT_SETTABLE),
        (6, "00", Status::ATTRIBUTE_NOT_SUPPORTED),
    ] {
        assert_eq!(site.set(attribute, value), Err(status), "{attribute}: {value}");
    }
    assert_eq!((settings(&mut site), site.bench.station.store.writes()), (hex(DEFAULTS), 0));
    assert_eq!([site.set(1, "0400 ff"), site.set(2, "100e"), site.set(3, "64")], [Ok(()); 3]);
    assert_eq!(settings(&mut site), hex("0400 0f 100e 64"));
}

#[test]
fn a_port_bit_stops_its_sending_and_the_global_bit_stops_everything() {
    let mut site = Site::new();
    site.sent(1);
    site.set(1, "0400 0d").unwrap();
    site.hear(Port::FIRST, &frame(1, 120, ""));
    site.run(40);
    assert_eq!((lifetimes(&site, 1), site.get(0x10A, 0, 3)), (vec![0], vec![1, 0]));
    site.set(1, "0400 0e").unwrap();
    site.hear(Port::FIRST, &frame(1, 120, ""));
    site.run(40);
    assert_eq!((lifetimes(&site, 2), site.get(0x10A, 0, 3)), (vec![0], vec![0, 0]));
}

#[test]
fn settings_are_stored_as_in_the_sample() {
    let mut site = Site::new();
    site.bench.station.store.set_latency(5);
    assert_eq!([site.set(1, "0400 0b"), site.set(2, "0500"), site.set(3, "02")], [Ok(()); 3]);
    assert_eq!(site.bench.station.store.record(KEY), Some(hex(SAMPLE)));
}

#[test]
fn the_sample_is_in_force_from_the_first_frame_until_a_factory_reset() {
    assert_eq!(lifetimes(&with_record(SAMPLE), 2), []);
    let mut site = with_record(SAMPLE);
    assert_eq!(settings(&mut site), hex("0400 0b 0500 02"));
    assert!(matches!(lifetimes(&site, 1)[..], [11, .., 11]));
    site.hear(Port::FIRST, &frame(1, 120, ""));
    site.ask(FACTORY_RESET).unwrap();
    site.reconnect();
    assert_eq!([site.get(0x10A, 0, 3), site.get(0x109, 1, 5)], [vec![0; 2], vec![0; 4]]);
    assert!(matches!(lifetimes(&site, 2)[..], [121, .., 121]));
    site.bench.station.power_cycle().unwrap();
    site.reconnect();
    assert_eq!(settings(&mut site), hex(DEFAULTS));
}

#[test]
fn firmware_can_ship_with_it_off_and_a_client_turn_it_on_for_good() {
    let config = device_config(DEVICE).with_lldp(Settings::new().with_enabled(false));
    let mut site = Site::with(config, MockStore::new());
    assert_eq!((lifetimes(&site, 1), site.get(0x109, 1, 1)), (vec![], hex("0400 0e")));
    site.set(1, "0400 0f").unwrap();
    site.bench.station.power_cycle().unwrap();
    site.reconnect();
    assert!(lifetimes(&site, 1).len() >= 4);
    site.ask(FACTORY_RESET).unwrap();
    site.reconnect();
    assert_eq!(lifetimes(&site, 1), [0]);
}

#[test]
fn a_store_that_fails_or_never_finishes_leaves_the_old_settings_in_force() {
    for (failure, latency) in [(Some(StoreError::Hardware), 0), (None, 1_000_000)] {
        let mut site = Site::new();
        let store = site.bench.station.store.clone();
        store.set_failure(failure);
        store.set_latency(latency);
        assert_eq!(site.set(1, "0400 00"), Err(Status::STORE_FAILED));
        store.set_failure(None);
        store.set_latency(0);
        assert_eq!((settings(&mut site), store.record(KEY)), (hex(DEFAULTS), None));
        assert!(!lifetimes(&site, 1).contains(&0));
    }
}

#[test]
fn a_damaged_record_is_a_minor_fault_until_the_next_change() {
    for record in [&SAMPLE.replace("0d", "0c"), "0901 0100 01 0f 0000 04 20541942"] {
        let mut site = with_record(record);
        let fault = site.bench.station.device.lldp_store_fault();
        assert!(matches!(fault, Some(RecordError::Damaged(_))));
        assert_eq!((settings(&mut site), site.get(1, 1, 5)[1]), (hex(DEFAULTS), 1));
        site.set(3, "04").unwrap();
        assert_eq!((site.bench.station.device.lldp_store_fault(), site.get(1, 1, 5)[1]), (None, 0));
    }
}

#[test]
fn a_later_release_s_record_is_kept_until_a_factory_reset() {
    let newer = "0901 0200 ff eac9085d";
    let mut site = with_record(newer);
    assert_eq!(site.bench.station.device.lldp_store_fault(), Some(RecordError::Newer(2)));
    assert_eq!(site.set(3, "02"), Err(Status::STORE_FAILED));
    assert_eq!(site.bench.station.store.record(KEY), Some(hex(newer)));
    site.ask(FACTORY_RESET).unwrap();
    site.reconnect();
    assert_eq!(site.set(3, "02"), Ok(()));
}
