//! Frames between the hosts of 192.0.2.0/24.

use smoltcp::wire::Ipv4Packet;
use std::net::Ipv4Addr;

pub(crate) const OWN: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
pub(crate) const PEER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 2);
pub(crate) const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 2, 3);
pub(crate) const PORT: u16 = 5000;

pub(crate) fn mac_of(address: Ipv4Addr) -> [u8; 6] {
    let [_, b, c, d] = address.octets();
    match d {
        _ if address.is_multicast() => [1, 0, 0x5E, b & 0x7F, c, d],
        255 => [0xFF; 6],
        _ => [2, 0, 0, 0, 0, d],
    }
}

pub(crate) fn arp(operation: u8, from: Ipv4Addr, to: Ipv4Addr) -> Vec<u8> {
    let head = [8, 6, 0, 1, 8, 0, 6, 4, 0, operation];
    let (sender, target) = (from.octets(), to.octets());
    [&[0xFF; 6][..], &mac_of(from), &head, &mac_of(from), &sender, &[0; 6], &target].concat()
}

/// `place` holds the identification, the flags and the fragment offset.
pub(crate) fn ip(ends: [Ipv4Addr; 2], protocol: u8, place: [u8; 4], payload: &[u8]) -> Vec<u8> {
    let ([from, to], len) = (ends, (20 + payload.len() as u16).to_be_bytes());
    let header =
        [&[0x45, 0][..], &len, &place, &[64, protocol, 0, 0], &from.octets(), &to.octets()];
    let mut frame = [&mac_of(to)[..], &mac_of(from), &[8, 0], &header.concat(), payload].concat();
    Ipv4Packet::new_unchecked(&mut frame[14..]).fill_checksum();
    frame
}

/// A datagram without a checksum.
pub(crate) fn udp(port: u16, payload: &[u8]) -> Vec<u8> {
    let (port, len) = (port.to_be_bytes(), (8 + payload.len() as u16).to_be_bytes());
    [&port[..], &port, &len, &[0, 0], payload].concat()
}
