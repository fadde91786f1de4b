//! An IP router between two subnets of the mock Ethernet, with or without NAT.

use crate::ethernet::{Ethernet, MockMac, Station, SwitchId};
use crate::udp::mac_address;
use iec61158_hal::mac::{Egress, MAX_FRAME_LEN, MIN_FRAME_LEN};
use iec61158_hal::{Instant, Mac};
use smoltcp::wire::{ArpOperation, ArpPacket, ArpRepr, EthernetAddress, EthernetFrame};
use smoltcp::wire::{EthernetProtocol, IpProtocol, Ipv4Packet, UdpPacket};
use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddrV4};

const OUTSIDE: usize = 0;
const INSIDE: usize = 1;
const FIRST_DYNAMIC_PORT: u16 = 50_000;

/// A conversation through NAT.
#[derive(Clone, Copy, Debug)]
struct Flow {
    inside: SocketAddrV4,
    port: u16,
    remote: SocketAddrV4,
}

/// Passes UDP between two subnets of 24 bits.
///
/// With NAT it forwards the ports that it is told to. What starts inside leaves from a port of
/// 50 000 or above, and only the answers to it come in.
#[derive(Debug)]
pub struct IpRouter {
    sides: [(MockMac, Ipv4Addr); 2],
    forwards: Option<BTreeMap<u16, SocketAddrV4>>,
    flows: Vec<Flow>,
}

impl IpRouter {
    /// A router without NAT that has one address on each of two switches.
    pub fn new(
        ethernet: &Ethernet,
        outside: (SwitchId, Ipv4Addr),
        inside: (SwitchId, Ipv4Addr),
    ) -> Self {
        let attach =
            |(switch, address)| (ethernet.add_host(mac_address(address), switch).0, address);
        Self { sides: [outside, inside].map(attach), forwards: None, flows: Vec::new() }
    }

    /// Turns NAT on, and passes what comes to the outside `port` on `to` an inside host.
    pub fn with_forward(mut self, port: u16, to: SocketAddrV4) -> Self {
        self.forwards.get_or_insert_default().insert(port, to);
        self
    }

    fn answer_arp(
        &mut self,
        side: usize,
        frame: &mut EthernetFrame<&mut [u8]>,
    ) -> Option<Ipv4Addr> {
        let mut packet = ArpPacket::new_checked(frame.payload_mut()).ok()?;
        let own = self.sides[side].1;
        let ArpRepr::EthernetIpv4 {
            operation,
            source_hardware_addr,
            source_protocol_addr,
            target_protocol_addr,
            ..
        } = ArpRepr::parse(&packet).ok()?
        else {
            return None;
        };
        let reply = ArpRepr::EthernetIpv4 {
            operation: ArpOperation::Reply,
            source_hardware_addr: hardware(own),
            source_protocol_addr: own,
            target_hardware_addr: source_hardware_addr,
            target_protocol_addr: source_protocol_addr,
        };
        reply.emit(&mut packet);
        (operation == ArpOperation::Request && target_protocol_addr == own)
            .then_some(source_protocol_addr)
    }

    fn forward(&mut self, side: usize, frame: &mut EthernetFrame<&mut [u8]>) -> Option<Ipv4Addr> {
        (frame.dst_addr() == hardware(self.sides[side].1)).then_some(())?;
        let mut ip = Ipv4Packet::new_checked(frame.payload_mut()).ok()?;
        (ip.next_header() == IpProtocol::Udp).then_some(())?;
        let (source, destination) = (ip.src_addr(), ip.dst_addr());
        let mut udp = UdpPacket::new_checked(ip.payload_mut()).ok()?;
        let ends = [
            SocketAddrV4::new(source, udp.src_port()),
            SocketAddrV4::new(destination, udp.dst_port()),
        ];
        let [source, destination] = self.translate(side, ends)?;
        udp.set_src_port(source.port());
        udp.set_dst_port(destination.port());
        udp.fill_checksum(&(*source.ip()).into(), &(*destination.ip()).into());
        ip.set_src_addr(*source.ip());
        ip.set_dst_addr(*destination.ip());
        ip.fill_checksum();
        Some(*destination.ip())
    }

    fn translate(&mut self, side: usize, ends: [SocketAddrV4; 2]) -> Option<[SocketAddrV4; 2]> {
        let (Some(forwards), [source, destination]) = (&self.forwards, ends) else {
            return Some(ends);
        };
        let public = self.sides[OUTSIDE].1;
        let (known, new) = if side == INSIDE {
            let port = FIRST_DYNAMIC_PORT.checked_add(self.flows.len().try_into().ok()?)?;
            let known = self.flows.iter().find(|flow| [flow.inside, flow.remote] == ends);
            (known, Flow { inside: source, port, remote: destination })
        } else {
            let port = (*destination.ip() == public).then_some(destination.port())?;
            let known = self.flows.iter().find(|flow| (flow.port, flow.remote) == (port, source));
            let inside = known.map(|flow| flow.inside).or(forwards.get(&port).copied())?;
            (known, Flow { inside, port, remote: source })
        };
        let flow = known.copied().unwrap_or_else(|| {
            self.flows.push(new);
            new
        });
        Some(match side {
            INSIDE => [SocketAddrV4::new(public, flow.port), destination],
            _ => [source, flow.inside],
        })
    }

    fn handle(&mut self, side: usize, octets: &mut [u8]) -> Option<()> {
        let mut frame = EthernetFrame::new_checked(&mut *octets).ok()?;
        let (side, to) = match frame.ethertype() {
            EthernetProtocol::Arp => (side, self.answer_arp(side, &mut frame)?),
            EthernetProtocol::Ipv4 => (1 - side, self.forward(side, &mut frame)?),
            _ => return None,
        };
        let (mac, own) = &mut self.sides[side];
        frame.set_src_addr(hardware(*own));
        frame.set_dst_addr(if to.octets()[3] == 255 {
            EthernetAddress::BROADCAST
        } else {
            hardware(to)
        });
        mac.transmit(Egress::Any, octets).ok()
    }
}

/// The simulator derives each host's Ethernet address from its IP address, so no ARP is needed.
fn hardware(address: Ipv4Addr) -> EthernetAddress {
    EthernetAddress(mac_address(address).octets())
}

impl Station for IpRouter {
    fn poll(&mut self, _now: Instant) {
        for side in [OUTSIDE, INSIDE] {
            while self.sides[side].0.take_interrupt() {
                let mut buffer = [0; MAX_FRAME_LEN];
                if let Some(received) = self.sides[side].0.receive(&mut buffer) {
                    self.handle(side, &mut buffer[..received.len.max(MIN_FRAME_LEN)]);
                }
            }
        }
    }

    fn poll_at(&self) -> Option<Instant> {
        None
    }
}
