//! Scheduling a ControlNet link, and running it from its Keepers.
//!
//! ```
//! use iec61158_hal::Duration;
//! use iec61158_sim::keeper::{Demand, Plan, Plant, Tool};
//! use iec61158_type2::MacId;
//!
//! let [one, two] = [1, 2].map(|id| MacId::new(id).unwrap());
//! let plan = (Plan::new().with_keeper(one).with_node(two))
//!     .with_connection(Demand::new(two, one, 32, Duration::from_millis(10)));
//! let timetable = plan.schedule()?;
//!
//! let mut plant = Plant::new(&plan, 1)?;
//! Tool::at(two).download(&mut plant, &timetable)?;
//! plant.run_for(Duration::from_secs(1));
//! assert!(plant.deliveries(0).count > 90);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod firmware;
mod plan;
mod plant;
mod run;
mod table;
mod tool;

pub use firmware::Deliveries;
pub use plan::{Demand, Plan, Timetable};
pub use plant::Plant;
pub use run::run;
pub use tool::{Failure, Tool};
