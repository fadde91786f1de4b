//! The data of UCMM and Keeper UCMM Lpackets (6.6, 6.7).
//!
//! Our own coding: the real header is in IEC 61158-6-2, which we did not have. It claims no
//! interoperability, and nothing outside this file knows its octets.
//!
//! | Octets | Field |
//! |---|---|
//! | 1 | 1 for a request, 2 for a reply |
//! | 1 | 0 |
//! | 2 | The transaction, low octet first |
//! | any | A message of the message router |

use super::MAX_FIXED_DATA_LEN;
use iec61158_core::{DecodeError, Reader, Writer};

const REQUEST: u16 = 1;
const REPLY: u16 = 2;

/// An unconnected message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Ucmm<'a> {
    /// Whether it answers a request.
    pub is_reply: bool,
    /// The client's number for the request, which the reply and each repetition carry too.
    pub transaction: u16,
    /// The message router's request or reply.
    pub message: &'a [u8],
}

impl<'a> Ucmm<'a> {
    /// The longest message that fits an Lpacket.
    pub const MAX_MESSAGE_LEN: usize = MAX_FIXED_DATA_LEN - 4;

    /// Reads the data of an Lpacket.
    pub fn parse(data: &'a [u8]) -> Result<Self, DecodeError> {
        let mut input = Reader::new(data);
        let is_reply = match input.u16_le()? {
            kind @ (REQUEST | REPLY) => kind == REPLY,
            kind => return Err(DecodeError::invalid("UCMM header", kind)),
        };
        Ok(Self { is_reply, transaction: input.u16_le()?, message: input.rest() })
    }

    /// Appends the data of an Lpacket.
    pub fn write(&self, out: &mut Writer<'_>) {
        let kind = if self.is_reply { REPLY } else { REQUEST };
        out.u16_le(kind).u16_le(self.transaction).bytes(self.message);
    }
}
