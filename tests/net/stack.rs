//! The stack that serves TCP.

use crate::ip_frames::*;
use crate::plain_mac::PlainMac;
use crate::udp_host::ping;
use iec61158::hal::mac::TransmitError;
use iec61158::hal::{Instant, Port};
use iec61158::net::stack::{Config, Stack, Storage};
use iec61158::net::{Addressing, Ipv4Config};
use iec61158::sim::lend;
use std::net::Ipv4Addr;

const ROUTER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 254);
const NOW: Instant = Instant::from_secs(1);

struct Bench {
    stack: Stack<'static>,
    mac: PlainMac,
}

impl Bench {
    fn new(ports: u8, config: Config) -> Self {
        let mut mac = PlainMac::new(ports);
        let stack = Stack::new(config, lend(Storage::<1, 64>::new()), &mut mac).unwrap();
        let mut bench = Self { stack, mac };
        bench.answers([]);
        bench
    }

    /// One round, in which `frames` have come.
    fn answers<const N: usize>(&mut self, frames: [Vec<u8>; N]) -> Vec<Vec<u8>> {
        self.mac.inbox.extend(frames.map(|frame| (Port::FIRST, frame)));
        self.stack.receive(NOW, &mut self.mac, &mut |_, _| {});
        self.stack.transmit(NOW, &mut self.mac);
        self.mac.sent.drain(..).map(|(_, frame)| frame).collect()
    }
}

fn fixed(parameters: Ipv4Config) -> Config {
    Config::new(Addressing::Static(parameters), PORT).with_acd(false)
}

fn usual() -> Config {
    fixed(Ipv4Config::new(OWN, 24).with_gateway(ROUTER))
}

#[test]
fn a_host_of_another_network_is_answered_through_the_gateway() {
    let far = Ipv4Addr::new(198, 51, 100, 7);
    let sent = Bench::new(1, usual()).answers([arp(1, ROUTER, OWN), ping(far, 8)]);
    assert_eq!((&sent[1][..6], &sent[1][30..34]), (&mac_of(ROUTER)[..], &far.octets()[..]));
}

#[test]
fn bad_settings_are_refused_by_name() {
    let mut name_servers = Ipv4Config::new(OWN, 24);
    name_servers.name_servers[1] = Ipv4Addr::new(224, 0, 0, 0);
    let Bench { mut stack, mut mac } = Bench::new(1, usual());
    for (config, name) in [
        (Config::new(Addressing::Dhcp, 0), "TCP port"),
        (fixed(Ipv4Config::new(GROUP, 24)), "IP address"),
        (fixed(name_servers), "name server"),
    ] {
        let error = stack.configure(NOW, config, &mut mac).unwrap_err();
        assert!(error.to_string().starts_with(name), "{error}");
    }
}

#[test]
fn a_round_takes_no_more_frames_than_its_budget() {
    let mut bench = Bench::new(1, usual());
    bench.stack.set_frame_budget(2);
    assert_eq!(bench.answers([0; 3].map(|_| arp(1, PEER, OWN))).len(), 2);
    assert!(bench.stack.poll_at().is_some_and(|at| at <= NOW));
}

#[test]
fn behind_a_busy_driver_one_port_leaves_frames_waiting_and_two_drop_answers() {
    for (ports, unread, discards) in [(1, 1, 0), (2, 0, 1)] {
        let mut bench = Bench::new(ports, usual());
        bench.mac.refusal = Some(TransmitError::Busy);
        bench.answers([0; 2].map(|_| arp(1, PEER, OWN)));
        let sent = bench.stack.view().link().counters(Port::FIRST).sent;
        assert_eq!((bench.mac.inbox.len(), sent.discards), (unread, discards));
    }
}

#[test]
fn no_address_is_asked_for_without_a_link() {
    for addressing in [Addressing::Dhcp, Addressing::Bootp] {
        let Bench { mut stack, mut mac } = Bench::new(1, usual());
        mac.down = Some(Port::FIRST);
        stack.receive(NOW, &mut mac, &mut |_, _| {});
        stack.configure(NOW, Config::new(addressing, PORT), &mut mac).unwrap();
        for _ in 0..2 {
            stack.receive(NOW, &mut mac, &mut |_, _| {});
            stack.transmit(NOW, &mut mac);
        }
        assert_eq!(stack.poll_at(), None);
    }
}
