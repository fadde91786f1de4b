//! Devices on a Device Level Ring.
//!
//! [`poll`] runs one or more [`Ring`]s on a [`Switch`](iec61158_hal::switch::Switch), and shows
//! the rest of the firmware an ordinary [`Mac`](iec61158_hal::Mac) that never sees a DLR frame.

mod ring;

pub use ring::{Ring, poll};
