//! Type 22 (SafetyNET p) in virtual time: lines, a switched network, and gateways between them.
//!
//! ```
//! use iec61158_hal::Instant;
//! use iec61158_sim::type22::LinePlan;
//!
//! let mut plant = LinePlan::new(8).build(1)?;
//! plant.run_until(Instant::from_millis(20));
//!
//! let status = plant.device(0).root().unwrap().status();
//! assert!(status.is_up && status.round_trip.unwrap().as_nanos() < 62_500);
//! # Ok::<(), iec61158_core::ConfigError>(())
//! ```

mod device;
mod medium;
mod plan;
mod plant;
mod run;

pub use device::{Device, Machine};
pub use medium::{Fate, Forwarding, Hop, Timing};
pub use plan::{LinePlan, StationPlan};
pub use plant::Plant;
pub use run::{run_line, run_network};
