//! Type 17 (Vnet/IP) end nodes on smoltcp, joined by two switched mock Ethernets.

mod network;
mod scenario;

pub use network::{Network, storage};
pub use scenario::run;
