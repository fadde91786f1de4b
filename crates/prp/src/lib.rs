//! PRP and HSR, the seamless redundancy of IEC 62439-3, as IEC 61158-4-2:2023 uses it.
//!
//! An [`Lre`], or link redundancy entity, sends each frame on two ports and passes up the first
//! copy that arrives. [`Lre::attach`] shows the result as an ordinary
//! [`Mac`](iec61158_hal::Mac), so whatever runs on one port runs on two unchanged.
//!
//! ```
//! use iec61158_hal::{Instant, Mac};
//! use iec61158_prp::{Config, FrameSlot, Lre, NodeSlot, RecordSlot, Role};
//!
//! # fn run(driver: &mut dyn Mac, now: Instant) -> Result<(), iec61158_core::ConfigError> {
//! let (mut records, mut nodes) = ([RecordSlot::EMPTY; 256], [NodeSlot::EMPTY; 64]);
//! let mut backlog = [FrameSlot::EMPTY; 4];
//! let mut lre = Lre::new(Config::new(Role::HsrNode), driver, &mut records, &mut nodes, &mut backlog)?;
//!
//! // At `lre.poll_at()`, and whenever a frame has arrived:
//! let (mut mac, mut frame) = (lre.attach(now, driver), [0; 1524]);
//! while let Some(received) = mac.receive(&mut frame) {
//!     // Each frame comes once, without its tag.
//! }
//! # Ok(()) }
//! ```
//!
//! Labels: the frames and the roles [`Role::PrpNode`] and [`Role::HsrNode`] in mode h are
//! peer-tested. The other modes and the RedBoxes are our reading, since IEC 62439-3 was not at
//! hand. The 2010 forms of both protocols, and time stamp corrections for PTP, are not covered.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

pub mod wire;

mod config;
mod duplicates;
mod lre;
mod nodes;
mod ports;
mod status;

pub use config::{Config, HsrMode, Role};
pub use duplicates::{DuplicateCounters, DuplicateTable, RecordSlot};
pub use lre::{Attached, Lre};
pub use nodes::{Node, NodeKind, NodeSlot};
pub use ports::FrameSlot;
pub use status::{Counters, Lan, Status, Traffic};
