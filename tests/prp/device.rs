//! The EtherNet/IP device over an LRE, and its two objects as a client sees them.

use crate::probe::{OTHER, US, plain, supervision, with_trailer};
use iec61158::cip::{ClassId, Identity, Status};
use iec61158::core::ConfigError;
use iec61158::hal::mac::Egress;
use iec61158::hal::store::{RecordKey, StoreError};
use iec61158::hal::{Duration, Instant, Mac, MacAddress, Port};
use iec61158::net::{Addressing, Ipv4Config};
use iec61158::node::ethernet_ip::{self, Device, Storage};
use iec61158::node::prp::RedundantDevice;
use iec61158::objects::prp::{NODES_TABLE, PROTOCOL};
use iec61158::prp::{Config, HsrMode, Lan, Lre, NodeSlot, RecordSlot, Role};
use iec61158::sim::ethernet::{Cable, MockMac, Station};
use iec61158::sim::ethernet_ip::{Bench, Session};
use iec61158::sim::{MockStore, lend};
use std::net::Ipv4Addr;

const ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 7);
const DEVICE: [u8; 6] = [2, 0, 0, 0, 1, 1];
const KEY: RecordKey = RecordKey(0x0056);
/// Version 1, with Switching Mode 8, HSR Mode 4 and RedBox ID 7.
const SAMPLE: &[u8] =
    &[0x56, 0, 1, 0, 255, 255, 255, 255, 8, 0, 4, 0, 7, 0, 255, 255, 214, 65, 211, 5];

struct Firmware {
    mac: MockMac,
    store: MockStore,
    device: RedundantDevice<'static, 'static>,
}

impl Station for Firmware {
    fn poll(&mut self, now: Instant) {
        if self.mac.take_interrupt() || self.poll_at().is_some_and(|at| at <= now) {
            self.device.poll(now, &mut self.mac, &mut self.store, &mut []);
            while self.device.poll_event().is_some() {}
        }
    }

    fn poll_at(&self) -> Option<Instant> {
        self.device.poll_at()
    }
}

/// A device whose last port, B or the interlink, leads to the PC.
struct Client {
    bench: Bench<Firmware>,
    session: Session,
}

impl Client {
    fn new(role: Role, store: &MockStore) -> Self {
        let ports = 2 + u8::from(role.is_red_box());
        let bench = Bench::new(1, |network, _| {
            let (mut mac, mut store) =
                (network.add_station(MacAddress::new(DEVICE), ports), store.clone());
            let (records, nodes) = (lend([RecordSlot::EMPTY; 64]), lend([NodeSlot::EMPTY; 256]));
            let mut lre = Lre::new(Config::new(role), &mac, records, nodes, &mut [])?;
            if role.is_red_box() {
                lre = lre.with_proxies(lend([NodeSlot::EMPTY; 4]))?;
            }
            let config = ethernet_ip::Config::new(
                Identity::new("Test"),
                Addressing::Static(Ipv4Config::new(ADDRESS, 24)),
            );
            let device =
                Device::new(config, &mut [], lend(Storage::<4>::new()), &mut mac, &mut store)?;
            let device = RedundantDevice::new(device, lend(lre), &mut store).with_node_name("bay");
            Ok::<_, ConfigError>(Firmware { mac, store, device })
        });
        let mut bench = bench.unwrap();
        let jack = bench.station.mac.jack(Port::new(ports - 1));
        bench.network.connect(jack, bench.network.switch_jack(bench.switch), Cable::default());
        bench.run(Duration::from_secs(2));
        Self { session: bench.open_session(ADDRESS).unwrap(), bench }
    }

    fn get(&mut self, attribute: u16) -> Result<Vec<u8>, Status> {
        self.bench.get(self.session, PROTOCOL, 1, attribute)
    }

    fn set(&mut self, attribute: u16, value: &[u8]) -> Result<(), Status> {
        self.bench.set(self.session, PROTOCOL, 1, attribute, value)
    }

    fn ask(
        &mut self,
        service: u8,
        class: ClassId,
        rest: &[u8],
        data: &[u8],
    ) -> Result<Vec<u8>, Status> {
        let start = [service, 2 + rest.len() as u8 / 2, 0x20, class.0 as u8, 0x24, 1];
        self.bench.request(self.session, &[&start, rest, data].concat())
    }

    /// Sends frames to port B from one more station.
    fn feed(&mut self, frames: impl IntoIterator<Item = Vec<u8>>) {
        let (mut mac, _) = self.bench.network.add_host(OTHER.into(), self.bench.switch);
        frames.into_iter().for_each(|frame| mac.transmit(Egress::Any, &frame).unwrap());
        self.bench.run(Duration::from_millis(1505));
    }

    fn config(&self) -> Config {
        *self.bench.station.device.lre().config()
    }
}

fn announcement(node: [u8; 6]) -> Vec<u8> {
    with_trailer(&supervision(node, 0, &[(20, node)]), 0, 0xB)
}

#[test]
fn get_attributes_all_follows_table_158() {
    let mut client = Client::new(Role::PrpNode, &MockStore::new());
    client.feed([announcement(OTHER)]);
    let all = client.ask(1, PROTOCOL, &[], &[]).unwrap();
    let version = concat!("iec61158 ", env!("CARGO_PKG_VERSION")).as_bytes();
    let start =
        [&[1, 1, 0, 3][..], b"bay", &[version.len() as u8], version, &DEVICE, &[1, 0, 0, 0]]
            .concat();
    let (counters, end) = all.strip_prefix(&start[..]).unwrap().split_at(60);
    let counters: Vec<_> =
        counters.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it)).collect();
    // Port A has no cable, and all that port B sent was the host's, but for two supervision frames.
    assert_eq!([counters[0], counters[1] - 2, counters[3], counters[4]], [0, counters[5], 0, 1]);
    assert!(counters[2] > 2 && counters[5] > 2);
    assert_eq!(counters[6..], [0; 9]);
    let settings = [0, 0, 0, 0, 2, 0, 0x20, 0x57, 0x24, 1, 3, 0, 0, 0, 0, 0, 1];
    assert_eq!(end, [&settings[..], &[1, 0, 1, 0, 0, 0, 0, 0, 0, 0]].concat());
    for attribute in [10, 11, 14, 15, 21] {
        assert_eq!(client.get(attribute), Err(Status::ATTRIBUTE_NOT_SUPPORTED));
    }
    for class in [PROTOCOL, NODES_TABLE] {
        assert_eq!(client.bench.get(client.session, class, 0, 1), Ok(vec![3, 0]));
    }
    assert_eq!(client.ask(0x0E, PROTOCOL, &[0x2C, 1], &[]), Ok(vec![1, 0, 0, 0, 0, 0, 0, 0]));
    assert_eq!(client.ask(0x1D, PROTOCOL, &[0x2C, 1], &[]).unwrap()[..6], [3, 0, 1, 0, 6, 0]);
}

#[test]
fn counters_can_be_cleared_and_nothing_else() {
    let mut client = Client::new(Role::PrpNode, &MockStore::new());
    client.feed([announcement(OTHER), with_trailer(&plain(DEVICE, OTHER, 0), 1, 0xA)]);
    for (attribute, len, watched) in [(8, 36, 28), (9, 24, 4), (19, 4, 0), (20, 4, 0)] {
        assert_eq!(client.set(attribute, &vec![1; len]), Err(Status::INVALID_ATTRIBUTE_VALUE));
        assert_eq!(client.set(attribute, &vec![0; len - 1]), Err(Status::NOT_ENOUGH_DATA));
        assert_eq!(client.get(attribute).unwrap()[watched], 1, "{attribute}");
        assert_eq!(client.set(attribute, &vec![0; len]), Ok(()));
        assert_eq!(client.get(attribute).unwrap()[watched], 0);
    }
    assert_eq!(client.set(1, &[0]), Err(Status::ATTRIBUTE_NOT_SETTABLE));
}

#[test]
fn the_nodes_table_is_read_whole_by_member_and_in_blocks() {
    let mut client = Client::new(Role::PrpNode, &MockStore::new());
    let node = [2, 0, 0, 0, 0, 9];
    let mut arp =
        [&[0xFF; 6][..], &node, &[8, 6, 0, 1, 8, 0, 6, 4, 0, 1], &node, &[192, 0, 2, 9]].concat();
    arp.resize(60, 0);
    client.feed([announcement(node), with_trailer(&arp, 1, 0xB)]);
    let times = [&node[..], &[150, 0, 0, 0, 150, 0, 0, 0, 0, 0, 0, 0]].concat();
    assert_eq!(client.ask(1, NODES_TABLE, &[], &[]), Ok([&[1, 0, 0, 0], &times[..]].concat()));
    let activity = [&node[..], &[9, 2, 0, 192, 0, 1, 0, 0, 0, 0]].concat();
    assert_eq!(client.ask(0x18, NODES_TABLE, &[0x30, 3, 0x28, 1], &[]), Ok(activity));
    assert_eq!(
        client.ask(0x18, NODES_TABLE, &[0x30, 3, 0x28, 2], &[]),
        Err(Status::INVALID_MEMBER)
    );

    client.feed((0..200).rev().map(|last| announcement([2, 0, 0, 0, 2, last])));
    assert_eq!(client.bench.get(client.session, NODES_TABLE, 1, 2), Err(Status::REPLY_TOO_LARGE));
    let mut lasts = Vec::new();
    while lasts.len() < 200 {
        let block = client
            .ask(0x18, NODES_TABLE, &[0x30, 2, 0x29, 0, 2 + lasts.len() as u8, 0x80], &[1, 255, 0])
            .unwrap();
        assert_eq!(block.len(), 2 + 18 * usize::from(block[0]));
        lasts.extend(block[2..].chunks(18).map(|entry| entry[5]));
    }
    assert!(lasts.into_iter().eq(0..200));
}

#[test]
fn settings_take_effect_are_stored_and_yield_to_a_factory_reset() {
    let store = MockStore::new();
    store.set_latency(3);
    let mut client = Client::new(Role::HsrRedBoxSan, &store);
    assert_eq!((client.get(10), client.get(11)), (Ok(vec![1, 0, 0, 0]), Ok(US.to_vec())));
    assert_eq!(client.ask(0x18, PROTOCOL, &[0x30, 11, 0x28, 1], &[]), Ok(US.to_vec()));
    for (attribute, value) in [(13, 8), (14, 4), (15, 7)] {
        assert_eq!(client.set(attribute, &[value, 0]), Ok(()));
        assert_eq!(client.get(attribute), Ok(vec![value, 0]));
    }
    for (attribute, value) in
        [(6, 2), (7, 2), (13, 3), (13, 5), (14, 0), (14, 6), (15, 1), (15, 6), (15, 17)]
    {
        assert_eq!(client.set(attribute, &[value, 0]), Err(Status::INVALID_ATTRIBUTE_VALUE));
    }
    let expected =
        Config::new(Role::HsrRedBoxPrp(Lan::B)).with_hsr_mode(HsrMode::Unicast).with_net_id(3);
    assert_eq!(client.config(), expected);
    assert_eq!(store.record(KEY).unwrap(), SAMPLE);

    store.set_failure(Some(StoreError::Full));
    assert_eq!(client.set(16, &[0]), Err(Status::STORE_FAILED));
    assert_eq!((client.get(16), client.config()), (Ok(vec![1]), expected));
    store.set_failure(None);

    let mut client = Client::new(Role::HsrRedBoxSan, &store);
    assert_eq!(client.config(), expected);
    client.ask(5, ClassId::IDENTITY, &[], &[1]).unwrap();
    assert_eq!(client.config(), Config::new(Role::HsrRedBoxSan));
    assert_eq!(Client::new(Role::HsrRedBoxSan, &store).config(), Config::new(Role::HsrRedBoxSan));
}

#[test]
fn a_record_for_another_role_or_a_damaged_one_leaves_the_device_working() {
    let store = MockStore::new();
    store.set_record(KEY, SAMPLE);
    let mut client = Client::new(Role::PrpNode, &store);
    assert_eq!((client.get(13), client.bench.station.device.store_fault()), (Ok(vec![3, 0]), None));
    store.set_record(KEY, &SAMPLE[1..]);
    let mut client = Client::new(Role::PrpNode, &store);
    assert_eq!(client.bench.get(client.session, ClassId::IDENTITY, 1, 5).unwrap()[1] & 1, 1);
}
