//! The Ethernet header, with the one IEEE 802.1Q tag that these protocols use.

use crate::{DecodeError, Reader, Writer};
use iec61158_hal::MacAddress;
use iec61158_hal::mac::MIN_FRAME_LEN;

/// What an Ethernet frame carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct EtherType(pub u16);

impl EtherType {
    /// IPv4.
    pub const IPV4: Self = Self(0x0800);
    /// ARP.
    pub const ARP: Self = Self(0x0806);
    /// A VLAN or priority tag.
    pub const VLAN: Self = Self(0x8100);
}

/// The control information of an IEEE 802.1Q tag, as on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct VlanTag(pub u16);

impl VlanTag {
    /// A tag from the low 3 bits of `priority` and the low 12 of `id`. ID 0 names no VLAN.
    pub const fn new(priority: u8, id: u16) -> Self {
        Self((priority as u16) << 13 | id & 0x0FFF)
    }

    /// The priority, 0 to 7.
    pub const fn priority(self) -> u8 {
        (self.0 >> 13) as u8
    }

    /// The VLAN, or 0 in a tag that gives only a priority.
    pub const fn id(self) -> u16 {
        self.0 & 0x0FFF
    }
}

/// The start of an Ethernet frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Header {
    /// Whom it is for.
    pub destination: MacAddress,
    /// Who sent it.
    pub source: MacAddress,
    /// Its tag, if it has one.
    pub tag: Option<VlanTag>,
    /// What follows the header.
    pub ether_type: EtherType,
}

impl Header {
    /// Octets in a header without a tag.
    pub const LEN: usize = 14;
    /// Octets that a tag adds.
    pub const TAG_LEN: usize = 4;

    /// A header without a tag.
    pub const fn new(destination: MacAddress, source: MacAddress, ether_type: EtherType) -> Self {
        Self { destination, source, tag: None, ether_type }
    }

    /// Splits `frame` into its header and the rest, padding included.
    #[inline]
    pub fn parse(frame: &[u8]) -> Result<(Self, &[u8]), DecodeError> {
        let mut input = Reader::new(frame);
        let (destination, source) = (input.array()?.into(), input.array()?.into());
        let mut header = Self::new(destination, source, EtherType(input.u16_be()?));
        if header.ether_type == EtherType::VLAN {
            header.tag = Some(VlanTag(input.u16_be()?));
            header.ether_type = EtherType(input.u16_be()?);
        }
        Ok((header, input.rest()))
    }

    /// Appends the header.
    #[inline]
    pub fn write(&self, out: &mut Writer<'_>) {
        out.bytes(&self.destination.octets()).bytes(&self.source.octets());
        if let Some(tag) = self.tag {
            out.u16_be(EtherType::VLAN.0).u16_be(tag.0);
        }
        out.u16_be(self.ether_type.0);
    }
}

/// `frame`, or if it is too short for Ethernet a copy of it at the start of `zeros`.
#[inline]
pub fn padded<'a>(frame: &'a [u8], zeros: &'a mut [u8; MIN_FRAME_LEN]) -> &'a [u8] {
    if frame.len() >= MIN_FRAME_LEN {
        return frame;
    }
    zeros.iter_mut().zip(frame).for_each(|(to, from)| *to = *from);
    zeros
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tagged_header_reads_and_writes_as_on_the_wire() {
        let frame = [255, 255, 255, 255, 255, 255, 2, 0, 0, 0, 0, 1, 0x81, 0, 0x60, 5, 8, 6, 0xAA];
        let (header, rest) = Header::parse(&frame).unwrap();
        assert_eq!(header.tag, Some(VlanTag::new(3, 5)));
        assert_eq!((header.ether_type, rest), (EtherType::ARP, &[0xAA][..]));
        let mut buffer = [0; 18];
        header.write(&mut Writer::new(&mut buffer));
        assert_eq!(buffer, frame[..18]);
        assert!(Header::parse(&frame[..17]).is_err());
    }
}
