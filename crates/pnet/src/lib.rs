//! P-NET on IP and serial nets (IEC/PAS 62412:2005; IEC 61158 Type 4).
//!
//! A client names a server by a [`Path`] of nets and nodes, and the request crosses any chain of
//! RS-485 buses, IP subnets and NAT routers. Only the [`IpNetTable`] of a node on IP knows an IP
//! address. A [`Station`] is client, server and gateway, with a [`SerialLink`] for each bus and an
//! [`IpLink`].
//!
//! **This crate does not talk to other makers' P-NET devices.** Bus access, the responder
//! procedure, the ports and the table follow published sources, but no source that we have gives
//! the octets of a frame. Those are our own coding, all in [`wire`], and a station starts only with
//! [`Config::allow_nonstandard_coding`]. There is no application layer.
//!
//! ```
//! use core::net::{Ipv4Addr, SocketAddrV4};
//! use iec61158_hal::Instant;
//! use iec61158_pnet::*;
//!
//! let (mut nets, mut queue) = ([NetSlot::EMPTY; 2], [FrameSlot::EMPTY; 4]);
//! let mut table = IpNetTable::new(&mut nets);
//! table.set(NetId::new(2)?, NetEntry::udp_range(Ipv4Addr::new(192, 0, 2, 1), 40_000))?;
//! let ip = IpLink::new(IpConfig::new(Ipv4Addr::new(172, 17, 17, 5)), table, &mut queue, &mut [])?;
//!
//! let mut requests = [RequestSlot::EMPTY; 4];
//! let config = Config::new().allow_nonstandard_coding();
//! let mut client = Station::new(config, &mut [], Some(ip), &mut requests, &mut [])?;
//!
//! // To gateway 7 behind the NAT router, and on to node 40 of its serial net 11.
//! let now = Instant::ZERO;
//! client.request(now, &"2:7/11:40".parse()?, &Message::new(Service::LOAD, &[0x12])?)?;
//! let (route, _payload) = client.poll_transmit_udp(now).unwrap();
//! assert_eq!(route.destination, "192.0.2.1:40007".parse::<SocketAddrV4>()?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

pub mod wire;

mod address;
mod error;
mod ip;
mod message;
mod queue;
mod serial;
mod station;

pub use address::{InternalAddress, NetId, NodeAddress, Path};
pub use error::Error;
pub use ip::{
    ClientSlot, IpConfig, IpLink, IpNetTable, IpRoute, NetEntry, NetSlot, NetType, Password,
};
pub use message::{Message, Service};
pub use queue::FrameSlot;
pub use serial::{SerialConfig, SerialLink, SerialStatus};
pub use station::{
    Config, Counters, Event, Indication, IndicationSlot, RequestId, RequestSlot, Station, Status,
};
pub use wire::FrameCheck;

/// The port that asks for no password (IEC/PAS 62412, 5.2.3).
pub const NORMAL_PORT: u16 = 34378;

/// The port that answers only those who know a password.
pub const SECURE_PORT: u16 = 34379;
