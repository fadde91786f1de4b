//! Frames built from the standard's tables by other means than this code.
//!
//! The program's tests compare every decoded field with `vectors.jsonl`.

use iec61158::core::{DecodeError, Writer};
use iec61158::type22::wire::{Command, DeviceName, Dlpdu, LengthRule, Packets, Service};
use pcap_file::pcap::PcapReader;
use serde_json::Value;
use std::collections::BTreeSet;

/// Each DLPDU, without and with the padding that follows it.
pub(crate) fn dlpdus() -> Vec<(Vec<u8>, Vec<u8>)> {
    let mut reader = PcapReader::new(&include_bytes!("vectors.pcap")[..]).unwrap();
    let vectors = include_str!("vectors.jsonl").lines().map(|line| {
        let fields = &serde_json::from_str::<Value>(line).unwrap()["fields"];
        let [offset, len] =
            ["dlpdu_offset", "dlpdu_length"].map(|key| fields[key].as_u64().unwrap() as usize);
        let frame = reader.next_packet().unwrap().unwrap().data().to_vec();
        (frame[offset..offset + len].to_vec(), frame[offset..].to_vec())
    });
    vectors.collect()
}

#[test]
fn every_vector_encodes_back_to_the_same_octets() {
    let (vectors, mut types) = (dlpdus(), BTreeSet::new());
    for (exact, padded) in &vectors {
        let dlpdu = Dlpdu::parse(padded).unwrap();
        assert_eq!(&crate::support::encode(&dlpdu), exact);
        let short = dlpdu.encode(&mut vec![0; exact.len() - 1]).unwrap_err();
        assert_eq!(short.needed, exact.len());
        types.insert(dlpdu.frame_type());
    }
    assert_eq!((vectors.len(), types.len()), (68, 20));
}

#[test]
fn every_element_encodes_back_to_the_same_octets() {
    let written = |write: &dyn Fn(&mut Writer<'_>)| {
        let mut buffer = [0; 1500];
        let mut out = Writer::new(&mut buffer);
        write(&mut out);
        out.written().to_vec()
    };
    let mut services = 0;
    for (octets, _) in dlpdus() {
        match Dlpdu::parse(&octets).unwrap() {
            Dlpdu::CyclicLine(line) => {
                assert_eq!(
                    written(&|out| line.packets.for_each(|packet| packet.write(out))),
                    line.packets.as_octets()
                );
            }
            Dlpdu::Connection(connection) => assert_eq!(
                connection.ids.flat_map(|id| id.to_octets()).collect::<Vec<_>>(),
                octets[4..]
            ),
            Dlpdu::MessageLine(line) => {
                assert_eq!(
                    written(&|out| line.transfers.for_each(|frame| frame.write(out))),
                    line.transfers.as_octets()
                );
                for frame in line.transfers {
                    if let Command::InitFast { data, .. } = frame.command
                        && let Some(service) = Service::parse(data).unwrap()
                    {
                        assert_eq!(written(&|out| service.write(out)), data);
                        services += 1;
                    }
                }
            }
            _ => {}
        }
    }
    assert_eq!(services, 5);
}

#[test]
fn the_literal_length_of_table_36_is_read_written_and_detected() {
    let usual = dlpdus().swap_remove(45).0;
    let mut literal = usual.clone();
    assert_eq!(literal[14..16], 414_u16.to_be_bytes());
    literal[14..16].copy_from_slice(&408_u16.to_be_bytes());
    assert_eq!(
        [&usual, &literal].map(|it| LengthRule::detect(it)),
        [LengthRule::WithCounts, LengthRule::WithoutCounts]
    );

    let Ok(Dlpdu::MessageLine(mut line)) = Dlpdu::parse(&usual) else { panic!() };
    line.length_rule = LengthRule::WithoutCounts;
    assert_eq!(
        Dlpdu::parse_with(&literal, LengthRule::WithoutCounts),
        Ok(Dlpdu::MessageLine(line))
    );
    assert_eq!(crate::support::encode(&Dlpdu::MessageLine(line)), literal);
}

#[test]
fn a_dlpdu_above_1500_octets_is_neither_written_nor_read() {
    let section = [[0, 0, 1, 4]; 375].concat();
    let dlpdu = Dlpdu::CyclicNetwork { version: 1, packets: Packets::parse(&section).unwrap() };
    assert_eq!(dlpdu.encode(&mut [0; 4000]).map_err(|error| error.needed), Err(1504));
    let octets = [&[0x60, 1, 0x05, 0xDC], &section[..]].concat();
    assert_eq!(
        Dlpdu::parse(&octets),
        Err(DecodeError::Truncated { needed: 1500, available: 1496 })
    );
}

#[test]
fn a_name_is_utf16_high_octet_first() {
    let name = DeviceName::new("Ωa𝄞").unwrap();
    assert_eq!(
        (name.size(), &name.field()[..10]),
        (8, &[0x03, 0xA9, 0, 0x61, 0xD8, 0x34, 0xDD, 0x1E, 0, 0][..])
    );
    assert_eq!(name.to_string(), "Ωa𝄞");
    assert!(DeviceName::new(&"x".repeat(64)).is_ok() && DeviceName::new(&"x".repeat(65)).is_err());
}
