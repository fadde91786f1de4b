//! Frames for the host, mostly with right checksums, and the check of those that it sends.

use crate::ip_frames::{GROUP, OWN, PEER, PORT, arp, ip, mac_of, udp};
use claims::Input;
use smoltcp::phy::ChecksumCapabilities;
use smoltcp::wire::*;
use std::net::Ipv4Addr;

pub fn any_address(input: &mut Input<'_>) -> Ipv4Addr {
    let neighbor = Ipv4Addr::new(192, 0, 2, input.any());
    let (all_hosts, far) = (Ipv4Addr::new(224, 0, 0, 1), Ipv4Addr::new(198, 51, 100, 7));
    let (nobody, everybody) = (Ipv4Addr::UNSPECIFIED, Ipv4Addr::BROADCAST);
    input.pick(&[OWN, PEER, neighbor, neighbor, GROUP, all_hosts, far, nobody, everybody])
}

/// The frames of one packet, of which some may be missing or damaged.
pub fn any_frames(input: &mut Input<'_>) -> Vec<Vec<u8>> {
    let ends = [any_address(input), any_address(input)];
    let data = &[0x5A; 4000][..input.pick(&[0, 9, 1472, 1480, 4000])];
    let (protocol, mut payload, checksum_at) = match input.below(6) {
        0 => return vec![arp(input.below(4) as u8, ends[0], ends[1])],
        1 => (1, [&[input.pick(&[8, 0, 3]), 0, 0, 0, 0, 1, 0, 1], data].concat(), Some(2)),
        2 => (2, [[0x11, input.any(), 0, 0], any_address(input).octets()].concat(), Some(2)),
        3 => (6, [&[1; 12][..], &[0x50, input.any(), 0, 0, 0, 0, 0, 0]].concat(), Some(16)),
        4 => (input.any(), input.octets(32).to_vec(), None),
        _ => (17, udp(input.pick(&[PORT, PORT, PORT + 1, 0]), data), None),
    };
    if input.below(4) == 0 {
        input.damage(&mut payload);
    }
    if let Some(at) = checksum_at.filter(|at| at + 2 <= payload.len()) {
        let len = payload.len() as u32;
        let pseudo = checksum::pseudo_header_v4(&ends[0], &ends[1], IpProtocol::Tcp, len);
        let sum =
            checksum::combine(&[if protocol == 6 { pseudo } else { 0 }, checksum::data(&payload)]);
        payload[at..at + 2].copy_from_slice(&(!sum).to_be_bytes());
    }
    let (step, ident) = (input.pick(&[1480, 1488, 800]), input.below(3) as u8);
    let fragments = payload.chunks(step).enumerate().filter_map(|(index, part)| {
        let more = u16::from((index + 1) * step < payload.len()) << 13;
        let [high, low] = (more | (index * step / 8) as u16).to_be_bytes();
        let mut frame = ip(ends, protocol, [0, ident, high, low], part);
        match input.below(8) {
            6 => frame[14 + input.below(20)] = input.any(),
            7 => return None,
            _ => {}
        }
        if let Ok(mut packet) = Ipv4Packet::new_checked(&mut frame[14..]) {
            packet.fill_checksum();
        }
        Some(frame)
    });
    fragments.collect()
}

/// Checks a frame that the host has sent, and gives the payload if it is a whole datagram.
pub fn check(frame: &[u8]) -> Result<Option<&[u8]>> {
    let (frame, sums) = (EthernetFrame::new_checked(frame)?, ChecksumCapabilities::default());
    assert_eq!(frame.src_addr().0, mac_of(OWN));
    if frame.ethertype() == EthernetProtocol::Arp {
        return ArpRepr::parse(&ArpPacket::new_checked(frame.payload())?).map(|_| None);
    }
    let packet = Ipv4Packet::new_checked(frame.payload())?;
    let header = Ipv4Repr::parse(&packet, &sums)?;
    assert!(header.src_addr == OWN && packet.total_len() <= 1500, "{header:?}");
    match header.next_header {
        IpProtocol::Udp if packet.more_frags() || packet.frag_offset() != 0 => Ok(None),
        IpProtocol::Udp => {
            let datagram = UdpPacket::new_checked(packet.payload())?;
            UdpRepr::parse(&datagram, &OWN.into(), &header.dst_addr.into(), &sums)?;
            Ok(Some(datagram.payload()))
        }
        IpProtocol::Tcp => TcpPacket::new_checked(packet.payload()).map(|_| None),
        _ if checksum::data(packet.payload()) == 0xFFFF => Ok(None),
        _ => Err(Error),
    }
}
