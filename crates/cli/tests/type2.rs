//! ControlNet in `decode`, `sim` and `link-params`.

use iec61158::fcs::Type2Fcs;
use iec61158::hal::Instant;
use iec61158::sim::{Capture, LinkType};
use serde_json::{Value, json};
use std::process::{Command, Output};

const VECTORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/type2/controlnet");

fn call(line: &str, path: Option<&str>) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_iec61158"));
    command.args(line.split(' ')).args(path).output().unwrap()
}

fn objects(line: &str, path: Option<&str>) -> Vec<Value> {
    let output = call(line, path);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
}

#[test]
fn decode_shows_every_field_of_the_vectors() {
    let frames = objects("decode --json", Some(&format!("{VECTORS}.pcap")));
    let vectors = std::fs::read_to_string(format!("{VECTORS}.jsonl")).unwrap();
    assert_eq!(frames.len(), 16);
    for (frame, vector) in frames.iter().zip(vectors.lines()) {
        assert_eq!((&frame["protocols"], frame.get("error")), (&json!(["controlnet"]), None));
        let (dlpdu, vector) =
            (&frame["controlnet"], serde_json::from_str::<Value>(vector).unwrap());
        for (key, expected) in vector["fields"].as_object().unwrap() {
            let shown = match key.strip_prefix("data").and_then(|index| index.parse::<usize>().ok())
            {
                Some(index) if expected.is_string() => &dlpdu["lpackets"][index]["data"],
                _ => dlpdu.get(key).unwrap_or(&dlpdu["lpackets"][0][key]),
            };
            assert_eq!(shown, expected, "{key} of {}", vector["what"]);
        }
    }
}

#[test]
fn decode_opens_ethernet_lpackets_and_names_damage() {
    let sealed = |body: &[u8]| [body, &Type2Fcs::of(body).to_le_bytes()].concat();
    let arp = [&[3, 17, 1, 0x89, 0xFF, 8, 6, 0, 1, 8, 0, 6, 4, 0, 1][..], &[0; 20]].concat();
    let short_ping = [3, 3, 1, 0x09, 0xFF, 0, 0, 3, 0x12, 1, 2, 3];
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/controlnet-damaged.pcap");
    let capture = Capture::to_file(path).unwrap();
    for octets in [sealed(&arp), sealed(&short_ping), vec![3, 0, 0], vec![]] {
        capture.record(LinkType::CONTROLNET, Instant::ZERO, &octets);
    }
    capture.finish().unwrap();

    let frames = objects("decode --json", Some(path));
    assert_eq!(frames[0]["protocols"], json!(["controlnet", "arp"]));
    assert_eq!(frames[1]["controlnet"]["lpackets"][1]["tag"], "010203");
    let errors = json!([
        null,
        "controlnet: cut short: 4 octets needed, 2 left",
        "controlnet: wrong check sequence",
        "controlnet: cut short: 3 octets needed, 0 left",
    ]);
    assert_eq!(frames.iter().map(|frame| frame["error"].clone()).collect::<Value>(), errors);
}

#[test]
fn sim_hands_over_the_moderator_and_its_capture_decodes() {
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/controlnet.pcap");
    let faults = "--fault cut:2@3800ms --fault kill:1@3900ms";
    let line = format!("sim controlnet --nodes 3 --duration 4s {faults} --json --pcap");
    let report = &objects(&line, Some(path))[0];
    for (key, value) in
        [("nodes_online", 2), ("moderator", 2), ("lost_unreported", 0), ("duplicated", 0)]
    {
        assert_eq!(report[key], value, "{key}");
    }
    assert!(report["recovery_us"].as_f64().unwrap() < 10_000.0);
    assert!((report["cycle_us"].as_f64().unwrap() - 5_000.0).abs() < 1.0);

    let frames = objects("decode --json", Some(path));
    assert!(frames.iter().filter(|frame| frame.get("error").is_some()).count() <= 1);
    let dlpdus = frames.iter().map(|frame| &frame["controlnet"]);
    let moderators = dlpdus.filter(|dlpdu| dlpdu["lpackets"][0]["service"] == 0);
    let mut eras: Vec<_> = moderators
        .map(|it| json!([it["source_mac_id"], it["lpackets"][0]["nut_length"]]))
        .collect();
    eras.dedup();
    assert_eq!(json!(eras), json!([[1, 10_000], [1, 500], [2, 500]]));
}

#[test]
fn link_params_calculates_and_names_what_does_not_fit() {
    let shown = &objects("link-params --length 1000 --smax 10 --umax 20 --nut 5ms --json", None)[0];
    let keys = ["nut_length", "slot_time", "gb_center", "gb_start", "gb_prestart"];
    assert_eq!(json!(keys.map(|key| &shown[key])), json!([500, 31, 11, 14, 19]));

    let notes = |line| !call(line, None).stderr.is_empty();
    assert_eq!(["link-params", "link-params --nut 5ms"].map(notes), [true, false]);

    for (line, cause) in [
        ("link-params --nodes 99 --nut 2ms", "the shortest NUT for this link is 4380us"),
        ("link-params --length 40000", "cable is too long"),
        ("link-params --smax 9 --umax 8", "SMAX must be at most UMAX"),
        ("link-params --nodes 100", "0 to 99"),
    ] {
        let output = call(line, None);
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause), "{line}");
    }
}
