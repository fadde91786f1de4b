//! Giving an outgoing frame its class of service, which smoltcp cannot do.

use iec61158_core::BufferTooSmall;
use iec61158_core::ethernet::{EtherType, Header, VlanTag};
use iec61158_hal::Dscp;

/// The class of service of a frame. The default leaves a frame as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Marking {
    /// The code point for an IPv4 packet.
    pub dscp: Option<Dscp>,
    /// The IEEE 802.1Q tag to add.
    pub tag: Option<VlanTag>,
}

impl Marking {
    /// Marks the untagged frame in the first `len` octets of `buffer`, and gives its new length.
    pub fn apply(self, buffer: &mut [u8], len: usize) -> Result<usize, BufferTooSmall> {
        let needed = len.saturating_add(self.tag.map_or(0, |_| Header::TAG_LEN));
        let available = buffer.len();
        let frame = buffer.get_mut(..needed).ok_or(BufferTooSmall { needed, available })?;
        let Some(rest) = frame.get_mut(12..) else { return Ok(len) };
        if let (Some(dscp), [0x08, 0x00, packet @ ..]) = (self.dscp, &mut *rest) {
            set_dscp(packet, dscp);
        }
        if let (Some(tag), Some(moved)) = (self.tag, rest.len().checked_sub(Header::TAG_LEN)) {
            rest.copy_within(..moved, Header::TAG_LEN);
            let octets = (u32::from(EtherType::VLAN.0) << 16 | u32::from(tag.0)).to_be_bytes();
            rest.iter_mut().zip(octets).for_each(|(to, from)| *to = from);
        }
        Ok(needed)
    }
}

/// Changes the code point and mends the header checksum as RFC 1624 equation 3 does.
fn set_dscp(packet: &mut [u8], dscp: Dscp) {
    let [_, class, _, _, _, _, _, _, _, _, high, low, ..] = packet else { return };
    let marked = dscp.header_octet() | *class & 0x03;
    let checksum = u16::from_be_bytes([*high, *low]);
    let sum = u32::from(!checksum) + u32::from(!u16::from(*class)) + u32::from(marked);
    let sum = (sum & 0xFFFF) + (sum >> 16);
    [*high, *low] = (!(((sum & 0xFFFF) + (sum >> 16)) as u16)).to_be_bytes();
    *class = marked;
}

#[cfg(test)]
mod tests {
    use super::*;
    use smoltcp::wire::Ipv4Packet;

    #[test]
    fn the_checksum_holds_for_every_code_point_and_starting_value() {
        for ident in 0..=u16::MAX {
            let mut packet = Ipv4Packet::new_unchecked([0; 20]);
            packet.set_version(4);
            packet.set_header_len(20);
            packet.set_ident(ident);
            packet.set_dscp((ident >> 6) as u8 & 63);
            packet.fill_checksum();
            let mut octets = packet.into_inner();
            set_dscp(&mut octets, Dscp::new(ident as u8 & 63).unwrap());
            let packet = Ipv4Packet::new_unchecked(octets);
            assert!(packet.verify_checksum() && packet.dscp() == ident as u8 & 63, "{ident}");
        }
    }

    #[test]
    fn a_tag_goes_after_the_addresses_and_arp_gets_no_code_point() {
        let mut buffer = [0; 32];
        buffer[12..16].copy_from_slice(&[0x08, 0x06, 0xAA, 0xBB]);
        let marking = Marking { dscp: Dscp::new(27), tag: Some(VlanTag::new(3, 0)) };
        assert_eq!(marking.apply(&mut buffer, 28), Ok(32));
        assert_eq!(buffer[12..20], [0x81, 0x00, 0x60, 0x00, 0x08, 0x06, 0xAA, 0xBB]);
        assert!(marking.apply(&mut buffer, 29).is_err());
    }
}
