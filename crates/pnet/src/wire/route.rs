//! The elements of a route.

use crate::NetId;

/// A node, then the net beyond it or, at the end of a route, an address inside it.
pub(crate) type Pair = [u8; 2];

/// The pairs of a route beyond the first: with the count they make 23 of the 24 octets allowed.
pub(crate) const MAX_HOPS: usize = 10;

pub(super) const SOURCE: u8 = 0x80;
const SOURCES: u16 = 0x8080;

/// How a route is coded (IEC/PAS 62412, 5.1.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RouteFormat {
    /// One destination and one source.
    Simple,
    /// Two of each.
    Extended,
    /// Any number, through gateways.
    Complex,
    /// That of an Acknowledge or Immediate-reply.
    Immediate,
    /// That of a frame in a datagram.
    Ip,
}

#[inline(always)]
pub(super) const fn bare(pair: Pair) -> Pair {
    (u16::from_le_bytes(pair) & !SOURCES).to_le_bytes()
}

#[inline(always)]
pub(super) const fn marked(pair: Pair) -> Pair {
    (u16::from_le_bytes(pair) | SOURCES).to_le_bytes()
}

#[inline(always)]
pub(super) const fn is_destination(pair: Pair) -> bool {
    u16::from_le_bytes(pair) & SOURCES == 0
}

#[inline(always)]
pub(super) const fn is_source(pair: Pair) -> bool {
    !u16::from_le_bytes(pair) & SOURCES == 0
}

/// The destinations or the sources of a route.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Side<'a> {
    pub(crate) first: Pair,
    /// These may still have the source bit, so that turning a route round copies nothing.
    pub(crate) rest: &'a [Pair],
}

impl<'a> Side<'a> {
    #[inline]
    pub(crate) const fn single(first: Pair) -> Self {
        Self { first, rest: &[] }
    }

    /// The node on this net.
    #[inline]
    pub(crate) const fn node(self) -> u8 {
        self.first[0]
    }

    /// The net or internal address beyond that node.
    #[inline]
    pub(crate) const fn beyond(self) -> u8 {
        self.first[1]
    }

    /// What is left for the next net, unless the route ends here.
    #[inline]
    pub(crate) fn onward(self) -> Option<Self> {
        self.rest.split_first().map(|(&first, rest)| Self { first: bare(first), rest })
    }

    pub(crate) fn last(self) -> Pair {
        bare(self.rest.last().copied().unwrap_or(self.first))
    }

    pub(crate) fn pairs(self) -> impl Iterator<Item = Pair> + use<'a> {
        let mut next = Some(self);
        core::iter::from_fn(move || {
            let side = next?;
            next = side.onward();
            Some(side.first)
        })
    }

    /// Each net with the node on it, starting on `net`. Tickets are left out.
    pub(crate) fn hops(self, mut net: u8) -> impl Iterator<Item = (u8, u8)> + use<'a> {
        let mut pairs = self.pairs();
        core::iter::from_fn(move || {
            if net == NetId::LEARNED.0 {
                pairs.next()?;
            }
            let [node, beyond] = pairs.next()?;
            Some((core::mem::replace(&mut net, beyond), node))
        })
    }

    /// Of sources: whether the frame was on `net` before it came to this one.
    #[cold]
    pub(super) fn has_crossed(mut self, net: u8) -> bool {
        while let Some(onward) = self.onward() {
            self = match self.beyond() {
                crossed if crossed == net => return true,
                crossed if crossed == NetId::LEARNED.0 => onward.onward().unwrap_or(onward),
                _ => onward,
            };
        }
        false
    }
}

/// Names a learned client in a route: a number of 14 bits, as a pair in front of its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ticket(pub(crate) u16);

impl Ticket {
    pub(crate) const MASK: u16 = 0x3FFF;

    #[inline]
    pub(crate) const fn from_pair([high, low]: Pair) -> Self {
        Self(((high as u16) << 7) | low as u16)
    }

    #[inline]
    pub(crate) const fn pair(self) -> Pair {
        [(self.0 >> 7) as u8, self.0 as u8 & !SOURCE]
    }
}
