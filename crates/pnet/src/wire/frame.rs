//! Reading a DLPDU.

use super::FrameCheck;
use super::body::{self, MAX_BODY_LEN, RESPONSE, SIZE, Status};
use super::route::{MAX_HOPS, Pair, RouteFormat, SOURCE, Side, bare, is_destination, is_source};
use crate::address::LAST;
use crate::{Error, Message, NodeAddress};
use iec61158_core::DecodeError;

pub(crate) const MAX_FRAME_LEN: usize = 3 + 2 * MAX_HOPS + MAX_BODY_LEN + 2;

/// The types of DLPDU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Kind {
    /// It asks for a response.
    Confirmed,
    /// It asks for none: a notification, a broadcast, or a response that comes later.
    Unconfirmed,
    /// The response to the frame just before it.
    ImmediateReply,
    /// An Acknowledge that says "Wait": ask again.
    Wait,
    /// An Acknowledge that says "RCL/ACK": received, and any response comes later.
    Acknowledge,
}

/// A frame that has been read and checked.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Frame<'a> {
    format: RouteFormat,
    pub(crate) to: Side<'a>,
    sender: Pair,
    /// The sources of a route with a count, then the body: what a gateway copies as it is.
    pub(super) tail: &'a [u8],
    pub(super) sources_len: u8,
    control: u8,
    wants_response: bool,
}

impl<'a> Frame<'a> {
    /// Reads a frame of a serial net that uses `check`.
    pub fn parse(octets: &'a [u8], check: FrameCheck) -> Result<Self, DecodeError> {
        Self::read_serial(octets, check)
    }

    /// Reads a frame of a serial net whose method is not known, and tells that from its length.
    pub fn parse_captured(octets: &'a [u8]) -> Result<(Self, FrameCheck), DecodeError> {
        match Self::parse(octets, FrameCheck::Reduced) {
            Err(DecodeError::Trailing { .. }) => {
                Self::parse(octets, FrameCheck::Normal).map(|frame| (frame, FrameCheck::Normal))
            }
            result => result.map(|frame| (frame, FrameCheck::Reduced)),
        }
    }

    #[inline(always)]
    pub(crate) fn read_serial(octets: &'a [u8], check: FrameCheck) -> Result<Self, DecodeError> {
        let Some(&[first, second, third, fourth]) = octets.first_chunk() else {
            return Err(DecodeError::Truncated { needed: 4, available: octets.len() });
        };
        let (format, to, sender, len) = if (first | second | third) & SOURCE == 0 {
            return Self::read_counted(RouteFormat::Complex, octets, check);
        } else if first & SOURCE != 0 {
            (RouteFormat::Immediate, [first & !SOURCE, 0], [second, 0], 2)
        } else if second & SOURCE != 0 {
            (RouteFormat::Simple, [first, 0], [second & !SOURCE, 0], 2)
        } else if fourth & SOURCE != 0 {
            (RouteFormat::Extended, [first, second], bare([third, fourth]), 4)
        } else {
            return Err(DecodeError::invalid("source element", fourth));
        };
        let wants_response = format == RouteFormat::Simple || sender[1] != 0;
        let (to, tail) = (Side::single(to), octets.get(len..).unwrap_or_default());
        Self { format, to, sender, tail, sources_len: 0, control: 0, wants_response }
            .finish(octets, check)
    }

    #[inline(always)]
    pub(super) fn read_counted(
        format: RouteFormat,
        octets: &'a [u8],
        check: FrameCheck,
    ) -> Result<Self, DecodeError> {
        let [node, beyond, count, rest @ ..] = octets else {
            return Err(DecodeError::Truncated { needed: 3, available: octets.len() });
        };
        let (len, first) = (usize::from(*count), [*node, *beyond]);
        if len > 2 * MAX_HOPS || len % 2 != 0 {
            return Err(DecodeError::invalid("route length", *count));
        }
        let truncated = DecodeError::Truncated { needed: len, available: rest.len() };
        let pairs: &[Pair] = rest.get(..len).ok_or(truncated)?.as_chunks().0;
        let disorder = DecodeError::invalid("order of elements in a route of length", *count);
        let [.., last] = pairs else { return Err(disorder) };
        // Sources are counted from the end, so that one test of each pair will do.
        let (mut to, mut sender) = (pairs, [0; 2]);
        while let [before @ .., source] = to
            && is_source(*source)
        {
            (to, sender) = (before, bare(*source));
        }
        if !is_destination(first) || !to.iter().all(|&pair| is_destination(pair)) {
            return Err(disorder);
        }
        let split = to.as_flattened().len();
        let (tail, sources_len) =
            (rest.get(split..).unwrap_or_default(), len.wrapping_sub(split) as u8);
        let (to, wants_response) = (Side { first, rest: to }, last[1] != SOURCE);
        Self { format, to, sender, tail, sources_len, control: 0, wants_response }
            .finish(octets, check)
    }

    /// Checks what follows the route, and takes the check off the tail.
    #[inline(always)]
    fn finish(mut self, octets: &[u8], check: FrameCheck) -> Result<Self, DecodeError> {
        let [control, format, rest @ ..] = self.body() else {
            return Err(DecodeError::Truncated { needed: 2, available: self.body().len() });
        };
        let (needed, available) =
            (usize::from(format & SIZE).wrapping_add(check.len()), rest.len());
        if available != needed {
            return Err(match available.checked_sub(needed) {
                Some(count) => DecodeError::Trailing { count },
                None => DecodeError::Truncated { needed, available },
            });
        }
        if !check.verify(octets) {
            return Err(DecodeError::CheckSequence);
        }
        let (immediate, sender) = (self.format == RouteFormat::Immediate, self.sender[0]);
        if !(matches!(sender, 1..=LAST) || (immediate && sender == NodeAddress::SERVICE.0)) {
            return Err(DecodeError::invalid("source address", sender));
        }
        let valid = match control >> 3 {
            0 => !immediate,
            0x12 | 0x13 => immediate,
            0x10..=0x1A => !self.wants_response,
            _ => false,
        };
        if !valid {
            return Err(DecodeError::invalid("control/status", *control));
        }
        self.control = *control;
        self.tail = self.tail.get(..self.tail.len().wrapping_sub(check.len())).unwrap_or_default();
        Ok(self)
    }

    #[inline]
    pub(crate) const fn sender(&self) -> u8 {
        self.sender[0]
    }

    /// The sources.
    #[inline]
    pub(crate) fn back(&self) -> Side<'a> {
        let rest = self.tail.get(2..usize::from(self.sources_len)).unwrap_or_default();
        Side { first: self.sender, rest: rest.as_chunks().0 }
    }

    #[inline]
    pub(crate) fn body(&self) -> &'a [u8] {
        self.tail.get(usize::from(self.sources_len)..).unwrap_or_default()
    }

    #[inline]
    pub(crate) const fn is_confirmed(&self) -> bool {
        self.wants_response && self.to.node() != NodeAddress::BROADCAST.0
    }

    /// The type of DLPDU.
    #[inline]
    pub fn kind(&self) -> Kind {
        match (self.format, Status::of(self.control)) {
            (RouteFormat::Immediate, Status::Wait) => Kind::Wait,
            (RouteFormat::Immediate, Status::Acknowledge) => Kind::Acknowledge,
            (RouteFormat::Immediate, _) => Kind::ImmediateReply,
            _ if self.is_confirmed() => Kind::Confirmed,
            _ => Kind::Unconfirmed,
        }
    }

    /// How its route is coded.
    pub const fn format(&self) -> RouteFormat {
        self.format
    }

    /// The elements that lead to the receiver, nearest first.
    pub fn destinations(&self) -> impl Iterator<Item = u8> + use<'a> {
        self.elements(self.to)
    }

    /// The elements that lead back to the sender, nearest first.
    pub fn sources(&self) -> impl Iterator<Item = u8> + use<'a> {
        self.elements(self.back())
    }

    fn elements(&self, side: Side<'a>) -> impl Iterator<Item = u8> + use<'a> {
        let single = matches!(self.format, RouteFormat::Simple | RouteFormat::Immediate);
        side.pairs().flatten().take(if single { 1 } else { usize::MAX })
    }

    /// The control/status octet.
    pub const fn control_status(&self) -> u8 {
        self.control
    }

    /// The data-field format octet.
    pub fn data_format(&self) -> u8 {
        self.body().get(1).copied().unwrap_or(0)
    }

    /// Whether it answers another frame.
    pub const fn is_response(&self) -> bool {
        self.control & RESPONSE != 0
    }

    /// The failure that a response reports.
    pub fn error(&self) -> Option<Error> {
        body::outcome(self.body()).err()
    }

    /// The service, flags and data.
    pub fn message(&self) -> Message {
        body::message(self.body())
    }
}

/// The master that `octets` name, if they are the lone octet that resynchronizes the token.
#[inline]
pub fn token_holder(octets: &[u8]) -> Option<NodeAddress> {
    match *octets {
        [octet @ 0x81..=0xA0] => Some(NodeAddress(octet & !SOURCE)),
        _ => None,
    }
}
