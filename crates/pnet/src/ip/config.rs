//! The settings of a station's IP side.

use crate::wire::FrameCheck;
use crate::{NORMAL_PORT, NodeAddress, SECURE_PORT};
use core::net::Ipv4Addr;
use iec61158_core::ConfigError;
use iec61158_hal::Duration;
use iec61158_hal::udp::Interface;

/// The settings of an [`IpLink`](super::IpLink).
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct IpConfig {
    pub(super) address: Ipv4Addr,
    pub(super) node: u8,
    pub(super) interface: Interface,
    pub(super) normal_port: u16,
    pub(super) secure_port: u16,
    pub(super) check: FrameCheck,
    pub(super) client_hold: Duration,
}

impl IpConfig {
    /// For a station whose IP address is `address`. Its last octet is the node address.
    pub const fn new(address: Ipv4Addr) -> Self {
        Self {
            address,
            node: address.octets()[3],
            interface: Interface::FIRST,
            normal_port: NORMAL_PORT,
            secure_port: SECURE_PORT,
            check: FrameCheck::None,
            client_hold: Duration::from_secs(10),
        }
    }

    /// A node address apart from the IP address, for a client with any address, or a server that
    /// is reached only through a NAT router.
    pub const fn with_node_address(mut self, node: NodeAddress) -> Self {
        self.node = node.0;
        self
    }

    /// The interface to use. The default is the first.
    pub const fn with_interface(mut self, interface: Interface) -> Self {
        self.interface = interface;
        self
    }

    /// Other ports than 34378 and 34379.
    pub const fn with_ports(mut self, normal: u16, secure: u16) -> Self {
        (self.normal_port, self.secure_port) = (normal, secure);
        self
    }

    /// The frame check method. The default is none.
    pub const fn with_frame_check(mut self, check: FrameCheck) -> Self {
        self.check = check;
        self
    }

    /// How long a learned client keeps its place after a request: at least 100 ms, 10 s by
    /// default. Make it longer than the clients' response timeout.
    pub const fn with_client_hold(mut self, hold: Duration) -> Self {
        self.client_hold = hold;
        self
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let rule = "must be 1 to 125, and is the IP address's last octet unless it is set";
        ConfigError::unless(NodeAddress::new(self.node).is_ok(), "node address", rule)?;
        let (normal, secure) = (self.normal_port, self.secure_port);
        let ports = normal != 0 && secure != 0 && normal != secure;
        ConfigError::unless(ports, "ports", "must differ and not be 0")?;
        let hold = self.client_hold >= Duration::from_millis(100);
        ConfigError::unless(hold, "client hold time", "must be at least 100 ms")
    }
}
