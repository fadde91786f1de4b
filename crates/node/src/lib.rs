//! Finished IEC 61158 devices: the machines of one data link wired together behind one `poll`.
//! Each is behind the feature of its name. Firmware, the simulator and the program on Linux all
//! run this same code.
//!
//! With the feature `ethernet-ip`, here on the simulator's mocks in place of a board's drivers:
//!
//! ```
//! use iec61158_cip::Identity;
//! use iec61158_hal::Instant;
//! use iec61158_net::{Addressing, Ipv4Config};
//! use iec61158_node::ethernet_ip::{Config, Device, Event, Storage};
//!
//! # let network = iec61158_sim::ethernet::Ethernet::new(1);
//! # let (mut mac, _) = network.add_host([2, 0, 0, 0, 0, 7].into(), network.add_switch());
//! # let mut store = iec61158_sim::MockStore::new();
//! let address = [192, 0, 2, 7].into();
//! let config = Config::new(Identity::new("Valves"), Addressing::Static(Ipv4Config::new(address, 24)));
//! let mut storage = Storage::<4>::new();
//! let mut device = Device::new(config, &mut [], &mut storage, &mut mac, &mut store)?;
//!
//! let mut now = Instant::ZERO;
//! while device.poll_event() != Some(Event::Online(address)) {
//!     now = now.max(device.poll_at().unwrap()); // firmware sleeps until then, or until a frame
//!     device.poll(now, &mut mac, &mut store, &mut []);
//! }
//! assert!(now <= Instant::from_secs(1));
//! # Ok::<(), iec61158_core::ConfigError>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

#[cfg(feature = "devicenet")]
pub mod devicenet;
#[cfg(feature = "dlr")]
pub mod dlr;
#[cfg(feature = "ethernet-ip")]
pub mod ethernet_ip;
#[cfg(feature = "keeper")]
pub mod keeper;
#[cfg(feature = "pnet")]
pub mod pnet;
#[cfg(feature = "prp")]
pub mod prp;
#[cfg(feature = "type17")]
pub mod type17;
#[cfg(feature = "type2")]
pub mod type2;
#[cfg(feature = "type22")]
pub mod type22;
#[cfg(feature = "type8")]
pub mod type8;

mod indicator;
#[cfg(any(feature = "devicenet", feature = "ethernet-ip", feature = "keeper"))]
mod store_times;

pub use indicator::{Indication, Indicator};
