//! `sim prp` and `sim hsr`, and `decode` on what they record.

use serde_json::{Value, json};
use std::process::Command;

fn json_lines(words: &str, path: &str) -> Vec<Value> {
    let mut program = Command::new(env!("CARGO_BIN_EXE_iec61158"));
    let output = program.args(words.split(' ')).args([path, "--json"]).output().unwrap();
    assert_eq!(output.status.code(), Some(0), "{output:?}");
    String::from_utf8(output.stdout).unwrap().lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn a_cut_is_seamless_and_the_recording_decodes() {
    for (network, marks) in [
        ("prp", json!({"sequence": 0, "lan": 10, "lsdu_size": 52, "suffix": 0x88FB})),
        ("hsr", json!({"sequence": 0, "path": 0, "lsdu_size": 52, "ether_type": 0x88FB})),
    ] {
        let path = format!("{}/{network}.pcap", env!("CARGO_TARGET_TMPDIR"));
        let words = format!("sim {network} --duration 10ms --fault cut:3@5ms --pcap");
        let report = &json_lines(&words, &path)[0];
        let counts =
            ["nodes_online", "delivered", "lost_unreported", "duplicated"].map(|key| &report[key]);
        assert_eq!(counts, [8, 800, 0, 0]);
        assert_eq!(report["recovery_us"].as_f64(), Some(0.0));

        let frames = json_lines("decode", &path);
        assert!(
            frames
                .iter()
                .all(|it| it["protocols"] == json!(["eth", network]) && it["error"].is_null())
        );
        for (key, value) in marks.as_object().unwrap() {
            assert_eq!(&frames[0][network][key], value, "{key}");
        }
        assert_eq!(frames[0][network]["supervision"]["node"], "02:00:00:00:01:01");
    }
}
