//! A simulated device of any role, with the drivers of its network side.

use super::medium::LineMac;
use crate::ethernet::MockMac;
use crate::lend;
use iec61158_core::ConfigError;
use iec61158_hal::mac::{MAX_FRAME_LEN, Received};
use iec61158_hal::udp::Interface;
use iec61158_hal::{Instant, Mac, Udp};
use iec61158_net::udp::{Config, FrameSlot, Host, NeighborSlot, Stack, Storage};
use iec61158_node::type22::{GatewayNode, LineNode, MacShare, NetworkNode, SharedMac};
use iec61158_type22::Station;
use iec61158_type22::gateway::{Gateway, GatewayCounters};
use iec61158_type22::line::{LineDevice, OrdinaryDevice, RootDevice};
use iec61158_type22::network::NetworkDevice;

type Root = RootDevice<'static>;
type Ordinary = OrdinaryDevice<'static>;
type Network = NetworkDevice<'static>;

/// What a [`Plant`](super::Plant) switches on. It comes from `into()` on a root, ordinary or network
/// device, or on a gateway.
#[derive(Debug)]
pub struct Machine(Role);

#[derive(Debug)]
enum Role {
    Root(Box<Root>),
    Ordinary(Box<Ordinary>),
    Network(Box<Network>),
    RootGateway(Box<Gateway<'static, Root>>),
    OrdinaryGateway(Box<Gateway<'static, Ordinary>>),
}

macro_rules! machines {
    ($($role:ident: $type:ty),*) => {$(
        impl From<$type> for Machine {
            fn from(machine: $type) -> Self {
                Self(Role::$role(Box::new(machine)))
            }
        }
    )*};
}

machines!(Root: Root, Ordinary: Ordinary, Network: Network);
machines!(RootGateway: Gateway<'static, Root>, OrdinaryGateway: Gateway<'static, Ordinary>);

/// smoltcp and raw frames on one mock controller.
#[derive(Debug)]
struct Drivers {
    shared: &'static SharedMac<MockMac>,
    host: Host<'static, MacShare<'static, MockMac>>,
    raw: MacShare<'static, MockMac>,
    uses_raw: bool,
}

impl Drivers {
    fn new(
        device: &Network,
        plug: impl FnOnce(&Station<'_>) -> MockMac,
    ) -> Result<Box<Self>, ConfigError> {
        let (shared, ip) = (&*lend(SharedMac::new(plug(device.station()))), device.station().ip());
        let config = Config::new(ip.address, ip.subnet_mask.to_bits().leading_ones() as u8);
        let storage = Storage::new(
            lend([0; 4096]),
            lend([FrameSlot::EMPTY; 64]),
            lend([NeighborSlot::EMPTY; 256]),
        );
        let host = Host::new(Stack::new(shared.ip(), config, storage)?);
        Ok(Box::new(Self { shared, host, raw: shared.raw(), uses_raw: device.uses_ethernet() }))
    }

    fn for_new(&mut self) -> (&mut dyn Udp, Option<&dyn Mac>) {
        (&mut self.host, self.uses_raw.then_some(&self.raw))
    }

    fn for_poll(&mut self, now: Instant) -> (&mut dyn Udp, Option<&mut dyn Mac>) {
        self.host.poll(now);
        if !self.uses_raw {
            // Nobody else would take a raw frame out of the IP stack's way.
            while self.raw.receive(&mut [0; MAX_FRAME_LEN]).is_some() {}
        }
        (&mut self.host, self.uses_raw.then_some(&mut self.raw))
    }

    fn poll_at(&self, node: Option<Instant>) -> Option<Instant> {
        [node, self.host.poll_at(), self.shared.poll_at()].into_iter().flatten().min()
    }
}

/// A device of a line, alone or as a gateway.
#[derive(Debug)]
enum OnLine<L> {
    Alone(Box<LineNode<L>>),
    Gateway(Box<GatewayNode<'static, L>>, Box<Drivers>),
}

impl<L: LineDevice<'static>> OnLine<L> {
    fn alone(device: L) -> Result<Self, ConfigError> {
        let mac = LineMac::new(device.station().mac(), Default::default());
        Ok(Self::Alone(Box::new(LineNode::new(device, &mac)?)))
    }

    fn gateway(
        gateway: Gateway<'static, L>,
        plug: impl FnOnce(&Station<'_>) -> MockMac,
    ) -> Result<Self, ConfigError> {
        let mac = LineMac::new(gateway.line().station().mac(), Default::default());
        let mut drivers = Drivers::new(gateway.network(), plug)?;
        let (udp, raw) = drivers.for_new();
        Ok(Self::Gateway(
            Box::new(GatewayNode::new(gateway, &mac, udp, Interface::FIRST, raw)?),
            drivers,
        ))
    }

    fn device(&self) -> &L {
        match self {
            Self::Alone(node) => node.device(),
            Self::Gateway(node, _) => node.gateway().line(),
        }
    }

    fn device_mut(&mut self) -> &mut L {
        match self {
            Self::Alone(node) => node.device_mut(),
            Self::Gateway(node, _) => node.gateway_mut().line_mut(),
        }
    }

    fn poll(&mut self, now: Instant, mac: &mut LineMac, damaged: Option<(Received, Vec<u8>)>) {
        match self {
            Self::Alone(node) => {
                if let Some((received, frame)) = damaged {
                    node.handle_damaged(now, mac, received, &frame);
                }
                node.poll(now, mac);
            }
            Self::Gateway(node, drivers) => {
                if let Some((received, frame)) = damaged {
                    node.handle_damaged(now, mac, received, &frame);
                }
                let (udp, raw) = drivers.for_poll(now);
                node.poll(now, mac, udp, raw);
            }
        }
    }

    fn poll_at(&self) -> Option<Instant> {
        match self {
            Self::Alone(node) => node.poll_at(),
            Self::Gateway(node, drivers) => drivers.poll_at(node.poll_at()),
        }
    }
}

#[derive(Debug)]
enum Node {
    Root(OnLine<Root>),
    Ordinary(OnLine<Ordinary>),
    Network(Box<NetworkNode<'static>>, Box<Drivers>),
}

/// A device of a [`Plant`](super::Plant). Each accessor gives `None` if it does not have that role.
#[derive(Debug)]
pub struct Device(Node);

impl Device {
    /// Puts `machine` on its drivers. `plug` gives the controller of its network side.
    pub(super) fn start(
        machine: Machine,
        plug: impl FnOnce(&Station<'_>) -> MockMac,
    ) -> Result<Self, ConfigError> {
        Ok(Self(match machine.0 {
            Role::Root(device) => Node::Root(OnLine::alone(*device)?),
            Role::Ordinary(device) => Node::Ordinary(OnLine::alone(*device)?),
            Role::RootGateway(gateway) => Node::Root(OnLine::gateway(*gateway, plug)?),
            Role::OrdinaryGateway(gateway) => Node::Ordinary(OnLine::gateway(*gateway, plug)?),
            Role::Network(device) => {
                let mut drivers = Drivers::new(&device, plug)?;
                let (udp, raw) = drivers.for_new();
                Node::Network(
                    Box::new(NetworkNode::new(*device, udp, Interface::FIRST, raw)?),
                    drivers,
                )
            }
        }))
    }

    pub(super) fn poll(
        &mut self,
        now: Instant,
        mac: &mut LineMac,
        damaged: Option<(Received, Vec<u8>)>,
    ) {
        match &mut self.0 {
            Node::Root(node) => node.poll(now, mac, damaged),
            Node::Ordinary(node) => node.poll(now, mac, damaged),
            Node::Network(node, drivers) => {
                let (udp, raw) = drivers.for_poll(now);
                node.poll(now, udp, raw);
            }
        }
    }

    pub(super) fn poll_at(&self) -> Option<Instant> {
        match &self.0 {
            Node::Root(node) => node.poll_at(),
            Node::Ordinary(node) => node.poll_at(),
            Node::Network(node, drivers) => drivers.poll_at(node.poll_at()),
        }
    }

    /// The root device.
    pub fn root(&self) -> Option<&Root> {
        if let Node::Root(node) = &self.0 { Some(node.device()) } else { None }
    }

    /// The root device, for changing.
    pub fn root_mut(&mut self) -> Option<&mut Root> {
        if let Node::Root(node) = &mut self.0 { Some(node.device_mut()) } else { None }
    }

    /// The ordinary device.
    pub fn ordinary(&self) -> Option<&Ordinary> {
        if let Node::Ordinary(node) = &self.0 { Some(node.device()) } else { None }
    }

    /// The device of a line, root or ordinary.
    pub fn line(&self) -> Option<&dyn LineDevice<'static>> {
        self.root().map(|root| root as _).or_else(|| Some(self.ordinary()? as _))
    }

    /// The device of a line, for changing.
    pub fn line_mut(&mut self) -> Option<&mut dyn LineDevice<'static>> {
        match &mut self.0 {
            Node::Root(node) => Some(node.device_mut()),
            Node::Ordinary(node) => Some(node.device_mut()),
            Node::Network(..) => None,
        }
    }

    /// The device of the network.
    pub fn network(&self) -> Option<&Network> {
        match &self.0 {
            Node::Root(OnLine::Gateway(node, _)) => Some(node.gateway().network()),
            Node::Ordinary(OnLine::Gateway(node, _)) => Some(node.gateway().network()),
            Node::Network(node, _) => Some(node.device()),
            _ => None,
        }
    }

    /// The device of the network, for changing.
    pub fn network_mut(&mut self) -> Option<&mut Network> {
        match &mut self.0 {
            Node::Root(OnLine::Gateway(node, _)) => Some(node.gateway_mut().network_mut()),
            Node::Ordinary(OnLine::Gateway(node, _)) => Some(node.gateway_mut().network_mut()),
            Node::Network(node, _) => Some(node.device_mut()),
            _ => None,
        }
    }

    /// What a gateway has counted.
    pub fn gateway_counters(&self) -> Option<GatewayCounters> {
        match &self.0 {
            Node::Root(OnLine::Gateway(node, _)) => Some(node.gateway().counters()),
            Node::Ordinary(OnLine::Gateway(node, _)) => Some(node.gateway().counters()),
            _ => None,
        }
    }

    /// Its station. That of a gateway is the one on the line.
    pub fn station(&self) -> &Station<'static> {
        match &self.0 {
            Node::Root(node) => node.device().station(),
            Node::Ordinary(node) => node.device().station(),
            Node::Network(node, _) => node.device().station(),
        }
    }

    /// Its station, for changing.
    pub fn station_mut(&mut self) -> &mut Station<'static> {
        match &mut self.0 {
            Node::Root(node) => node.device_mut().station_mut(),
            Node::Ordinary(node) => node.device_mut().station_mut(),
            Node::Network(node, _) => node.device_mut().station_mut(),
        }
    }

    /// Its next event. A gateway gives those of its line first.
    pub fn poll_event(&mut self) -> Option<iec61158_type22::Event> {
        self.line_mut()
            .and_then(LineDevice::poll_event)
            .or_else(|| self.network_mut()?.poll_event())
    }
}
