//! The cables of a line.
//!
//! A line has a medium of its own because the mock Ethernet can neither pass a frame on before it
//! has ended nor hand over one that is damaged.

use crate::ethernet::CableState;
use crate::{Impairments, Rng};
use iec61158_hal::mac::{Egress, LinkMode, LinkStatus, MIN_FRAME_LEN, Received, TransmitError};
use iec61158_hal::{Duration, Instant, Mac, MacAddress, Port};

const PREAMBLE_AND_FCS: usize = 12;
const GAP: usize = 12;

/// When an ordinary device starts to pass a frame on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Forwarding {
    /// This long after the first bit, as the hardware of 4.4.1.1 does.
    CutThrough(Duration),
    /// This long after the last bit, as firmware on an ordinary controller does.
    StoreAndForward(Duration),
}

/// The speed of a line. The default is 100 Mbit/s on cables of 10 m, cut-through in 1 µs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    megabits: u32,
    pub(super) cable: Duration,
    pub(super) forwarding: Forwarding,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            megabits: 100,
            cable: Duration::from_nanos(50),
            forwarding: Forwarding::CutThrough(Duration::from_micros(1)),
        }
    }
}

impl Timing {
    /// Sets the bit rate. Less than 1 counts as 1.
    pub fn with_megabits(mut self, megabits: u32) -> Self {
        self.megabits = megabits.max(1);
        self
    }

    /// Sets the time that a bit takes along one cable.
    pub const fn with_cable_delay(mut self, delay: Duration) -> Self {
        self.cable = delay;
        self
    }

    /// Sets how ordinary devices pass frames on.
    pub const fn with_forwarding(mut self, forwarding: Forwarding) -> Self {
        self.forwarding = forwarding;
        self
    }

    fn octets(&self, count: usize) -> Duration {
        Duration::from_nanos(count as u64 * 8_000 / u64::from(self.megabits))
    }

    /// From the first bit of a frame of `len` octets to its last.
    pub(super) fn length(&self, len: usize) -> Duration {
        self.octets(len.max(MIN_FRAME_LEN) + PREAMBLE_AND_FCS)
    }

    /// From its first bit to that of the next frame.
    pub(super) fn slot(&self, len: usize) -> Duration {
        self.length(len) + self.octets(GAP)
    }

    /// From its first bit entering an ordinary device to the same bit leaving.
    pub(super) fn residence(&self, len: usize) -> Duration {
        match self.forwarding {
            Forwarding::CutThrough(delay) => delay,
            Forwarding::StoreAndForward(delay) => self.length(len) + delay,
        }
    }

    pub(super) fn link(&self) -> LinkStatus {
        LinkStatus::up(LinkMode { megabits: self.megabits, ..LinkMode::FULL_100 })
    }
}

/// A frame that is about to cross one cable of a line.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Hop<'a> {
    /// When it was sent.
    pub at: Instant,
    /// The device that sends it.
    pub from: usize,
    /// The device at the other end.
    pub to: usize,
    /// The frame.
    pub frame: &'a [u8],
}

/// What befalls a [`Hop`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// Nothing but what chance brings.
    Arrives,
    /// It vanishes.
    Lost,
    /// It is late by this much.
    Late(Duration),
    /// It arrives, and again this much later.
    Repeated(Duration),
    /// The octet at this offset is inverted, and the check sequence fails.
    Damaged(usize),
}

impl Fate {
    pub(super) fn by_chance(
        rng: &mut Rng,
        impairments: &Impairments,
        timing: &Timing,
        len: usize,
    ) -> Self {
        if rng.chance(impairments.loss) {
            Self::Lost
        } else if rng.chance(impairments.corruption) {
            Self::Damaged(rng.index(len))
        } else if rng.chance(impairments.duplication) {
            Self::Repeated(timing.slot(len))
        } else if impairments.jitter > Duration::ZERO {
            Self::Late(rng.up_to(impairments.jitter))
        } else {
            Self::Arrives
        }
    }
}

/// One direction of a cable, seen from the port that sends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wire {
    pub(super) to: usize,
    pub(super) to_port: Port,
    pub(super) state: CableState,
    pub(super) free_at: Instant,
}

/// A line's controller for the length of one poll.
#[derive(Debug)]
pub(super) struct LineMac {
    pub(super) address: MacAddress,
    pub(super) links: [LinkStatus; 2],
    pub(super) inbox: Option<(Received, Vec<u8>)>,
    pub(super) outbox: Vec<(Port, Vec<u8>)>,
}

impl LineMac {
    pub(super) const fn new(address: MacAddress, links: [LinkStatus; 2]) -> Self {
        Self { address, links, inbox: None, outbox: Vec::new() }
    }
}

impl Mac for LineMac {
    fn address(&self) -> MacAddress {
        self.address
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let (received, frame) = self.inbox.take()?;
        buffer.get_mut(..frame.len())?.copy_from_slice(&frame);
        Some(received)
    }

    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        assert!(frame.len() >= MIN_FRAME_LEN, "a frame of {} octets was not padded", frame.len());
        let mut outcome = Err(TransmitError::LinkDown);
        for port in [Port::FIRST, Port::SECOND] {
            if self.link(port) != LinkStatus::DOWN
                && [Egress::Any, Egress::Port(port)].contains(&egress)
            {
                self.outbox.push((port, frame.to_vec()));
                outcome = Ok(());
            }
        }
        outcome
    }

    fn link(&mut self, port: Port) -> LinkStatus {
        self.links.get(usize::from(port.index())).copied().unwrap_or(LinkStatus::DOWN)
    }

    fn port_count(&self) -> u8 {
        2
    }
}
