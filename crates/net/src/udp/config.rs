//! The settings and memory of one interface.

use super::{FrameSlot, NeighborSlot};
use core::net::Ipv4Addr;
use iec61158_core::ConfigError;
use iec61158_hal::Duration;
use smoltcp::wire::Ipv4Cidr;

/// The settings of one interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config {
    address: Ipv4Addr,
    prefix_len: u8,
    pub(super) gateway: Option<Ipv4Addr>,
    pub(super) arp_wait: Option<Duration>,
    pub(super) patience: Duration,
    pub(super) reassembly_timeout: Duration,
}

impl Config {
    /// `address` in a subnet of `prefix_len` bits, 1 to 30, without a gateway.
    pub const fn new(address: Ipv4Addr, prefix_len: u8) -> Self {
        let (patience, reassembly_timeout) = (Duration::from_millis(4), Duration::from_millis(20));
        Self { address, prefix_len, gateway: None, arp_wait: None, patience, reassembly_timeout }
    }

    /// The router for whatever has no other route.
    pub const fn with_gateway(mut self, gateway: Ipv4Addr) -> Self {
        self.gateway = Some(gateway);
        self
    }

    /// How long a frame waits for an ARP reply, if that is to differ from the patience.
    pub const fn with_arp_wait(mut self, wait: Duration) -> Self {
        self.arp_wait = Some(wait);
        self
    }

    /// How long a frame waits for an ARP reply, or for a controller that takes nothing, before it
    /// is dropped. The default is 4 ms, since a late datagram does more harm than a lost one.
    pub const fn with_patience(mut self, patience: Duration) -> Self {
        self.patience = patience;
        self
    }

    /// How long, up to 60 s, a datagram that lacks a fragment keeps one of smoltcp's reassembly
    /// buffers. The default is 20 ms.
    pub const fn with_reassembly_timeout(mut self, timeout: Duration) -> Self {
        self.reassembly_timeout = timeout;
        self
    }

    pub(super) fn check(&self) -> Result<Ipv4Cidr, ConfigError> {
        ConfigError::unless(
            (1..=30).contains(&self.prefix_len),
            "prefix length",
            "must be 1 to 30",
        )?;
        let subnet = Ipv4Cidr::new(self.address, self.prefix_len);
        ConfigError::unless(is_host(subnet, self.address), "IP address", "must name one host")?;
        let timely = self.reassembly_timeout <= Duration::from_secs(60);
        ConfigError::unless(timely, "reassembly timeout", "must be at most 60 s")?;
        Ok(subnet)
    }
}

/// Whether `address` can be a host's on `subnet`.
pub(super) fn is_host(subnet: Ipv4Cidr, address: Ipv4Addr) -> bool {
    subnet.contains_addr(&address)
        && address != subnet.network().address()
        && Some(address) != subnet.broadcast()
        && !address.is_multicast()
}

/// The memory of one interface.
#[derive(Debug)]
pub struct Storage<'a> {
    pub(super) receive: &'a mut [u8],
    pub(super) backlog: &'a mut [FrameSlot],
    pub(super) neighbors: &'a mut [NeighborSlot],
}

impl<'a> Storage<'a> {
    /// `receive` is shared equally by the open ports, and each share limits the length of a
    /// datagram for its port. `backlog` holds frames that wait for ARP or for the controller, and
    /// must have room for all fragments of the longest datagram to be sent: three for 4 KiB.
    /// `neighbors` needs a slot for each peer and router on the subnet, or ARP is repeated often.
    pub const fn new(
        receive: &'a mut [u8],
        backlog: &'a mut [FrameSlot],
        neighbors: &'a mut [NeighborSlot],
    ) -> Self {
        Self { receive, backlog, neighbors }
    }
}
