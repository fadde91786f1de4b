//! Device Level Ring (DLR) for IEC 61158 Type 2 devices: IEC 61158-4-2:2023 clause 10.
//!
//! A [`RingNode`] runs one pair of ring ports, as a beacon-based or announce-based node. Lend it a
//! [`Supervisor`] or a [`Gateway`] to add those roles. It tells a switch what to do through a
//! [`SwitchPlan`]; [`switch`] has one in software for boards without a chip. [`wire`] has the frames.
//!
//! The text of the standard was at hand only up to 10.6.2.7. The rest is rebuilt from public
//! implementations, and no other vendor's device has been on a ring with this code. Each module
//! says what it rests on.
//!
//! ```
//! use iec61158_dlr::wire::Participant;
//! use iec61158_dlr::{NodeState, RingConfig, RingNode, Supervisor, SupervisorConfig};
//! use iec61158_hal::mac::Egress;
//! use iec61158_hal::{Instant, LinkState, MacAddress, Port};
//!
//! let mut supervisor = Supervisor::new(SupervisorConfig::new().with_enabled(true))?;
//! let mut participants = [Participant::NONE; 50];
//! let mut ring = RingNode::new(RingConfig::new(MacAddress::new([2, 0, 0, 0, 0, 1])))?
//!     .with_supervisor(&mut supervisor, &mut participants)?;
//!
//! let now = Instant::ZERO;
//! ring.handle_link(now, Port::FIRST, LinkState::Up);
//! ring.handle_link(now, Port::SECOND, LinkState::Up);
//! ring.handle_timeout(now);
//!
//! // The smallest ring is a cable from one port to the other.
//! let mut buffer = [0; 60];
//! while let Some(sent) = ring.poll_transmit(now, &mut buffer) {
//!     let far = if sent.egress == Egress::Port(Port::FIRST) { Port::SECOND } else { Port::FIRST };
//!     ring.handle_frame(now, far, &mut buffer, sent.len);
//! }
//! assert_eq!(ring.status().state, NodeState::Normal);
//! assert!(ring.switch_plan().blocked().contains(Port::SECOND));
//! # Ok::<(), iec61158_core::ConfigError>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

pub mod switch;
pub mod wire;

mod check;
mod config;
mod follower;
mod gateway;
mod node;
mod plan;
mod sign_on;
mod station;
mod status;
mod supervisor;

pub use config::{GatewayConfig, NodeKind, RingConfig, SupervisorConfig};
pub use gateway::Gateway;
pub use node::{RingNode, Transmit};
pub use plan::SwitchPlan;
pub use status::{
    CommandError, Counters, Event, GatewayRole, GatewayStatus, Leader, NetworkStatus, NodeState,
    Status, SupervisorRole, SupervisorStatus,
};
pub use supervisor::Supervisor;

const _: () = assert!(size_of::<RingNode<'_>>() < 256);
