//! Type 22 (SafetyNET p) devices on their drivers: a device of a line, of a network, or of both.
//!
//! Poll a node whenever a frame has arrived and when its `poll_at` has come. After each poll, take
//! the device's events; after changing anything in the device, look at `poll_at` again.

mod line_ports;
mod network_ports;
mod shared_mac;

pub use shared_mac::{MacShare, SharedMac};

use iec61158_core::ConfigError;
use iec61158_core::ethernet::VlanTag;
use iec61158_hal::mac::Received;
use iec61158_hal::udp::Interface;
use iec61158_hal::{Duration, Instant, Mac, Udp};
use iec61158_type22::gateway::Gateway;
use iec61158_type22::line::LineDevice;
use iec61158_type22::network::NetworkDevice;
use line_ports::{Alone, LinePorts};
use network_ports::NetworkPorts;

/// Frames that one poll takes from a driver at most.
const BUDGET: usize = 64;

/// What has happened between a node and its drivers. Counters wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PortCounters {
    /// Frames for other stations that were passed from one port of a line to the other.
    pub relayed: u32,
    /// Frames and datagrams that a driver refused, or stayed too busy for.
    pub unsent: u32,
}

/// The wait for a driver that is busy. Nothing else is sent meanwhile, so it is short.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Patience {
    retry_at: Instant,
    give_up_at: Instant,
}

impl Patience {
    const RETRY: Duration = Duration::from_micros(10);
    const LIMIT: Duration = Duration::from_micros(500);

    fn new(now: Instant) -> Self {
        Self { retry_at: now, give_up_at: now + Self::LIMIT }
    }

    /// Notes a refusal, and says whether to try again.
    fn lasts(&mut self, now: Instant) -> bool {
        self.retry_at = now + Self::RETRY;
        now < self.give_up_at
    }
}

/// A root or ordinary device on a controller with one port or two.
///
/// With two, it passes the frames of other stations from one to the other, so devices can be cabled
/// in a chain. The cabling must have no loop.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct LineNode<L> {
    device: Alone<L>,
    ports: LinePorts,
}

impl<'a, L: LineDevice<'a>> LineNode<L> {
    /// A node for `device` on `mac`. Pass the same controller to every call.
    pub fn new(device: L, mac: &dyn Mac) -> Result<Self, ConfigError> {
        Ok(Self { ports: LinePorts::new(device.station(), mac)?, device: Alone(device) })
    }

    /// Leaves it to a switch in the controller to pass frames on and to choose their ports.
    pub fn with_hardware_switch(mut self) -> Self {
        self.ports.trust_switch();
        self
    }

    /// Does all that is due.
    pub fn poll(&mut self, now: Instant, mac: &mut dyn Mac) {
        self.ports.receive(now, mac, &mut self.device);
        self.device.0.handle_timeout(now);
        self.ports.transmit(now, mac, &mut self.device);
    }

    /// Takes a frame whose check sequence failed, from a driver that can hand such frames over.
    /// Without this they are simply lost, which the line survives just as well.
    pub fn handle_damaged(
        &mut self,
        now: Instant,
        mac: &mut dyn Mac,
        received: Received,
        frame: &[u8],
    ) {
        self.ports.handle_damaged(now, mac, &mut self.device, received, frame);
    }

    /// When to poll again if no frame comes.
    pub fn poll_at(&self) -> Option<Instant> {
        self.ports.poll_at(self.device.0.poll_at())
    }

    /// The device.
    pub const fn device(&self) -> &L {
        &self.device.0
    }

    /// The device, for its events, messages and process data.
    pub const fn device_mut(&mut self) -> &mut L {
        &mut self.device.0
    }

    /// What has been counted.
    pub const fn counters(&self) -> PortCounters {
        self.ports.counters
    }
}

/// A device of a switched network, on UDP and, if it is set up for that, on raw Ethernet.
///
/// [`SharedMac`] lets an IP stack and the node use one controller.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NetworkNode<'a> {
    device: NetworkDevice<'a>,
    ports: NetworkPorts,
}

impl<'a> NetworkNode<'a> {
    /// Opens port 40000 on `interface`. Pass the same drivers to every poll.
    pub fn new(
        device: NetworkDevice<'a>,
        udp: &mut dyn Udp,
        interface: Interface,
        ethernet: Option<&dyn Mac>,
    ) -> Result<Self, ConfigError> {
        Ok(Self { ports: NetworkPorts::new(&device, udp, interface, ethernet)?, device })
    }

    /// Tags the raw frames that it sends, and accepts those of the tag's VLAN.
    pub fn with_vlan_tag(mut self, tag: VlanTag) -> Self {
        self.ports.set_tag(tag);
        self
    }

    /// Does all that is due. It takes every datagram from `udp`, and ignores those for other ports.
    pub fn poll(
        &mut self,
        now: Instant,
        udp: &mut dyn Udp,
        mut ethernet: Option<&mut (dyn Mac + '_)>,
    ) {
        self.ports.receive(now, udp, ethernet.as_deref_mut(), &mut self.device);
        self.device.handle_timeout(now);
        self.ports.transmit(now, udp, ethernet, &mut self.device);
    }

    /// When to poll again if nothing arrives.
    pub fn poll_at(&self) -> Option<Instant> {
        self.ports.poll_at(self.device.poll_at())
    }

    /// The device.
    pub const fn device(&self) -> &NetworkDevice<'a> {
        &self.device
    }

    /// The device, for its events, messages and process data.
    pub const fn device_mut(&mut self) -> &mut NetworkDevice<'a> {
        &mut self.device
    }

    /// What has been counted.
    pub const fn counters(&self) -> PortCounters {
        self.ports.counters
    }
}

/// A gateway, with a controller for its line and drivers for its network as [`LineNode`] and
/// [`NetworkNode`] have them.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct GatewayNode<'a, L> {
    gateway: Gateway<'a, L>,
    line: LinePorts,
    network: NetworkPorts,
}

impl<'a, L: LineDevice<'a>> GatewayNode<'a, L> {
    /// Opens port 40000 on `interface`. Pass the same drivers to every poll.
    pub fn new(
        gateway: Gateway<'a, L>,
        line: &dyn Mac,
        udp: &mut dyn Udp,
        interface: Interface,
        ethernet: Option<&dyn Mac>,
    ) -> Result<Self, ConfigError> {
        let line = LinePorts::new(gateway.line().station(), line)?;
        let network = NetworkPorts::new(gateway.network(), udp, interface, ethernet)?;
        Ok(Self { gateway, line, network })
    }

    /// As [`LineNode::with_hardware_switch`].
    pub fn with_hardware_switch(mut self) -> Self {
        self.line.trust_switch();
        self
    }

    /// As [`NetworkNode::with_vlan_tag`].
    pub fn with_vlan_tag(mut self, tag: VlanTag) -> Self {
        self.network.set_tag(tag);
        self
    }

    /// Does all that is due, the line's work first.
    pub fn poll(
        &mut self,
        now: Instant,
        line: &mut dyn Mac,
        udp: &mut dyn Udp,
        mut ethernet: Option<&mut (dyn Mac + '_)>,
    ) {
        self.line.receive(now, line, &mut self.gateway);
        self.gateway.handle_timeout(now);
        self.line.transmit(now, line, &mut self.gateway);
        self.network.receive(now, udp, ethernet.as_deref_mut(), &mut self.gateway);
        self.network.transmit(now, udp, ethernet, &mut self.gateway);
    }

    /// As [`LineNode::handle_damaged`].
    pub fn handle_damaged(
        &mut self,
        now: Instant,
        line: &mut dyn Mac,
        received: Received,
        frame: &[u8],
    ) {
        self.line.handle_damaged(now, line, &mut self.gateway, received, frame);
    }

    /// When to poll again if nothing arrives.
    pub fn poll_at(&self) -> Option<Instant> {
        let line = self.line.poll_at(self.gateway.line().poll_at());
        // A side that waits for its driver cannot act on its deadlines, so they must not wake us.
        let network = if self.line.is_waiting() {
            self.gateway.network().poll_at()
        } else {
            self.gateway.poll_at()
        };
        Instant::earliest(line, self.network.poll_at(network))
    }

    /// The gateway.
    pub const fn gateway(&self) -> &Gateway<'a, L> {
        &self.gateway
    }

    /// The gateway, for the events, messages and process data of its two sides.
    pub const fn gateway_mut(&mut self) -> &mut Gateway<'a, L> {
        &mut self.gateway
    }

    /// What has been counted, on both sides together.
    pub const fn counters(&self) -> PortCounters {
        let unsent = self.line.counters.unsent.wrapping_add(self.network.counters.unsent);
        PortCounters { unsent, ..self.line.counters }
    }
}
