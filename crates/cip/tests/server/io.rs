//! One class 1 connection: opening it, its packets, and its end.

use crate::controller::*;
use crate::fixture::*;
use iec61158_cip::io::Priority;
use iec61158_cip::{Event, InstanceId, OutputState};
use iec61158_hal::{Duration, Instant};

const RUN: Event = Event::OutputState(OUTPUT, OutputState::Run);
const IDLE: Event = Event::OutputState(OUTPUT, OutputState::Idle);
const TIMED_OUT: Event = Event::OutputState(OUTPUT, OutputState::TimedOut);
const WRITTEN: Event = Event::AssemblyWritten(OUTPUT);

#[test]
fn the_published_forward_open_is_accepted_and_inputs_start_at_once() {
    let mut fixture = device();
    let request = hex(
        "54 02 20 06 24 01  0a 05  00 00 00 00  44 33 22 11  01 00 34 12 78 56 34 12  00 00 00 00
        10 27 00 00 26 48  10 27 00 00 22 48  01  04 20 04 24 97 2c 96 2c 64",
    );
    let mut reply = fixture.stream(0, &unconnected(1, &request));
    reply[44..48].fill(0xEE);
    let data = "00000000 0000 0300 0000 0000 b200 1e00
        d4000000 eeeeeeee 44332211 0100 3412 78563412 10270000 10270000 0000
        0080 1000 0002 08ae 00000000 0000000000000000";
    assert_eq!(reply, message(0x6F, 1, &hex(data)));

    fixture.server.router_mut().assemblies().set_data(INPUT, &[0xAB; 32]).unwrap();
    let [(production, datagram)] = &fixture.produced()[..] else { panic!("not one packet") };
    let expected = format!("0200 0280 0800 44332211 01000000 b100 2200 0100 {}", "ab".repeat(32));
    assert_eq!(*datagram, hex(&expected));
    assert_eq!(production.peer, peer(1, 2222));
    assert_eq!((production.priority, production.time_to_live), (Priority::Scheduled, None));
}

#[test]
fn each_refusal_has_its_status_and_changes_nothing() {
    let path = |path| Ask { path, ..OWNER };
    let inward = |inward| Ask { inward, ..OWNER };
    let outward = |outward| Ask { outward, ..OWNER };
    let cases: [(Ask, &[u16]); 38] = [
        (Ask { transport: "00", ..OWNER }, &[0x0103]),
        (Ask { transport: "31", ..OWNER }, &[0x0103]),
        (inward("e7030000 2648"), &[0x0111]),
        (outward("e7030000 2248"), &[0x0111]),
        (outward("81969800 2248"), &[0x0111]),
        (inward("00000000 2648"), &[0x0111]),
        (path("3404 0100 0000 0000 0000 2004 2497 2c96 2c64"), &[0x0114]),
        (path("3404 0000 0d00 0000 0000 2004 2497 2c96 2c64"), &[0x0115]),
        (path("3404 0000 0000 0000 8102 2004 2497 2c96 2c64"), &[0x0116]),
        (path("2005 2497 2c96 2c64"), &[0x0117]),
        (path("2004 2497 2c96 2c64 8002 002d0100"), &[0x0118]),
        (path("2004 2497 2c96 2c64 8002 00d3fe00"), &[0x0118]),
        (LISTENER, &[0x0119]),
        (Ask { outward: MULTICAST, ..LISTENER }, &[0x0119]),
        (Ask { transport: "11", path: "430b 2004 2497 2c96 2c64", ..OWNER }, &[0x011B]),
        (inward("10270000 264a"), &[0x011F]),
        (outward("10270000 224a"), &[0x0120]),
        (inward("10270000 2628"), &[0x0123]),
        (outward("10270000 2208"), &[0x0124]),
        (inward("10270000 26c8"), &[0x0125]),
        (path("2004 2497 2c96 2c64 8001 0000"), &[0x0126, 2]),
        (path("2004 2401 2ca0 2c65 8001 0000"), &[0x0127, 8]),
        (inward("10270000 2248"), &[0x0127, 38]),
        (Ask { inward: "10270000 0448", ..INPUT_ONLY }, &[0x0127, 2]),
        (outward("10270000 2648"), &[0x0128, 34]),
        (path("2004 2401 2c96 2c64"), &[0x0129]),
        (path("2004 2497 2c64 2c96"), &[0x012A]),
        (path("2004 2497 2c96 2c66"), &[0x012B]),
        (path("2004 2497 2c96 2c65"), &[0x012F]),
        (path("2004 2c64"), &[0x012F]),
        (Ask { inward: "10270000 2608", outward: "10270000 2208", ..OWNER }, &[0x0132]),
        (path("0205 2004 2497 2c96 2c64"), &[0x0311]),
        (path("2004 2401 2497 2c96 2c64"), &[0x0315]),
        (path("9101 6100"), &[0x0315]),
        (path("2497 2004 2c96 2c64"), &[0x0315]),
        (path("3003 2004 2497 2c96 2c64"), &[0x0315]),
        (path("2004 2497 8002 09d4fe00 2c96 2c64"), &[0x0315]),
        (inward("81969800 2648"), &[0x0111]),
    ];
    let mut fixture = device();
    for (ask, status) in cases {
        assert_eq!(fixture.open(1, ask), Err(status.into()), "{ask:?}");
    }
    assert_eq!((fixture.server.io_count(), fixture.events()), (0, vec![]));
    assert_eq!((fixture.data(CONFIGURATION), fixture.identity()), (hex("05 feff"), (0x30, 3)));
    fixture.expect("0e03 2006 2401 3004", "8e000000 2600");

    fixture.open(1, OWNER).unwrap();
    assert_eq!(fixture.open(1, INPUT_ONLY), Err(vec![0x0100]));
    assert_eq!(fixture.open(2, OWNER), Err(vec![0x0106]));
}

#[test]
fn paths_are_taken_as_clients_write_them() {
    for path in [
        "2004 2497 2496 2464",
        "2004 2c96 2c64",
        "0100 3404 ffff 0c00 0100 8101 2004 2497 2c96 2c64",
        "2100 0400 2500 9700 2d00 9600 2e00 64000000",
        "2004 2497 2004 2496 3003 2004 2464 3003",
        "4300 2004 2497 2c96 2c64 8000",
    ] {
        assert!(device().open(1, Ask { path, ..OWNER }).is_ok(), "{path}");
    }
    assert!(device().open(1, Ask { transport: "81", ..OWNER }).is_ok());
    assert!(device().open(1, Ask { inward: "10270000 0648", ..INPUT_ONLY }).is_ok());
    assert!(device().open(1, Ask { inward: "81969800 0248", ..INPUT_ONLY }).is_ok());
    let unconfigured = Ask {
        inward: "10270000 0848",
        outward: "10270000 0448",
        path: "2004 2401 2ca0 2c65",
        ..OWNER
    };
    assert!(device().open(1, unconfigured).is_ok());
    let with_data = Ask { path: "2004 2401 2ca0 2c65 8001 0000", ..unconfigured };
    assert_eq!(device().open(1, with_data), Err(vec![0x0126, 0]));
}

#[test]
fn the_application_and_the_identity_follow_run_idle_and_close() {
    let mut fixture = device();
    let owner = fixture.open(1, OWNER).unwrap();
    assert_eq!((fixture.events(), fixture.identity()), (vec![IDLE], (0x71, 2)));
    fixture.drive(&owner, 1, false, 1);
    assert_eq!((fixture.events(), fixture.data(OUTPUT)), (vec![], vec![0; 32]));
    fixture.drive(&owner, 2, true, 2);
    assert_eq!((fixture.events(), fixture.data(OUTPUT)), (vec![RUN, WRITTEN], vec![2; 32]));
    assert_eq!(fixture.identity(), (0x61, 3));
    fixture.expect(&format!("1003 2004 2496 3003 {}", "09".repeat(32)), "90000c00");

    // Data that the application has not heard of must not follow the news that they are stale.
    fixture.drive(&owner, 3, true, 3);
    fixture.drive(&owner, 4, false, 4);
    assert_eq!((fixture.events(), fixture.data(OUTPUT)), (vec![IDLE], vec![3; 32]));

    assert_eq!(fixture.close(1, 1), 0x0F);
    assert_eq!(fixture.close(0, 1), 0);
    assert_eq!(fixture.events(), [Event::OutputState(OUTPUT, OutputState::Unowned)]);
    assert_eq!((fixture.identity(), fixture.server.poll_io_at()), ((0x30, 3), None));
    fixture.expect(&format!("1003 2004 2496 3003 {}", "09".repeat(32)), "90000000");
}

#[test]
fn any_first_number_is_taken_and_both_counters_wrap() {
    for first in [0, 0x8000_0000, u32::MAX - 2] {
        let mut fixture = device();
        let owner = fixture.open(1, OWNER).unwrap();
        for step in 0..6 {
            fixture.drive(&owner, first.wrapping_add(step), true, step as u8 + 1);
            assert_eq!(fixture.data(OUTPUT), [step as u8 + 1; 32]);
        }
        for stale in [first.wrapping_add(5), first, first.wrapping_add(0x8000_0005)] {
            fixture.drive(&owner, stale, true, 99);
        }
        assert_eq!((fixture.data(OUTPUT), fixture.server.io_counters().stale), (vec![6; 32], 3));
    }
}

#[test]
fn a_repeated_count_feeds_the_watchdog_and_is_not_applied() {
    let mut fixture = device();
    let owner = fixture.open(1, OWNER).unwrap();
    fixture.drive(&owner, 7, true, 1);
    fixture.events();
    for number in 8..20 {
        fixture.run_to(fixture.now + ms(39));
        fixture.send(&owner, number, 7, &[&[1, 0, 0, 0][..], &[2; 32]].concat());
    }
    assert_eq!((fixture.events(), fixture.data(OUTPUT)), (vec![], vec![1; 32]));
    fixture.send(&owner, 20, 7, &[0; 36]);
    assert_eq!(fixture.events(), [IDLE]);
}

#[test]
fn foreign_and_malformed_packets_feed_nothing() {
    let mut fixture = device();
    let owner = fixture.open(1, OWNER).unwrap();
    let good = packet(&owner.inward, 1, 1, &[1; 36]);
    fixture.server.handle_io(fixture.now, peer(2, 2222), &good);
    for len in [0, 32, 35, 37] {
        fixture.send(&owner, 1, 1, &vec![1; len]);
    }
    for len in 0..good.len() {
        fixture.server.handle_io(fixture.now, peer(1, 2222), &good[..len]);
    }
    for at in (0..10).chain(14..18) {
        let mut damaged = good.clone();
        damaged[at] ^= 1;
        fixture.server.handle_io(fixture.now, peer(1, 2222), &damaged);
    }
    let counters = fixture.server.io_counters();
    assert_eq!((counters.consumed, counters.ignored, fixture.events()), (0, 75, vec![IDLE]));
}

#[test]
fn the_watchdog_fires_on_time_and_the_host_is_dismissed() {
    let mut fixture = device();
    fixture.open(1, OWNER).unwrap();
    fixture.run_to(Instant::from_secs(10) - Duration::from_nanos(1));
    assert_eq!(fixture.events(), [IDLE]);
    fixture.run_to(Instant::from_secs(10));
    assert_eq!((fixture.events(), fixture.identity()), (vec![TIMED_OUT], (0x20, 3)));
    assert_eq!([0, 1].map(|client| fixture.is_dismissed(client)), [true, false]);

    for (multiplier, watchdog) in [(0, 40), (3, 320), (7, 5120)] {
        let mut fixture = device();
        let mut request = OWNER.octets(1);
        request[24] = multiplier;
        let inward = fixture.stream(0, &unconnected(1, &request))[44..48].to_vec();
        fixture.drive(&Granted { inward, outward: vec![], items: vec![] }, 1, true, 1);
        fixture.run_to(Instant::from_millis(watchdog) - Duration::from_nanos(1));
        assert_eq!(fixture.server.io_count(), 1);
        fixture.run_to(Instant::from_millis(watchdog));
        assert_eq!((fixture.server.io_count(), fixture.events()), (0, vec![TIMED_OUT]));
    }
}

#[test]
fn a_timeout_is_told_even_if_a_new_owner_runs_by_then() {
    let mut fixture = device();
    let old = fixture.open(1, OWNER).unwrap();
    fixture.open(2, INPUT_ONLY).unwrap();
    fixture.drive(&old, 1, true, 1);
    fixture.run_to(Instant::from_millis(40));
    assert!(!fixture.is_dismissed(0), "the host has another connection");
    let new = fixture.open(3, OWNER).unwrap();
    fixture.drive(&old, 2, true, 2);
    fixture.drive(&new, 1, true, 3);
    assert_eq!(
        (fixture.events(), fixture.data(OUTPUT)),
        (vec![TIMED_OUT, RUN, WRITTEN], vec![3; 32])
    );
    assert_eq!(fixture.identity(), (0x61, 3));
    fixture.expect("0e03 2006 2401 3008", "8e000000 0100");
}

#[test]
fn configuration_is_applied_checked_and_then_held() {
    let mut fixture = device();
    let with = |ask, path| Ask { path, ..ask };
    fixture.expect("1003 2004 2497 3003 002d01", "90000900");
    fixture.open(1, with(OWNER, "2004 2497 2c96 2c64 8002 09d4fe00")).unwrap();
    assert_eq!(fixture.events(), [IDLE, Event::AssemblyWritten(CONFIGURATION)]);
    assert_eq!((fixture.data(CONFIGURATION), fixture.identity().0), (hex("09d4fe"), 0x75));
    fixture.expect("1003 2004 2497 3003 000000", "90000c00");
    assert_eq!(
        fixture.open(2, with(INPUT_ONLY, "2004 2497 2c98 2c64 8002 08d4fe00")),
        Err(vec![0x0106])
    );
    assert_eq!(
        fixture.open(2, with(LISTENER, "2004 2497 2c99 2c64 8002 08d4fe00")),
        Err(vec![0x0106])
    );
    fixture.open(2, with(INPUT_ONLY, "2004 2497 2c98 2c64 8002 09d4fe00")).unwrap();
    fixture.close(0, 1);
    fixture.expect("1003 2004 2497 3003 000000", "90000c00");
    fixture.close(0, 2);
    fixture.expect("1003 2004 2497 3003 002c01", "90000000");

    fixture.server.restart();
    assert_eq!(fixture.data(CONFIGURATION), hex("05feff"));
}

#[test]
fn inputs_go_to_the_port_named_at_open() {
    let item = |port| hex(&format!("0180 1000 0002 {port} 00000000 0000000000000000"));
    let with_item = |port| {
        let mut data = unconnected(1, &OWNER.octets(1)).split_off(24);
        data[6] = 3;
        message(0x6F, 1, &[data, item(port)].concat())
    };
    let mut fixture = device();
    assert_eq!(fixture.stream(0, &with_item("0000"))[8], 3, "port 0 is malformed");
    fixture.stream(0, &with_item("c350"));
    assert_eq!(fixture.produced()[0].0.peer, peer(1, 50_000));
}

#[test]
fn closing_tcp_leaves_io_running() {
    let mut fixture = device();
    fixture.open(1, OWNER).unwrap();
    fixture.server.handle_close(iec61158_cip::encapsulation::Client(0));
    assert_eq!(fixture.run_to(Instant::from_millis(95)).len(), 10);
}

#[test]
fn eight_io_and_thirty_two_explicit_connections_fit_and_no_more() {
    let mut fixture = Fixture::with(DEVICE, 32, 8).registered();
    let explicit = Ask {
        inward: "a0860100 f443",
        outward: "a0860100 f443",
        transport: "a3",
        path: "2002 2401",
    };
    for (serials, ask) in [(0..8, INPUT_ONLY), (8..40, explicit)] {
        serials.for_each(|serial| _ = fixture.open(serial, ask).unwrap());
        assert_eq!(fixture.open(99, ask), Err(vec![0x0113]));
    }
    assert_eq!(fixture.open(0, explicit), Err(vec![0x0100]));
    assert_eq!(fixture.produced().len(), 8);
    fixture.expect("0302 2002 2401 0200 0200 0300", "83000000 0200 0200 0000 2800 0300 0000 2800");
}

#[test]
fn what_would_pass_the_packet_rate_is_refused() {
    let mut fixture = Fixture::with(DEVICE.with_packet_rate(2200), 2, 8).registered();
    let fast = Ask { inward: "e8030000 0248", outward: "e8030000 2248", ..INPUT_ONLY };
    fixture.open(1, fast).unwrap();
    assert_eq!(fixture.open(2, fast), Err(vec![0x0111]));
    // On change it could send four times in each interval.
    assert_eq!(fixture.open(2, Ask { transport: "11", ..OWNER }), Err(vec![0x0111]));
    fixture.open(2, OWNER).unwrap();
    fixture.close(0, 1);
    fixture.open(3, fast).unwrap();
}

#[test]
fn wrong_data_from_the_application_are_refused() {
    let mut fixture = device();
    let assemblies = fixture.server.router_mut().assemblies();
    assert!(assemblies.set_data(INPUT, &[0; 31]).is_err());
    assert!(assemblies.set_data(InstanceId(7), &[]).is_err());
}

#[test]
fn inputs_are_sent_at_the_priority_that_was_asked_for() {
    for (outward, priority) in [
        ("10270000 2240", Priority::Low),
        ("10270000 2244", Priority::High),
        ("10270000 224c", Priority::Urgent),
    ] {
        let mut fixture = device();
        fixture.open(1, Ask { outward, ..OWNER }).unwrap();
        assert_eq!(fixture.produced()[0].0.priority, priority);
    }
}

#[test]
fn without_data_only_an_owner_holds_the_configuration() {
    for (ask, reply, status) in [(OWNER, "90000c00", 0x71), (INPUT_ONLY, "90000000", 0x74)] {
        let mut fixture = device();
        fixture.open(1, ask).unwrap();
        fixture.expect("1003 2004 2497 3003 000000", reply);
        assert_eq!(fixture.identity().0, status);
    }
}

#[test]
fn an_output_of_several_offers_is_not_blamed_for_an_unknown_input() {
    let ask = Ask { path: "2004 2497 2c98 2c66", ..INPUT_ONLY };
    assert_eq!(device().open(1, ask), Err(vec![0x012B]));
}
