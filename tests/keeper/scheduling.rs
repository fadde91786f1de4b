//! The Scheduling object.

use crate::support::*;

const SESSION: &str = "08 02 20F2 2400 0100 0100 0207";
const READ: &str = "4C 02 20F2 2401 00000000";
const START: &str = "4F 02 20F2 2401 0400";
const WRITE: &str = "4D 02 20F2 2401 0100 02000000 0300";
const BREAK: &str = "50 02 20F2 2401";
const COMPLETE: &str = "51 02 20F2 2401 EFBEADDE 0100 0207";
const DELETE: &str = "09 02 20F2 2401";

/// Connection 2 is scheduled, and the Keeper has the password that the tool will give.
fn originator() -> Desk {
    let mut desk = Desk::new();
    desk.all(&[EDIT, CREATE, CREATE_SCHEDULED, COMMIT]);
    desk.management.set_keepers_password(Some(0xDEAD_BEEF));
    desk.wait(Duration::ZERO);
    assert_eq!(desk.told(), ["open 1 0x0"]);
    desk
}

fn scheduled() -> Desk {
    let mut desk = originator();
    desk.all(&[SESSION, READ, START, WRITE, BREAK, COMPLETE, DELETE]);
    assert_eq!(desk.told(), ["open 2 0x3"]);
    desk
}

#[test]
fn a_session_reads_back_the_password_and_the_schedule_after_a_power_cut() {
    let mut desk = Desk::on(scheduled().store.clone());
    assert_eq!(desk.told(), ["open 1 0x0"]);
    desk.expect(SESSION, "0000 01000000 EFBEADDE 0100 0207");
    desk.expect("01 02 20F2 2400", "0000 0100 01000000 01000000");
    desk.expect("01 02 20F2 2401", "0000 0100 0207 00879303 0200");
    let entry = "02000000 2048 0000 10270000 00000000 0500 4103 0209 4100 2004 2401";
    desk.expect(READ, &format!("0001 0100 0100 {entry}"));
    for (password, told) in [(1, &[][..]), (0xDEAD_BEEF, &["open 2 0x3"]), (2, &["close 2 Abrupt"])]
    {
        desk.management.set_keepers_password(Some(password));
        desk.wait(Duration::ZERO);
        assert_eq!(desk.told(), told);
    }
}

#[test]
fn a_long_list_is_read_in_parts() {
    let mut desk = originator();
    desk.all(&[&[EDIT][..], &[CREATE_SCHEDULED; 19], &[COMMIT, SESSION]].concat());
    assert_eq!(desk.ask(READ)[..6], hex("0001 0000 1100"));
    assert_eq!(desk.ask("4C 02 20F2 2401 13000000")[..10], hex("0001 0100 0300 13000000"));
}

#[test]
fn a_conditional_write_skips_a_connection_that_has_changed_and_a_forced_one_does_not() {
    let mut desk = originator();
    let change = "10 03 20F3 2402 3005 0001 204E0000 2048 00000000 0000";
    desk.all(&[SESSION, READ, EDIT, change, COMMIT, START, WRITE, BREAK, COMPLETE]);
    assert!(desk.told().is_empty());
    desk.all(&[START, &WRITE.replacen("4D", "4E", 1), BREAK, COMPLETE]);
    assert_eq!(desk.told(), ["open 2 0x3"]);

    // A new name keeps the schedule, and a new size loses it.
    desk.all(&[EDIT, "10 03 20F3 2402 3008 0100 4100", COMMIT]);
    desk.all(&[EDIT, &change.replace("2048", "2148"), COMMIT]);
    assert_eq!(desk.told(), ["close 2 Graceful", "open 2 0x3", "close 2 Graceful"]);
}

#[test]
fn connections_stay_broken_if_the_tool_vanishes() {
    let mut desk = scheduled();
    desk.all(&[SESSION, "04 02 20F2 2401 0100 0200 80969800", READ, START, WRITE, BREAK]);
    assert_eq!(desk.told(), ["close 2 Graceful"]);
    desk.wait(secs(9));
    desk.all(&["4B 02 20F2 2401"]);
    desk.wait(secs(9));
    desk.expect("0E 03 20F2 2400 3003", "0000 01000000");
    desk.wait(secs(1));
    desk.expect(COMPLETE, "0500");
    desk.expect("0E 03 20F3 2402 3001", "0000 D000 0200");
    assert!(desk.told().is_empty());
}

#[test]
fn restart_closes_and_opens_the_connections_of_the_link() {
    let mut desk = scheduled();
    desk.all(&["52 02 20F2 2400 0100 0207"]);
    assert_eq!(desk.told(), ["close 2 Graceful", "open 2 0x3"]);
}

#[test]
fn requests_are_refused_as_tables_39_to_48_say() {
    Desk::new().expect(SESSION, "D000");
    let mut desk = originator();
    for (request, reply) in [
        ("08 02 20F2 2400 0000", "1C00"),
        ("08 02 20F2 2400 0100 0100", "1300"),
        ("08 02 20F2 2400 0100 0100 4101", "0400"),
        ("08 02 20F2 2400 0100 0100 0307", "D000"),
        (READ, "0500"),
        (SESSION, "0000 01000000 00000000 0000"),
        (SESSION, "0201 0100"),
        ("08 02 20F2 2401", "0D00"),
        ("09 02 20F2 2400", "0800"),
        ("52 02 20F2 2401 0100 0207", "0800"),
        (WRITE, "0C00"),
        (BREAK, "0C00"),
        (START, "0000"),
        ("4D 02 20F2 2401 0100 01000000 0300", "0300"),
        ("4D 02 20F2 2401 0200 02000000 0300", "1300"),
        (COMPLETE, "0C00"),
        (BREAK, "0000"),
        ("51 02 20F2 2401 EFBEADDE 0100 2004", "0300"),
        ("02 02 20F2 2401 0100 0208 40420F00 0100", "0000"),
        ("01 02 20F2 2401", "0000 0100 0208 40420F00 0300"),
        (COMPLETE, "0C00"),
    ] {
        desk.expect(request, reply);
    }
}
