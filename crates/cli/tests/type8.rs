//! `sim type8`, and `decode` of what it records.

use serde_json::{Value, json};
use std::path::Path;
use std::process::{Command, Output};

fn program(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_iec61158")).args(arguments).output().unwrap()
}

fn json_lines(arguments: &[&str]) -> Vec<Value> {
    let output = program(&[arguments, &["--json"]].concat());
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The report of a run in which nothing came twice, changed, or was lost without a word.
fn sim(options: &str) -> Value {
    let arguments: Vec<_> =
        ["sim", "type8"].into_iter().chain(options.split_whitespace()).collect();
    let report = json_lines(&arguments).remove(0);
    for field in ["duplicated", "corrupted", "lost_unreported"] {
        assert_eq!(report[field], 0, "{options}: {report}");
    }
    report
}

fn scratch(name: &str) -> String {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name).to_str().unwrap().into()
}

#[test]
fn a_quiet_line_runs_at_the_cycle_of_the_formula() {
    let report = sim("");
    // 7 slaves with 8 octets each, and 4 channels of 4: 200 + (13 * (6 + 72) + 1.5 * 7) * 2 us.
    assert!((report["cycle_us"].as_f64().unwrap() - 2249.0).abs() < 2.0, "{report}");
    assert_eq!((&report["nodes_online"], &report["recovery_us"]), (&json!(8), &Value::Null));
    assert!(report["messages"].as_u64() > Some(20) && report["failed_cycles"] == 0);
}

#[test]
fn whoever_can_be_reached_is_online_after_each_fault() {
    for (faults, online) in [
        ("cut:3@200ms", 3),
        ("mute:7@200ms", 7),
        ("cut:3@200ms heal:3@400ms", 8),
        ("cut:1@200ms heal:1@400ms", 8),
        ("cut:3@0ms heal:3@400ms", 8),
        ("kill:5@200ms", 4),
        ("kill:5@200ms boot:5@300ms", 8),
        ("boot:2@200ms", 8),
        ("kill:1@200ms boot:1@300ms", 8),
    ] {
        let report = sim(&format!("--fault {}", faults.replace(' ', " --fault ")));
        assert_eq!(report["nodes_online"], online, "{faults}");
        assert!(
            report["recovery_us"].as_f64().is_some_and(|us| us < 150_000.0),
            "{faults}: {report}"
        );
    }
    assert_eq!(sim("--fault kill:1@200ms")["nodes_online"], 0);
}

#[test]
fn chance_costs_cycles_but_no_data_and_follows_the_seed() {
    let options = "--seed 7 --fault loss:0.05 --fault dup:0.05 --fault corrupt:0.1";
    let report = sim(options);
    assert_eq!((&report["nodes_online"], &report["failed_messages"]), (&json!(8), &json!(0)));
    assert!(report["errors_located"].as_u64() > Some(30), "{report}");
    assert_eq!(sim(options), report);
}

#[test]
fn narrow_slaves_of_a_long_line_exchange_data() {
    assert_eq!(sim("--nodes 260 --duration 2400ms")["nodes_online"], 260);
}

#[test]
fn a_run_past_a_limit_is_refused_by_name() {
    for (option, value, cause) in [
        ("--nodes", "514", "2 to 513 nodes"),
        ("--fault", "cut:8@1ms", "last link of this line is link 7"),
    ] {
        let output = program(&["sim", "type8", option, value]);
        assert!(
            !output.status.success() && String::from_utf8_lossy(&output.stderr).contains(cause)
        );
    }
}

#[test]
fn a_recording_decodes_without_errors_and_shows_the_start() {
    let path = scratch("type8-run.pcap");
    json_lines(&["sim", "type8", "--nodes", "3", "--duration", "50ms", "--pcap", &path]);
    let frames = json_lines(&["decode", &path]);
    assert!(frames.iter().all(|it| it["protocols"] == json!(["type8"]) && it["error"].is_null()));
    assert!(frames.is_sorted_by_key(|frame| frame["time_ns"].as_u64()));
    let of_kind =
        |kind| frames.iter().map(|frame| &frame["type8"]).filter(move |it| it["kind"] == kind);

    let first: Vec<_> = of_kind("id").take(2).collect();
    assert_eq!(first[0]["words"][1]["command_name"], "admit and extend");
    let code = json!({
        "value": 0x0EE8, "kind": "device code", "id_code": 0xE8, "length_code": 0x0E,
        "process_bits": 64, "channel_words": 2,
    });
    assert_eq!((&first[1]["direction"], &first[1]["words"][0]), (&json!("returned"), &code));

    let data: Vec<_> = of_kind("data").take(2).collect();
    assert!(data[0]["loopback"].is_u64() && data[0]["loopback"] == data[1]["loopback"]);
    assert_eq!(data[1]["data_sequence"].as_str().unwrap().len(), 2 * (2 + 24));
    assert!(of_kind("status").any(|it| it["status"] == "latch"));
}

#[test]
fn damaged_records_are_named_and_do_not_stop_the_run() {
    let records: [&[u8]; 6] = [
        b"\x08123456789\x91\x6F\xA5\x5A",
        b"\x00123456789\x91\x6E\xA5\xA5",
        b"\x01123456789\x91\x6F\xA5\xA5",
        b"\x00\x01",
        b"\x10",
        b"",
    ];
    let mut file = [0xA1B2_C3D4_u32, 0x0004_0002, 0, 0, 65_535, 148].map(u32::to_le_bytes).concat();
    for record in records {
        let len = record.len() as u32;
        file.extend([0, 0, len, len].map(u32::to_le_bytes).concat());
        file.extend(record);
    }
    let path = scratch("type8-damaged.pcap");
    std::fs::write(&path, file).unwrap();
    let frames = json_lines(&["decode", &path]);
    assert_eq!(frames[0]["type8"]["checksum_status_name"], "marked");
    let errors: Vec<_> = frames.iter().map(|frame| frame["error"].as_str().unwrap_or("")).collect();
    let causes =
        ["wrong check sequence", "after the last field", "cut short", "header", "cut short"];
    assert_eq!((errors.len(), errors[0]), (6, ""));
    errors[1..]
        .iter()
        .zip(causes)
        .for_each(|(error, cause)| assert!(error.contains(cause), "{error}"));
}
