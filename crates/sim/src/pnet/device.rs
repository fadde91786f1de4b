//! A simulated P-NET device: the real node on mock drivers.

use super::{Bus, MockPin, MockUart};
use crate::ethernet::{CableId, Ethernet, MockMac, SwitchId};
use crate::{lend, udp};
use iec61158_core::ConfigError;
use iec61158_hal::serial9::Serial9;
use iec61158_hal::{Duration, Instant, Udp};
use iec61158_node::pnet::{Node, Rs485};
use iec61158_pnet::{ClientSlot, Config, FrameSlot, IndicationSlot, IpConfig, IpLink, IpNetTable};
use iec61158_pnet::{
    NetEntry, NetId, NetSlot, Password, RequestSlot, SerialConfig, SerialLink, Station,
};
use std::net::Ipv4Addr;

/// What a device is made of. It has 32 request slots, and by default 16 of every other kind.
#[derive(Clone, Debug)]
pub struct Device {
    config: Config,
    serial: Vec<(Bus, SerialConfig)>,
    ip: Option<(SwitchId, Ipv4Addr)>,
    ip_config: Option<IpConfig>,
    default_router: Option<Ipv4Addr>,
    nets: Vec<(NetId, NetEntry)>,
    passwords: Vec<Password>,
    queue_slots: usize,
    client_slots: usize,
    latency: Duration,
    single_characters: bool,
}

impl Device {
    /// A device without links.
    pub fn new() -> Self {
        Self {
            config: Config::new(),
            serial: Vec::new(),
            ip: None,
            ip_config: None,
            default_router: None,
            nets: Vec::new(),
            passwords: Vec::new(),
            queue_slots: 16,
            client_slots: 16,
            latency: Duration::ZERO,
            single_characters: false,
        }
    }

    /// The station's settings. No real device can hear it, so its own coding is always allowed.
    pub const fn with_config(mut self, config: Config) -> Self {
        self.config = config;
        self
    }

    /// Adds a serial link on `bus`.
    pub fn with_serial(mut self, bus: &Bus, config: SerialConfig) -> Self {
        self.serial.push((bus.clone(), config));
        self
    }

    /// Puts it on `switch` with `address`, in a subnet of 24 bits.
    pub const fn with_ip(mut self, switch: SwitchId, address: Ipv4Addr) -> Self {
        self.ip = Some((switch, address));
        self
    }

    /// Other settings for the link to IP than the defaults.
    pub const fn with_ip_config(mut self, config: IpConfig) -> Self {
        self.ip_config = Some(config);
        self
    }

    /// The router for addresses that the IPNetTable gives none for.
    pub const fn with_default_router(mut self, router: Ipv4Addr) -> Self {
        self.default_router = Some(router);
        self
    }

    /// Adds an entry to the IPNetTable.
    pub fn with_net(mut self, net: NetId, entry: NetEntry) -> Self {
        self.nets.push((net, entry));
        self
    }

    /// Opens the secure port to one more password.
    pub fn with_password(mut self, password: Password) -> Self {
        self.passwords.push(password);
        self
    }

    /// The length of each link's queue, and of that of indications.
    pub const fn with_queue_slots(mut self, slots: usize) -> Self {
        self.queue_slots = slots;
        self
    }

    /// The size of the table of learned clients.
    pub const fn with_client_slots(mut self, slots: usize) -> Self {
        self.client_slots = slots;
        self
    }

    /// Makes every poll that its serial links ask for late by `latency`, as in busy firmware.
    pub const fn with_latency(mut self, latency: Duration) -> Self {
        self.latency = latency;
        self
    }

    /// Gives it UARTs that hand over each character as it ends.
    pub const fn with_single_characters(mut self) -> Self {
        self.single_characters = true;
        self
    }

    fn station(&self) -> Result<Station<'static>, ConfigError> {
        let queue = || vec![FrameSlot::EMPTY; self.queue_slots].leak();
        let serial = self.serial.iter().map(|&(_, config)| SerialLink::new(config, queue()));
        let serial = serial.collect::<Result<Vec<_>, _>>()?.leak();
        let ip = self.ip.map(|(_, address)| {
            let mut table = IpNetTable::new(lend([NetSlot::EMPTY; 125]));
            self.nets.iter().try_for_each(|&(net, entry)| table.set(net, entry))?;
            let clients = vec![ClientSlot::EMPTY; self.client_slots].leak();
            let link = IpLink::new(
                self.ip_config.unwrap_or(IpConfig::new(address)),
                table,
                queue(),
                clients,
            )?;
            match self.passwords.as_slice() {
                [] => Ok(link),
                passwords => link.with_secure_port(passwords.to_vec().leak()),
            }
        });
        let (config, requests) =
            (self.config.allow_nonstandard_coding(), lend([RequestSlot::EMPTY; 32]));
        let indications = vec![IndicationSlot::EMPTY; self.queue_slots].leak();
        Station::new(config, serial, ip.transpose()?, requests, indications)
    }
}

impl Default for Device {
    fn default() -> Self {
        Self::new()
    }
}

/// A device on its cables.
#[derive(Debug)]
pub(super) struct Board {
    device: Device,
    pub(super) uarts: Vec<MockUart>,
    pub(super) mac: Option<(MockMac, CableId)>,
    pub(super) firmware: Option<Firmware>,
}

/// What is gone when the power goes.
#[derive(Debug)]
pub(super) struct Firmware {
    pub(super) node: Node<'static>,
    ports: Vec<Rs485<MockUart, MockPin>>,
    host: Option<Box<udp::Host>>,
    /// The node's own deadline, which changes only when it is polled or its user calls it.
    pub(super) deadline: Option<Instant>,
}

impl Board {
    pub(super) fn new(device: Device, ethernet: &Ethernet) -> Result<Self, ConfigError> {
        let uarts: Vec<_> = device.serial.iter().map(|(bus, _)| bus.attach()).collect();
        uarts.iter().for_each(|uart| uart.set_single_characters(device.single_characters));
        let mac =
            device.ip.map(|(switch, address)| ethernet.add_host(udp::mac_address(address), switch));
        let mut board = Self { device, uarts, mac, firmware: None };
        board.boot()?;
        Ok(board)
    }

    pub(super) fn boot(&mut self) -> Result<(), ConfigError> {
        self.kill();
        let (station, mut host) = (self.device.station()?, None);
        if let (Some((mac, _)), Some((_, address)), Some(link)) =
            (&self.mac, self.device.ip, station.ip_link())
        {
            mac.set_power(true);
            let config = udp::Config::new(address, 24);
            let config =
                self.device.default_router.map_or(config, |router| config.with_gateway(router));
            let mut stack = udp::stack(mac.clone(), config)?;
            for route in link.routes() {
                stack.add_route(route.destination, route.prefix_len, route.via)?;
            }
            host = Some(Box::new(udp::Host::new(stack)));
        }
        let ports = self.uarts.iter().map(|uart| {
            uart.set_powered(true);
            let Ok(port) = Rs485::new(uart.clone(), uart.direction_pin());
            port
        });
        let (node, ports) = (Node::new(station), ports.collect());
        self.firmware = Some(Firmware { node, ports, host, deadline: Some(Instant::ZERO) });
        Ok(())
    }

    pub(super) fn kill(&mut self) {
        self.firmware = None;
        self.uarts.iter().for_each(|uart| uart.set_powered(false));
        self.mac.iter().for_each(|(mac, _)| mac.set_power(false));
    }

    /// When a deadline or a character next wakes the firmware.
    pub(super) fn wakes_at(&self) -> Option<Instant> {
        let deadline = self.firmware.as_ref()?.deadline;
        let wake = self.uarts.iter().map(MockUart::next_arrival).fold(deadline, Instant::earliest);
        wake.map(|at| at + self.device.latency)
    }

    /// Runs the firmware once, if anything has woken it, and gives whether it did.
    pub(super) fn poll(&mut self, now: Instant) -> bool {
        let interrupt = self.mac.as_ref().is_some_and(|(mac, _)| mac.take_interrupt());
        let woken = interrupt || self.wakes_at().is_some_and(|at| at <= now);
        let Some(Firmware { node, ports, host, deadline }) =
            self.firmware.as_mut().filter(|_| woken)
        else {
            return false;
        };
        let mut serial: Vec<_> = ports.iter_mut().map(|port| port as &mut dyn Serial9).collect();
        host.iter_mut().for_each(|host| host.poll(now));
        let udp = host.as_deref_mut().map(|host| host as &mut dyn Udp);
        node.poll(now, &mut serial, udp).expect("each link has a driver, and the ports are free");
        *deadline =
            Instant::earliest(node.poll_at(), host.as_ref().and_then(|host| host.poll_at()));
        true
    }
}
