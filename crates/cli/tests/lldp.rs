//! `decode` on LLDP frames.

use serde_json::{Value, json};
use std::io::Write;
use std::process::{Command, Stdio};

const MANDATORY: &str = "0207 04 020000000002 0403 05 5831 0602 0079";

/// What `decode` prints for one frame of these TLVs.
fn decode(options: &[&str], tlvs: &str) -> String {
    let frame = format!("0180c200000e020000000002 88cc {tlvs}").replace(' ', "");
    let len = (frame.len() as u32 / 2).swap_bytes();
    let file =
        format!("d4c3b2a102000400{:016}ffff000001000000{:016}{len:08x}{len:08x}{frame}", 0, 0);
    let octet = |at| u8::from_str_radix(&file[at..at + 2], 16).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_iec61158"));
    command.args(["decode", "-"]).args(options).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let octets: Vec<_> = (0..file.len()).step_by(2).map(octet).collect();
    child.stdin.take().unwrap().write_all(&octets).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

fn fields(tlvs: &str) -> Value {
    serde_json::from_str(&decode(&["--json"], tlvs)).unwrap()
}

#[test]
fn the_tlvs_are_listed_with_their_fields() {
    let optional =
        "fe10 00216c09 1234 000c 0001 01 02 12345678 fe06 00120f07 0013 fe05 0080c204 aa";
    let frame = fields(&format!("{MANDATORY} {optional} 0000 ffff"));
    assert_eq!((&frame["protocols"], &frame["error"]), (&json!(["eth", "lldp"]), &Value::Null));
    let tlvs = frame["lldp"]["tlvs"].as_array().unwrap();
    assert_eq!(
        tlvs.iter().map(|tlv| &tlv["type"]).collect::<Vec<_>>(),
        [1, 2, 3, 127, 127, 127, 0]
    );
    assert_eq!(
        [&tlvs[0]["text"], &tlvs[1]["text"], &tlvs[1]["id"]],
        ["02:00:00:00:00:02", "X1", "5831"]
    );
    assert_eq!([&tlvs[3]["vendor"], &tlvs[3]["serial_number"]], [0x1234, 0x1234_5678]);
    assert_eq!((&tlvs[4]["active"], &tlvs[4]["fragment_size"]), (&json!(false), &json!(2)));
    assert_eq!(
        tlvs[5],
        json!({"type": 127, "length": 5, "oui": "0080c2", "subtype": 4, "data": "aa"})
    );
}

#[test]
fn the_line_names_the_sender_and_lets_no_control_character_through() {
    let line = decode(&[], &format!("{MANDATORY} 0a03 411b0a 100c 05 01 c0000207 03 00000001 00"));
    let summary = r"chassis 02:00:00:00:00:02 port X1 for 121s name A\x1b\n at 192.0.2.7";
    assert!(line.contains(summary), "{line}");
}

#[test]
fn a_damaged_frame_names_its_fault_and_shows_what_is_whole() {
    for (tlvs, error, shown) in [
        ("0403 05 5831 0602 0079".into(), "lldp: invalid type of the first TLV: 2 (0x2)", 2),
        (format!("{MANDATORY} 0e02 0004 0a01 41"), "lldp: cut short: 2 octets needed, 0 left", 5),
        (format!("{MANDATORY} 0a05 41"), "lldp: cut short: 5 octets needed, 1 left", 3),
    ] {
        let frame = fields(&tlvs);
        assert_eq!(frame["error"], error);
        assert_eq!(frame["lldp"]["tlvs"].as_array().unwrap().len(), shown);
    }
}
