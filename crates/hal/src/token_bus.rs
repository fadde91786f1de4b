//! The ControlNet medium: timed transmission and carrier on channels A and B.
//!
//! The stack decides who may talk and when. The PHY stamps what it hears with the firmware's
//! clock, and starts each transmission at the time that it is given.

use crate::{Duration, Instant};
use core::ops::{BitAnd, BitOr, Sub};

/// The longest DLPDU that crosses [`TokenBusPhy`]: the source MAC ID, 510 octets of Lpackets and
/// the frame check sequence.
pub const MAX_DLPDU_LEN: usize = 513;

/// The time that an octet takes at 5 Mbit/s.
pub const OCTET_TIME: Duration = Duration::from_nanos(1_600);

/// The time on the medium of a DLPDU of `len` octets, with its preamble and delimiters.
pub const fn time_on_medium(len: usize) -> Duration {
    Duration::from_nanos((len as u64).saturating_add(4).saturating_mul(OCTET_TIME.as_nanos()))
}

/// A ControlNet transceiver with its framer.
///
/// Octets run from the source MAC ID to the end of the frame check sequence. The PHY adds and
/// removes the preamble and the delimiters. Its bit clock and the firmware's clock must come from
/// one crystal, good to 150 ppm.
///
/// A node with a network access port repeats between that port and channels A and B in hardware.
///
/// No method blocks. The firmware polls the stack as soon as a [`Report`] waits.
pub trait TokenBusPhy {
    /// Takes the oldest waiting report. The octets of a [`Burst`] go to the start of `buffer`.
    ///
    /// The node's own transmissions are not echoed.
    fn report(&mut self, buffer: &mut [u8; MAX_DLPDU_LEN]) -> Option<Report>;

    /// What is on the medium now.
    fn carrier(&mut self) -> Carrier;

    /// Sends a copy of `octets` as `transmission` says.
    ///
    /// Each call is answered by exactly one [`Report::Sent`], and the stack waits for that before
    /// it calls again.
    fn transmit(&mut self, transmission: Transmission, octets: &[u8]);
}

impl<T: TokenBusPhy + ?Sized> TokenBusPhy for &mut T {
    fn report(&mut self, buffer: &mut [u8; MAX_DLPDU_LEN]) -> Option<Report> {
        T::report(self, buffer)
    }
    fn carrier(&mut self) -> Carrier {
        T::carrier(self)
    }
    fn transmit(&mut self, transmission: Transmission, octets: &[u8]) {
        T::transmit(self, transmission, octets);
    }
}

/// A set of a node's connectors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Channels(u8);

impl Channels {
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// Channel A, the only one of a link that is not redundant.
    pub const A: Self = Self(1);
    /// Channel B.
    pub const B: Self = Self(2);
    /// Channels A and B.
    pub const REDUNDANT: Self = Self(3);
    /// The network access port.
    pub const ACCESS_PORT: Self = Self(4);

    /// Whether the set is empty.
    #[inline]
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether all of `other` is in the set.
    #[inline]
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether any of `other` is in the set.
    #[inline]
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Channels {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Channels {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Channels {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// What the PHY has to tell, in the order in which it happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Report {
    /// A channel has fallen silent.
    Burst(Burst),
    /// A call of [`TokenBusPhy::transmit`] is over.
    Sent(Outcome),
}

/// One unbroken signal, from gaining lock to losing it.
///
/// Each channel's burst is reported by itself. Bursts that are alike on several channels may be
/// reported as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Burst {
    /// Where it came in.
    pub channels: Channels,
    /// When its first symbol arrived.
    pub start: Instant,
    /// When its last symbol ended.
    pub end: Instant,
    /// What its delimiters were.
    pub framing: Framing,
    /// Whole octets after the start delimiter that are in the buffer.
    pub len: usize,
}

impl Burst {
    /// A burst with these fields.
    pub const fn new(
        channels: Channels,
        start: Instant,
        end: Instant,
        framing: Framing,
        len: usize,
    ) -> Self {
        Self { channels, start, end, framing, len }
    }
}

/// The delimiters of a burst (IEC 61158-4-2 4.4.3.6).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Framing {
    /// A start delimiter, whole octets and an end delimiter.
    Normal,
    /// The same, and the PHY has found the check sequence right, so the stack need not.
    Verified,
    /// A start delimiter, whole octets and a second start delimiter.
    Abort,
    /// A start delimiter and then anything else, or more than [`MAX_DLPDU_LEN`] octets.
    Invalid,
    /// No start delimiter.
    Noise,
}

/// The state of the receivers at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Carrier {
    /// The channels that are locked to a signal.
    pub signal: Channels,
    /// The channels that have seen a start delimiter, and nothing but data since.
    pub frame: Channels,
}

impl Carrier {
    /// Nothing on any channel.
    pub const SILENT: Self = Self::new(Channels::NONE, Channels::NONE);

    /// A state with these fields.
    pub const fn new(signal: Channels, frame: Channels) -> Self {
        Self { signal, frame }
    }
}

/// When and where a DLPDU leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmission {
    /// When the preamble starts. If that has passed, it starts at once.
    pub start: Instant,
    /// If the preamble cannot start by this time, the DLPDU is withheld.
    pub latest: Instant,
    /// Where it leaves.
    pub channels: Channels,
    /// `None` for a moderator DLPDU, which leaves whatever is on the medium. Any other is withheld
    /// if [`yields_to`](Self::yields_to) holds at any moment from the call until it starts.
    pub sense: Option<Channels>,
    /// The DLPDU is also withheld if, at the call, a burst that began after this time is waiting
    /// to be reported: the stack has then planned without knowing of it.
    pub known_until: Instant,
    /// Whether the PHY must put the check sequence in place of the last two octets. That is so only
    /// if the stack was configured for a PHY that does.
    pub needs_fcs: bool,
}

impl Transmission {
    /// A transmission that leaves whatever is on the medium.
    pub const fn new(start: Instant, latest: Instant, channels: Channels) -> Self {
        Self { start, latest, channels, sense: None, known_until: Instant::MAX, needs_fcs: false }
    }

    /// The same, but withheld if the medium is taken.
    pub const fn yielding(self, sense: Channels, known_until: Instant) -> Self {
        Self { sense: Some(sense), known_until, ..self }
    }

    /// Whether `carrier` stops this transmission: a frame on any of its channels does, and so does
    /// a signal on all that it senses. Noise on one channel of two therefore stops nothing.
    #[inline]
    pub fn yields_to(&self, carrier: Carrier) -> bool {
        self.sense.is_some_and(|sense| {
            carrier.frame.intersects(self.channels) || carrier.signal.contains(sense)
        })
    }
}

/// What came of a [`Transmission`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Outcome {
    /// All of it left.
    Complete {
        /// When the end delimiter ended.
        end: Instant,
    },
    /// The PHY could not go on, and sent the abort sequence.
    Aborted {
        /// When the abort sequence ended.
        end: Instant,
    },
    /// Nothing left.
    Withheld,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moderator_dlpdu_takes_40_microseconds() {
        assert_eq!(time_on_medium(21), Duration::from_micros(40));
    }

    #[test]
    fn only_a_frame_or_noise_on_every_sensed_channel_stops_a_transmission() {
        let (both, none) = (Channels::REDUNDANT, Channels::NONE);
        let moderator = Transmission::new(Instant::ZERO, Instant::ZERO, both);
        let data = moderator.yielding(both, Instant::ZERO);
        assert!(!data.yields_to(Carrier::SILENT));
        assert!(!data.yields_to(Carrier::new(Channels::A, none)));
        assert!(data.yields_to(Carrier::new(both, none)));
        assert!(data.yields_to(Carrier::new(Channels::B, Channels::B)));
        assert!(!moderator.yields_to(Carrier::new(both, both)));
    }
}
