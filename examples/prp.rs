//! An EtherNet/IP device on two mock PRP LANs. A PC on LAN B reads its warnings before and after
//! the device loses its cable to LAN A.

use iec61158::cip::Identity;
use iec61158::core::ConfigError;
use iec61158::hal::{Duration, Instant, MacAddress};
use iec61158::net::{Addressing, Ipv4Config};
use iec61158::node::ethernet_ip::{self, Device, Storage};
use iec61158::node::prp::RedundantDevice;
use iec61158::objects::prp::{NODES_TABLE, PROTOCOL};
use iec61158::prp::{Config, FrameSlot, Lan, Lre, NodeSlot, RecordSlot, Role};
use iec61158::sim::ethernet::{Cable, CableState, MockMac, Station};
use iec61158::sim::ethernet_ip::Bench;
use iec61158::sim::prp::SimulatedNode;
use iec61158::sim::{MockStore, lend};
use std::error::Error;
use std::net::Ipv4Addr;

const ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 7);

/// The firmware, and one more PRP node for it to hear.
struct Plant {
    mac: MockMac,
    store: MockStore,
    device: RedundantDevice<'static, 'static>,
    neighbour: SimulatedNode,
}

/// On a board, each `lend` is a `static`.
fn firmware(
    mac: &mut MockMac,
    store: &mut MockStore,
) -> Result<RedundantDevice<'static, 'static>, ConfigError> {
    let (records, nodes) = (lend([RecordSlot::EMPTY; 256]), lend([NodeSlot::EMPTY; 32]));
    let lre =
        Lre::new(Config::new(Role::PrpNode), mac, records, nodes, lend([FrameSlot::EMPTY; 2]))?;
    let addressing = Addressing::Static(Ipv4Config::new(ADDRESS, 24));
    let config = ethernet_ip::Config::new(Identity::new("Breaker"), addressing);
    let device = Device::new(config, &mut [], lend(Storage::<4>::new()), mac, store)?;
    Ok(RedundantDevice::new(device, lend(lre), store))
}

impl Station for Plant {
    fn poll(&mut self, now: Instant) {
        self.device.poll(now, &mut self.mac, &mut self.store, &mut []);
        while self.device.poll_event().is_some() {}
        self.neighbour.poll(now);
    }

    fn poll_at(&self) -> Option<Instant> {
        Instant::earliest(self.device.poll_at(), self.neighbour.poll_at())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut bench = Bench::new(1, |network, _| {
        let station = |last| MacAddress::new([2, 0, 0, 0, 1, last]);
        let (mut mac, mut store) = (network.add_station(station(1), 2), MockStore::new());
        let neighbour = SimulatedNode::new(network, station(2), Config::new(Role::PrpNode))?;
        firmware(&mut mac, &mut store).map(|device| Plant { mac, store, device, neighbour })
    })?;
    let network = bench.network.clone();
    let switches = [network.add_switch(), bench.switch];
    let [[to_lan_a, _], _] = [&bench.station.mac, &bench.station.neighbour.mac].map(|mac| {
        Lan::BOTH.map(|lan| {
            network.connect(
                mac.jack(lan.port()),
                network.switch_jack(switches[lan as usize]),
                Cable::default(),
            )
        })
    });

    bench.run(Duration::from_secs(2));
    let session = bench.open_session(ADDRESS).ok_or("the device does not answer")?;
    for (when, state) in [("before the cut", CableState::Whole), ("after the cut", CableState::Cut)]
    {
        network.set_state(to_lan_a, state);
        bench.run(Duration::from_secs(5));
        let mut get =
            |class, attribute| bench.get(session, class, 1, attribute).map(|value| value[0]);
        let (nodes, a, b) = (get(NODES_TABLE, 1)?, get(PROTOCOL, 17)?, get(PROTOCOL, 18)?);
        println!("{when}: {nodes} other node, warning A = {a}, warning B = {b}");
    }
    Ok(())
}
