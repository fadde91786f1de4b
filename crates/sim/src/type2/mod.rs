//! ControlNet: a 5 Mbit/s bus with delay, drift, collisions and noise, and real nodes on it.
//!
//! ```
//! use iec61158_hal::Duration;
//! use iec61158_sim::type2::{Idle, Network, Site};
//! use iec61158_type2::{Attachment, Config, MacId};
//!
//! let mut network = Network::new(1);
//! let taps = [(1, 0), (2, 4_110)].map(|(id, nanos)| {
//!     let tap = network.bus().add_tap(Site::at(Duration::from_nanos(nanos)));
//!     network.power_up(tap, &Config::new(MacId::new(id).unwrap()), Idle).unwrap();
//!     tap
//! });
//! network.run_for(Duration::from_secs(4));
//! assert_eq!(network.station(taps[1]).status().attachment, Attachment::Attached);
//! ```

mod bus;
pub(crate) mod clock;
mod medium;
mod network;
mod phy;
mod run;
mod topology;

pub use bus::{Bus, Device};
pub use network::{Idle, Network};
pub use run::run;
pub use topology::{Site, Tap};
