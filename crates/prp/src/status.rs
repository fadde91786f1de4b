//! What an LRE reports, and the rules for its warnings (IEC 61158-4-2:2023, 7.12.4.9).
//!
//! Label: from the standard.

use iec61158_core::{count, log};
use iec61158_hal::{Duration, Instant, Port};

/// One of the two LANs of PRP, or one of the two ring ports of HSR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Lan {
    /// The first port.
    A,
    /// The second port.
    B,
}

impl Lan {
    /// Both, in the order that arrays of two have here.
    pub const BOTH: [Self; 2] = [Self::A, Self::B];

    /// The driver's port.
    pub const fn port(self) -> Port {
        Port::new(self as u8)
    }

    pub(crate) const fn other(self) -> Self {
        match self {
            Self::A => Self::B,
            Self::B => Self::A,
        }
    }

    #[inline]
    pub(crate) fn pick<T>(self, [a, b]: [T; 2]) -> T {
        match self {
            Self::A => a,
            Self::B => b,
        }
    }
}

/// Frames through one port. On A and B, only those with a trailer or tag count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Traffic {
    /// Frames that left the LRE.
    pub transmitted: u32,
    /// Frames that entered it.
    pub received: u32,
    /// Frames whose trailer named the other LAN.
    pub wrong_lan: u32,
}

/// Event counts, which wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Ports A, B and C. Port C is the interlink of a RedBox, and otherwise the host.
    pub traffic: [Traffic; 3],
    /// How often the warning of each LAN was raised.
    pub warnings: [u32; 2],
    /// Frames that were cut short or came from a group address, and unreadable supervision frames.
    pub malformed: u32,
    /// Copies dropped because a port was busy and its backlog full.
    pub overflowed: u32,
    /// Copies dropped as too long for a port, or for the host's buffer.
    pub too_long: u32,
    /// Frames from the interlink dropped in the silence after power-up.
    pub too_early: u32,
    /// Times that the nodes table or the proxy table had no room for a station.
    pub table_full: u32,
}

/// A copy of an LRE's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// The silence after power-up is over.
    pub sending: bool,
    /// For each LAN: traffic or a node is heard only on the other, or the cables are swapped.
    pub warnings: [bool; 2],
}

/// Whether something last seen at `seen` counts as active.
pub(crate) fn is_recent(seen: Option<Instant>, now: Instant) -> bool {
    seen.is_some_and(|at| now - at <= Duration::from_secs(3))
}

/// The evidence about one LAN.
#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Health {
    pub(crate) heard_at: Option<Instant>,
    pub(crate) wrong_at: Option<Instant>,
    pub(crate) warning: bool,
}

impl Health {
    /// `missing` says that something is heard on the other LAN alone.
    pub(crate) fn review(&mut self, now: Instant, lan: Lan, missing: bool, raised: &mut u32) {
        let warning = missing || is_recent(self.wrong_at, now);
        if core::mem::replace(&mut self.warning, warning) != warning {
            log!(info, "warning for LAN {}: {}", lan, warning);
            if warning {
                count(raised);
            }
        }
    }
}
