//! Why a service failed: the cause, and the status value that the standard gives it.
//!
//! **From the standard**: IEC 61158-3-8:2007 4.3.1.2.3, 4.3.4.2.4 and 5.5.

use crate::{DeviceCode, Position, Segment};
use core::fmt;

/// A status value of the standard other than OK, which is `Ok` here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Failure {
    /// IV: an invalid request or, from a configuration service, no ID cycle could be run.
    Iv,
    /// NOK: a management service failed.
    Nok,
    /// RR: the peer lacks resources.
    Rr,
    /// LR: this end lacks resources.
    Lr,
    /// NA: no plausible acknowledgement.
    Na,
    /// DS: not synchronized.
    Ds,
}

/// Why a request is invalid (status IV).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Invalid {
    /// The active configuration has no such position.
    NoSuchDevice(Position),
    /// The slave has no process data in that direction.
    NoBuffer,
    /// The slave has no parameter channel.
    NoChannel,
    /// The data, or the room given for them, have the wrong size.
    Length {
        /// Octets that the buffer or message has.
        expected: usize,
        /// Octets that were given.
        given: usize,
    },
    /// The buffer ends in the middle of an octet, and bits past its end are set.
    SpareBits,
    /// A message must have 1 to 246 octets. It has this many.
    MessageLength(usize),
    /// The master's own interface cannot be switched off.
    FirstSegment,
}

impl fmt::Display for Invalid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoSuchDevice(device) => write!(f, "{device} is not in the active configuration"),
            Self::NoBuffer => f.write_str("the device has no process data in that direction"),
            Self::NoChannel => f.write_str("the device has no parameter channel"),
            Self::Length { expected, given } => {
                write!(f, "{given} octets given where {expected} are needed")
            }
            Self::SpareBits => f.write_str("the high four bits of the last octet must be zero"),
            Self::MessageLength(len) => write!(f, "a message has 1 to 246 octets, not {len}"),
            Self::FirstSegment => f.write_str("the first segment cannot be switched off"),
        }
    }
}

impl core::error::Error for Invalid {}

/// Why DL-DATA failed. Only after [`NoAcknowledgement`](Self::NoAcknowledgement) can the message
/// have arrived.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DataError {
    /// RR: the peer's queue is too full of messages that its user has not taken.
    RemoteResources,
    /// LR: this end's queue is full.
    LocalResources,
    /// NA: the peer stopped answering, or answered nonsense, while the message was under way.
    NoAcknowledgement,
    /// DS: the two ends are not synchronized.
    NotSynchronized,
    /// IV.
    Invalid(Invalid),
}

impl DataError {
    /// The standard's status value.
    pub const fn status(&self) -> Failure {
        match self {
            Self::RemoteResources => Failure::Rr,
            Self::LocalResources => Failure::Lr,
            Self::NoAcknowledgement => Failure::Na,
            Self::NotSynchronized => Failure::Ds,
            Self::Invalid(_) => Failure::Iv,
        }
    }
}

impl From<Invalid> for DataError {
    fn from(invalid: Invalid) -> Self {
        Self::Invalid(invalid)
    }
}

impl fmt::Display for DataError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::RemoteResources => "the peer's queue is full",
            Self::LocalResources => "the queue of 8 requests or 256 octets is full",
            Self::NoAcknowledgement => "the peer did not acknowledge the message",
            Self::NotSynchronized => "the parameter channel is not synchronized",
            Self::Invalid(invalid) => return invalid.fmt(f),
        })
    }
}

impl core::error::Error for DataError {}

/// How a ring differs from a configuration. A slave on the wrong level shows as one that is
/// missing or extra.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Difference {
    /// Another kind of slave is in this place.
    Code {
        /// The place.
        device: Position,
        /// The code in the configuration.
        expected: DeviceCode,
        /// The code in the ring.
        found: DeviceCode,
    },
    /// No slave answers on this segment.
    Missing(Segment),
    /// A slave answers on this segment, where the configuration has none.
    Extra(Segment),
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Code { device, expected, found } => {
                write!(f, "{device} has code {found}, not {expected}")
            }
            Self::Missing(segment) => write!(f, "nothing answers on {segment}"),
            Self::Extra(segment) => write!(f, "{segment} is not in the configuration"),
        }
    }
}

/// What a ring has too much of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Limit {
    /// Slaves: more than this, which is [`MAX_DEVICES`](crate::MAX_DEVICES) or the slots lent.
    Devices(u16),
    /// More than [`MAX_LEVELS`](crate::MAX_LEVELS).
    Levels,
    /// More than [`MAX_BUS_TERMINALS`](crate::MAX_BUS_TERMINALS).
    BusTerminals,
    /// More than [`MAX_RING_OCTETS`](crate::MAX_RING_OCTETS).
    Width,
    /// Parameter channels: more than this, which is [`MAX_CHANNELS`](crate::MAX_CHANNELS) or the
    /// channels lent.
    Channels(u16),
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Devices(most) => write!(f, "{most} devices"),
            Self::Levels => write!(f, "{} levels", crate::MAX_LEVELS),
            Self::BusTerminals => write!(f, "{} bus terminals", crate::MAX_BUS_TERMINALS),
            Self::Width => write!(f, "{} octets in the ring", crate::MAX_RING_OCTETS),
            Self::Channels(most) => write!(f, "{most} parameter channels"),
        }
    }
}

/// Why a configuration was not read or set: the standard's additional information.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RingError {
    /// No ID cycle could be run, even with the first slave alone.
    NoRing,
    /// ID cycles failed as soon as this segment was connected.
    Segment(Segment),
    /// The ring changed or stopped working while it was being connected.
    Unstable,
    /// The first difference, in ring order, from the configuration asked for.
    Difference(Difference),
    /// This slave is the first past a limit.
    Limit(Position, Limit),
    /// This slave's code has no valid width.
    ReservedCode(Position, DeviceCode),
    /// The list does not start on level 0, or goes down by more than one level here.
    LevelSkipped(Position),
    /// There is no configuration, or the list is empty.
    Empty,
    /// An earlier request is not yet confirmed, or a message that arrived has not been taken.
    Busy,
    /// DLM-RESET ended the request.
    Reset,
}

impl RingError {
    /// The standard's status value.
    pub const fn status(&self) -> Failure {
        match self {
            Self::NoRing => Failure::Iv,
            _ => Failure::Nok,
        }
    }
}

impl fmt::Display for RingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoRing => f.write_str("no ID cycle comes back from the first device"),
            Self::Segment(segment) => write!(f, "ID cycles fail with {segment} connected"),
            Self::Unstable => f.write_str("the ring changed while it was being connected"),
            Self::Difference(difference) => difference.fmt(f),
            Self::Limit(device, limit) => write!(f, "{device} is past the limit of {limit}"),
            Self::ReservedCode(device, code) => write!(f, "{device} has the reserved code {code}"),
            Self::LevelSkipped(device) => write!(f, "{device} skips a level"),
            Self::Empty => f.write_str("the configuration is empty"),
            Self::Busy => f.write_str("a confirmation or a message is still outstanding"),
            Self::Reset => f.write_str("the master was reset"),
        }
    }
}

impl core::error::Error for RingError {}
