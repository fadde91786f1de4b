//! Type 8 masters and slaves against each other on the simulated ring.

mod bit_errors;
mod channel;
mod discovery;
mod faults;
mod rig;
mod services;
mod spi;
mod timing;
mod turmoil;
