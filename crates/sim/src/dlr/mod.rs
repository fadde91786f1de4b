//! A Device Level Ring of real ring nodes on software switches and the mock Ethernet.
//!
//! Nodes and links count from 1. Link k joins ring port 1 of node k to ring port 2 of the next.
//!
//! | The model | Default |
//! |---|---|
//! | Serialization, with preamble, check sequence and gap | 100 Mbit/s |
//! | From a frame's last bit until a node has forwarded it or acted on it | 5 µs |
//! | Cable | 1 µs |
//! | Time for both ends to notice that a link has gone or come | 1 ms |
//! | Frames that a port takes ahead of the one on the wire | none |
//! | Other traffic | [`Background::MODERATE`] |
//!
//! ```
//! use iec61158_dlr::{NodeState, SupervisorConfig};
//! use iec61158_hal::Duration;
//! use iec61158_sim::dlr::{Link, RingBuilder};
//!
//! let supervisor = SupervisorConfig::new().with_enabled(true);
//! let mut ring = RingBuilder::new(5).with_supervisor(1, supervisor).build()?;
//! ring.run_for(Duration::from_millis(10));
//! assert_eq!(ring.node(4).status().state, NodeState::Normal);
//!
//! ring.set_link(2, Link::Cut);
//! ring.run_for(Duration::from_millis(3));
//! assert_eq!(ring.fault_location(1), [Some(2), Some(3)]);
//! # Ok::<(), iec61158_core::ConfigError>(())
//! ```

mod board;
mod builder;
mod network;
mod run;
mod traffic;

pub use board::Background;
pub use builder::RingBuilder;
pub use network::{Link, RingNetwork};
pub use run::run;
pub use traffic::{Flow, FlowId, Resumption};
