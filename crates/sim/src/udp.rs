//! A ready-made host for networks on UDP: smoltcp with its buffers, on the mock Ethernet.

use crate::ethernet::{CableId, Ethernet, MockMac, SwitchId};
use crate::lend;
use iec61158_core::ConfigError;
use iec61158_hal::MacAddress;
use iec61158_net::udp::{FrameSlot, NeighborSlot, Stack, Storage};
use std::net::Ipv4Addr;

pub use iec61158_net::udp::Config;

/// A simulated station's [`Udp`](iec61158_hal::Udp). Poll it before the node that uses it.
pub type Host = iec61158_net::udp::Host<'static, MockMac>;

/// An interface on `mac` with room for 8 KiB datagrams on each of four ports, 16 waiting frames
/// and 256 neighbors.
pub fn stack(mac: MockMac, config: Config) -> Result<Stack<'static, MockMac>, ConfigError> {
    let (backlog, neighbors) = (lend([FrameSlot::EMPTY; 16]), lend([NeighborSlot::EMPTY; 256]));
    Stack::new(mac, config, Storage::new(vec![0; 4 * 8192].leak(), backlog, neighbors))
}

/// An Ethernet address for the interface that has `address`.
pub const fn mac_address(address: Ipv4Addr) -> MacAddress {
    let [a, b, c, d] = address.octets();
    MacAddress::new([2, 0, a, b, c, d])
}

/// Adds a host with one interface, on a default cable to `switch`.
pub fn add_host(
    network: &Ethernet,
    switch: SwitchId,
    address: Ipv4Addr,
    prefix_len: u8,
) -> Result<(Host, CableId), ConfigError> {
    let (mac, cable) = network.add_host(mac_address(address), switch);
    Ok((Host::new(stack(mac, Config::new(address, prefix_len))?), cable))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Capture;
    use crate::ethernet::{CableState, Station};
    use iec61158_hal::udp::{Datagram, Interface, Route, UdpError};
    use iec61158_hal::{Dscp, Duration, Instant, Udp};
    use std::net::SocketAddrV4;

    const FIRST: Interface = Interface::FIRST;
    const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 2, 3);

    struct Listener(Host, Vec<(Datagram, Vec<u8>)>);

    impl Station for Listener {
        fn poll(&mut self, now: Instant) {
            self.0.poll(now);
            let mut buffer = [0; 8192];
            while let Some(datagram) = self.0.receive(&mut buffer) {
                self.1.push((datagram, buffer[..datagram.len].to_vec()));
            }
        }

        fn poll_at(&self) -> Option<Instant> {
            self.0.poll_at()
        }
    }

    /// Hosts 10.0.0.1 to 10.0.0.3 with port 7 open, and a tap at the first.
    struct Lan(Ethernet, [Listener; 3], CableId, Capture);

    impl Lan {
        fn new() -> Self {
            let (network, capture) = (Ethernet::new(1), Capture::in_memory());
            let switch = network.add_switch();
            let hosts = [1, 2, 3].map(|last| add_host(&network, switch, ip(last), 24).unwrap());
            let cable = hosts[0].1;
            let mut hosts = hosts.map(|(host, _)| Listener(host, Vec::new()));
            hosts.iter_mut().for_each(|host| host.0.bind(FIRST, 7).unwrap());
            network.tap(hosts[0].0.stack(FIRST).unwrap().mac(), capture.clone());
            let mut lan = Self(network, hosts, cable, capture);
            lan.run(1);
            lan.3.take();
            lan
        }

        fn run(&mut self, millis: u64) {
            let [a, b, c] = &mut self.1;
            self.0.run_until(self.0.now() + Duration::from_millis(millis), &mut [a, b, c]);
        }

        fn send(&mut self, to: Ipv4Addr, payload: &[u8]) -> Result<(), UdpError> {
            self.1[0].0.send(Route::new(FIRST, 7, SocketAddrV4::new(to, 7)), payload)
        }

        fn heard(&self) -> [usize; 3] {
            self.1.each_ref().map(|host| host.1.len())
        }
    }

    const fn ip(last: u8) -> Ipv4Addr {
        Ipv4Addr::new(10, 0, 0, last)
    }

    #[test]
    fn long_datagrams_back_to_back_arrive_whole_and_in_order_even_before_arp() {
        let mut lan = Lan::new();
        let payloads = [4116, 0, 1472, 1473, 2952, 4116]
            .map(|len| (0..len).map(|i| (i % 251) as u8).collect::<Vec<_>>());
        payloads.iter().for_each(|payload| lan.send(ip(2), payload).unwrap());
        lan.run(5);
        assert!(lan.1[1].1.iter().map(|(_, payload)| payload).eq(&payloads));
    }

    #[test]
    fn every_fragment_has_the_class_and_time_to_live() {
        let (mut lan, to) = (Lan::new(), SocketAddrV4::new(GROUP, 7));
        let mut route = Route::new(FIRST, 7, to);
        (route.dscp, route.time_to_live) = (Dscp::new(27).unwrap(), Some(3));
        lan.1[0].0.send(route, &[0; 4000]).unwrap();
        let marks: Vec<_> =
            lan.3.take().iter().map(|frame| (frame.octets[15], frame.octets[22])).collect();
        assert_eq!(marks, [(0x6C, 3); 3]);
    }

    #[test]
    fn a_broadcast_reaches_all_others_and_a_multicast_its_members() {
        let mut lan = Lan::new();
        lan.1[2].0.join(FIRST, 7, GROUP).unwrap();
        for to in [ip(255), Ipv4Addr::BROADCAST, GROUP] {
            lan.send(to, b"all").unwrap();
        }
        lan.run(1);
        assert_eq!(lan.heard(), [0, 2, 3]);
        assert_eq!(lan.1[2].1[2].0.destination, SocketAddrV4::new(GROUP, 7));
    }

    #[test]
    fn a_dead_peer_holds_up_nobody_and_is_soon_refused() {
        let mut lan = Lan::new();
        let results: Vec<_> = (0..100)
            .map(|_| {
                let result = lan.send(ip(9), &[0; 4000]);
                lan.send(ip(2), &[0; 4000]).unwrap();
                lan.run(1);
                result
            })
            .collect();
        assert_eq!((results[0], results[99]), (Ok(()), Err(UdpError::Unreachable)));
        assert_eq!(lan.heard(), [0, 100, 0]);
        assert!(lan.3.take().iter().filter(|frame| frame.octets[13] == 6).count() < 12);
    }

    #[test]
    fn a_busy_controller_delays_frames_and_then_refuses_more() {
        let mut lan = Lan::new();
        let mac = lan.1[0].0.stack(FIRST).unwrap().mac().clone();
        mac.set_busy(true);
        (0..16).for_each(|_| lan.send(ip(255), b"wait").unwrap());
        assert_eq!(lan.send(ip(255), b"more"), Err(UdpError::Busy));
        lan.run(1);
        mac.set_busy(false);
        lan.run(1);
        assert_eq!(lan.heard(), [0, 16, 16]);
    }

    #[test]
    fn the_longest_route_picks_the_router() {
        let (mut lan, far) = (Lan::new(), Ipv4Addr::new(10, 9, 0, 1));
        assert_eq!(lan.send(far, b""), Err(UdpError::Unreachable));
        let stack = lan.1[0].0.stack_mut(FIRST).unwrap();
        stack.add_route(far, 16, ip(3)).unwrap();
        stack.add_route(Ipv4Addr::UNSPECIFIED, 0, ip(2)).unwrap();
        lan.send(far, b"").unwrap();
        lan.run(1);
        let sent = lan.3.take().into_iter().find(|frame| frame.octets[13] == 0).unwrap().octets;
        assert_eq!(
            (&sent[..6], &sent[30..34]),
            (&mac_address(ip(3)).octets()[..], &far.octets()[..])
        );
    }

    #[test]
    fn a_link_that_returns_reports_its_groups_again() {
        let mut lan = Lan::new();
        lan.1[0].0.join(FIRST, 7, GROUP).unwrap();
        lan.0.set_state(lan.2, CableState::Cut);
        lan.run(1);
        assert_eq!(lan.send(ip(2), b""), Err(UdpError::Unreachable));
        lan.0.set_state(lan.2, CableState::Whole);
        lan.run(1);
        let report = lan.3.take().pop().unwrap().octets;
        assert_eq!((report[23], report[34], &report[38..42]), (2, 0x16, &GROUP.octets()[..]));
    }
}
