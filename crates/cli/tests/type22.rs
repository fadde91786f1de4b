//! `decode` and `sim` for Type 22.

use serde_json::Value;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::process::Command;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/type22/vectors");

fn run(arguments: &[&str]) -> Vec<Value> {
    let output = Command::new(env!("CARGO_BIN_EXE_iec61158")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// The decoded fields under the flat names that the vectors use.
fn flatten(prefix: &str, object: &Value, flat: &mut BTreeMap<String, Value>) {
    for (key, value) in object.as_object().unwrap() {
        let short = match key.as_str() {
            "identification" => "ident",
            "packets" => "packet",
            "messages" => "mtp",
            "ids" => "id",
            other => other,
        };
        match value {
            Value::Object(_) => flatten(&format!("{short}_"), value, flat),
            Value::Array(elements) => {
                flat.insert(format!("{short}_count"), elements.len().into());
                (1..).zip(elements).for_each(|(number, element)| {
                    flatten(&format!("{short}{number}_"), element, flat)
                });
            }
            _ => _ = flat.insert(format!("{prefix}{key}"), value.clone()),
        }
    }
}

/// The vectors give addresses and start times as hexadecimal, and one IPv4 address as a number.
fn same(decoded: &Value, expected: &Value) -> bool {
    let address = decoded.as_str().and_then(|text| text.parse().ok());
    match (address, decoded, expected) {
        (Some(IpAddr::V4(address)), _, Value::Number(_)) => *expected == address.to_bits(),
        (Some(IpAddr::V4(address)), ..) => *expected == format!("{:08x}", address.to_bits()),
        (Some(IpAddr::V6(address)), ..) => *expected == format!("{:032x}", address.to_bits()),
        (None, Value::String(text), _) => *expected == text.replace(':', ""),
        (None, Value::Number(number), Value::String(_)) => {
            *expected == format!("{:016x}", number.as_u64().unwrap())
        }
        _ => decoded == expected,
    }
}

#[test]
fn every_field_of_every_vector_is_decoded() {
    let frames = run(&["decode", &format!("{VECTORS}.pcap"), "--json"]);
    let vectors = std::fs::read_to_string(format!("{VECTORS}.jsonl")).unwrap();
    let mut compared = 0;
    for (frame, line) in frames.iter().zip(vectors.lines()) {
        let (vector, mut flat) = (serde_json::from_str::<Value>(line).unwrap(), BTreeMap::new());
        assert_eq!(frame.get("error"), None);
        flatten("", &frame["type22"], &mut flat);
        let fields = vector["fields"].as_object().unwrap();
        for (key, layer) in [("vlan_tci", "vlan"), ("udp_dst_port", "udp")] {
            assert_eq!(fields.contains_key(key), frame.get(layer).is_some());
        }
        let is_carrier = |key: &str| {
            ["eth", "vlan_", "ip_src", "ip_dst", "udp_", "dlpdu_"]
                .iter()
                .any(|start| key.starts_with(start))
        };
        for (key, expected) in fields.iter().filter(|(key, _)| !is_carrier(key)) {
            let decoded = flat.get(key).unwrap_or(&Value::Null);
            assert!(
                same(decoded, expected),
                "{key} of frame {}: {decoded} for {expected}",
                vector["frame"]
            );
            compared += 1;
        }
    }
    assert_eq!((frames.len(), compared), (68, 1061));
}

#[test]
fn simulated_traffic_decodes_without_error() {
    for (network, types) in [
        ("type22-line", &[0, 1, 2, 3, 0x10, 0x11, 0x12, 0x13, 0x20, 0x21, 0x30][..]),
        ("type22-net", &[0x40, 0x41, 0x43, 0x60, 0x70, 0x80, 0x81]),
    ] {
        let capture = format!("{}/{network}.pcap", env!("CARGO_TARGET_TMPDIR"));
        let report = &run(&[
            "sim",
            network,
            "--nodes",
            "3",
            "--duration",
            "70ms",
            "--pcap",
            &capture,
            "--json",
        ])[0];
        assert_eq!(report["nodes_online"], 3);
        let frames = run(&["decode", &capture, "--json"]);
        assert!(frames.iter().all(|frame| frame.get("error").is_none()));
        let seen: std::collections::BTreeSet<_> =
            frames.iter().filter_map(|frame| frame["type22"]["frame_type"].as_u64()).collect();
        assert_eq!(Vec::from_iter(seen), types);
    }
}
