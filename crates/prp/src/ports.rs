//! The ways in and out of an LRE, and the frames that wait for a busy port.

use crate::Lan;
use iec61158_core::Writer;
use iec61158_hal::mac::{Egress, MAX_FRAME_LEN, TransmitError};
use iec61158_hal::{Mac, Port};

/// Where a frame comes from or goes. The first three are the driver's ports, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) enum Side {
    A,
    B,
    Interlink,
    Host,
}

impl Side {
    pub(crate) const PORTS: [Self; 3] = [Self::A, Self::B, Self::Interlink];

    pub(crate) const fn lan(self) -> Option<Lan> {
        match self {
            Self::A => Some(Lan::A),
            Self::B => Some(Lan::B),
            _ => None,
        }
    }

    pub(crate) const fn port(self) -> Port {
        Port::new(self as u8)
    }
}

impl From<Lan> for Side {
    fn from(lan: Lan) -> Self {
        lan.pick([Self::A, Self::B])
    }
}

/// A set of [`Side`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Sides(u8);

impl Sides {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const LANS: Self = Self(0b11);
    pub(crate) const ALL: Self = Self(0b1111);

    pub(crate) fn has(self, side: Side) -> bool {
        self.0 & Self::from(side).0 != 0
    }

    pub(crate) fn with(self, more: impl Into<Self>) -> Self {
        Self(self.0 | more.into().0)
    }

    pub(crate) fn with_if(self, wanted: bool, more: impl Into<Self>) -> Self {
        if wanted { self.with(more) } else { self }
    }

    pub(crate) fn without(self, less: impl Into<Self>) -> Self {
        Self(self.0 & !less.into().0)
    }
}

impl From<Side> for Sides {
    fn from(side: Side) -> Self {
        Self(1 << side as u8)
    }
}

/// Room for one frame that waits for a busy port.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FrameSlot {
    len: u16,
    octets: [u8; MAX_FRAME_LEN],
}

impl FrameSlot {
    /// A free slot.
    pub const EMPTY: Self = Self { len: 0, octets: [0; MAX_FRAME_LEN] };
}

/// The frames that wait for one port, oldest first.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Backlog<'a> {
    slots: &'a mut [FrameSlot],
    first: usize,
    len: usize,
}

impl<'a> Backlog<'a> {
    /// Shares `slots` out evenly between two ports or three.
    pub(crate) fn share(mut slots: &'a mut [FrameSlot], interlink: bool) -> [Self; 3] {
        let each = if interlink { slots.len() / 3 } else { slots.len() / 2 };
        let mut next =
            || Self { slots: slots.split_off_mut(..each).unwrap_or_default(), first: 0, len: 0 };
        [next(), next(), next()]
    }

    pub(crate) const fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Says whether there was room.
    pub(crate) fn push(&mut self, frame: &[u8]) -> bool {
        let (index, room) = (self.index(self.len), self.len < self.slots.len());
        let Some(slot) = self.slots.get_mut(index).filter(|_| room) else { return false };
        slot.len = Writer::new(&mut slot.octets).bytes(frame).written().len() as u16;
        self.len = self.len.saturating_add(1);
        true
    }

    /// Offers frames to the driver until it is busy, and gives how many it found too long.
    pub(crate) fn flush(&mut self, mac: &mut dyn Mac, port: Port) -> u32 {
        let mut too_long = 0_u32;
        while let Some(slot) = self.slots.get(self.first).filter(|_| !self.is_empty()) {
            let frame = slot.octets.get(..slot.len.into()).unwrap_or_default();
            match mac.transmit(Egress::Port(port), frame) {
                Err(TransmitError::Busy) => break,
                Err(TransmitError::TooLong) => too_long = too_long.wrapping_add(1),
                _ => {}
            }
            (self.first, self.len) = (self.index(1), self.len.saturating_sub(1));
        }
        too_long
    }

    fn index(&self, offset: usize) -> usize {
        let index = self.first.saturating_add(offset);
        index.checked_sub(self.slots.len()).unwrap_or(index)
    }
}
