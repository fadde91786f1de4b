//! The IEC 61158 Type 17 (Vnet/IP) data link, after IEC 61158-4-17:2007.
//!
//! A [`Station`] runs the five services over UDP on two redundant networks, with time slots,
//! redundant end nodes and authentication. It does no I/O and reads no clock. Clause 7 loses and
//! repeats data as printed, so much of the behaviour is **our reading**, and nothing has been
//! tried against another implementation. Clock synchronization and the decision to switch a
//! redundant station over are outside the standard, and are inputs here.
//!
//! ```
//! use iec61158_hal::Instant;
//! use iec61158_type17::*;
//!
//! let (mut saps, mut peers) = ([SapSlot::EMPTY; 1], [PeerSlot::EMPTY; 4]);
//! let (mut senders, mut blocks) = ([SenderSlot::EMPTY; 4], [Block::EMPTY; 16]);
//! let storage = Storage::new(&mut saps).with_sending(&mut peers, &mut senders, &mut blocks);
//! let config = Config::new(StationId::new(1, 1).into(), Timing::LAN);
//! let mut station = Station::new(config, storage)?;
//!
//! let valve = Sap::user(7);
//! station.bind(valve, Qos::new(Service::Aus))?;
//! station.send(Instant::ZERO, Request::to(valve, StationId::new(1, 2)), b"open")?;
//!
//! let (now, mut buffer) = (station.poll_at().unwrap(), [0; wire::MAX_PDU_LEN]);
//! let sent = station.poll_transmit(now, &mut buffer).unwrap();
//! assert_eq!(sent.routes[0].unwrap().destination.to_string(), "192.168.1.4:5313");
//! assert_eq!(wire::Pdu::parse(&buffer[..sent.len])?.dlsdu, b"open");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

#[cfg(feature = "key-exchange")]
pub mod key_exchange;
pub mod wire;

mod address;
mod auth;
mod config;
mod context;
mod pool;
mod probe;
mod receive;
mod routes;
mod sap;
mod schedule;
#[cfg(test)]
mod search;
mod send;
mod service;
mod station;
mod status;
mod storage;
mod table;
mod timing;

pub use address::{Addressing, Channel, NodeId, Scope, Side, StationId};
pub use auth::{Authenticator, MAX_ANNOUNCEMENT_LEN, Signable};
pub use config::Config;
pub use pool::Block;
pub use routes::{RouteState, RouteStatus};
pub use sap::{ErrorRate, KeySize, Priority, Qos, Sap, Service};
pub use schedule::{Schedule, Slots};
pub use service::{Event, Failure, Indication, Request, RequestId, Role, SendError};
pub use station::{Station, Transmit};
pub use status::{Counters, Discard, Status};
pub use storage::{PeerSlot, ReceiverSlot, SapSlot, SenderSlot, Storage};
pub use timing::Timing;
