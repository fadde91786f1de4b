//! A Type 8 ring whose every bit is shifted through the real slaves.
//!
//! ```
//! use iec61158_hal::Duration;
//! use iec61158_sim::type8::Ring;
//! use iec61158_type8::master::{BitRate, Config};
//! use iec61158_type8::{Device, DeviceCode, Level, Position};
//!
//! let lamps = Device::new(DeviceCode::from_word(0x0901), Level(0));
//! let mut ring = Ring::new(Config::new(BitRate::Kbit500), &[lamps; 3])?;
//! assert!(ring.run_until(Duration::from_secs(1), |ring| ring.master().status().online == 3));
//!
//! ring.master_mut().put(Position(2), &[0x81]).unwrap();
//! ring.run_for(Duration::from_millis(2));
//! let mut outputs = [0];
//! ring.slave(Position(2)).get(&mut outputs).unwrap();
//! assert_eq!(outputs, [0x81]);
//! # Ok::<(), iec61158_core::ConfigError>(())
//! ```

mod port;
mod record;
mod ring;
mod run;
mod wire;

pub use record::RecordHeader;
pub use ring::{Polled, Ring};
pub use run::run;
