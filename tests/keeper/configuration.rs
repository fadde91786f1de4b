//! The Connection Configuration object.

use crate::support::*;
use iec61158::fcs::KeeperCrc;

/// Table 106, with three octets of proxy data and their pad, and the name "Ab".
const STREAM: &str = "0100 0100020003000405 07000000 0081 10270000 0848 204E0000 0A28 0200 2004 2401 \
    0300 AABBCC 00 0200 DDEE 0200 4100 6200 0000 0400 0100 0200 0900090009000909 00 00 \
    0000 00000000 00000000 00000000 00000000";

fn with_two() -> Desk {
    let mut desk = Desk::new();
    desk.all(&[EDIT, CREATE, CREATE, COMMIT]);
    assert_eq!(desk.told(), ["open 1 0x0", "open 2 0x0"]);
    desk
}

#[test]
fn attributes_are_laid_out_as_tables_103_to_106_say() {
    let mut desk = Desk::new();
    desk.expect("01 02 20F3 2400", "0000 0300 50000000 00000000 0000 00000000");
    desk.all(&[EDIT]);
    desk.expect(CREATE, "0000 01000000");
    desk.all(&[&format!("02 02 20F3 2401 {STREAM}"), COMMIT]);
    desk.expect("01 02 20F3 2401", &format!("0000 0100 0901 {STREAM}"));
    for (attribute, value) in [
        ("04", "07000000"),
        ("07", "0300 AABBCC"),
        ("0A", "0200 DDEE"),
        ("08", "0200 4100 6200"),
        ("17", "0102 0901 2000"),
        ("18", "059C"),
    ] {
        desk.expect(&format!("0E 03 20F3 2401 30{attribute}"), &format!("0000 {value}"));
    }
    desk.expect("0E 03 20F3 2401 300D", "1400");
    let signature = KeeperCrc::of(&hex(&format!("{STREAM} 0300 50000000 01000000 0000")));
    assert_eq!(desk.ask("0E 03 20F3 2400 3009")[2..], signature.to_le_bytes());

    desk.all(&[EDIT, "10 03 20F3 2401 300A 0100 77", "10 03 20F3 2400 3009 01020304", COMMIT]);
    let stream = STREAM.replace("0200 DDEE", "0100 77 00");
    let mut desk = Desk::on(desk.store.clone());
    desk.expect("01 02 20F3 2401", &format!("0000 0100 0901 {stream}"));
    desk.expect("0E 03 20F3 2400 3009", "0000 01020304");
}

#[test]
fn nothing_changes_outside_an_edit_session() {
    let (mut desk, whole) = (with_two(), format!("02 02 20F3 2401 {STREAM}"));
    let audit = "52 02 20F3 2400 0000";
    for request in [
        CREATE,
        COMMIT,
        audit,
        &whole,
        "09 02 20F3 2401",
        "15 02 20F3 2400",
        "10 03 20F3 2401 300C 01",
    ] {
        desk.expect(request, "0C00");
    }
    desk.all(&[EDIT]);
    desk.expect(EDIT, "0C00");
}

#[test]
fn an_incremental_change_restarts_only_what_it_touched_and_a_full_one_everything() {
    let mut desk = with_two();
    desk.all(&[EDIT, "10 03 20F3 2402 3008 0100 4100"]);
    assert!(desk.told().is_empty());
    desk.all(&[COMMIT]);
    assert_eq!(desk.told(), ["close 2 Graceful", "open 2 0x0"]);
    desk.all(&[EDIT, "09 02 20F3 2401", "51 02 20F3 2400 0000"]);
    assert_eq!(desk.told(), ["close 1 Graceful", "close 2 Graceful", "open 2 0x0"]);
    desk.expect("01 02 20F3 2401", "0500");
}

#[test]
fn restore_and_the_watchdog_discard_what_is_pending() {
    let mut desk = with_two();
    let count = "0E 03 20F3 2400 3003";
    desk.all(&[EDIT, "09 02 20F3 2400", "15 02 20F3 2402"]);
    desk.expect(count, "0000 01000000");
    desk.all(&["15 02 20F3 2400"]);
    desk.expect(count, "0000 02000000");

    desk.all(&[EDIT, CREATE]);
    for request in ["4B 02 20F3 2400", "0E 03 20F3 2403 3002", CREATE] {
        desk.wait(secs(59));
        desk.all(&[request]);
    }
    desk.wait(secs(60));
    desk.expect(COMMIT, "0C00");
    desk.expect(count, "0000 02000000");
    assert!(desk.told().is_empty());
}

#[test]
fn a_closed_connection_stays_closed_through_a_power_cut_until_it_is_opened() {
    let mut desk = with_two();
    desk.all(&["4D 02 20F3 2401", "4E 02 20F3 2400"]);
    assert_eq!(desk.told(), ["close 1 Graceful", "close 2 Abrupt"]);
    let mut desk = Desk::on(desk.store.clone());
    desk.all(&["4C 02 20F3 2402"]);
    assert_eq!(desk.told(), ["open 2 0x0"]);
    desk.expect("50 02 20F3 2400 00000000", "0000 0100 0200 01000000 D000 0100 02000000 0100 0901");
}

#[test]
fn limits_and_bad_values_are_refused_and_leave_no_trace() {
    let mut desk = Desk::new();
    desk.all(&[EDIT]);
    for (parameters, code) in [
        ("0000 0100", "1300"),
        ("0000 0100 0100 00000000", "0E00"),
        ("0000 0000 0200 0000", "0300"),
        ("0A00 0000", "0900"),
        ("0000 0100 0900 0100 0400 00000000", "0900"),
    ] {
        desk.expect(&format!("08 02 20F3 2400 {parameters}"), code);
    }
    desk.all(&[CREATE; 80]);
    desk.expect(CREATE, "0201 0100");
    let large = |instance| format!("10 03 20F3 240{instance} 300A 9001 {}", "00".repeat(400));
    desk.all(&[&large(1)]);
    desk.expect(&large(2), "0201 0200");
    desk.diary.full = true;
    desk.expect("52 02 20F3 2400 0100", "0200");
    desk.expect(COMMIT, "0200");
    desk.diary.full = false;
    desk.all(&["52 02 20F3 2400 0100", COMMIT]);
    assert_eq!(desk.ask("50 02 20F3 2400 01000000")[..6], hex("0000 0000 3D00"));
    assert_eq!(desk.ask("50 02 20F3 2400 3E000000")[..6], hex("0000 0100 1300"));
}

#[test]
fn the_scanner_mode_is_stored_and_obeys_the_key_switch() {
    let mut desk = Desk::new();
    desk.all(&["10 03 20F3 2400 3021 01"]);
    let mut desk = Desk::on(desk.store.clone());
    assert!(desk.management.is_running());
    desk.diary.local = true;
    desk.expect("10 03 20F3 2400 3021 00", "1000");
    desk.expect("0E 03 20F3 2400 3022", "0000 FD03");
}

#[test]
fn class_attributes_are_the_same_in_a_list_and_inside_another_request() {
    let mut desk = with_two();
    desk.expect(
        "03 02 20F3 2400 0200 0200 0300",
        "0000 0200 0200 0000 50000000 0300 0000 02000000",
    );
    desk.all(&["0A 02 2002 2401 0100 0400 10 03 20F3 2400 3021 01"]);
    assert!(desk.management.is_running());
    desk.expect("10 03 20F3 2400 3002 01000000", "0E00");
    desk.expect("10 03 20F3 2400 300A 00", "1400");
}
