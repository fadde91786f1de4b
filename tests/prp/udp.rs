//! The UDP host of Types 17 and 22 and P-NET, unchanged, over an LRE that it owns.

use iec61158::hal::udp::{Interface, Route};
use iec61158::hal::{Duration, Instant, MacAddress, Udp};
use iec61158::net::udp::{self, FrameSlot, Host, NeighborSlot, Stack, Storage};
use iec61158::prp::{Attached, Config, Lan, Role};
use iec61158::sim::ethernet::{Cable, CableState, Ethernet, MockMac, Station};
use iec61158::sim::lend;
use iec61158::sim::prp::SimulatedNode;
use std::net::{Ipv4Addr, SocketAddrV4};

const FIRST: Interface = Interface::FIRST;

struct Listener {
    host: Host<'static, Attached<'static, 'static, MockMac>>,
    heard: Vec<Vec<u8>>,
}

impl Listener {
    fn new(node: SimulatedNode, last: u8) -> Self {
        let mac = lend(node.lre).attach(Instant::ZERO, node.mac);
        let storage = Storage::new(
            lend([0; 8192]),
            lend([FrameSlot::EMPTY; 8]),
            lend([NeighborSlot::EMPTY; 2]),
        );
        let mut host = Host::new(
            Stack::new(mac, udp::Config::new(Ipv4Addr::new(10, 0, 0, last), 24), storage).unwrap(),
        );
        host.bind(FIRST, 7).unwrap();
        Self { host, heard: Vec::new() }
    }
}

impl Station for Listener {
    fn poll(&mut self, now: Instant) {
        self.host.stack_mut(FIRST).unwrap().mac_mut().set_time(now);
        self.host.poll(now);
        let mut buffer = [0; 4096];
        while let Some(datagram) = self.host.receive(&mut buffer) {
            self.heard.push(buffer[..datagram.len].into());
        }
    }

    fn poll_at(&self) -> Option<Instant> {
        Instant::earliest(self.host.poll_at(), self.host.stack(FIRST)?.mac().lre().poll_at())
    }
}

#[test]
fn datagrams_arrive_once_and_whole_while_either_cable_is_cut() {
    for role in [Role::PrpNode, Role::HsrNode] {
        let ethernet = Ethernet::new(1);
        let [one, two] = [1, 2].map(|last| {
            SimulatedNode::new(&ethernet, MacAddress::new([2, 0, 0, 0, 0, last]), Config::new(role))
                .unwrap()
        });
        let cables = Lan::BOTH.map(|lan| {
            ethernet.connect(one.mac.jack(lan.port()), two.mac.jack(lan.port()), Cable::default())
        });
        let (mut one, mut two) = (Listener::new(one, 1), Listener::new(two, 2));
        ethernet.run_until(Instant::from_secs(1), &mut [&mut one, &mut two]);

        let mut sent = Vec::new();
        for cable in cables {
            for state in [CableState::Cut, CableState::Whole] {
                for len in [1, 1472, 4000] {
                    sent.push(vec![sent.len() as u8; len]);
                    let route =
                        Route::new(FIRST, 7, SocketAddrV4::new(Ipv4Addr::new(10, 0, 0, 2), 7));
                    one.host.send(route, sent.last().unwrap()).unwrap();
                }
                ethernet.set_state(cable, state);
                ethernet.run_until(
                    ethernet.now() + Duration::from_millis(5),
                    &mut [&mut one, &mut two],
                );
            }
        }
        assert!(two.heard == sent, "{role:?}: {} datagrams came", two.heard.len());
    }
}
