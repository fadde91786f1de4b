//! Class 3 connections.

use crate::fixture::*;
use iec61158_cip::connection::ConnectionId;
use iec61158_cip::encapsulation::Client;
use iec61158_cip::{Object, Origin, Status};
use iec61158_hal::Instant;
use std::collections::HashSet;

const TRIAD: &str = "0100 3412 78563412";
/// 500 octets each way, every 100 ms, with a watchdog of 8 intervals.
const OPEN: &str = "5402 2006 2401 0a05 00000000 44332211 0100 3412 78563412 01000000 a0860100 f443 a0860100 f443 a3 02 2002 2401";
const CLOSE: &str = "4e02 2006 2401 0a05 0100 3412 78563412 0200 2002 2401";
const REPLY_ID: [u8; 4] = [0x44, 0x33, 0x22, 0x11];

fn open(fixture: &mut Fixture, request: &str) -> [u8; 4] {
    let reply = fixture.ask(request);
    assert_eq!(reply[1..4], [0; 3], "{reply:02x?}");
    reply[4..8].try_into().unwrap()
}

fn connected(session: u8, id: [u8; 4], packet: &str) -> Vec<u8> {
    let len = (hex(packet).len() as u16).to_le_bytes();
    message(
        0x70,
        session,
        &[&hex("00000000 0000 0200 a100 0400")[..], &id, &[0xB1, 0], &len, &hex(packet)].concat(),
    )
}

#[test]
fn a_connection_opens_carries_requests_and_closes() {
    let mut fixture = Fixture::new();
    let reply = fixture.ask(OPEN);
    assert_eq!(
        [&reply[..4], &reply[8..]].concat(),
        hex(&format!("d4000000 44332211 {TRIAD} a0860100 a0860100 0000"))
    );
    let request = connected(1, reply[4..8].try_into().unwrap(), "0000 0e03 2001 2401 3001");
    assert_eq!(fixture.stream(0, &request), connected(1, REPLY_ID, "0000 8e000000 3412"));
    fixture.expect(CLOSE, &format!("ce000000 {TRIAD} 0000"));
    assert_eq!(fixture.stream(0, &request), []);
    fixture.expect(CLOSE, &format!("ce000101 0701 {TRIAD} 0000"));
    fixture.expect("0102 2006 2401", "81000000 0100 0000 0000 0000 0200 0000 0100 0000");
}

#[test]
fn a_repeated_count_gets_the_last_reply_and_does_nothing() {
    let mut fixture = Fixture::new();
    let id = open(&mut fixture, OPEN);
    for request in ["0700 1003 2004 2496 3003 0101", "0700 1003 2004 2496 3003 0202"] {
        assert_eq!(
            fixture.stream(0, &connected(1, id, request)),
            connected(1, REPLY_ID, "0700 90000000")
        );
    }
    fixture.expect("0e03 2004 2496 3003", "8e000000 0101");
}

#[test]
fn an_overruled_reply_is_also_the_one_repeated() {
    let mut fixture = Fixture::new();
    let request = connected(1, open(&mut fixture, OPEN), "0700 0e03 2001 2401 3001");
    fixture.offer(0, &request);
    fixture.server.overrule_reply(Client(0), Status::STORE_FAILED);
    assert_eq!(fixture.stream(0, &request), connected(1, REPLY_ID, "0700 8e001900").repeat(2));
}

#[test]
fn a_reply_must_fit_the_connection() {
    let mut fixture = Fixture::new();
    let id = open(&mut fixture, &OPEN.replace("f443 a3", "0842 a3"));
    for (attribute, reply) in [("01", "8e000000 3412"), ("06", "8e001100")] {
        let request = connected(1, id, &format!("{attribute}00 0e03 2001 2401 30{attribute}"));
        assert_eq!(
            fixture.stream(0, &request),
            connected(1, REPLY_ID, &format!("{attribute}00 {reply}"))
        );
    }
}

#[test]
fn each_kind_of_bad_open_has_its_extended_status() {
    let mut fixture = Fixture::new();
    for (from, to, status) in [
        ("f443", "0000", "01 3201"),
        ("a3 02", "a2 02", "01 0301"),
        ("a3 02", "01 02", "01 1701"),
        ("f443 a086", "f423 a086", "01 2301"),
        ("f443 a3", "f423 a3", "01 2401"),
        ("01000000 a086", "08000000 a086", "01 3301"),
        ("a0860100", "00000000", "01 1101"),
        ("f443 a3", "0542 a3", "02 0901 0002"),
        ("02 2002 2401", "02 2004 2401", "01 1503"),
        ("02 2002 2401", "03 0103 2002 2401", "01 1103"),
        ("02 2002 2401", "07 3404 0100 0000 0000 0000 2002 2401", "01 1401"),
    ] {
        fixture.expect(&OPEN.replace(from, to), &format!("d40001 {status} {TRIAD} 0000"));
    }
    open(&mut fixture, OPEN);
    fixture.expect(OPEN, &format!("d4000101 0001 {TRIAD} 0000"));
    open(&mut fixture, &OPEN.replace("0100 3412", "0200 3412").replace("02 2002", "03 0100 2002"));
    fixture
        .expect(&OPEN.replace("0100 3412", "0300 3412"), "d4000101 1301 0300 3412 78563412 0000");
}

#[test]
fn a_large_open_is_granted_up_to_the_room_lent() {
    let large = |size: &str| OPEN.replace("5402", "5b02").replace("f443", &format!("{size} 0042"));
    let mut fixture = Fixture::new();
    fixture.expect(&large("0102"), &format!("db000102 0901 0002 {TRIAD} 0000"));
    open(&mut fixture, &large("0002"));
}

#[test]
fn the_watchdog_allows_ten_seconds_at_first_and_then_its_own_time() {
    let mut fixture = Fixture::new();
    let id = open(&mut fixture, OPEN);
    assert_eq!(fixture.server.poll_at(), Some(Instant::from_secs(10)));
    fixture.now = Instant::from_secs(1);
    fixture.stream(0, &connected(1, id, "0100 0102 2001 2401"));
    fixture.server.handle_timeout(Instant::from_millis(1799));
    assert_eq!(fixture.server.router().connection_count(), 1);
    fixture.server.handle_timeout(Instant::from_millis(1800));
    assert_eq!([0, 1].map(|client| fixture.server.wants_close(Client(client))), [true, false]);
}

#[test]
fn a_host_with_a_connection_left_keeps_its_socket() {
    let mut fixture = Fixture::new();
    open(&mut fixture, OPEN);
    fixture.now = Instant::from_secs(5);
    open(&mut fixture, &OPEN.replace("0100 3412", "0200 3412"));
    fixture.server.handle_timeout(Instant::from_secs(10));
    assert_eq!(
        (fixture.server.router().connection_count(), fixture.server.wants_close(Client(0))),
        (1, false)
    );
}

#[test]
fn a_connection_belongs_to_its_client_and_ends_with_it() {
    let mut fixture = Fixture::new();
    let id = open(&mut fixture, OPEN);
    assert_eq!(fixture.stream(1, &connected(2, id, "0100 0102 2001 2401")), []);
    fixture.server.handle_close(Client(1));
    assert_eq!(fixture.server.router().connection_count(), 1);
    fixture.server.handle_close(Client(0));
    assert_eq!(fixture.server.router().connection_count(), 0);
}

#[test]
fn a_connected_packet_needs_both_of_its_item_types() {
    let mut fixture = Fixture::new();
    let request = connected(1, open(&mut fixture, OPEN), "0000 0e03 2001 2401 3001");
    for item_type_at in [32, 40] {
        let mut damaged = request.clone();
        damaged[item_type_at] ^= 3;
        assert_eq!(fixture.stream(0, &damaged)[8], 3);
    }
}

#[test]
fn connection_ids_differ_with_the_time_of_the_first_open() {
    let ids: HashSet<_> = (0..64)
        .map(|nanos| open(&mut Fixture { now: Instant::from_nanos(nanos), ..Fixture::new() }, OPEN))
        .collect();
    assert_eq!(ids.len(), 64);
}

#[test]
fn the_router_serves_a_connection_without_the_encapsulation() {
    let (Fixture { mut server, now }, mut reply) = (Fixture::new(), [0; 64]);
    let (router, objects) = (server.router_mut(), &mut ([] as [&mut dyn Object; 0]));
    router.handle_request(now, Origin(7), &hex(OPEN), objects, &mut reply);
    let id = ConnectionId(u32::from_le_bytes(reply[4..8].try_into().unwrap()));
    let packet = hex("0900 0e03 2001 2401 3001");
    let served = [Origin(8), Origin(7)]
        .map(|origin| router.handle_connected(now, origin, (id, &packet), objects, &mut reply));
    assert_eq!(served, [None, Some((ConnectionId(0x1122_3344), 8))]);
    assert_eq!(reply[..8], hex("0900 8e000000 3412"));
}
