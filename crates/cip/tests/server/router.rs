//! The common services and the router's own objects.

use crate::fixture::*;
use iec61158_cip::{Assembly, Event, Faults, Identity, InstanceId, Reset, Revision, Router};

#[test]
fn identity_reports_itself_and_its_faults() {
    let mut fixture = Fixture::new();
    fixture.expect("0102 2001 2401", &format!("81000000 {IDENTITY}"));
    fixture.server.router_mut().set_faults(Faults::MAJOR_RECOVERABLE, false);
    fixture.expect("0302 2001 2401 0200 0500 0800", "83000000 0200 0500 0000 5004 0800 0000 04");
}

#[test]
fn each_kind_of_bad_request_has_its_status() {
    let mut fixture = Fixture::new();
    for (request, reply) in [
        ("", "80002600"),
        ("0e05 2001", "8e002600"),
        ("0e01 e001", "8e000400"),
        ("0e02 2001 2401", "8e000400"),
        ("0e03 2099 2401 3001", "8e000500"),
        ("0e03 2001 2402 3001", "8e000500"),
        ("0e03 2004 2465 3003", "8e000500"),
        ("3302 2001 2401", "b3000800"),
        ("0e03 2001 2401 3063", "8e001400"),
        ("1003 2001 2401 3063 00", "90001400"),
        ("1003 2001 2401 3001 0000", "90000e00"),
        ("1003 2001 2400 3001 0000", "90000e00"),
        ("1003 2004 2464 3003 00", "90000e00"),
        ("1003 2004 2496 3003 00", "90001300"),
        ("1003 2004 2496 3003 000000", "90001500"),
        ("0e04 2004 2500 2c01 3003", "8e001100"),
        ("0502 2001 2401 02", "85002000"),
    ] {
        fixture.expect(request, reply);
    }
    assert_eq!(
        (fixture.server.router_mut().poll_reset(), fixture.server.router_mut().poll_event()),
        (None, None)
    );
}

#[test]
fn a_get_ignores_the_route_that_pycomm3_appends() {
    Fixture::new().expect("0e03 2001 2401 3003 0000", "8e000000 0700");
}

#[test]
fn a_list_goes_on_past_a_missing_attribute() {
    Fixture::new()
        .expect("0302 2001 2401 0200 6300 0300", "83000a00 0200 6300 1400 0300 0000 0700");
}

#[test]
fn classes_and_instances_can_be_browsed() {
    let mut fixture = Fixture::new();
    fixture.expect("0e03 2002 2401 3001", "8e000000 0400 0100 0200 0400 0600");
    fixture.expect("0102 2004 2400", "81000000 0200 2c01 0300 0000 0000 0700 0400");
    fixture.expect("1102 2004 2400 02", "91000000 02 6400 9600");
    fixture.expect("1102 2004 2496 09", "91000000 02 2c01 0000");
}

#[test]
fn writes_and_resets_reach_the_application_once() {
    let mut fixture = Fixture::new();
    fixture.expect("1003 2004 2496 3003 abcd", "90000000");
    fixture.expect("0502 2001 2401 01", "85000000");
    let router = fixture.server.router_mut();
    assert_eq!(router.assemblies().data(InstanceId(150)), Some(&[0xAB, 0xCD][..]));
    assert_eq!(
        [router.poll_event(), router.poll_event()],
        [Some(Event::AssemblyWritten(InstanceId(150))), None]
    );
    assert_eq!([router.poll_reset(), router.poll_reset()], [Some(Reset::FactoryDefaults), None]);
}

#[test]
fn a_key_must_match_exactly_or_compatibly() {
    let mut fixture = Fixture::new();
    for (key, reply) in [
        ("0000 0000 0000 0000", "8e000000 03"),
        ("3412 0c00 0700 0200", "8e000000 03"),
        ("3412 0c00 0700 8203", "8e000000 03"),
        ("3512 0c00 0700 0205", "8e002501 1401"),
        ("3412 0c00 0800 0205", "8e002501 1401"),
        ("3412 0d00 0700 0205", "8e002501 1501"),
        ("3412 0c00 0700 0203", "8e002501 1601"),
        ("3412 0c00 0700 8206", "8e002501 1601"),
        ("3412 0c00 0700 8105", "8e002501 1601"),
    ] {
        fixture.expect(&format!("0e08 3404 {key} 2001 2401 3008"), reply);
    }
}

#[test]
fn a_multiple_service_packet_answers_each_request_in_its_place() {
    let mut fixture = Fixture::new();
    let (vendor, missing, big) =
        ("0e03 2001 2401 3001", "0e03 2001 2401 3063", "0e03 2004 2464 3003");
    fixture.expect(
        &format!("0a02 2002 2401 0200 0600 0e00 {vendor} {vendor}"),
        "8a000000 0200 0600 0c00 8e000000 3412 8e000000 3412",
    );
    fixture.expect(
        &format!("0a02 2002 2401 0200 0600 0e00 {missing} {vendor}"),
        "8a001e00 0200 0600 0a00 8e001400 8e000000 3412",
    );
    let reply = format!(
        "8a001e00 0300 0800 3801 3c01 8e000000 {} 8e001100 8e000000 3412",
        "00".repeat(300)
    );
    fixture.expect(&format!("0a02 2002 2401 0300 0800 1000 1800 {big} {big} {vendor}"), &reply);
}

#[test]
fn a_packet_with_a_bad_offset_or_no_room_for_its_statuses_does_nothing() {
    let mut fixture = Fixture::new();
    for offsets in ["0600 4000", "0600 0400", "0200 0600"] {
        fixture
            .expect(&format!("0a02 2002 2401 0200 {offsets} 1003 2004 2496 3003 abcd"), "8a002000");
    }
    fixture.expect(
        &format!("0a02 2002 2401 6400 ca00 {} 1003 2004 2496 3003 abcd", "d400".repeat(99)),
        "8a001100",
    );
    assert_eq!(fixture.server.router_mut().poll_event(), None);
}

#[test]
fn unconnected_send_is_served_here_or_refused() {
    let mut fixture = Fixture::new();
    let send = |route| format!("5202 2006 2401 0a05 0900 0e03 2001 2401 3008 ff 00 {route}");
    fixture.expect(&send("0000"), "8e000000 03");
    fixture.expect(&send("0100 0100"), "8e000000 03");
    fixture.expect(&send("0100 0102"), "d2000101 1103 0100");
    fixture.expect(&send("0200 0100"), "d2001300");
}

#[test]
fn nesting_ends_at_two_levels() {
    let wrap = |inner: &str| format!("0a02 2002 2401 0100 0400 {inner}");
    let mut fixture = Fixture::new();
    let twice = wrap(&wrap("0e03 2001 2401 3008"));
    fixture.expect(&twice, "8a000000 0100 0400 8a000000 0100 0400 8e000000 03");
    fixture.expect(&wrap(&twice), "8a001e00 0100 0400 8a001e00 0100 0400 8a000200");
}

#[test]
fn a_bad_description_is_refused_with_its_reason() {
    let refusal = |identity, assemblies: Vec<_>| {
        let description =
            iec61158_cip::Description::new(identity).with_assemblies(assemblies.leak());
        Router::new(description, &mut [0; 3], &mut [], &mut []).unwrap_err().setting
    };
    let empty = |instance| Assembly::input(InstanceId(instance), 0);
    for name in ["", "é", "123456789012345678901234567890123"] {
        assert_eq!(refusal(Identity::new(name), vec![]), "product name");
    }
    assert_eq!(
        refusal(Identity::new("a").with_revision(Revision { major: 128, minor: 1 }), vec![]),
        "revision"
    );
    assert_eq!(
        refusal(Identity::new("a"), vec![empty(1), empty(2), empty(1)]),
        "assembly instance"
    );
    assert_eq!(refusal(Identity::new("a"), vec![empty(0)]), "assembly instance");
}

#[test]
fn an_assembly_tells_its_size_and_is_not_read_as_a_whole() {
    let mut fixture = Fixture::new();
    fixture.expect("0e03 2004 2464 3004", "8e000000 2c01");
    fixture.expect("0102 2004 2496", "81000800");
}

#[test]
fn the_services_of_the_router_and_the_connection_manager_belong_to_instance_1() {
    let mut fixture = Fixture::new();
    for (service, class) in [(0x0A, 2), (0x52, 6), (0x54, 6), (0x5B, 6), (0x4E, 6)] {
        for (instance, status) in [(0, 0x08), (2, 0x05)] {
            let reply = fixture.ask(&format!("{service:02x}02 20{class:02x} 24{instance:02x}"));
            assert_eq!(reply, [service | 0x80, 0, status, 0]);
        }
    }
}

#[test]
fn only_a_request_that_does_more_than_read_is_a_change_and_it_is_told_once() {
    let mut fixture = Fixture::new();
    for (request, changed) in [("0e03 2004 2496 3003", false), ("1003 2004 2496 3003 abcd", true)] {
        fixture.ask(request);
        let router = fixture.server.router_mut();
        assert_eq!([router.poll_changed(), router.poll_changed()], [changed, false]);
    }
}
