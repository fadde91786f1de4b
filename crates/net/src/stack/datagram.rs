//! UDP datagrams in Ethernet frames.

use crate::Marking;
use core::net::SocketAddrV4;
use iec61158_core::Writer;
use iec61158_core::ethernet::{EtherType, Header};
use iec61158_hal::MacAddress;
use smoltcp::phy::ChecksumCapabilities;
use smoltcp::wire::{IpProtocol, Ipv4Packet, Ipv4Repr, UdpPacket};

const IP_HEADER_LEN: usize = 20;
const UDP_HEADER_LEN: usize = 8;
/// Where the payload starts in an untagged frame.
pub(super) const PAYLOAD_AT: usize = Header::LEN + IP_HEADER_LEN + UDP_HEADER_LEN;
/// The longest payload that needs no fragments.
pub(super) const MAX_PAYLOAD: usize = 1500 - IP_HEADER_LEN - UDP_HEADER_LEN;

/// A datagram that has arrived.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Datagram<'a> {
    /// Its sender.
    pub source: SocketAddrV4,
    /// The device's address, a broadcast address or a group, and the port.
    pub destination: SocketAddrV4,
    /// The neighbour that it came through.
    pub via: MacAddress,
    /// Its data.
    pub payload: &'a [u8],
}

impl<'a> Datagram<'a> {
    /// The datagram in `packet`, if both checksums hold.
    pub(super) fn parse(via: MacAddress, packet: &Ipv4Packet<&'a [u8]>) -> Option<Self> {
        let (source, destination) = (packet.src_addr(), packet.dst_addr());
        let udp = UdpPacket::new_checked(packet.payload()).ok()?;
        let intact =
            udp.checksum() == 0 || udp.verify_checksum(&source.into(), &destination.into());
        (intact && packet.verify_checksum()).then(|| Self {
            source: SocketAddrV4::new(source, udp.src_port()),
            destination: SocketAddrV4::new(destination, udp.dst_port()),
            via,
            payload: udp.payload(),
        })
    }
}

/// How a datagram is to be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Route {
    /// The port that it is from.
    pub source_port: u16,
    /// A host or a group.
    pub destination: SocketAddrV4,
    /// The neighbour to hand it to, or the group's Ethernet address.
    pub via: MacAddress,
    /// Its time to live.
    pub time_to_live: u8,
    /// Its class of service.
    pub marking: Marking,
}

impl Route {
    /// A route through `via`, with a time to live of 64.
    pub fn new(source_port: u16, destination: SocketAddrV4, via: MacAddress) -> Self {
        Self { source_port, destination, via, time_to_live: 64, marking: Marking::default() }
    }

    /// A route to a group.
    pub fn multicast(source_port: u16, group: SocketAddrV4, time_to_live: u8) -> Self {
        Self {
            time_to_live,
            ..Self::new(source_port, group, MacAddress::for_ipv4_group(*group.ip()))
        }
    }

    /// Sets the class of service.
    pub const fn with_marking(self, marking: Marking) -> Self {
        Self { marking, ..self }
    }

    /// Writes the headers before the `len` octets at [`PAYLOAD_AT`], and gives the frame's length.
    pub(super) fn wrap(
        &self,
        station: MacAddress,
        source: core::net::Ipv4Addr,
        buffer: &mut [u8],
        len: usize,
    ) -> Option<usize> {
        let frame =
            buffer.get_mut(..PAYLOAD_AT.checked_add(len)?).filter(|_| len <= MAX_PAYLOAD)?;
        Header::new(self.via, station, EtherType::IPV4).write(&mut Writer::new(frame));
        let mut packet = Ipv4Packet::new_unchecked(frame.get_mut(Header::LEN..)?);
        let header = Ipv4Repr {
            src_addr: source,
            dst_addr: *self.destination.ip(),
            next_header: IpProtocol::Udp,
            payload_len: UDP_HEADER_LEN + len,
            hop_limit: self.time_to_live,
        };
        header.emit(&mut packet, &ChecksumCapabilities::default());
        let mut udp = UdpPacket::new_unchecked(packet.payload_mut());
        udp.set_src_port(self.source_port);
        udp.set_dst_port(self.destination.port());
        udp.set_len(header.payload_len as u16);
        udp.fill_checksum(&header.src_addr.into(), &header.dst_addr.into());
        Some(frame.len())
    }
}
