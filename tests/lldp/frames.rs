//! The octets that are sent, and what is made of those that come.

use crate::support::*;
use iec61158::core::{DecodeError, Text};
use iec61158::hal::{MacAddress, Port};
use iec61158::lldp::wire::Lldpdu;
use iec61158::lldp::{Agent, Config, Identification, KeyForm, Neighbor, Settings, Slot};
use iec61158::sim::Rng;
use std::net::Ipv4Addr;

const KEY: Identification = Identification {
    vendor: 0x1234,
    device_type: 12,
    product_code: 1,
    major_revision: 1,
    minor_revision: 2,
    serial_number: 0x1234_5678,
};
const OLD_KEY: &str = "fe10 00216c01 3412 0c00 0100 01 02 78563412";
const NEW_KEY: &str = "fe10 00216c09 1234 000c 0001 01 02 12345678";
const BOTH: &[KeyForm] = &[KeyForm::LittleEndian, KeyForm::BigEndian];

fn next(agent: &mut Agent<'_>) -> Vec<u8> {
    let mut buffer = [0xAA; Agent::FRAME_LEN];
    let due = agent.poll_transmit(at(0), &mut buffer).unwrap();
    buffer[..due.len].into()
}

fn heard(frame: &[u8]) -> (Neighbor, u32) {
    let mut agent = agent();
    agent.handle_frame(at(0), Port::FIRST, frame);
    (*agent.neighbors().next().unwrap().1, agent.counters().skipped_tlvs)
}

#[test]
fn an_advertisement_and_a_shutdown_frame_have_these_octets() {
    let config = Config::new(STATION, 1).with_label(Port::FIRST, "X1").with_description("Valve");
    let mut agent = agent_with(config.with_identification(KEY).with_key_forms(BOTH), 8);
    agent.set_ip_address(Some(DEVICE));
    agent.set_name(Text::new(b"v7").unwrap());
    let start = "0180c200000e 020000000002 88cc 0207 04 020000000002 0403 05 5831";
    let expected = format!(
        "{start} 0602 0079 0a02 7637 0c05 56616c7665 0e04 0080 0080
         100c 05 01 c0000207 03 00000001 00 {OLD_KEY} {NEW_KEY}
         fe0a 00216c02 020000000002 fe06 00216c03 5831 0000"
    );
    assert_eq!(next(&mut agent), hex(&expected));
    agent.set_settings(at(0), Settings::new().with_enabled(false)).unwrap();
    assert_eq!(next(&mut agent), hex(&format!("{start} 0602 0000 0000 {}", "00".repeat(26))));
}

#[test]
fn ports_without_a_label_of_their_own_go_by_number_and_several_make_a_bridge() {
    let config = Config::new(STATION, 4).with_label(Port::new(3), "B");
    let mut agent =
        agent_with(config.with_label(Port::new(1), "A").with_label(Port::new(2), "A"), 8);
    for id in ["0731", "0732", "0733", "0542"] {
        let expected = hex(&format!("0402 {id} 0602 0079 0e04 0005 0005 fe0a"));
        assert_eq!(next(&mut agent)[23..39], expected);
    }
}

#[test]
fn the_longest_frame_fills_the_buffer_and_the_longest_time_to_live_does_not_wrap() {
    let text = "x".repeat(64).leak();
    let config = Config::new(STATION, 1).with_label(Port::FIRST, text).with_description(text);
    let config = config.with_settings(Settings::new().with_interval_seconds(3600).with_hold(100));
    let mut agent = agent_with(config.with_identification(KEY).with_key_forms(BOTH), 8);
    agent.set_ip_address(Some(DEVICE));
    agent.set_name(Text::new(text.as_bytes()).unwrap());
    let frame = next(&mut agent);
    assert_eq!((frame.len(), time_to_live(&frame)), (Agent::FRAME_LEN, 0xFFFF));
}

#[test]
fn a_bad_configuration_is_refused_by_name() {
    let (good, long, usual) = (Config::new(STATION, 1), &"x".repeat(65), Settings::new());
    for (config, slots, setting) in [
        (Config::new(MacAddress::BROADCAST, 1), 8, "MAC address"),
        (Config::new(STATION, 0), 8, "port count"),
        (Config::new(STATION, 5), 8, "port count"),
        (good.with_label(Port::FIRST, long), 8, "LLDP labels and description"),
        (good.with_description(long), 8, "LLDP labels and description"),
        (good.with_key_forms(&[]), 8, "LLDP key forms"),
        (good.with_key_forms(&[KeyForm::BigEndian; 2]), 8, "LLDP key forms"),
        (good.with_settings(usual.with_interval_seconds(0)), 8, "LLDP interval"),
        (good.with_settings(usual.with_hold(101)), 8, "LLDP hold"),
        (good, 0, "LLDP neighbours"),
        (good, 1025, "LLDP neighbours"),
    ] {
        assert_eq!(Agent::new(config, &mut vec![Slot::EMPTY; slots]).unwrap_err().setting, setting);
    }
}

#[test]
fn address_and_label_come_from_the_first_source_of_table_173_that_is_there() {
    let cip = "fe0a 00216c02 0200000000c1 fe05 00216c03 43";
    for (chassis, port, optional, mac, label) in [
        ("0207 04 0200000000c2", "0402 05 50", cip, 0xC1, "C"),
        ("0207 04 0200000000c2", "0407 03 0200000000c3", "", 0xC2, ""),
        ("0202 06 4e", "0407 03 0200000000c3", "", 0xC3, "N"),
        ("0202 06 4e", "0402 05 50", "", 0, "N"),
        ("0207 02 0200000000c2", "0402 05 50", "", 0, "P"),
        ("0206 04 0200000000", "0402 07 50", "", 0, ""),
    ] {
        let (neighbor, _) = heard(&hex(&format!("{HEADER} {chassis} {port} 0602 0078 {optional}")));
        assert_eq!((neighbor.mac.octets()[5], neighbor.label.as_bytes()), (mac, label.as_bytes()));
    }
    let long = format!("fe68 00216c03 {}", "41".repeat(100));
    assert_eq!(heard(&frame(1, 120, &long)).0.label.as_bytes(), [b'A'; 64]);
}

#[test]
fn either_form_of_the_key_is_read_and_the_later_form_wins() {
    let other = "fe10 00216c01 9999 0c00 0100 01 02 78563412";
    for optional in [OLD_KEY, NEW_KEY, &format!("{other}{NEW_KEY}"), &format!("{NEW_KEY}{other}")] {
        assert_eq!(heard(&frame(1, 120, optional)).0.identification, Some(KEY));
    }
}

#[test]
fn four_addresses_that_a_host_can_have_are_kept() {
    let addresses =
        "00000000 7f000001 e0000001 0a000001 0a000001 0a000002 ac100001 df000001 0a000005";
    let mut optional = format!("1018 11 02 {} 02 00000001 00", "20".repeat(16));
    optional.extend(addresses.split(' ').map(|it| format!("100c 05 01 {it} 02 00000001 00")));
    let (neighbor, skipped) = heard(&frame(1, 120, &optional));
    let kept = [[10, 0, 0, 1], [10, 0, 0, 2], [172, 16, 0, 1], [223, 0, 0, 1]].map(Ipv4Addr::from);
    assert_eq!((neighbor.addresses(), skipped), (&kept[..], 4));
}

#[test]
fn a_wrong_or_unknown_optional_tlv_spoils_only_itself() {
    for (tlv, expected) in [
        ("0e02 0004", 1),
        ("1003 05 01 c0", 1),
        ("1007 00 02 00000001 00", 1),
        ("fe02 0021", 1),
        ("fe06 00216c01 3412", 1),
        ("fe05 00120f07 00", 1),
        ("1201 ff", 0),
        ("fe05 00216c04 01", 0),
        ("fe0a 001b1e02 0200000000c1", 0),
    ] {
        let with = heard(&frame(1, 120, &format!("{tlv} {}", named(b'A', 1))));
        assert_eq!(with, (heard(&frame(1, 120, &named(b'A', 1))).0, expected), "{tlv}");
    }
}

#[test]
fn a_frame_with_wrong_mandatory_tlvs_or_one_cut_short_is_dropped_with_its_cause() {
    let (chassis, port, life) = ("0202 07 41", "0402 07 42", "0602 0078");
    let (invalid, short) =
        (DecodeError::invalid, |needed, available| DecodeError::Truncated { needed, available });
    for (tlvs, cause) in [
        (String::new(), short(2, 0)),
        (format!("{port} {chassis} {life}"), invalid("type of the first TLV", 2_u32)),
        (format!("{chassis} {life}"), invalid("type of the second TLV", 3)),
        (format!("{chassis} {port} 0000"), invalid("type of the third TLV", 0)),
        (format!("0201 07 {port} {life}"), invalid("Chassis ID length", 1)),
        (format!("{chassis} 0501 {} {life}", "07".repeat(257)), invalid("Port ID length", 257)),
        (format!("{chassis} {port} 0601 78"), short(2, 1)),
        (format!("{chassis} {port} {life} {port}"), invalid("repeat of the TLV of type", 2)),
        (format!("{chassis} {port} {life} 0a05 4142"), short(5, 2)),
    ] {
        assert_eq!(Lldpdu::parse(&hex(&tlvs)).unwrap_err(), cause);
        let mut agent = agent();
        agent.handle_frame(at(0), Port::FIRST, &hex(&format!("{HEADER} {tlvs}")));
        assert_eq!((agent.counters().malformed, agent.status().neighbors), (1, 0));
    }
    for ending in ["", "00", "0000 ffff", "0005"] {
        assert!(Lldpdu::parse(&hex(&format!("{chassis} {port} {life} {ending}"))).is_ok());
    }
}

#[test]
fn only_frames_for_the_nearest_bridge_on_a_served_port_and_in_no_vlan_count() {
    let mut agent = agent_with(Config::new(STATION, 2).without_port(Port::SECOND), 8);
    let good = frame(1, 120, "");
    let tagged = |tag| [&good[..12], &hex(tag), &good[12..]].concat();
    agent.handle_frame(at(0), Port::FIRST, &[&[0xFF; 6], &good[6..]].concat());
    agent.handle_frame(at(0), Port::FIRST, &tagged("8100 0005"));
    agent.handle_frame(at(0), Port::SECOND, &good);
    agent.handle_frame(at(0), Port::new(200), &good);
    assert_eq!((agent.counters().ignored, agent.status().neighbors), (4, 0));
    agent.handle_frame(at(0), Port::FIRST, &tagged("8100 e000"));
    assert_eq!(agent.status().neighbors, 1);
    assert_eq!(run(&mut agent, Port::SECOND, 0, 100), []);
}

#[test]
fn every_mangled_frame_is_accounted_for_and_every_entry_ends() {
    let (mut agent, mut rng) = (agent(), Rng::new(1));
    let sample = frame(1, 3, &format!("0e04 0014 0004 {OLD_KEY} {NEW_KEY} {}", named(b'A', 1)));
    for second in 0..50_000 {
        let mut frame = sample.clone();
        for _ in 0..rng.below(4) {
            frame[rng.index(sample.len())] = rng.next_u64() as u8;
        }
        frame.truncate(rng.index(3 * sample.len()));
        agent.handle_frame(at(second * 100), Port::FIRST, &frame);
    }
    let counters = agent.counters();
    assert_eq!(counters.received + counters.malformed + counters.ignored, 50_000);
    assert!(
        [counters.received, counters.malformed, counters.skipped_tlvs].iter().all(|&n| n > 500)
    );
    agent.handle_timeout(at(5_000_000 + 65_535));
    assert_eq!(agent.status().neighbors, 0);
}

#[test]
fn of_a_repeated_tlv_the_first_sound_one_counts() {
    let addresses =
        "fe09 00216c02 02000000c0 fe0a 00216c02 0200000000c1 fe0a 00216c02 0200000000c2";
    assert_eq!(heard(&frame(1, 120, addresses)).0.mac.octets(), [2, 0, 0, 0, 0, 0xC1]);
}
