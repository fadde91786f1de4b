//! `decode` and `sim` for Type 17.

use serde_json::Value;
use std::process::Command;

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/type17/vectors.pcap");

fn run(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_iec61158")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn objects(lines: &str) -> Vec<Value> {
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn scratch(name: &str) -> String {
    format!("{}/type17-{name}.pcap", env!("CARGO_TARGET_TMPDIR"))
}

#[test]
fn decode_shows_every_field_of_the_vectors() {
    let vectors = objects(include_str!("../../../tests/type17/vectors.jsonl"));
    let frames = objects(&run(&["decode", VECTORS, "--json"]));
    assert_eq!(frames.len(), vectors.len());
    for (frame, vector) in frames.iter().zip(&vectors) {
        let ours =
            |key: &str| !["eth", "ip_", "udp_", "dlpdu_"].iter().any(|it| key.starts_with(it));
        for (key, value) in
            vector["fields"].as_object().unwrap().iter().filter(|(key, _)| ours(key))
        {
            assert_eq!(&frame["type17"][key], value, "{key} of frame {}", frame["frame"]);
        }
    }
    assert!(run(&["decode", VECTORS]).contains("UUS_DT_PDU DLSAP 2182 number 227 with 26 octets"));
}

#[test]
fn decode_names_the_damage_in_a_dlpdu_and_goes_on() {
    let (mut capture, path) = (std::fs::read(VECTORS).unwrap(), scratch("damaged"));
    let dlpdu = 24 + 16 + 42;
    capture[dlpdu] = 2;
    // No UDP checksum.
    capture[dlpdu - 2..dlpdu].fill(0);
    std::fs::write(&path, capture).unwrap();
    let frames = objects(&run(&["decode", &path, "--json"]));
    assert_eq!(frames[0]["error"], "type17: invalid version: 2 (0x2)");
    assert!(frames[1..].iter().all(|frame| frame.get("error").is_none()) && frames.len() == 32);
}

#[test]
fn sim_recovers_repeatably_and_its_capture_has_all_eight_dlpdus() {
    let path = scratch("sim");
    let faults = ["--fault", "mute:2@400ms", "--fault", "loss:0.01", "--fault", "dup:0.05"];
    let arguments =
        [&["sim", "type17", "--nodes", "4", "--json", "--pcap", &path], &faults[..]].concat();
    let output = run(&arguments);
    assert_eq!(output, run(&arguments));
    let report = &objects(&output)[0];
    assert!(["duplicated", "corrupted", "lost_unreported"].iter().all(|key| report[key] == 0));
    assert!(report["nodes_online"] == 4 && report["recovery_us"].as_f64().unwrap() < 100_000.0);

    let frames = objects(&run(&["decode", &path, "--json"]));
    assert!(frames.iter().all(|frame| frame.get("error").is_none()));
    let kinds: std::collections::BTreeSet<_> =
        frames.iter().filter_map(|it| it["type17"]["kind"].as_str()).collect();
    assert_eq!(kinds.len(), 8, "{kinds:?}");
}
