//! `sim dlr`, and `decode` on what it records.

use serde_json::{Value, json};
use std::process::Command;

fn lines(arguments: &[&str]) -> Vec<Value> {
    let output = Command::new(env!("CARGO_BIN_EXE_iec61158")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::Deserializer::from_slice(&output.stdout).into_iter().map(Result::unwrap).collect()
}

fn sim(options: &str) -> Value {
    let arguments: Vec<_> =
        ["sim", "dlr", "--json"].into_iter().chain(options.split(' ')).collect();
    lines(&arguments).remove(0)
}

#[test]
fn a_ring_of_50_heals_and_locates_each_fault() {
    for (fault, online, ends) in
        [("cut:25", 50, [25, 26]), ("mute:25", 50, [25, 26]), ("kill:9", 49, [8, 10])]
    {
        let report = sim(&format!("--nodes 50 --fault {fault}@20ms"));
        assert!((1000.0..3000.0).contains(&report["recovery_us"].as_f64().unwrap()), "{report}");
        assert_eq!(report["nodes_online"], online);
        assert_eq!([&report["last_active_node_1"], &report["last_active_node_2"]], ends);
        assert_eq!([&report["duplicated"], &report["corrupted"]], [0, 0]);
    }
}

#[test]
fn the_report_tells_of_a_takeover_and_of_a_ring_that_stays_split() {
    let report = sim("--fault kill:1@20ms");
    assert_eq!([&report["supervisor"], &report["nodes_online"]], [5, 7]);
    let flaps: String =
        (1..=4).map(|n| format!("--fault cut:3@{n}0ms --fault heal:3@{n}5ms ")).collect();
    let report = sim(&format!("{flaps}--fault cut:3@50ms"));
    assert_eq!([&report["network_status"], &report["recovery_us"]], [&json!(4), &Value::Null]);
    assert_eq!(sim("--seed 3 --fault loss:0.01"), sim("--seed 3 --fault loss:0.01"));
}

#[test]
fn decode_shows_the_fields_of_a_recorded_ring() {
    let path = concat!(env!("CARGO_TARGET_TMPDIR"), "/dlr.pcap");
    lines(&["sim", "dlr", "--json", "--nodes", "3", "--fault", "mute:2@20ms", "--pcap", path]);
    let frames = lines(&["decode", path, "--json"]);
    assert!(frames.iter().all(|frame| frame.get("error").is_none()));
    let last = |name: &str| {
        frames.iter().rfind(|frame| frame["dlr"]["frame_type_name"] == name).unwrap()["dlr"].clone()
    };
    assert_eq!(frames[0]["protocols"], json!(["eth", "vlan", "dlr"]));
    let beacon = last("Beacon");
    let values = ["ring_state", "precedence", "interval_us", "timeout_us"].map(|key| &beacon[key]);
    assert_eq!(values, [2, 1, 400, 1960]);
    assert_eq!(last("Sign_On")["nodes"][2], json!({"mac": "02:00:00:00:00:03", "ip": "10.0.0.3"}));
    let status = last("Neighbor_Status");
    assert_eq!(status["status"], if status["source_ip"] == "10.0.0.2" { 0x82 } else { 0x81 });
}
