//! Whole EtherNet/IP devices on a ring, and their DLR object as a client sees it.

use crate::support::{SUPERVISOR, ms};
use crate::switch::soft_switch;
use iec61158::cip::{ClassId, Identity, Status};
use iec61158::core::record::Format;
use iec61158::core::{ConfigError, Writer};
use iec61158::dlr::switch::SoftSwitch;
use iec61158::dlr::wire::Participant;
use iec61158::dlr::{
    Gateway, GatewayConfig, NodeKind, RingConfig, RingNode, Supervisor, SupervisorConfig,
};
use iec61158::hal::store::{RecordKey, StoreError};
use iec61158::hal::switch::PortSet;
use iec61158::hal::{Instant, Mac, MacAddress, Port};
use iec61158::net::{Addressing, Ipv4Config};
use iec61158::node::dlr::{Ring, RingDevice};
use iec61158::node::ethernet_ip::{Config, Device, Event, Storage};
use iec61158::sim::ethernet::{Cable, CableId, CableState, MockMac, Station};
use iec61158::sim::ethernet_ip::{Bench, Session};
use iec61158::sim::{MockStore, lend};
use std::net::Ipv4Addr;

const RECORD: RecordKey = RecordKey(0x47);
const SLOW: SupervisorConfig = SUPERVISOR.with_interval(ms(10)).with_timeout(ms(50));
/// Attribute 4 of [`SLOW`].
const SLOW_OCTETS: [u8; 12] = [1, 0, 0x10, 0x27, 0, 0, 0x50, 0xC3, 0, 0, 0, 0];
const UPLINK: Port = Port::new(2);
const CONFLICT: Status = Status::OBJECT_STATE_CONFLICT;

fn ip(node: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 0, 2, 10 + node)
}

fn mac(node: u8) -> MacAddress {
    MacAddress::new([2, 0, 0, 0, 1, node])
}

/// A node as the object lists it.
fn entry(node: u8) -> Vec<u8> {
    vec![10 + node, 2, 0, 192, 2, 0, 0, 0, 1, node]
}

/// Node 1 supervises, 2 is the gateway to the PC, 3 is announce-based, and 4 is a backup
/// supervisor that needs intervals of 5 ms.
fn machine(node: u8) -> RingNode<'static> {
    let kind = if node == 3 { NodeKind::AnnounceBased } else { NodeKind::BeaconBased };
    let plain = RingNode::new(RingConfig::new(mac(node)).with_kind(kind)).unwrap();
    let supervisor =
        |config| (lend(Supervisor::new(config).unwrap()), lend([Participant::NONE; 8]));
    let gateway = GatewayConfig::new().with_enabled(true).with_interval(ms(20));
    let (state, list) = match node {
        1 => supervisor(SLOW.with_precedence(5)),
        4 => supervisor(SLOW.with_shortest_interval(ms(5))),
        2 => {
            return plain
                .with_gateway(lend(Gateway::new(gateway, PortSet::of(UPLINK)).unwrap()))
                .unwrap();
        }
        _ => return plain,
    };
    plain.with_supervisor(state, list).unwrap()
}

struct Board {
    mac: MockMac,
    store: MockStore,
    switch: SoftSwitch<'static>,
    device: RingDevice<'static, 'static>,
    events: Vec<Event>,
}

impl Board {
    fn new(
        address: Ipv4Addr,
        nodes: Vec<RingNode<'static>>,
        mut mac: MockMac,
        mut store: MockStore,
    ) -> Result<Self, ConfigError> {
        let config =
            Config::new(Identity::new("ring"), Addressing::Static(Ipv4Config::new(address, 24)));
        let device = Device::new(config, &mut [], lend(Storage::<4>::new()), &mut mac, &mut store)?;
        let rings = nodes.into_iter().map(Ring::new).collect::<Vec<_>>().leak();
        let device = RingDevice::new(device, rings, &mac, &mut store)?;
        let switch = soft_switch(mac.port_count().into());
        Ok(Self { mac, store, switch, device, events: Vec::new() })
    }

    fn poll_at(&self) -> Option<Instant> {
        Instant::earliest(self.device.poll_at(), self.switch.poll_at())
    }
}

struct Plant(Vec<Board>);

impl Station for Plant {
    /// Polls each device only when firmware would.
    fn poll(&mut self, now: Instant) {
        for board in &mut self.0 {
            if board.mac.take_interrupt() || board.poll_at().is_some_and(|at| at <= now) {
                let mut switch = board.switch.attach(now, &mut board.mac);
                board.device.poll(now, &mut switch, &mut board.store, &mut []);
                board.events.extend(std::iter::from_fn(|| board.device.poll_event()));
            }
        }
    }

    fn poll_at(&self) -> Option<Instant> {
        self.0.iter().filter_map(Board::poll_at).min()
    }
}

struct Site {
    bench: Bench<Plant>,
    links: Vec<CableId>,
    sessions: [Option<Session>; 5],
}

impl Site {
    /// The four nodes of [`machine`], once they have their addresses.
    fn ring() -> Self {
        let mut site = Self::empty();
        let network = site.bench.network.clone();
        let macs =
            [1, 2, 3, 4].map(|node| network.add_station(mac(node), if node == 2 { 3 } else { 2 }));
        for (node, (near, far)) in (1..).zip(macs.iter().zip(macs.iter().cycle().skip(1))) {
            site.links.push(network.connect(
                near.jack(Port::FIRST),
                far.jack(Port::SECOND),
                Cable::default(),
            ));
            let board = Board::new(ip(node), vec![machine(node)], near.clone(), MockStore::new());
            site.bench.station.0.push(board.unwrap());
        }
        network.connect(
            macs[1].jack(UPLINK),
            network.switch_jack(site.bench.switch),
            Cable::default(),
        );
        site.bench.run(ms(3000));
        site
    }

    fn empty() -> Self {
        let bench = Bench::new(1, |_, _| Ok::<_, ()>(Plant(Vec::new()))).unwrap();
        Self { bench, links: Vec::new(), sessions: [None; 5] }
    }

    fn board(&mut self, node: u8) -> &mut Board {
        &mut self.bench.station.0[usize::from(node) - 1]
    }

    fn power_cycle(&mut self, node: u8) {
        let board = self.board(node);
        *board = Board::new(ip(node), vec![machine(node)], board.mac.clone(), board.store.clone())
            .unwrap();
        self.sessions[usize::from(node)] = None;
        self.bench.run(ms(3000));
    }

    fn session(&mut self, node: u8) -> Session {
        let slot = &mut self.sessions[usize::from(node)];
        *slot.get_or_insert_with(|| self.bench.open_session(ip(node)).unwrap())
    }

    fn request(&mut self, node: u8, message: &[u8]) -> Result<Vec<u8>, Status> {
        let session = self.session(node);
        self.bench.request(session, message)
    }

    /// A service of instance 1, with more of the path.
    fn call(&mut self, node: u8, service: u8, path: &[u8], data: &[u8]) -> Result<Vec<u8>, Status> {
        let head = [service, 2 + path.len() as u8 / 2, 0x20, 0x47, 0x24, 1];
        self.request(node, &[&head, path, data].concat())
    }

    fn get(&mut self, node: u8, attribute: u8) -> Result<Vec<u8>, Status> {
        self.call(node, 0x0E, &[0x30, attribute], &[])
    }

    fn set(&mut self, node: u8, attribute: u8, value: &[u8]) -> Result<(), Status> {
        self.call(node, 0x10, &[0x30, attribute], value).map(drop)
    }

    fn has_minor_fault(&mut self, node: u8) -> bool {
        let session = self.session(node);
        self.bench.get(session, ClassId::IDENTITY, 1, 5).unwrap()[1] & 1 != 0
    }
}

/// Attribute 4, enabled.
fn settings(precedence: u8, interval_us: u32, timeout_us: u32, vlan: u16) -> Vec<u8> {
    let times = [interval_us.to_le_bytes(), timeout_us.to_le_bytes()].concat();
    [&[1, precedence], &times[..], &vlan.to_le_bytes()].concat()
}

#[test]
fn get_attributes_all_has_the_82_octets_of_table_133() {
    let mut site = Site::ring();
    let (none, ports) = (&[0; 10][..], &[1, 0, 2, 0, 1][..]);
    let no_supervisor = [&[0xFF][..], &[0; 12], &[0, 0], none, none, &[0xFF, 0xFF]].concat();
    let no_gateway = [&[0; 11][..], &[0xFF], none, &[0]].concat();
    let supervisor =
        [&[1][..], &settings(5, 10_000, 50_000, 0), &[0, 0], none, none, &[4, 0]].concat();
    let gateway = [&[1, 0, 0x20, 0x4E, 0, 0, 0x50, 0xC3, 0, 0, 1, 2][..], &entry(2), &[0]].concat();
    for (node, first, precedence, flags, last) in [
        (1, &supervisor, 5, 0xA2, &no_gateway),
        (2, &no_supervisor, 0, 0xC2, &gateway),
        (3, &no_supervisor, 0, 0x81, &no_gateway),
    ] {
        let expected =
            [&[1, 0][..], first, &entry(1), &[precedence, flags, 0, 0, 0], last, ports].concat();
        assert_eq!((site.call(node, 0x01, &[], &[]), expected.len()), (Ok(expected), 82));
    }
    assert_eq!(site.request(1, &[0x0E, 3, 0x20, 0x47, 0x24, 0, 0x30, 1]), Ok(vec![4, 0]));
}

#[test]
fn a_node_has_only_the_attributes_and_services_of_its_roles() {
    let mut site = Site::ring();
    for attribute in (3..=9).chain([11, 13, 14, 15, 16, 20]) {
        assert_eq!(site.get(3, attribute), Err(Status::ATTRIBUTE_NOT_SUPPORTED));
        assert_eq!(site.set(3, attribute, &[0]), Err(Status::ATTRIBUTE_NOT_SUPPORTED));
    }
    assert_eq!(site.set(1, 2, &[0]), Err(Status::ATTRIBUTE_NOT_SETTABLE));
    for service in [0x18, 0x4B, 0x4C, 0x4D, 0x4E, 0x4F] {
        assert_eq!(site.call(3, service, &[], &[]), Err(Status::SERVICE_NOT_SUPPORTED));
    }
    for (node, service) in [(1, 0x4B), (1, 0x4C), (4, 0x4B), (4, 0x4C), (4, 0x4D), (2, 0x4E)] {
        assert_eq!(site.call(node, service, &[], &[]), Err(CONFLICT));
    }
    assert_eq!(site.call(1, 0x4D, &[], &[0]), Err(Status::TOO_MUCH_DATA));
    assert_eq!(site.call(1, 0x4D, &[], &[]), Ok(vec![]));
    assert_eq!(
        [site.get(4, 3), site.get(4, 8), site.get(4, 9)],
        [Ok(vec![0]), Ok(vec![0, 0]), Err(CONFLICT)]
    );
}

#[test]
fn the_participants_come_whole_or_by_member() {
    let mut site = Site::ring();
    assert_eq!(site.get(1, 9), Ok([1, 2, 3, 4].map(entry).concat()));
    let mut member = |node, number: u16, data: &[u8]| {
        site.call(node, 0x18, &[&[0x30, 9, 0x29, 0], &number.to_le_bytes()[..]].concat(), data)
    };
    assert_eq!(member(1, 3, &[]), Ok(entry(3)));
    assert_eq!(member(1, 0x8002, &[1, 2, 0]), Ok([vec![2, 0], entry(2), entry(3)].concat()));
    assert_eq!(member(1, 0x8004, &[1, 255, 255]), Ok([vec![1, 0], entry(4)].concat()));
    assert_eq!([member(1, 0, &[]), member(1, 5, &[])], [const { Err(Status::INVALID_MEMBER) }; 2]);
    assert_eq!(member(1, 0x8001, &[2, 1, 0]), Err(Status::INVALID_PARAMETER));
    assert_eq!(member(1, 0x8001, &[1]), Err(Status::NOT_ENOUGH_DATA));
    assert_eq!(member(4, 1, &[]), Err(CONFLICT));
}

#[test]
fn a_session_outlasts_a_cut_and_the_supervisor_tells_where_it_is() {
    let mut site = Site::ring();
    assert_eq!(site.get(4, 2), Ok(vec![0]));
    site.bench.network.set_state(site.links[2], CableState::Cut);
    site.bench.run(ms(1));
    let start = site.bench.network.now();
    assert_eq!(site.get(4, 2), Ok(vec![1]));
    assert!(site.bench.network.now() - start < ms(1), "nothing had to be sent again");
    assert_eq!(site.call(1, 0x4B, &[], &[]), Ok(vec![]));
    assert_eq!([site.get(1, 6), site.get(1, 7)], [Ok(entry(3)), Ok(entry(4))]);
    assert_eq!(site.call(1, 0x0E, &[0x2C, 2], &[]), Ok(vec![1, 1, 1, 0, 0, 0, 0, 0]));
    assert_eq!(site.call(3, 0x0E, &[0x2C, 1], &[]), Ok(vec![1, 0, 0, 0, 0, 0, 0, 0]));
    assert_eq!(site.call(3, 0x0E, &[0x2C, 2], &[]), Err(Status::PATH_DESTINATION_UNKNOWN));
    let members = [2, 0, 8, 0, 6, 0, 0x20, 0x47, 0x24, 1, 0x30, 2, 56, 0, 0, 0];
    assert_eq!(site.call(3, 0x1D, &[0x2C, 1], &[]), Ok(members.into()));
    assert_eq!(site.set(1, 5, &[1, 0]), Err(Status::INVALID_ATTRIBUTE_VALUE));
    assert_eq!((site.set(1, 5, &[0, 0]), site.get(1, 5)), (Ok(()), Ok(vec![0, 0])));

    // The link that returns is probed from both its ends, and no device meets its own probe.
    site.bench.network.set_state(site.links[2], CableState::Whole);
    site.bench.run(ms(3000));
    for node in 1..=4 {
        assert_eq!(site.board(node).events, [Event::Online(ip(node))]);
        assert_eq!(site.board(node).store.writes(), 0);
    }
}

#[test]
fn a_conflict_is_found_through_either_port() {
    for port in [Port::FIRST, Port::SECOND] {
        let mut site = Site::empty();
        let network = site.bench.network.clone();
        let macs = [3, 5].map(|node| network.add_station(mac(node), 2));
        let board = |node, index: usize| {
            Board::new(ip(3), vec![machine(node)], macs[index].clone(), MockStore::new()).unwrap()
        };
        network.connect(macs[0].jack(Port::FIRST), macs[1].jack(port), Cable::default());
        site.bench.station.0.push(board(3, 0));
        site.bench.run(ms(5000));
        site.bench.station.0.push(board(5, 1));
        site.bench.run(ms(1500));
        assert!(
            matches!(site.board(2).events[..], [Event::AddressConflict(it), ..] if it.remote == mac(3))
        );
        assert_eq!(site.board(1).device.device().status().address, Some(ip(3)));
    }
}

#[test]
fn settings_are_checked_stored_and_taken_over_by_the_backup() {
    let mut site = Site::ring();
    [1, 2, 4].into_iter().for_each(|node| site.board(node).store.set_latency(20));
    for wrong in [
        settings(5, 99, 50_000, 0),
        settings(5, 10_000, 19_999, 0),
        settings(5, 10_000, 50_000, 4095),
    ] {
        assert_eq!(site.set(1, 4, &wrong), Err(Status::INVALID_ATTRIBUTE_VALUE));
    }
    assert_eq!(site.set(1, 4, &[2; 12]), Err(Status::INVALID_ATTRIBUTE_VALUE));
    assert_eq!(site.set(1, 4, &SLOW_OCTETS[..11]), Err(Status::NOT_ENOUGH_DATA));
    assert_eq!(site.set(1, 4, &[&SLOW_OCTETS[..], &[0]].concat()), Err(Status::TOO_MUCH_DATA));
    assert_eq!(site.set(1, 4, &settings(7, 30_000, 50_000, 9)), Ok(()));
    assert_eq!(site.board(1).store.writes(), 1);
    let gateway = [1, 3, 0x30, 0x75, 0, 0, 0xA0, 0x86, 1, 0, 0];
    assert_eq!(site.set(2, 13, &gateway), Ok(()));
    site.bench.run(ms(2000));
    assert_eq!([1, 2, 4].map(|node| site.board(node).store.writes()), [1; 3]);

    // The backup starts alone, so its values can only be from its store.
    [2, 3]
        .into_iter()
        .for_each(|link| site.bench.network.set_state(site.links[link], CableState::Cut));
    [4, 1, 2].into_iter().for_each(|node| site.power_cycle(node));
    let restored = site.board(4).device.rings()[0].node().supervisor_config().unwrap();
    assert_eq!((restored.interval(), restored.timeout(), restored.vlan_id()), (ms(30), ms(60), 9));
    assert_eq!(site.get(1, 4), Ok(settings(7, 30_000, 60_000, 9)));
    assert_eq!(site.get(2, 13), Ok(gateway.into()));

    assert_eq!(site.request(1, &[0x05, 2, 0x20, 1, 0x24, 1, 1]), Ok(vec![]));
    site.bench.run(ms(1000));
    site.power_cycle(1);
    assert_eq!(site.get(1, 4), Ok(settings(5, 10_000, 50_000, 0)));
}

#[test]
fn a_failed_store_takes_a_set_back_and_does_not_fail_other_requests() {
    let mut site = Site::ring();
    site.board(4).store.set_failure(Some(StoreError::Hardware));
    assert_eq!(site.set(4, 4, &settings(3, 10_000, 50_000, 0)), Err(Status::STORE_FAILED));
    assert_eq!((site.get(4, 4), site.has_minor_fault(4)), (Ok(SLOW_OCTETS.into()), false));
    site.set(1, 4, &settings(5, 10_000, 40_000, 0)).unwrap();
    site.bench.run(ms(2000));
    assert_eq!(
        (site.get(4, 4), site.has_minor_fault(4)),
        (Ok(settings(0, 10_000, 40_000, 0)), true)
    );
    site.board(4).store.set_failure(None);
    site.set(4, 4, &settings(3, 10_000, 40_000, 0)).unwrap();
    assert!(!site.has_minor_fault(4));
}

#[test]
fn a_clients_write_and_a_backups_own_do_not_abandon_each_other() {
    let mut site = Site::ring();
    let session = site.session(4);
    site.board(4).store.set_latency(1500);
    site.set(1, 4, &settings(5, 10_000, 40_000, 0)).unwrap();
    site.bench.run(ms(1200));
    assert_eq!(site.bench.set(session, ClassId::TCP_IP, 1, 13, &[60, 0]), Ok(()));
    site.bench.run(ms(2000));
    assert_eq!(site.board(4).store.writes(), 2);
    assert!(site.board(4).store.record(RECORD).is_some());
}

#[test]
fn a_record_that_cannot_be_used_leaves_the_defaults_and_a_minor_fault() {
    let mut site = Site::ring();
    site.set(1, 4, &settings(5, 2000, 50_000, 0)).unwrap();
    site.bench.run(ms(200));
    assert_eq!((site.get(4, 3), site.has_minor_fault(4)), (Ok(vec![4]), true));
    let too_fast = site.board(1).store.record(RECORD).unwrap();
    site.set(1, 4, &settings(5, 10_000, 50_000, 0)).unwrap();
    site.bench.run(ms(200));
    assert_eq!((site.get(4, 3), site.has_minor_fault(4)), (Ok(vec![0]), false));
    for record in [&too_fast[..], &too_fast[1..]] {
        site.board(4).store.set_record(RECORD, record);
        site.power_cycle(4);
        assert_eq!((site.get(4, 4), site.has_minor_fault(4)), (Ok(SLOW_OCTETS.into()), true));
    }
}

#[test]
fn two_pairs_are_two_instances_whose_ports_move_only_while_they_are_off() {
    let mut site = Site::empty();
    let network = site.bench.network.clone();
    let (controller, store) = (network.add_station(mac(1), 4), MockStore::new());
    network.connect(
        controller.jack(Port::FIRST),
        network.switch_jack(site.bench.switch),
        Cable::default(),
    );
    let boot = |pairs: [[u8; 2]; 2]| {
        let nodes = pairs
            .map(|pair| pair.map(Port::new))
            .map(|[one, two]| RingNode::new(RingConfig::new(mac(1)).with_ports(one, two)).unwrap());
        Board::new(ip(1), nodes.into(), controller.clone(), store.clone())
    };
    assert!(boot([[0, 1], [1, 2]]).is_err() && boot([[0, 1], [2, 4]]).is_err());
    site.bench.station.0.push(boot([[0, 1], [2, 3]]).unwrap());
    site.bench.run(ms(3000));
    let (session, invalid) = (site.session(1), Err(Status::INVALID_ATTRIBUTE_VALUE));
    for (attribute, value, expected) in [
        (17, &[4, 0][..], Err(CONFLICT)),
        (19, &[0], Ok(())),
        (17, &[5, 0], invalid),
        (17, &[0, 0], Ok(())),
        (19, &[1], Err(CONFLICT)),
        (17, &[2, 0], Ok(())),
        (19, &[1], Err(CONFLICT)),
        (17, &[4, 0], Ok(())),
        (19, &[1], Err(CONFLICT)),
        (18, &[3, 0], Ok(())),
        (19, &[1], Ok(())),
    ] {
        assert_eq!(site.bench.set(session, ClassId::DLR, 2, attribute, value), expected);
    }
    assert_eq!(site.bench.get(session, ClassId::DLR, 3, 1), Err(Status::PATH_DESTINATION_UNKNOWN));
    let rebooted = boot([[0, 1], [2, 3]]).unwrap();
    let ports = |ring: &Ring<'_>| ring.node().ports().map(|port| port.unwrap().index());
    assert!(rebooted.device.rings().iter().map(ports).eq([[0, 1], [3, 2]]));

    // A larger device's record has the second pair turned off, on ports 3 and 8.
    let (format, buffer) = (Format { key: RECORD, version: 1 }, &mut [0; 80]);
    let body =
        |out: &mut Writer<'_>| _ = out.bytes(&[1, 1, 2]).zeros(23).bytes(&[0, 3, 8]).zeros(23);
    site.board(1).store.set_record(RECORD, format.seal(buffer, body).unwrap());
    *site.board(1) = boot([[0, 1], [2, 3]]).unwrap();
    site.bench.run(ms(3000));
    let session = site.bench.open_session(ip(1)).unwrap();
    for (attribute, value, expected) in
        [(19, &[1][..], Err(CONFLICT)), (18, &[4, 0], Ok(())), (19, &[1], Ok(()))]
    {
        assert_eq!(site.bench.set(session, ClassId::DLR, 2, attribute, value), expected);
    }
}
