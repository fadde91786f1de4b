//! Virtual time, mock PHYs and faults for testing IEC 61158 devices on a host.

#![forbid(unsafe_code)]

#[cfg(feature = "dlr")]
pub mod dlr;
#[cfg(feature = "pnet")]
pub mod pnet;
#[cfg(feature = "type17")]
pub mod type17;
#[cfg(feature = "type2")]
pub mod type2;
#[cfg(feature = "type22")]
pub mod type22;
#[cfg(feature = "type8")]
pub mod type8;
