//! Requests and responses through gateways.

use crate::common::*;
use iec61158::hal::Instant;
use iec61158::pnet::*;
use iec61158::sim::pnet::{Device, DeviceId, IpRouter};
use std::net::{Ipv4Addr, SocketAddrV4};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Hop {
    Serial,
    Subnet,
    /// To another subnet through an IP router.
    Routed,
    /// Through a NAT router's forward to the secure port.
    Nat,
}

/// Stations in a row. Net `k` joins station `k - 1`, as node 1, to station `k`, as node 2.
///
/// A station has one IP interface, so of two IP hops in a row the second must start on the subnet
/// where the first ended. The last station on a serial net is a slave.
fn chain(hops: &[Hop]) -> (Plant, Vec<DeviceId>, String) {
    let mut plant = Plant::new(1);
    let ethernet = plant.network.ethernet().clone();
    let mut devices = vec![Device::new(); hops.len() + 1];
    let (mut place, mut route) = (None, Vec::new());
    for (index, &hop) in hops.iter().enumerate() {
        let id = index as u8 + 1;
        let (mut near, mut far) = (devices[index].clone(), devices[index + 1].clone());
        if hop == Hop::Serial {
            let bus = plant.network.add_bus();
            let last = index + 1 == hops.len();
            near = near.with_serial(&bus, master(id, 1, 2));
            far = far.with_serial(&bus, if last { slave(id, 9) } else { master(id, 2, 2) });
            route.push(format!("{id}:{}", if last { 9 } else { 2 }));
            place = None;
        } else {
            let ip = |subnet, host| Ipv4Addr::new(10, 0, subnet, host);
            let (here, subnet, host) = place.unwrap_or_else(|| (ethernet.add_switch(), id, 1));
            let (there, far_subnet) = match hop {
                Hop::Subnet => (here, subnet),
                _ => (ethernet.add_switch(), 100 + id),
            };
            let (far_host, door) = (host + 1, 100 + id);
            near = near.with_ip(here, ip(subnet, host));
            far = far.with_ip(there, ip(far_subnet, far_host));
            let mut entry = NetEntry::ip_range(ip(far_subnet, 0));
            if hop == Hop::Subnet {
                far = far.with_net(net(id), entry);
            } else {
                let mut router = IpRouter::new(
                    &ethernet,
                    (here, ip(subnet, door)),
                    (there, ip(far_subnet, 125)),
                );
                far = far.with_default_router(ip(far_subnet, 125));
                far = far.with_net(net(50 + id), NetEntry::udp_range(ip(200, id), 1000));
                entry = entry.with_router(node(door));
                if hop == Hop::Nat {
                    let password = Password::new(&[id; 5]).unwrap();
                    let inside = SocketAddrV4::new(ip(far_subnet, far_host), SECURE_PORT);
                    router = router.with_forward(40_000 + u16::from(far_host), inside);
                    entry = NetEntry::udp_range(ip(subnet, door), 40_000).with_password(password);
                    far = far.with_password(password);
                }
                plant.network.add_router(router);
            }
            near = near.with_net(net(id), entry);
            route.push(format!("{id}:{far_host}"));
            place = Some((there, far_subnet, far_host));
        }
        (devices[index], devices[index + 1]) = (near, far);
    }
    let ids = devices.into_iter().map(|device| plant.add(device)).collect();
    (plant, ids, route.join("/"))
}

#[test]
fn a_request_and_its_response_cross_any_order_of_up_to_four_nets() {
    let kinds = [Hop::Serial, Hop::Subnet, Hop::Routed, Hop::Nat];
    let mut orders = 0;
    for (len, code) in (1..=4).flat_map(|len| (0..1 << (2 * len)).map(move |code| (len, code))) {
        let hops: Vec<Hop> = (0..len).map(|at| kinds[(code >> (2 * at)) & 3]).collect();
        // That would be the same net twice.
        if hops.windows(2).any(|pair| pair == [Hop::Subnet; 2]) {
            continue;
        }
        let (mut plant, ids, route) = chain(&hops);
        let data: Vec<u8> = (0..63).collect();
        assert_eq!(plant.ask(ids[0], &route, &data), Ok(data), "{hops:?}");
        assert!(plant.indications.iter().map(|(id, _)| id).eq(ids.last()), "{hops:?}");
        for &gateway in &ids[1..len] {
            assert_eq!(plant.station(gateway).counters().forwarded, 2, "{hops:?}");
        }
        orders += 1;
    }
    assert_eq!(orders, 292);
}

#[test]
fn a_server_learns_the_way_back_and_can_use_it_for_a_request_of_its_own() {
    let (mut plant, ids, route) = chain(&[Hop::Serial, Hop::Serial, Hop::Subnet]);
    assert_eq!(plant.ask(ids[0], &format!("{route}@17"), &[1]), Ok(vec![1]));
    let request = plant.indications[0].1;
    assert_eq!((request.source(), request.internal_address().get()), (path("3:1/2:1/1:1"), 17));
    assert_eq!(plant.ask(ids[3], "3:1/2:1/1:1", &[2]), Ok(vec![2]));
}

#[test]
fn a_gateway_reports_what_it_cannot_reach_and_the_client_learns_where() {
    let (mut plant, ids, _) = chain(&[Hop::Serial, Hop::Nat, Hop::Serial]);
    let mut ask = |route| plant.ask(ids[0], route, &[]);
    assert_eq!(ask("1:2/9:1"), Err((Error::UnknownAddress, 1)));
    assert_eq!(ask("1:2/2:127"), Err((Error::UnknownAddress, 1)));
    assert_eq!(ask("1:2/2:2/9:1"), Err((Error::UnknownAddress, 2)));
    assert_eq!(ask("1:2/2:2/3:40"), Err((Error::NoAnswer, 3)));
    assert_eq!(ask("1:2/2:2/3:9/4:1"), Err((Error::UnknownAddress, 3)));
    // The NAT router has no forward for node 3, and on IP nobody tells.
    assert_eq!(ask("1:2/2:3"), Err((Error::Timeout, 0)));
    assert_eq!(ask("1:2/2:2/3:127"), Ok(vec![]));
}

#[test]
fn what_the_ip_stack_cannot_send_is_reported_to_the_client() {
    let (mut plant, ids, _) = chain(&[Hop::Serial, Hop::Subnet]);
    let nowhere =
        NetEntry::ip_range(Ipv4Addr::new(10, 9, 9, 0)).with_password(Password::new(b"x").unwrap());
    plant.station(ids[1]).set_net(net(7), nowhere).unwrap();
    assert_eq!(plant.ask(ids[0], "1:2/7:5/8:1", &[]), Err((Error::Unreachable, 2)));
    assert_eq!(plant.ask(ids[1], "7:5", &[]), Err((Error::Unreachable, 1)));
}

#[test]
fn ten_hops_fit_a_route_unless_a_learned_client_makes_it_grow() {
    let (mut plant, ids, route) = chain(&[Hop::Serial; 10]);
    assert_eq!(plant.ask(ids[0], &route, &[0x5A; 63]), Ok(vec![0x5A; 63]));

    let mut hops = [Hop::Serial; 10];
    hops[4] = Hop::Nat;
    let (mut plant, ids, route) = chain(&hops);
    assert_eq!(plant.ask(ids[0], &route, &[]), Err((Error::RouteTooLong, 5)));
    assert_eq!(plant.ask(ids[0], route.rsplit_once('/').unwrap().0, &[1]), Ok(vec![1]));

    // At the end of the route the ticket is in no frame.
    hops.swap(4, 9);
    let (mut plant, ids, route) = chain(&hops);
    assert_eq!(plant.ask(ids[0], &route, &[1]), Ok(vec![1]));
}

/// Buses 1, 2 and 3 in a ring, with a client on the first.
fn ring(config: Config) -> (Plant, DeviceId) {
    let mut plant = Plant::new(1);
    let buses = [(); 3].map(|()| plant.network.add_bus());
    for (from, to) in [(1, 2), (2, 3), (3, 1)] {
        let gateway = Device::new()
            .with_config(config)
            .with_serial(&buses[from - 1], master(from as u8, 2, 3));
        plant.add(gateway.with_serial(&buses[to - 1], master(to as u8, 1, 3)));
    }
    let client = plant.add(Device::new().with_serial(&buses[0], master(1, 3, 3)));
    (plant, client)
}

#[test]
fn a_route_that_loops_ends_with_an_error_where_it_closes() {
    let (mut plant, client) = ring(Config::new());
    assert_eq!(plant.ask(client, "1:2/1:1", &[]), Err((Error::RouteLoop, 1)));
    assert_eq!(plant.ask(client, "1:2/2:1", &[]), Err((Error::RouteLoop, 1)));
    assert_eq!(plant.ask(client, "1:2/2:2/3:2/1:2/2:2", &[]), Err((Error::RouteLoop, 3)));
    assert_eq!(plant.indications, []);
    assert_eq!(plant.ask(client, "1:2/2:2/3:2", &[1]), Ok(vec![1]));

    let (mut plant, ids, _) = chain(&[Hop::Serial, Hop::Subnet]);
    assert_eq!(plant.ask(ids[0], "1:2/2:2/2:1", &[]), Err((Error::RouteLoop, 2)));
    assert_eq!(plant.ask(ids[0], "1:2/2:1", &[]), Err((Error::RouteLoop, 1)));
}

#[test]
fn where_net_numbers_are_reused_a_circle_runs_to_its_end() {
    let (mut plant, client) = ring(Config::new().with_reused_net_ids());
    assert_eq!(plant.ask(client, "1:2/2:2/3:2/1:2/2:2", &[1]), Ok(vec![1]));
    assert_eq!(plant.ask(client, "1:2/1:1", &[]), Err((Error::RouteLoop, 1)));
}

#[test]
fn a_broadcast_reaches_every_node_of_a_far_net_once() {
    let mut plant = Plant::new(1);
    let (bus, switch) = (plant.network.add_bus(), plant.network.ethernet().add_switch());
    let host = |last| Device::new().with_ip(switch, Ipv4Addr::new(172, 17, 17, last));
    let on_bus = [master(5, 1, 2), slave(5, 40)]
        .map(|config| plant.add(Device::new().with_serial(&bus, config)));
    plant.add(host(2).with_serial(&bus, master(5, 2, 2)));
    let on_ip = [7, 8].map(|last| plant.add(host(last)));
    for (sender, route, hearers) in
        [(on_bus[0], "5:2/1:126", on_ip), (on_ip[0], "1:2/5:126", on_bus)]
    {
        let now = plant.network.now();
        plant.station(sender).notify(now, &path(route), &load(&[1])).unwrap();
        plant.run(100);
        let heard: Vec<_> =
            plant.indications.drain(..).map(|(id, message)| (id, message.is_broadcast())).collect();
        assert_eq!(heard, hearers.map(|id| (id, true)));
    }
}

#[test]
fn a_full_gateway_says_wait_on_a_bus_and_congested_on_ip() {
    let mut plant = Plant::new(1);
    let [near, far] = [(); 2].map(|()| plant.network.add_bus());
    let switch = plant.network.ethernet().add_switch();
    let host = |last| Device::new().with_ip(switch, Ipv4Addr::new(172, 17, 17, last));
    plant.add(
        host(2)
            .with_queue_slots(4)
            .with_serial(&near, master(5, 2, 2))
            .with_serial(&far, master(6, 1, 32)),
    );
    plant.add(Device::new().with_serial(&far, slave(6, 40)));
    let (on_bus, on_ip) =
        (plant.add(Device::new().with_serial(&near, master(5, 1, 2))), plant.add(host(7)));
    plant.run(30);

    (0..12).for_each(|number| _ = plant.request(on_bus, "5:2/6:40", &[number; 30]).unwrap());
    let outcomes = plant.run(2500);
    assert_eq!(outcomes.iter().filter(|(_, outcome)| outcome.is_ok()).count(), 12);
    assert_eq!(plant.indications.len(), 12);

    (0..8).for_each(|number| _ = plant.request(on_ip, "1:2/6:40", &[number]).unwrap());
    let outcomes: Vec<_> = plant.run(500).into_iter().map(|(_, outcome)| outcome).collect();
    assert_eq!(outcomes[..5], vec![Err((Error::Congested, 1)); 5]);
    assert_eq!(outcomes[5..], [Ok(vec![0]), Ok(vec![1]), Ok(vec![2])]);
}

#[test]
fn a_slow_slave_behind_a_gateway_is_asked_until_it_is_ready() {
    let (mut plant, ids, route) = chain(&[Hop::Subnet, Hop::Serial]);
    plant.request(ids[0], &route, &[1]).unwrap();
    for _ in 0..3 {
        assert!(matches!(
            plant.network.next_event(Instant::from_secs(1)),
            Some((_, Event::Request(_)))
        ));
    }
    assert_eq!(plant.run(100), [(ids[0], Ok(vec![1]))]);
}

#[test]
fn a_slave_on_two_nets_is_no_gateway() {
    let mut plant = Plant::new(1);
    let (bus, switch) = (plant.network.add_bus(), plant.network.ethernet().add_switch());
    let host = |last| Device::new().with_ip(switch, Ipv4Addr::new(172, 17, 17, last));
    let client = plant.add(Device::new().with_serial(&bus, master(5, 1, 2)));
    plant.add(host(2).with_serial(&bus, master(5, 2, 2)));
    plant.add(host(3).with_serial(&bus, slave(5, 40)));
    plant.add(host(7));
    for (route, heard) in [("5:40/1:7", 0), ("5:2/1:7", 1)] {
        let now = plant.network.now();
        plant.station(client).notify(now, &path(route), &load(&[1])).unwrap();
        plant.run(100);
        assert_eq!(plant.indications.len(), heard, "{route}");
    }
}
