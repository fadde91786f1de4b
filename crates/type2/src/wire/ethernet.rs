//! Ethernet frames as IP and Ethernet Lpackets, so that an ordinary IP stack with ARP runs on the
//! link (6.14, 6.15). From the standard. Our reading: multicast goes as broadcast, and the padding
//! of IPv4 and ARP frames is dropped.

use super::{Lpacket, MAX_FIXED_DATA_LEN, SendError};
use crate::{Destination, MacId, Service, Tag};
use iec61158_core::Writer;
use iec61158_hal::MacAddress;

/// The longest IP packet.
pub const IP_MTU: usize = MAX_FIXED_DATA_LEN;
/// The longest frame that an Lpacket stands for.
pub const MAX_FRAME_LEN: usize = 14 + IP_MTU;

const IPV4: [u8; 2] = [0x08, 0x00];

/// The Ethernet address that stands for `mac_id`.
pub const fn address(mac_id: MacId) -> MacAddress {
    MacAddress::new([0, 0, 0, 0, 0, mac_id.get()])
}

/// The Lpacket that carries `frame`.
pub fn to_lpacket(frame: &[u8]) -> Result<Lpacket<'_>, SendError> {
    let no_header = SendError::Length { len: frame.len(), min: 14, max: MAX_FRAME_LEN };
    let (&[first, .., last, _, _, _, _, _, _], typed) =
        frame.split_first_chunk::<12>().ok_or(no_header)?;
    let destination = match MacId::new(last) {
        _ if first & 1 != 0 => Destination::BROADCAST,
        Some(mac_id) => mac_id.into(),
        None => return Err(SendError::NotAllowed("an Ethernet address ends in a MAC ID")),
    };
    let (service, data, unpadded) = match typed {
        [0x08, 0x00, packet @ ..] => match *packet {
            [_, _, high, low, ..] => (Service::IP, packet, u16::from_be_bytes([high, low]).into()),
            _ => (Service::IP, packet, packet.len()),
        },
        [0x08, 0x06, _, _, _, _, 6, 4, ..] => (Service::ETHERNET, typed, 30),
        _ => (Service::ETHERNET, typed, typed.len()),
    };
    let data = data.get(..unpadded).unwrap_or(data);
    let lpacket = Lpacket { tag: Tag::Fixed(service, destination), data };
    lpacket.wire_len().map(|_| lpacket)
}

/// The frame that an Lpacket from `source` stands for, if it is an IP or Ethernet Lpacket.
pub fn to_frame<'b>(
    source: MacId,
    lpacket: Lpacket<'_>,
    buffer: &'b mut [u8; MAX_FRAME_LEN],
) -> Option<&'b [u8]> {
    let (destination, ether_type) = match lpacket.tag {
        Tag::Fixed(Service::IP, destination) => (destination, &IPV4[..]),
        Tag::Fixed(Service::ETHERNET, destination) if lpacket.data.len() >= 2 => {
            (destination, &[][..])
        }
        _ => return None,
    };
    let destination = MacId::new(destination.get()).map_or(MacAddress::BROADCAST, address);
    let mut out = Writer::new(buffer);
    out.bytes(&destination.octets()).bytes(&address(source).octets());
    let len = out.bytes(ether_type).bytes(lpacket.data).finish().ok()?;
    buffer.get(..len)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(destination: [u8; 6], typed: &[u8]) -> [u8; 60] {
        let mut frame = [0; 60];
        Writer::new(&mut frame).bytes(&destination).bytes(&[0, 0, 0, 0, 0, 3]).bytes(typed);
        frame
    }

    fn back(lpacket: Lpacket<'_>, expected: &[u8]) {
        let source = MacId::new(3).unwrap();
        assert_eq!(to_frame(source, lpacket, &mut [0; MAX_FRAME_LEN]), Some(expected));
    }

    #[test]
    fn arp_keeps_its_frame_type_and_loses_its_padding() {
        let arp = frame([0xFF; 6], &[8, 6, 0, 1, 8, 0, 6, 4, 0, 1]);
        let lpacket = to_lpacket(&arp).unwrap();
        assert_eq!(lpacket, Lpacket { tag: Tag::broadcast(Service(0x89)), data: &arp[12..42] });
        back(lpacket, &arp[..42]);
    }

    #[test]
    fn ip_goes_bare_to_the_low_octet_of_the_address() {
        let ip = frame([0, 0, 0, 0, 0, 7], &[8, 0, 0x45, 0, 0, 28]);
        let lpacket = to_lpacket(&ip).unwrap();
        let tag = Tag::Fixed(Service(0x85), Destination(7));
        assert_eq!(lpacket, Lpacket { tag, data: &ip[14..42] });
        back(lpacket, &ip[..42]);
    }

    #[test]
    fn what_no_lpacket_can_carry_is_refused() {
        assert!(to_lpacket(&[0; 11]).is_err());
        assert!(to_lpacket(&frame([0, 0, 0, 0, 0, 100], &[8, 6])).is_err());
        assert_eq!(to_lpacket(&[0; 519]), Err(SendError::Length { len: 507, min: 3, max: 506 }));
    }
}
