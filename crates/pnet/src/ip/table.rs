//! The IPNetTable (IEC/PAS 62412, 5.2): **from the standard**. How a node address becomes part of
//! an IP address or port is **our reading**, as clause 8 is not in our copy.

use crate::address::LAST;
use crate::wire::PASSWORD_LEN;
use crate::{NORMAL_PORT, NetId, NodeAddress};
use core::fmt;
use core::net::{Ipv4Addr, SocketAddrV4};
use iec61158_core::ConfigError;

/// The addresses or ports of a net: its nodes and its broadcast.
const SPAN: u16 = NodeAddress::BROADCAST.0 as u16;

/// What opens a secure port. It can be set and never read back.
///
/// It crosses the network in clear, so it keeps out strays and not eavesdroppers.
#[derive(Clone, Copy)]
pub struct Password(pub(crate) [u8; PASSWORD_LEN]);

impl Password {
    /// A password of 1 to 16 octets, none of them zero.
    pub fn new(octets: &[u8]) -> Result<Self, ConfigError> {
        let valid = matches!(octets.len(), 1..=PASSWORD_LEN) && octets.iter().all(|&at| at != 0);
        ConfigError::unless(valid, "password", "must be 1 to 16 octets, none of them zero")?;
        let mut password = [0; PASSWORD_LEN];
        crate::wire::copy(&mut password, octets);
        Ok(Self(password))
    }

    #[inline(always)]
    pub(crate) fn matches(&self, offered: &[u8; PASSWORD_LEN]) -> bool {
        self.0.iter().zip(offered).fold(0, |difference, (own, other)| difference | (own ^ other))
            == 0
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(..)")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Password {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Password(..)");
    }
}

/// How the nodes of an IP net are told apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NetType {
    /// There is no such net.
    Unused,
    /// By the last octet of the IP address.
    IpRange,
    /// By the port of a NAT router.
    UdpRange,
}

/// One row of the IPNetTable.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NetEntry {
    address: u32,
    port: u16,
    net_type: NetType,
    router: Option<NodeAddress>,
    pub(crate) password: Option<Password>,
}

impl NetEntry {
    /// No net.
    pub const UNUSED: Self =
        Self { address: 0, port: 0, net_type: NetType::Unused, router: None, password: None };

    /// Node `n` has the address `subnet + n` and the normal port; broadcasts go to `subnet + 255`.
    /// The last octet of `subnet` must be 0.
    pub const fn ip_range(subnet: Ipv4Addr) -> Self {
        let address = subnet.to_bits();
        Self { address, port: NORMAL_PORT, net_type: NetType::IpRange, ..Self::UNUSED }
    }

    /// Node `n` is behind port `base_port + n` of a NAT router; broadcasts go to `base_port + 126`.
    pub const fn udp_range(nat_router: Ipv4Addr, base_port: u16) -> Self {
        let address = nat_router.to_bits();
        Self { address, port: base_port, net_type: NetType::UdpRange, ..Self::UNUSED }
    }

    /// The port of every node of an IP Range net, or the base port of a UDP Range net.
    pub const fn with_port(mut self, port: u16) -> Self {
        self.port = port;
        self
    }

    /// The net is reached through the IP router that has this node address on the station's own
    /// subnet. See [`IpNetTable::routes`].
    pub const fn with_router(mut self, router: NodeAddress) -> Self {
        self.router = Some(router);
        self
    }

    /// Every datagram to the net carries `password`. The port is not changed.
    pub const fn with_password(mut self, password: Password) -> Self {
        self.password = Some(password);
        self
    }

    /// The type of net.
    pub const fn net_type(&self) -> NetType {
        self.net_type
    }

    /// The subnet, or the NAT router.
    pub const fn address(&self) -> Ipv4Addr {
        Ipv4Addr::from_bits(self.address)
    }

    /// The port, or the base port.
    pub const fn port(&self) -> u16 {
        self.port
    }

    /// The router on the station's own subnet, if the net is not reached directly.
    pub const fn router(&self) -> Option<NodeAddress> {
        self.router
    }

    /// Whether datagrams to the net carry a password.
    pub const fn uses_password(&self) -> bool {
        self.password.is_some()
    }

    #[inline(always)]
    pub(crate) fn locate(&self, node: u8) -> Option<SocketAddrV4> {
        let (host, offset) = match (self.net_type, node) {
            (NetType::IpRange, 1..=LAST) => (node, 0),
            (NetType::IpRange, 126) => (255, 0),
            (NetType::UdpRange, 1..=126) => (0, node),
            _ => return None,
        };
        let address = Ipv4Addr::from_bits(self.address | u32::from(host));
        Some(SocketAddrV4::new(address, self.port.wrapping_add(u16::from(offset))))
    }

    fn check(&self) -> Result<(), ConfigError> {
        let (address, port) = (self.address(), self.port);
        let unicast = matches!(address.octets(), [1..=223, ..]);
        self.router.map_or(Ok(()), NodeAddress::check_own)?;
        match self.net_type {
            NetType::Unused => return Ok(()),
            NetType::IpRange => {
                ConfigError::unless(self.address as u8 == 0, "subnet", "must end in 0")?;
                ConfigError::unless(port != 0, "port", "must not be 0")?;
            }
            NetType::UdpRange => {
                ConfigError::unless(port <= u16::MAX - SPAN, "base port", "must be at most 65409")?;
            }
        }
        ConfigError::unless(unicast, "IP address", "must be a unicast address")
    }

    /// Whether some node would be on both nets.
    fn overlaps(&self, other: &Self) -> bool {
        let contains = |range: &Self, nat: &Self| {
            matches!(nat.address.wrapping_sub(range.address), 1..=125)
                && matches!(range.port.checked_sub(nat.port), Some(1..=SPAN))
        };
        let same = self.address == other.address;
        match (self.net_type, other.net_type) {
            (NetType::IpRange, NetType::IpRange) => same && self.port == other.port,
            (NetType::UdpRange, NetType::UdpRange) => same && self.port.abs_diff(other.port) < SPAN,
            (NetType::IpRange, NetType::UdpRange) => contains(self, other),
            (NetType::UdpRange, NetType::IpRange) => contains(other, self),
            _ => false,
        }
    }

    /// Sorts IP Range nets first, then UDP Range nets, each by address and port.
    fn rank(&self) -> (bool, u32, u16) {
        (self.net_type == NetType::UdpRange, self.address, self.port)
    }
}

/// A row of the index that translates addresses back.
#[derive(Clone, Copy, Debug)]
struct Key {
    address: u32,
    port: u16,
    net: u8,
}

/// The rows of the index that are of one net type, and the ports that their nodes can have.
#[derive(Clone, Copy, Debug)]
struct Section {
    start: usize,
    len: usize,
    lowest_port: u16,
    highest_port: u16,
}

impl Section {
    const EMPTY: Self = Self { start: 0, len: 0, lowest_port: u16::MAX, highest_port: 0 };
}

/// Room for one row of the IPNetTable.
#[derive(Clone, Copy, Debug)]
pub struct NetSlot {
    /// That of the net with this slot's number.
    entry: NetEntry,
    /// That of the net with this slot's place in the order of [`NetEntry::rank`].
    key: Key,
}

impl NetSlot {
    /// An unused slot.
    pub const EMPTY: Self =
        Self { entry: NetEntry::UNUSED, key: Key { address: 0, port: 0, net: 0 } };
}

/// A route that the IP stack needs for an entry with a router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct IpRoute {
    /// The subnet, or the NAT router.
    pub destination: Ipv4Addr,
    /// The bits of `destination` that count: 24 or 32.
    pub prefix_len: u8,
    /// The next hop.
    pub via: Ipv4Addr,
}

/// Translates between nets and nodes on one side, and IP addresses and ports on the other.
///
/// Finding a node's address is one look-up. Finding an address's node is a binary search of at
/// most seven steps for each type of net.
#[derive(Debug)]
pub struct IpNetTable<'a> {
    slots: &'a mut [NetSlot],
    ip_ranges: Section,
    udp_ranges: Section,
    /// The net in which an address with this hash was last found.
    guesses: [u8; 128],
}

impl<'a> IpNetTable<'a> {
    /// An empty table for the nets 1 to `slots.len()`.
    pub fn new(slots: &'a mut [NetSlot]) -> Self {
        slots.fill(NetSlot::EMPTY);
        Self { slots, ip_ranges: Section::EMPTY, udp_ranges: Section::EMPTY, guesses: [0; _] }
    }

    /// Replaces the entry of `net`. If that is refused, the table is as it was.
    pub fn set(&mut self, net: NetId, entry: NetEntry) -> Result<(), ConfigError> {
        net.check_unreserved()?;
        entry.check()?;
        let clash = self.entries().any(|(other, row)| other != net && row.overlaps(&entry));
        ConfigError::unless(!clash, "net", "must not share addresses and ports with another")?;
        let slot = self.slots.get_mut(usize::from(net.0).wrapping_sub(1));
        slot.ok_or(ConfigError::new("net ID", "must not exceed the slots of the table"))?.entry =
            entry;
        self.reindex(net, &entry);
        Ok(())
    }

    /// The entry of `net`, unless it is unused.
    #[inline(always)]
    pub fn get(&self, net: NetId) -> Option<&NetEntry> {
        let entry = &self.slots.get(usize::from(net.0).wrapping_sub(1))?.entry;
        (entry.net_type != NetType::Unused).then_some(entry)
    }

    /// The nets that are used, in order.
    pub fn entries(&self) -> impl Iterator<Item = (NetId, &NetEntry)> {
        (1..=LAST).map(NetId).filter_map(|net| Some((net, self.get(net)?)))
    }

    /// Where datagrams for `node` on `net` go.
    #[inline(always)]
    pub fn address_of(&self, net: NetId, node: NodeAddress) -> Option<SocketAddrV4> {
        self.get(net)?.locate(node.0)
    }

    /// The node that has `address`.
    #[inline(never)]
    pub fn node_at(&self, address: SocketAddrV4) -> Option<(NetId, NodeAddress)> {
        let (ip, port) = (address.ip().to_bits(), address.port());
        let (key, node) = match self.search(&self.ip_ranges, ip & !0xFF, port) {
            Some(key) if key.port == port && matches!(ip as u8, 1..=LAST) => (key, ip & 0xFF),
            _ => {
                let key = self.search(&self.udp_ranges, ip, port.wrapping_sub(1))?;
                (key, u32::from(port).wrapping_sub(key.port.into()))
            }
        };
        matches!(node, 1..=125).then_some((NetId(key.net), NodeAddress(node as u8)))
    }

    /// The net on which `node` has `address`. A peer that has been seen before is usually found
    /// without a search. A guess is always checked, so none goes stale when the table changes.
    #[inline(always)]
    pub(crate) fn net_of(&mut self, node: u8, address: SocketAddrV4) -> Option<u8> {
        let mixed = address.ip().to_bits() ^ (u32::from(address.port()) << 16);
        let place = (mixed.wrapping_mul(0x9E37_79B1) >> 25) as usize;
        let guess = *self.guesses.get(place)?;
        if self.address_of(NetId(guess), NodeAddress(node)) == Some(address) {
            return Some(guess);
        }
        let (net, _) = self.node_at(address).filter(|(_, found)| found.0 == node)?;
        *self.guesses.get_mut(place)? = net.0;
        Some(net.0)
    }

    /// The routes that a station at `own` must give its IP stack, one for each entry with a router.
    pub fn routes(&self, own: Ipv4Addr) -> impl Iterator<Item = IpRoute> {
        self.entries().filter_map(move |(_, entry)| {
            Some(IpRoute {
                destination: entry.address(),
                prefix_len: if entry.net_type == NetType::IpRange { 24 } else { 32 },
                via: Ipv4Addr::from_bits((own.to_bits() & !0xFF) | u32::from(entry.router?.0)),
            })
        })
    }

    /// The key for `address` with the highest port up to `port`, or else one with a higher port.
    #[inline(always)]
    fn search(&self, section: &Section, address: u32, port: u16) -> Option<&Key> {
        if port < section.lowest_port || port > section.highest_port {
            return None;
        }
        let order = |address, port| (u64::from(address) << 32) | u64::from(port);
        let (mut low, mut len) = (section.start, section.len);
        while len > 1 {
            let half = len / 2;
            let middle = &self.slots.get(low.wrapping_add(half))?.key;
            if order(middle.address, middle.port) <= order(address, port) {
                low = low.wrapping_add(half);
            }
            len -= half;
        }
        Some(&self.slots.get(low)?.key).filter(|key| key.address == address)
    }

    /// Takes the old key of `net` out of the index, and puts that of `entry` in.
    fn reindex(&mut self, net: NetId, entry: &NetEntry) {
        let mut carried = NetSlot::EMPTY.key;
        if let Some(place) = self.slots.iter().position(|slot| slot.key.net == net.0) {
            for slot in self.slots.get_mut(place..).unwrap_or_default().iter_mut().rev() {
                core::mem::swap(&mut slot.key, &mut carried);
            }
        }
        if entry.net_type != NetType::Unused {
            let earlier = self.entries().filter(|(_, other)| other.rank() < entry.rank());
            let place = earlier.fold(0_usize, |place, _| place.wrapping_add(1));
            carried = Key { address: entry.address, port: entry.port, net: net.0 };
            for slot in self.slots.get_mut(place..).unwrap_or_default() {
                core::mem::swap(&mut slot.key, &mut carried);
            }
        }
        self.ip_ranges = self.section(NetType::IpRange, 0, 0);
        self.udp_ranges = self.section(NetType::UdpRange, self.ip_ranges.len, SPAN);
    }

    fn section(&self, net_type: NetType, start: usize, span: u16) -> Section {
        let mut section = Section { start, ..Section::EMPTY };
        for (_, entry) in self.entries().filter(|(_, entry)| entry.net_type == net_type) {
            section.len = section.len.wrapping_add(1);
            section.lowest_port = section.lowest_port.min(entry.port);
            section.highest_port = section.highest_port.max(entry.port.saturating_add(span));
        }
        section
    }
}
