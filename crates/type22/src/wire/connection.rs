//! Connection management on a network (5.5.4, 5.5.5).

use super::frame_type;
use crate::PacketId;
use crate::util::len16;
use core::net::Ipv4Addr;
use iec61158_core::{DecodeError, Reader, Writer};

/// What a [`Connection`] DLPDU says about the packets that it lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ConnectionKind {
    /// The sender wants them.
    Subscribe,
    /// The sender will publish them.
    Acknowledge,
    /// The sender no longer wants them.
    Unsubscribe,
    /// The sender no longer publishes them.
    Unpublished,
}

impl ConnectionKind {
    pub(crate) const fn frame_type(self) -> u8 {
        match self {
            Self::Subscribe => frame_type::SUBSCRIBE,
            Self::Acknowledge => frame_type::SUBSCRIBE_ACK,
            Self::Unsubscribe => frame_type::UNSUBSCRIBE,
            Self::Unpublished => frame_type::UNPUBLISHED,
        }
    }
}

/// One packet of a connection (Table 26).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct IdData {
    /// The packet.
    pub id: PacketId,
    /// 0 asks for raw Ethernet, anything else for UDP.
    pub use_udp: u8,
    /// The subscriber.
    pub subscriber: Ipv4Addr,
}

impl IdData {
    /// The entry as on the wire.
    pub const fn to_octets(self) -> [u8; 8] {
        let ([a, b, c, d], [e, f, g, h]) = (self.id.join(self.use_udp), self.subscriber.octets());
        [a, b, c, d, e, f, g, h]
    }
}

/// The entries of a [`Connection`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct IdList<'a>(&'a [[u8; 8]]);

impl<'a> IdList<'a> {
    /// A list of entries as [`IdData::to_octets`] makes them.
    pub const fn new(entries: &'a [[u8; 8]]) -> Self {
        Self(entries)
    }
}

impl Iterator for IdList<'_> {
    type Item = IdData;

    fn next(&mut self) -> Option<IdData> {
        let &[a, b, c, d, address @ ..] = self.0.split_off_first()?;
        let (id, use_udp) = PacketId::split([a, b, c, d]);
        Some(IdData { id, use_udp, subscriber: address.into() })
    }
}

/// An RTFN connection management DLPDU (Table 24).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Connection<'a> {
    /// What it says.
    pub kind: ConnectionKind,
    /// The CDCN version.
    pub version: u8,
    /// The packets that it is about.
    pub ids: IdList<'a>,
}

impl<'a> Connection<'a> {
    pub(super) fn read(kind: ConnectionKind, input: &mut Reader<'a>) -> Result<Self, DecodeError> {
        let (version, count) = (input.u8()?, input.u16_be()?);
        let entries = input.rest().as_chunks().0.get(..count.into());
        let ids = IdList(entries.ok_or(DecodeError::invalid("ID data count", count))?);
        Ok(Self { kind, version, ids })
    }

    pub(super) fn write(&self, out: &mut Writer<'_>) {
        out.u8(self.version).u16_be(len16(self.ids.0.len()));
        for entry in self.ids.0 {
            out.bytes(entry);
        }
    }
}
