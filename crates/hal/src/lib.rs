//! What a board supplies to the IEC 61158 data links: one small trait for each medium, and the
//! types that those traits speak in.
//!
//! Every trait is usable as `dyn`, is implemented for `&mut T`, and never blocks. No trait reads a
//! clock: the firmware passes an [`Instant`] to each call of a machine.
//!
//! ```
//! use iec61158_hal::{Duration, Instant};
//!
//! let boot = Instant::ZERO;
//! let deadline = boot + Duration::from_millis(200);
//! assert_eq!(deadline.as_nanos(), 200_000_000);
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

pub mod mac;
pub mod serial9;
pub mod shift_ring;
pub mod store;
pub mod switch;
pub mod token_bus;
pub mod udp;

mod address;
mod time;

pub use address::{Dscp, MacAddress};
pub use mac::{LinkState, Mac, Port};
pub use serial9::Serial9;
pub use shift_ring::ShiftRing;
pub use store::Store;
pub use switch::Switch;
pub use time::{Duration, Instant};
pub use token_bus::TokenBusPhy;
pub use udp::Udp;
