//! Finished IEC 61158 devices, each behind one poll.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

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
