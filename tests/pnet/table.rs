//! The IPNetTable.

use crate::common::*;
use iec61158::pnet::*;
use iec61158::sim::lend;
use proptest::prelude::*;
use std::net::{Ipv4Addr, SocketAddrV4};

fn table() -> IpNetTable<'static> {
    IpNetTable::new(lend([NetSlot::EMPTY; 125]))
}

fn ip(text: &str) -> Ipv4Addr {
    text.parse().unwrap()
}

#[test]
fn both_net_types_translate_both_ways() {
    let mut table = table();
    table.set(net(1), NetEntry::ip_range(ip("172.17.17.0"))).unwrap();
    table.set(net(2), NetEntry::ip_range(ip("172.17.17.0")).with_port(SECURE_PORT)).unwrap();
    table.set(net(125), NetEntry::udp_range(ip("172.17.17.9"), 40_000)).unwrap();
    table.set(net(4), NetEntry::udp_range(ip("172.17.17.9"), 40_126)).unwrap();
    for (id, address, socket) in [
        (1, 1, "172.17.17.1:34378"),
        (1, 125, "172.17.17.125:34378"),
        (2, 9, "172.17.17.9:34379"),
        (125, 1, "172.17.17.9:40001"),
        (125, 125, "172.17.17.9:40125"),
        (4, 1, "172.17.17.9:40127"),
    ] {
        let socket = socket.parse().unwrap();
        assert_eq!(table.address_of(net(id), node(address)), Some(socket));
        assert_eq!(table.node_at(socket), Some((net(id), node(address))));
    }
    let broadcasts =
        [1, 125].map(|id| table.address_of(net(id), NodeAddress::BROADCAST).unwrap().to_string());
    assert_eq!(broadcasts, ["172.17.17.255:34378", "172.17.17.9:40126"]);
    assert_eq!(
        (table.address_of(net(3), node(1)), table.address_of(net(1), NodeAddress::SERVICE)),
        (None, None)
    );
    for stranger in [
        "172.17.17.0:34378",
        "172.17.17.126:34378",
        "172.17.17.9:40000",
        "172.17.17.9:40126",
        "172.17.17.8:40001",
        "172.17.17.9:0",
    ] {
        assert_eq!(table.node_at(stranger.parse().unwrap()), None, "{stranger}");
    }
}

#[test]
fn an_entry_with_a_router_gives_a_route_for_the_ip_stack() {
    let mut table = table();
    table.set(net(1), NetEntry::ip_range(ip("172.17.17.0"))).unwrap();
    table.set(net(2), NetEntry::ip_range(ip("172.17.18.0")).with_router(node(100))).unwrap();
    table.set(net(3), NetEntry::udp_range(ip("192.0.2.1"), 40_000).with_router(node(101))).unwrap();
    let routes = table
        .routes(ip("172.17.17.5"))
        .map(|to| format!("{}/{} via {}", to.destination, to.prefix_len, to.via));
    assert!(routes.eq(["172.17.18.0/24 via 172.17.17.100", "192.0.2.1/32 via 172.17.17.101"]));
}

#[test]
fn a_bad_entry_is_refused_with_its_reason_and_changes_nothing() {
    let mut table = IpNetTable::new(lend([NetSlot::EMPTY; 3]));
    let (subnet, nat) =
        (NetEntry::ip_range(ip("10.0.0.0")), NetEntry::udp_range(ip("10.0.0.9"), 1000));
    table.set(net(1), subnet).unwrap();
    table.set(net(2), nat).unwrap();
    for (id, entry, reason) in [
        (NetId::LEARNED, subnet, "reserved"),
        (net(4), subnet.with_port(9), "slots"),
        (net(1), NetEntry::ip_range(ip("10.0.0.1")), "end in 0"),
        (net(1), NetEntry::ip_range(ip("224.0.0.0")), "unicast"),
        (net(1), subnet.with_port(0), "not be 0"),
        (net(1), subnet.with_router(NodeAddress::BROADCAST), "1 to 125"),
        (net(3), nat.with_port(65_410), "65409"),
        (net(3), subnet, "share"),
        (net(3), nat.with_port(1125), "share"),
        (net(3), nat.with_port(34_300), "share"),
        (net(3), subnet.with_port(1001), "share"),
    ] {
        assert!(table.set(id, entry).unwrap_err().to_string().contains(reason), "{reason}");
    }
    let rows: Vec<_> =
        table.entries().map(|(id, entry)| (id.get(), entry.net_type(), entry.port())).collect();
    assert_eq!(rows, [(1, NetType::IpRange, 34378), (2, NetType::UdpRange, 1000)]);
    for password in [&[][..], &[1; 17], b"a\0b"] {
        assert!(Password::new(password).is_err());
    }
}

fn entry() -> impl Strategy<Value = NetEntry> {
    (0..5_u8, 0..4_u8, 0..3_u8, 0..8_u16).prop_map(|(kind, subnet, host, port)| match kind {
        0 => NetEntry::UNUSED,
        1 | 2 => NetEntry::ip_range(Ipv4Addr::new(10, 0, subnet, 0)).with_port(1 + 100 * port),
        _ => NetEntry::udp_range(Ipv4Addr::new(10, 0, subnet, 100 * host), 100 * port),
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn after_any_changes_the_way_back_is_the_inverse_of_the_way_there(
        changes in prop::collection::vec((1..=20_u8, entry()), 1..60),
    ) {
        let mut table = IpNetTable::new(lend([NetSlot::EMPTY; 20]));
        let mut expected = std::collections::HashMap::new();
        changes.into_iter().for_each(|(id, entry)| _ = table.set(net(id), entry));
        for (id, address) in (1..=20).flat_map(|id| (1..=125).map(move |address| (net(id), node(address)))) {
            if let Some(socket) = table.address_of(id, address) {
                prop_assert_eq!(expected.insert(socket, (id, address)), None);
            }
        }
        for (subnet, host) in (0..4).flat_map(|subnet| [0, 1, 100, 125, 200].map(|host| (subnet, host))) {
            for socket in (0..900).map(|port| SocketAddrV4::new(Ipv4Addr::new(10, 0, subnet, host), port)) {
                prop_assert_eq!(table.node_at(socket), expected.get(&socket).copied());
            }
        }
    }
}

#[test]
fn an_entry_tells_its_router_and_whether_it_has_a_password() {
    let plain = NetEntry::ip_range(ip("172.17.17.0"));
    let full = plain.with_router(node(9)).with_password(Password::new(b"first").unwrap());
    let told = [plain, full].map(|entry| (entry.router(), entry.uses_password()));
    assert_eq!(told, [(None, false), (Some(node(9)), true)]);
}
