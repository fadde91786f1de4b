//! The firmware of an EtherNet/IP device that is ring supervisor and gateway, on mock hardware.
//! Its ring is one cable, and a PC on its uplink reads the DLR object.
//!
//! `cargo run --example dlr_device [FILE]` also writes the device's frames to a pcap file.

use iec61158::cip::{ClassId, Identity};
use iec61158::core::ConfigError;
use iec61158::dlr::switch::{AddressSlot, MIN_QUEUE_LEN, PortSlot, SoftSwitch, SwitchConfig};
use iec61158::dlr::wire::Participant;
use iec61158::dlr::{Gateway, GatewayConfig, RingConfig, RingNode, Supervisor, SupervisorConfig};
use iec61158::hal::switch::PortSet;
use iec61158::hal::{Duration, Instant, Mac, MacAddress, Port};
use iec61158::net::{Addressing, Ipv4Config};
use iec61158::node::dlr::{Ring, RingDevice};
use iec61158::node::ethernet_ip::{Config, Device, Storage};
use iec61158::sim::ethernet::{Cable, MockMac, Station};
use iec61158::sim::ethernet_ip::Bench;
use iec61158::sim::{Capture, MockStore, lend};
use std::error::Error;
use std::net::Ipv4Addr;

const ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 7);
const UPLINK: Port = Port::new(2);

struct Firmware {
    mac: MockMac,
    store: MockStore,
    switch: SoftSwitch<'static>,
    device: RingDevice<'static, 'static>,
}

impl Firmware {
    /// On a board, each `lend` is a `static`.
    fn new(mut mac: MockMac, mut store: MockStore) -> Result<Self, ConfigError> {
        let (ports, addresses) = (lend([PortSlot::EMPTY; 3]), lend([AddressSlot::EMPTY; 128]));
        let switch =
            SoftSwitch::new(SwitchConfig::new(), ports, addresses, lend([0; 3 * MIN_QUEUE_LEN]))?;

        let supervisor =
            Supervisor::new(SupervisorConfig::new().with_enabled(true).with_precedence(3))?;
        let gateway = GatewayConfig::new().with_enabled(true).with_precedence(4);
        let node = RingNode::new(RingConfig::new(mac.address()))?
            .with_supervisor(lend(supervisor), lend([Participant::NONE; 64]))?
            .with_gateway(lend(Gateway::new(gateway, PortSet::of(UPLINK))?))?;

        let config = Config::new(
            Identity::new("Ring tap"),
            Addressing::Static(Ipv4Config::new(ADDRESS, 24)),
        );
        let device = Device::new(config, &mut [], lend(Storage::<4>::new()), &mut mac, &mut store)?;
        let device = RingDevice::new(device, lend([Ring::new(node)]), &mac, &mut store)?;
        Ok(Self { mac, store, switch, device })
    }
}

impl Station for Firmware {
    fn poll(&mut self, now: Instant) {
        self.device.poll(
            now,
            &mut self.switch.attach(now, &mut self.mac),
            &mut self.store,
            &mut [],
        );
        while let Some(event) = self.device.poll_event() {
            println!("{event:?}");
        }
    }

    fn poll_at(&self) -> Option<Instant> {
        Instant::earliest(self.device.poll_at(), self.switch.poll_at())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut bench = Bench::new(1, |network, _| {
        Firmware::new(network.add_station(MacAddress::new([2, 0, 0, 0, 0, 7]), 3), MockStore::new())
    })?;
    let (network, mac) = (&bench.network, &bench.station.mac);
    network.connect(mac.jack(Port::FIRST), mac.jack(Port::SECOND), Cable::default());
    network.connect(mac.jack(UPLINK), network.switch_jack(bench.switch), Cable::default());
    let capture = std::env::args_os().nth(1).map(Capture::to_file).transpose()?;
    capture.iter().for_each(|capture| network.tap(mac, capture.clone()));

    // Conflict detection comes before the address is used.
    bench.run(Duration::from_secs(2));
    let session = bench.open_session(ADDRESS).ok_or("the device does not answer")?;
    for attribute in 1..=19 {
        println!(
            "attribute {attribute:2}: {:02x?}",
            bench.get(session, ClassId::DLR, 1, attribute)?
        );
    }
    Ok(capture.as_ref().map_or(Ok(()), Capture::finish)?)
}
