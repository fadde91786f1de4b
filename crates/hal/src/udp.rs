//! IPv4 datagrams, on one network interface or several.

use crate::Dscp;
use core::fmt;
use core::net::{Ipv4Addr, SocketAddrV4};

/// The UDP ports of a station, on smoltcp or on an operating system.
///
/// No method blocks. The implementation fragments and reassembles. A station does not hear its
/// own broadcasts and multicasts.
pub trait Udp {
    /// The station's address on `interface`, or `None` if it has no such interface.
    fn address(&self, interface: Interface) -> Option<Ipv4Addr>;

    /// Opens `port` for sending, and for receiving unicasts and broadcasts. Opening it again
    /// changes nothing.
    fn bind(&mut self, interface: Interface, port: u16) -> Result<(), UdpError>;

    /// Makes the open `port` receive what is sent to `group` too. Joining again changes nothing.
    fn join(&mut self, interface: Interface, port: u16, group: Ipv4Addr) -> Result<(), UdpError>;

    /// Queues a copy of `payload`. Success does not mean that it will arrive.
    fn send(&mut self, route: Route, payload: &[u8]) -> Result<(), UdpError>;

    /// Moves a waiting datagram into `buffer`, in order of arrival for each port. One that is
    /// longer than `buffer` is dropped whole, and the next one is tried.
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Datagram>;
}

impl<T: Udp + ?Sized> Udp for &mut T {
    fn address(&self, interface: Interface) -> Option<Ipv4Addr> {
        T::address(self, interface)
    }
    fn bind(&mut self, interface: Interface, port: u16) -> Result<(), UdpError> {
        T::bind(self, interface, port)
    }
    fn join(&mut self, interface: Interface, port: u16, group: Ipv4Addr) -> Result<(), UdpError> {
        T::join(self, interface, port, group)
    }
    fn send(&mut self, route: Route, payload: &[u8]) -> Result<(), UdpError> {
        T::send(self, route, payload)
    }
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Datagram> {
        T::receive(self, buffer)
    }
}

/// One of a station's IP interfaces, counted from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Interface(u8);

impl Interface {
    /// Index 0, the only interface of most devices.
    pub const FIRST: Self = Self(0);
    /// Index 1.
    pub const SECOND: Self = Self(1);

    /// The interface with this index.
    pub const fn new(index: u8) -> Self {
        Self(index)
    }

    /// The index, from 0.
    pub const fn index(self) -> u8 {
        self.0
    }
}

/// How a datagram is to be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Route {
    /// Where it leaves.
    pub interface: Interface,
    /// The open port that it is from.
    pub source_port: u16,
    /// A station, a group or a broadcast address.
    pub destination: SocketAddrV4,
    /// Its class of service.
    pub dscp: Dscp,
    /// Its time to live, or `None` for the implementation's own.
    pub time_to_live: Option<u8>,
}

impl Route {
    /// A best-effort route.
    pub const fn new(interface: Interface, source_port: u16, destination: SocketAddrV4) -> Self {
        Self { interface, source_port, destination, dscp: Dscp::BEST_EFFORT, time_to_live: None }
    }
}

/// A datagram that [`Udp::receive`] has put in the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Datagram {
    /// Where it came in.
    pub interface: Interface,
    /// Its sender.
    pub source: SocketAddrV4,
    /// The address in its header, which may be a group or a broadcast, and the open port.
    pub destination: SocketAddrV4,
    /// Octets in the buffer.
    pub len: usize,
}

impl Datagram {
    /// A datagram from `source` to `destination`.
    pub const fn new(
        interface: Interface,
        source: SocketAddrV4,
        destination: SocketAddrV4,
        len: usize,
    ) -> Self {
        Self { interface, source, destination, len }
    }
}

/// Why a call on [`Udp`] was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum UdpError {
    /// The queue is full. The same datagram may be offered again.
    Busy,
    /// The payload is longer than the implementation can ever send.
    TooLong,
    /// There is no such interface, or no way to the destination.
    Unreachable,
    /// The port is not open.
    NotBound,
    /// The port or group cannot be had: it is taken or invalid, or the table is full.
    Unavailable,
}

impl fmt::Display for UdpError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Busy => "the send queue is full",
            Self::TooLong => "the datagram is too long",
            Self::Unreachable => "the interface or destination cannot be reached",
            Self::NotBound => "the port is not open",
            Self::Unavailable => "the port or group is taken or invalid, or its table is full",
        })
    }
}

impl core::error::Error for UdpError {}
