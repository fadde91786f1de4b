//! The IEC 61158 Type 22 (SafetyNET p) data link, after IEC 61158-4-22:2014.
//!
//! This is the data link alone. It is **not the safety layer** (IEC 61784-3-18), and it has not been
//! tried against another implementation.
//!
//! | Module | What |
//! |---|---|
//! | [`line`](mod@line) | RTFL: the root device and ordinary devices of a logical double line |
//! | [`network`] | RTFN: publish and subscribe, and the scan, on a switched network |
//! | [`gateway`] | A device that is on both |
//! | [`message`] | MSC-MTP: confirmed messages of any length, on either |
//! | [`wire`] | Every DLPDU |
//!
//! Each machine is made from a [`Station`], which holds what the application uses. Here a root
//! device brings up a line of one device and reads its packet:
//!
//! ```
//! use iec61158_hal::{Duration, Instant, MacAddress};
//! use iec61158_type22::line::*;
//! use iec61158_type22::message::{HandleRecord, MessageConfig, Messenger};
//! use iec61158_type22::{Consumed, DeviceAddress, PacketId, ProcessImage, Produced, Station};
//!
//! let (root_mac, sensor_mac) = (MacAddress::new([2, 0, 0, 0, 0, 1]), MacAddress::new([2, 0, 0, 0, 0, 2]));
//! let (level, cycle) = (PacketId::from(0x100), Duration::from_millis(1));
//!
//! let (mut value, mut records) = ([0; 2], [HandleRecord::EMPTY; 4]);
//! let mut produced = [Produced::new(level, &mut value)];
//! let image = ProcessImage::new(&mut produced, &mut [])?;
//! let messenger = Messenger::new(MessageConfig::new(), &mut [], &mut [], &mut records)?;
//! let station = Station::new(sensor_mac, image, messenger)?;
//! let mut sensor = OrdinaryDevice::new(OrdinaryConfig::new(), station)?;
//! sensor.station_mut().image_mut().write(level, &[0x12, 0x34])?;
//!
//! let (mut value, mut records) = ([0; 2], [HandleRecord::EMPTY; 4]);
//! let mut consumed = [Consumed::new(level, &mut value, cycle * 3)];
//! let image = ProcessImage::new(&mut [], &mut consumed)?;
//! let messenger = Messenger::new(MessageConfig::new(), &mut [], &mut [], &mut records)?;
//! let mut members = [Member::new(sensor_mac, DeviceAddress(2))];
//! let config = RootConfig::new(DeviceAddress(1), cycle, Layout::new(1, 32, 32));
//! let mut root = RootDevice::new(config, Station::new(root_mac, image, messenger)?, &mut members)?;
//!
//! let (mut now, mut frame, arrival) = (Instant::ZERO, [0; 1518], Arrival::new(None));
//! while !root.status().is_up {
//!     now = now.max(root.poll_at().unwrap());
//!     root.handle_timeout(now);
//!     while let Some(len) = root.poll_transmit(now, &mut frame) {
//!         if sensor.handle_frame(now, arrival, &mut frame[..len]) == Verdict::Forward {
//!             let _ = root.handle_frame(now, arrival, &mut frame[..len]);
//!         }
//!         while let Some(len) = sensor.poll_transmit(now, &mut frame) {
//!             let _ = root.handle_frame(now, arrival, &mut frame[..len]);
//!         }
//!     }
//! }
//! assert_eq!(root.station().image().read(now, level)?.data, [0x12, 0x34]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

pub mod gateway;
pub mod line;
pub mod message;
pub mod network;
pub mod wire;

mod clock;
mod discard;
mod event;
mod ids;
mod image;
mod signal;
mod station;
mod util;

pub use clock::Clock;
pub use discard::Discard;
pub use event::Event;
pub use ids::{DeviceAddress, PacketId, Priority, SyncId, SystemTime};
pub use image::{Consumed, ImageError, ProcessImage, Produced, Sample};
pub use signal::SignalError;
pub use station::Station;
