//! Type 8 masters and slaves against each other on the simulated ring.

mod bit_errors;
mod channel;
mod discovery;
mod faults;
mod rig;
#[path = "../common/seeds.rs"]
mod seeds;
mod services;
mod slave;
mod spi;
mod timing;
mod turmoil;
