//! `schedule`, and `sim controlnet --schedule`.

use serde_json::{Value, json};
use std::process::{Command, Output};

const PLAN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/keeper/line.toml");

fn call(line: &str, path: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_iec61158")).args(line.split(' ')).arg(path).output().unwrap()
}

fn object(line: &str) -> Value {
    let output = call(line, PLAN);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn schedule_gives_each_connection_its_nuts_and_each_nut_its_load() {
    let result = object("schedule --json");
    assert_eq!((&result["nut_us"], &result["smax"]), (&json!(5_000), &json!(4)));
    assert_eq!(result["connections"][2]["actual_us"], 40_000);
    // Two Keepers' TUIs and the first connection, and then that with the second.
    assert_eq!((&result["load"][0], &result["load"][1]), (&json!(89), &json!(242)));
    let text = String::from_utf8(call("schedule", PLAN).stdout).unwrap();
    assert!(text.contains("  0 to   7     89    242"), "{text}");
}

#[test]
fn sim_downloads_the_schedule_and_runs_it() {
    let report = object("sim controlnet --json --fault kill:1@13s --duration 14s --schedule");
    for (name, value) in
        [("nodes_online", 3), ("connections_flowing", 3), ("irregular", 0), ("active_keeper", 2)]
    {
        assert_eq!(report[name], value, "{report}");
    }
    assert_eq!(call("sim dlr --schedule", PLAN).status.code(), Some(2));
}

#[test]
fn a_bad_plan_ends_with_its_cause() {
    let (plan, path) = (
        std::fs::read_to_string(PLAN).unwrap(),
        concat!(env!("CARGO_TARGET_TMPDIR"), "/plan.toml"),
    );
    for (old, new, cause) in [
        ("octets = 200", "octets = 500", "connection 2 (500 octets from 3 to 2"),
        ("octets = 200", "size = 200", "connection: number 2: size: there is no such setting"),
        ("keepers = [1, 2]", "keepers = [1, 100]", "keepers: expected a MAC ID"),
        ("length = 600", "length = ", "line 3"),
    ] {
        std::fs::write(path, plan.replace(old, new)).unwrap();
        let output = call("schedule", path);
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(1) && error.contains(cause), "{error}");
    }
}
