//! P-NET on mock media: RS-485 buses, IP subnets, and routers with or without NAT.
//!
//! ```
//! use iec61158_hal::Instant;
//! use iec61158_pnet::{Event, Message, NetId, NodeAddress, Path, SerialConfig, Service};
//! use iec61158_sim::pnet::{Device, Network};
//!
//! let (net, meter) = (NetId::new(10)?, NodeAddress::new(40)?);
//! let mut network = Network::new(1);
//! let bus = network.add_bus();
//! let master = SerialConfig::master(net, NodeAddress::new(1)?, 4);
//! let client = network.add(Device::new().with_serial(&bus, master))?;
//! network.add(Device::new().with_serial(&bus, SerialConfig::slave(net, meter)))?;
//!
//! let load = Message::new(Service::LOAD, &[])?;
//! network.station(client).unwrap().request(Instant::ZERO, &Path::new(net, meter), &load)?;
//! let mut reading = None;
//! while let Some((device, event)) = network.next_event(Instant::from_millis(50)) {
//!     let now = network.now();
//!     match event {
//!         Event::Request(request) => {
//!             let value = Message::new(Service::LOAD, &[42])?;
//!             network.station(device).unwrap().reply(now, &request, &value)?;
//!         }
//!         Event::Response { message, .. } => reading = Some(message.data()[0]),
//!         _ => {}
//!     }
//! }
//! assert_eq!(reading, Some(42));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bus;
mod device;
mod network;
mod plant;
mod router;
mod run;

pub use bus::{Bus, BusCounters, MockPin, MockUart};
pub use device::Device;
pub use network::{DeviceId, Network};
pub use router::IpRouter;
pub use run::run;
