//! The variables of DLM-SET-VALUE and DLM-GET-VALUE.
//!
//! **Our reading**: IEC 61158-3-8:2007 5.5.3 and 5.5.4 leave the variables to another part, so
//! these are the settings of this crate.

use crate::{DeviceCode, Failure};
use core::fmt;
use iec61158_core::ConfigError;
use iec61158_hal::Duration;

/// The name of a variable. Those of the master are described at [`master::Config`].
///
/// [`master::Config`]: crate::master::Config
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Variable {
    /// Master, a number, read only: bits a second.
    BitRate,
    /// Master, a time.
    CycleTime,
    /// Master, a time.
    Pause,
    /// Master, a time.
    ReturnMargin,
    /// Master, a time.
    RetryInterval,
    /// Master, a number.
    ErrorLimit,
    /// Slave, a code. Changing it resets the slave.
    DeviceCode,
    /// Slave, a flag that the master is told of: a fault in the slave's peripherals.
    ModuleError,
}

/// The value of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Value {
    /// A time.
    Time(Duration),
    /// A number.
    Number(u32),
    /// A flag.
    Flag(bool),
    /// A device code.
    Code(DeviceCode),
}

/// Why a variable was not read or set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ValueError {
    /// NOK: a master was asked for a slave's variable, or the reverse.
    NoSuchVariable,
    /// NOK: the variable cannot take that value.
    Refused(ConfigError),
    /// IV: the value is of another kind than the variable.
    WrongKind,
}

impl ValueError {
    /// The standard's status value.
    pub const fn status(&self) -> Failure {
        match self {
            Self::WrongKind => Failure::Iv,
            _ => Failure::Nok,
        }
    }
}

impl fmt::Display for ValueError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoSuchVariable => f.write_str("this kind of device has no such variable"),
            Self::Refused(error) => error.fmt(f),
            Self::WrongKind => f.write_str("the value is of the wrong kind for the variable"),
        }
    }
}

impl core::error::Error for ValueError {}
