//! The errors that all crates of the family share.

use core::fmt;

/// Why octets are not a valid message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum DecodeError {
    /// The message ends inside a field.
    Truncated {
        /// Octets that the field takes.
        needed: usize,
        /// Octets that were left.
        available: usize,
    },
    /// Octets follow the last field.
    Trailing {
        /// How many.
        count: usize,
    },
    /// A field holds a value that it may not.
    Invalid {
        /// The field's name.
        field: &'static str,
        /// What it held.
        value: u32,
    },
    /// The check sequence does not match the message.
    CheckSequence,
}

impl DecodeError {
    /// Shorthand for [`DecodeError::Invalid`].
    #[inline]
    pub fn invalid(field: &'static str, value: impl Into<u32>) -> Self {
        Self::Invalid { field, value: value.into() }
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truncated { needed, available } => {
                write!(f, "cut short: {needed} octets needed, {available} left")
            }
            Self::Trailing { count } => write!(f, "{count} octets after the last field"),
            Self::Invalid { field, value } => write!(f, "invalid {field}: {value} ({value:#x})"),
            Self::CheckSequence => f.write_str("wrong check sequence"),
        }
    }
}

impl core::error::Error for DecodeError {}

/// A message does not fit the buffer that it was to be written to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BufferTooSmall {
    /// Octets that the message takes.
    pub needed: usize,
    /// Octets that the buffer has.
    pub available: usize,
}

impl fmt::Display for BufferTooSmall {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} octets do not fit a buffer of {}", self.needed, self.available)
    }
}

impl core::error::Error for BufferTooSmall {}

/// Why a configuration was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct ConfigError {
    /// The setting at fault.
    pub setting: &'static str,
    /// The rule that it breaks, with the limit if there is one.
    pub rule: &'static str,
}

impl ConfigError {
    /// An error that reads "`setting` `rule`", as in "port count must be 1 to 8".
    pub const fn new(setting: &'static str, rule: &'static str) -> Self {
        Self { setting, rule }
    }

    /// `Ok` if `holds`, and otherwise the error of [`ConfigError::new`].
    pub const fn unless(
        holds: bool,
        setting: &'static str,
        rule: &'static str,
    ) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::new(setting, rule)) }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.setting, self.rule)
    }
}

impl core::error::Error for ConfigError {}
