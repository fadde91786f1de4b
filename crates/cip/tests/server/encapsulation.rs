//! Framing, sessions and discovery.

use crate::fixture::*;
use iec61158_cip::encapsulation::Client;
use iec61158_hal::{Duration, Instant};

fn refusal(command: u8, session: u8, status: u8, data: &[u8]) -> Vec<u8> {
    let mut reply = message(command, session, data);
    reply[8] = status;
    reply
}

fn identity_reply() -> Vec<u8> {
    message(
        0x63,
        0,
        &hex(&format!("0100 0c00 2600 0100 0002 af12 c0000207 0000000000000000 {IDENTITY} 03")),
    )
}

#[test]
fn a_stream_cut_at_any_two_places_gets_the_same_replies() {
    let requests = [
        message(0x65, 0, &[1, 0, 0, 0]),
        message(0, 0, &[9; 5]),
        message(0x63, 0, &[]),
        unconnected(1, &hex("0e03 2001 2401 3001")),
    ]
    .concat();
    let replies =
        [message(0x65, 1, &[1, 0, 0, 0]), identity_reply(), unconnected(1, &hex("8e000000 3412"))]
            .concat();
    for second in 0..=requests.len() {
        for first in 0..=second {
            let mut fixture = Fixture::unregistered();
            let pieces = [&requests[..first], &requests[first..second], &requests[second..]];
            assert_eq!(
                pieces.map(|piece| fixture.stream(0, piece)).concat(),
                replies,
                "{first} {second}"
            );
        }
    }
}

#[test]
fn an_oversized_request_is_skipped_and_refused_and_the_next_is_served() {
    let requests =
        [unconnected(1, &[0; 60_000]), message(0, 0, &[0; 557]), message(0x64, 0, &[])].concat();
    for piece in [1, 555, 1000, requests.len()] {
        let mut fixture = Fixture::new();
        let replies: Vec<_> =
            requests.chunks(piece).flat_map(|piece| fixture.stream(0, piece)).collect();
        assert_eq!(replies, [refusal(0x6F, 1, 0x65, &[]), message(0x64, 0, &[0, 0])].concat());
    }
}

#[test]
fn registration_checks_length_version_and_repeats() {
    let mut fixture = Fixture::unregistered();
    assert_eq!(fixture.stream(0, &unconnected(1, &[1, 0])), refusal(0x6F, 1, 0x64, &[]));
    assert_eq!(fixture.stream(0, &message(0x65, 0, &[1, 0])), refusal(0x65, 0, 0x65, &[]));
    assert_eq!(
        fixture.stream(0, &message(0x65, 0, &[2, 0, 0, 0])),
        refusal(0x65, 0, 0x69, &[1, 0, 0, 0])
    );
    assert_eq!(
        fixture.stream(0, &message(0x65, 0, &[1, 0, 0, 0])),
        message(0x65, 1, &[1, 0, 0, 0])
    );
    assert_eq!(fixture.stream(0, &message(0x65, 0, &[1, 0, 0, 0])), refusal(0x65, 0, 0x01, &[]));
}

#[test]
fn a_handle_is_good_only_on_its_own_connection() {
    assert_eq!(Fixture::new().stream(1, &unconnected(1, &[1, 0])), refusal(0x6F, 1, 0x64, &[]));
}

#[test]
fn bad_messages_are_refused_or_ignored_and_leave_the_session_usable() {
    let mut fixture = Fixture::new();
    assert_eq!(fixture.stream(0, &message(0x77, 1, &[])), refusal(0x77, 1, 0x01, &[]));
    for data in [
        "",
        "01000000 0000 0200 0000 0000 b200 0200 0100",
        "00000000 0000 0100 0000 0000",
        "00000000 0000 0200 0000 0000 b200 0300 0100",
        "00000000 0000 0200 0000 0000 b100 0200 0100",
        "00000000 0000 0300 0000 0000 b200 0200 0100",
    ] {
        assert_eq!(
            fixture.stream(0, &message(0x6F, 1, &hex(data))),
            refusal(0x6F, 1, 0x03, &[]),
            "{data}"
        );
    }
    let mut with_options = message(0x63, 0, &[]);
    with_options[20] = 1;
    assert_eq!(fixture.stream(0, &with_options), []);
    fixture.expect("0e03 2001 2401 3001", "8e000000 3412");
    assert_eq!((fixture.server.counters().refused, fixture.server.counters().ignored), (7, 1));
}

#[test]
fn unregistering_gets_no_reply_and_closes() {
    let mut fixture = Fixture::new();
    assert_eq!(fixture.stream(0, &[message(0x66, 1, &[]), message(0x63, 0, &[])].concat()), []);
    assert!(fixture.server.wants_close(Client(0)) && !fixture.server.wants_close(Client(1)));
}

#[test]
fn list_services_offers_tcp_only() {
    let reply = [&hex("0100 0001 1400 0100 2000")[..], b"Communications\0\0"].concat();
    assert_eq!(Fixture::new().stream(0, &message(4, 0, &[])), message(4, 0, &reply));
}

#[test]
fn a_unicast_list_identity_is_answered_at_once_and_a_reply_never() {
    let (mut server, mut buffer) = (Fixture::new().server, [0; 128]);
    for datagram in
        [identity_reply(), message(0x65, 0, &[1, 0, 0, 0]), vec![0x63], message(0x63, 0, &[])]
    {
        server.handle_datagram(Instant::ZERO, peer(3, 9), false, &datagram);
    }
    let (to, len) = server.poll_datagram(Instant::ZERO, &mut buffer).unwrap();
    assert_eq!((to, &buffer[..len]), (peer(3, 9), &identity_reply()[..]));
    assert_eq!(
        (server.poll_datagram(Instant::MAX, &mut buffer), server.counters().ignored),
        (None, 3)
    );
}

#[test]
fn a_broadcast_is_answered_at_a_random_time_within_the_clients_limit() {
    for (asked, limit) in [(0_u16, 2000), (1, 500), (900, 900), (60_000, 2000)] {
        let (mut server, mut request) = (Fixture::new().server, message(0x63, 0, &[]));
        request[12..14].copy_from_slice(&asked.to_le_bytes());
        let delays = (0..200).map(|_| {
            server.handle_datagram(Instant::ZERO, peer(3, 9), true, &request);
            let at = server.poll_at().unwrap();
            assert!(server.poll_datagram(at, &mut [0; 128]).is_some());
            at.as_millis()
        });
        let delays: Vec<_> = delays.collect();
        assert!(delays.iter().any(|&delay| delay < limit / 10));
        assert!((limit * 9 / 10..limit).contains(delays.iter().max().unwrap()));
    }
}

#[test]
fn a_storm_of_broadcasts_leaves_room_for_a_unicast() {
    let (mut server, request) = (Fixture::new().server, message(0x63, 0, &[]));
    (0..100).for_each(|port| server.handle_datagram(Instant::ZERO, peer(3, port), true, &request));
    server.handle_datagram(Instant::ZERO, peer(4, 9), false, &request);
    assert_eq!(server.poll_datagram(Instant::ZERO, &mut [0; 128]).unwrap().0, peer(4, 9));
    assert_eq!(std::iter::from_fn(|| server.poll_datagram(Instant::MAX, &mut [0; 128])).count(), 7);
}

#[test]
fn a_changed_inactivity_timeout_applies_to_open_connections() {
    let mut server = Fixture::new().server;
    assert_eq!(server.poll_at(), Some(Instant::from_secs(120)));
    server.set_inactivity_timeout(None);
    assert_eq!(server.poll_at(), None);
    server.set_inactivity_timeout(Some(Duration::from_secs(3)));
    server.handle_timeout(Instant::from_secs(3));
    assert_eq!((server.wants_close(Client(1)), server.poll_at()), (true, None));
}

#[test]
fn every_request_cut_short_or_with_an_octet_changed_gets_a_well_formed_reply() {
    let mut fixture = Fixture::new();
    for sample in [
        "5202 2006 2401 0a05 1c00 0a02 2002 2401 0200 0600 0e00 0e03 2004 2464 3003 0102 2001 2401 0100 0100",
        "5402 2006 2401 0a05 00000000 44332211 0100 3412 78563412 00000000 10270000 f443 10270000 f443 a3 02 2002 2401",
        "0302 2001 2401 0200 0700 0900",
    ] {
        let sample = hex(sample);
        let cut = (0..sample.len()).map(|len| sample[..len].to_vec());
        let changed = (0..sample.len() * 256).map(|index| {
            let mut request = sample.clone();
            request[index / 256] = index as u8;
            request
        });
        for request in cut.chain(changed) {
            let reply = fixture.stream(0, &unconnected(1, &request));
            assert_eq!(reply, unconnected(1, &reply[40..]));
            assert!(matches!(
                iec61158_cip::Message::parse(&reply[40..]),
                Ok(iec61158_cip::Message::Reply(_))
            ));
        }
    }
}

#[test]
fn a_restart_forgets_the_datagrams_that_wait() {
    let mut server = Fixture::new().server;
    server.handle_datagram(Instant::ZERO, peer(3, 9), true, &message(0x63, 0, &[]));
    server.restart();
    assert_eq!(server.poll_datagram(Instant::MAX, &mut [0; 128]), None);
}

#[test]
fn the_reach_covers_every_open_client() {
    let mut server = Fixture::new().server;
    assert_eq!(server.reach(), 2);
    let reaches = [1, 0].map(|client| {
        server.handle_close(Client(client));
        server.reach()
    });
    assert_eq!(reaches, [1, 0]);
}

#[test]
fn other_messages_are_counted_by_whole_seconds_that_start_anew_after_a_silence() {
    let mut fixture = Fixture::unregistered();
    let mut rates = |sent: &[u64], asked: [u64; 4]| {
        for &millis in sent {
            fixture.now = Instant::from_millis(millis);
            fixture.stream(0, &message(0, 0, &[]));
        }
        asked.map(|millis| fixture.server.other_messages_per_second(Instant::from_millis(millis)))
    };
    assert_eq!(rates(&[0, 10, 999], [999, 1000, 1999, 2000]), [0, 3, 3, 0]);
    assert_eq!(rates(&[1500, 1600], [1999, 2000, 2999, 3000]), [3, 2, 2, 0]);
    assert_eq!(rates(&[3000], [3999, 4000, 4999, 5000]), [0, 1, 1, 0]);
    assert_eq!(rates(&[7500], [8499, 8500, 9499, 9500]), [0, 1, 1, 0]);
}
