//! `sim pnet`, and `decode` on P-NET frames.

use iec61158::hal::Instant;
use iec61158::sim::{Capture, LinkType};
use serde_json::{Value, json};
use std::path::PathBuf;
use std::process::Command;

fn program(arguments: &[&str]) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_iec61158")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn scratch(name: &str) -> String {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name).to_str().unwrap().into()
}

fn decode(file: &str) -> Vec<Value> {
    program(&["decode", file, "--json"]).lines().map(|line| line.parse().unwrap()).collect()
}

fn capture(name: &str, link_type: LinkType, frames: &[&[u8]]) -> String {
    let (file, capture) = (scratch(name), Capture::to_file(scratch(name)).unwrap());
    frames.iter().for_each(|frame| capture.record(link_type, Instant::ZERO, frame));
    capture.finish().unwrap();
    file
}

#[test]
fn a_plant_recovers_from_a_dead_gateway_and_its_capture_decodes() {
    let file = scratch("pnet-plant.pcap");
    let faults = ["--fault", "kill:3@400ms", "--fault", "boot:3@900ms"];
    let report = program(&[&["sim", "pnet", "--json", "--pcap", &file], &faults[..]].concat());
    let report: Value = report.parse().unwrap();
    let counts =
        ["nodes_online", "duplicated", "corrupted", "lost_unreported"].map(|key| &report[key]);
    assert_eq!(counts, [8, 0, 0, 0]);
    assert!(report["recovery_us"].as_f64().unwrap() < 500_000.0);

    let frames = decode(&file);
    assert!(
        frames
            .iter()
            .all(|frame| frame["protocols"] == json!(["pnet"]) && frame["error"].is_null())
    );
    for format in ["simple", "extended", "complex", "immediate"] {
        assert!(frames.iter().any(|frame| frame["pnet"]["route"]["format"] == format), "{format}");
    }
}

#[test]
fn serial_frames_show_every_field_and_damage_is_named() {
    let request = [0x28, 0x81, 0x01, 0x00, 0xA8, 0x44];
    let frames = [
        &request[..],
        &[0x81, 0x02, 0xA0, 0x00, 0xDD],
        &[0x83],
        &[0x28, 0x81, 0x01, 0x00, 0xA8, 0x45],
        &[],
    ];
    let file = capture("pnet-serial.pcap", LinkType::PNET_SERIAL, &frames);
    let frames = decode(&file);
    let expected = json!({
        "kind": "confirmed",
        "route": {"format": "simple", "sources": [1], "destinations": [40]},
        "control_status": 1, "response": false, "service": 1, "service_name": "load",
        "data_format": 0, "data": "", "check_method": "normal", "check": "a844",
    });
    assert_eq!(frames[0]["pnet"], expected);
    assert_eq!(frames[1]["pnet"]["failure"], "the next net or node is unknown");
    assert_eq!(frames[1]["pnet"]["check_method"], "reduced");
    assert_eq!(frames[2]["pnet"]["token_holder"], 3);
    assert_eq!(frames[3]["error"], "pnet: wrong check sequence");
    assert!(frames[4]["error"].is_string());
    assert!(program(&["decode", &file]).contains("confirmed from 1 to 40 load request, 0 octets"));
}

#[test]
fn a_datagram_is_found_on_a_forwarded_port_and_its_password_is_not_shown() {
    let payload = [
        &[0xF4, 0x14, 0, 9][..],
        b"sesame\0\0\0\0\0\0\0\0\0\0",
        &[7, 11, 4, 40, 0, 0x82, 0x81, 1, 1, 0x12],
    ]
    .concat();
    let ethernet = [2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 8, 0];
    let ip = [0x45, 0, 0, 58, 0, 0, 0, 0, 64, 17, 0x66, 0xB1, 10, 0, 0, 2, 10, 0, 0, 1];
    let udp = [0xC3, 0x50, 0x9C, 0x47, 0, 38, 0, 0];
    let frame = [&ethernet[..], &ip, &udp, &payload].concat();
    let frame = &decode(&capture("pnet-udp.pcap", LinkType::ETHERNET, &[&frame]))[0];
    assert_eq!(frame["protocols"], json!(["eth", "ipv4", "udp", "pnet"]));
    assert_eq!(
        frame["pnet"]["route"],
        json!({"format": "ip", "sources": [2, 1], "destinations": [7, 11, 40, 0]})
    );
    assert_eq!((&frame["pnet"]["sequence"], &frame["pnet"]["password"]), (&json!(9), &json!(true)));
    assert!(!frame["pnet"].to_string().contains("736573616d65"));
}
