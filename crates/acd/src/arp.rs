//! ARP for IPv4 on Ethernet (RFC 826).

use core::net::Ipv4Addr;
use iec61158_core::ethernet::{EtherType, Header};
use iec61158_core::{DecodeError, Reader, Writer};
use iec61158_hal::MacAddress;

/// Ethernet, IPv4, and the lengths of their addresses.
const PREAMBLE: [u8; 6] = [0, 1, 8, 0, 6, 4];

/// Whether an ARP packet asks or answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Operation {
    /// It asks.
    Request = 1,
    /// It answers.
    Reply = 2,
}

/// An ARP packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Arp {
    /// Request or reply.
    pub operation: Operation,
    /// The sender's addresses. In a probe its IP address is zero.
    pub sender: (MacAddress, Ipv4Addr),
    /// The target's addresses.
    pub target: (MacAddress, Ipv4Addr),
}

impl Arp {
    /// Octets in a packet.
    pub const LEN: usize = 28;

    /// Reads a packet, which padding may follow.
    pub fn parse(octets: &[u8]) -> Result<Self, DecodeError> {
        let mut input = Reader::new(octets);
        match input.array()? {
            PREAMBLE => {}
            [a, b, c, d, ..] => {
                return Err(DecodeError::invalid(
                    "ARP address kinds",
                    u32::from_be_bytes([a, b, c, d]),
                ));
            }
        }
        let operation = match input.u16_be()? {
            1 => Operation::Request,
            2 => Operation::Reply,
            other => return Err(DecodeError::invalid("ARP operation", other)),
        };
        let sender = (input.array()?.into(), input.array()?.into());
        Ok(Self { operation, sender, target: (input.array()?.into(), input.array()?.into()) })
    }

    /// Appends the packet in a frame from its sender to `destination`.
    pub fn write_frame(&self, destination: MacAddress, out: &mut Writer<'_>) {
        Header::new(destination, self.sender.0, EtherType::ARP).write(out);
        out.bytes(&PREAMBLE).u16_be(self.operation as u16);
        for (mac, ip) in [self.sender, self.target] {
            out.bytes(&mac.octets()).bytes(&ip.octets());
        }
    }
}
