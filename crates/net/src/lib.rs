//! Ethernet framing, IPv4 on smoltcp, DHCP and BOOTP for the IEC 61158 data links.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

pub mod link;
#[cfg(feature = "udp")]
pub mod udp;

mod marking;

pub use link::Link;
pub use marking::Marking;
