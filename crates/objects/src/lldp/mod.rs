//! The LLDP Management (7.14) and LLDP Data Table (7.15) objects, over a live `Agent`.
//!
//! They are **from the standard**, and **peer-tested** with pycomm3 on what lldpd announces.
//! `iec61158-node` has them in its Ethernet device. With another IP stack, pass those of
//! [`Management::with_objects`] to the router, and drive the agent yourself.

mod data_table;
mod management;
mod settings;

pub use management::Management;

use iec61158_cip::ClassId;
use iec61158_hal::Instant;

/// The class of the LLDP Management object.
pub const MANAGEMENT: ClassId = ClassId(0x109);

/// The class of the LLDP Data Table object.
pub const DATA_TABLE: ClassId = ClassId(0x10A);

/// sysUpTime at `at`: hundredths of a second since `start`, which wrap after 497 days.
fn up_time(start: Instant, at: Instant) -> u32 {
    ((at - start).as_nanos() / 10_000_000) as u32
}
