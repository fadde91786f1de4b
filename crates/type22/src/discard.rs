//! Why frames are dropped.

use core::fmt;
use iec61158_core::DecodeError;

/// Why a frame was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Discard {
    /// It does not decode.
    Malformed(DecodeError),
    /// Its check sequence failed, here or upstream, or its data section does not add up.
    Damaged,
    /// Its length or frame counter is not what the line was configured for.
    WrongLayout,
    /// It is late, or has been seen before.
    OutOfOrder,
    /// Its sender has no business sending it.
    Stranger,
    /// It has no meaning in this role or state.
    Unexpected,
    /// Its protocol version is not 1.
    UnknownVersion,
    /// It is a configuration that cannot work.
    Refused,
    /// It did not fit a buffer or table, or came faster than the rate limit allows.
    NoRoom,
}

impl fmt::Display for Discard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Malformed(error) => return error.fmt(f),
            Self::Damaged => "damaged on the way",
            Self::WrongLayout => "not of the configured size or number",
            Self::OutOfOrder => "late or repeated",
            Self::Stranger => "from the wrong station",
            Self::Unexpected => "not expected in this role or state",
            Self::UnknownVersion => "of an unknown version",
            Self::Refused => "a configuration that cannot work",
            Self::NoRoom => "no room in a buffer or table",
        })
    }
}

impl core::error::Error for Discard {}
