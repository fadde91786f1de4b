//! PRP LANs and HSR rings on the mock Ethernet.
//!
//! ```
//! use iec61158_hal::{Duration, MacAddress};
//! use iec61158_prp::{Config, Lan, Role};
//! use iec61158_sim::ethernet::{Cable, CableState};
//! use iec61158_sim::prp::Network;
//!
//! let mut ring = Network::ring(1, Config::new(Role::HsrNode), 4, Cable::default())?;
//! ring.run(Duration::from_secs(1));
//! ring.ethernet.set_state(ring.cable(1, Lan::B), CableState::Cut);
//! ring.node(1).send(MacAddress::BROADCAST, b"seamless").expect("one port is left");
//! ring.run(Duration::from_millis(1));
//! assert_eq!(ring.node(2).received.len(), 1);
//! # Ok::<(), iec61158_core::ConfigError>(())
//! ```

mod network;
mod run;

pub use network::{Network, SimulatedNode};
pub use run::{run_hsr, run_prp};
