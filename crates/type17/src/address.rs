//! Stations, end nodes, the two networks and the IP addresses that go with them (6.2).
//!
//! **Our reading** of Table 15: the domain selects a subnet of 256 addresses. Added as printed,
//! it would give stations of different domains the same address.

use core::fmt;
use core::net::Ipv4Addr;
use iec61158_core::ConfigError;
use iec61158_hal::udp::Interface;

/// A station: one end node, or a redundant pair of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct StationId {
    domain: u8,
    number: u8,
}

impl StationId {
    /// Station `number` of `domain`. Both count from 1.
    pub const fn new(domain: u8, number: u8) -> Self {
        Self { domain, number }
    }

    /// The domain number.
    pub const fn domain(self) -> u8 {
        self.domain
    }

    /// The station number within the domain.
    pub const fn number(self) -> u8 {
        self.number
    }

    /// One of this station's end nodes.
    pub const fn node(self, side: Side) -> NodeId {
        NodeId { station: self, side }
    }
}

impl fmt::Display for StationId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.domain, self.number)
    }
}

/// Which end node of a station: the redundant-node-ID, V(RID).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Side {
    /// ID 0, the only end node of a station that is not redundant.
    #[default]
    First,
    /// ID 1.
    Second,
}

impl Side {
    /// The partner.
    pub const fn other(self) -> Self {
        match self {
            Self::First => Self::Second,
            Self::Second => Self::First,
        }
    }

    pub(crate) const fn of<T>(self, [first, second]: &[T; 2]) -> &T {
        if matches!(self, Self::First) { first } else { second }
    }

    pub(crate) const fn of_mut<T>(self, [first, second]: &mut [T; 2]) -> &mut T {
        if matches!(self, Self::First) { first } else { second }
    }
}

/// An end node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NodeId {
    /// Its station.
    pub station: StationId,
    /// Which of the station's end nodes it is.
    pub side: Side,
}

impl NodeId {
    /// A value for unused fields, which no network has.
    pub(crate) const NONE: Self = StationId::new(0, 0).node(Side::First);

    pub(crate) const fn octets(self) -> [u8; 3] {
        [self.station.domain, self.station.number, self.side as u8]
    }
}

impl From<StationId> for NodeId {
    fn from(station: StationId) -> Self {
        station.node(Side::First)
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.station, self.side as u8)
    }
}

/// One of the two redundant networks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Channel {
    /// The primary network, on the first interface.
    #[default]
    A,
    /// The secondary network, on the second interface.
    B,
}

impl Channel {
    /// Both, the primary first.
    pub const ALL: [Self; 2] = [Self::A, Self::B];

    /// The alternate.
    pub const fn other(self) -> Self {
        match self {
            Self::A => Self::B,
            Self::B => Self::A,
        }
    }

    /// The IP interface that leads to this network.
    pub const fn interface(self) -> Interface {
        Interface::new(self as u8)
    }

    pub(crate) const fn of<T>(self, [a, b]: &[T; 2]) -> &T {
        if matches!(self, Self::A) { a } else { b }
    }

    pub(crate) const fn of_mut<T>(self, [a, b]: &mut [T; 2]) -> &mut T {
        if matches!(self, Self::A) { a } else { b }
    }
}

/// How far a multicast reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Scope {
    /// The sender's domain: groups P(GA1A) and P(GA1B).
    Domain,
    /// Every domain: groups P(GA2A) and P(GA2B).
    Network,
}

/// The parameters of Table 15, which all stations of a network share.
///
/// The standard gives no port and no addresses. The defaults are ours: port 5313, subnets
/// 192.168.*domain*.0 and 192.168.(128 + *domain*).0, groups 239.192.24.1 to 239.192.24.4,
/// 31 domains of 126 stations, and 4 hops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Addressing<'a> {
    port: u16,
    bases: [Ipv4Addr; 2],
    table: Option<&'a [(NodeId, [Ipv4Addr; 2])]>,
    domain_groups: [Ipv4Addr; 2],
    network_groups: [Ipv4Addr; 2],
    max_domains: u8,
    max_stations: u8,
    max_hops: u8,
}

impl Default for Addressing<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> Addressing<'a> {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            port: 5313,
            bases: [Ipv4Addr::new(192, 168, 0, 0), Ipv4Addr::new(192, 168, 128, 0)],
            table: None,
            domain_groups: [Ipv4Addr::new(239, 192, 24, 1), Ipv4Addr::new(239, 192, 24, 2)],
            network_groups: [Ipv4Addr::new(239, 192, 24, 3), Ipv4Addr::new(239, 192, 24, 4)],
            max_domains: 31,
            max_stations: 126,
            max_hops: 4,
        }
    }

    /// The UDP port, for source and destination alike.
    pub const fn with_port(mut self, port: u16) -> Self {
        self.port = port;
        self
    }

    /// P(ABDA) and P(ABDB): class C subnets. An end node is at
    /// base + 256 × domain + 2 × station + redundant-node-ID.
    pub const fn with_bases(mut self, a: Ipv4Addr, b: Ipv4Addr) -> Self {
        self.bases = [a, b];
        self
    }

    /// Takes every end node's addresses on A and B from `table` instead of the formula. The
    /// table holds at most 1024 rows, and is searched from the top for every datagram.
    pub const fn with_table(mut self, table: &'a [(NodeId, [Ipv4Addr; 2])]) -> Self {
        self.table = Some(table);
        self
    }

    /// The multicast groups of `scope` on A and B.
    pub const fn with_groups(mut self, scope: Scope, a: Ipv4Addr, b: Ipv4Addr) -> Self {
        match scope {
            Scope::Domain => self.domain_groups = [a, b],
            Scope::Network => self.network_groups = [a, b],
        }
        self
    }

    /// P(ND), 1 to 254.
    pub const fn with_max_domains(mut self, count: u8) -> Self {
        self.max_domains = count;
        self
    }

    /// P(NS): 1 to 126, which is what a class C subnet holds, or to 254 with a table.
    pub const fn with_max_stations(mut self, count: u8) -> Self {
        self.max_stations = count;
        self
    }

    /// P(HC), 1 to 16: how many routers a DLPDU for another domain may cross.
    pub const fn with_max_hops(mut self, count: u8) -> Self {
        self.max_hops = count;
        self
    }

    /// The UDP port.
    pub const fn port(&self) -> u16 {
        self.port
    }

    /// The group that carries multicasts of `scope` on `channel`.
    pub const fn group(&self, scope: Scope, channel: Channel) -> Ipv4Addr {
        match scope {
            Scope::Domain => *channel.of(&self.domain_groups),
            Scope::Network => *channel.of(&self.network_groups),
        }
    }

    /// The address of `node` on `channel`, or `None` if the network cannot have that node.
    pub fn address(&self, node: NodeId, channel: Channel) -> Option<Ipv4Addr> {
        if !self.admits(node.station) {
            return None;
        }
        if let Some(table) = self.table {
            return table.iter().find(|row| row.0 == node).map(|row| *channel.of(&row.1));
        }
        let [domain, number, side] = node.octets();
        let offset = u32::from_be_bytes([0, 0, domain, number.checked_mul(2)? | side]);
        channel.of(&self.bases).to_bits().checked_add(offset).map(Ipv4Addr::from_bits)
    }

    /// The end node that has `address` on `channel`.
    pub fn node(&self, address: Ipv4Addr, channel: Channel) -> Option<NodeId> {
        if let Some(table) = self.table {
            return table.iter().find(|row| *channel.of(&row.1) == address).map(|row| row.0);
        }
        let offset = address.to_bits().checked_sub(channel.of(&self.bases).to_bits())?;
        let [domain, host] = u16::try_from(offset).ok()?.to_be_bytes();
        let station = StationId::new(domain, host >> 1);
        let side = if host & 1 == 0 { Side::First } else { Side::Second };
        self.admits(station).then_some(station.node(side))
    }

    /// The time to live of a DLPDU.
    pub(crate) const fn time_to_live(&self, external: bool) -> u8 {
        if external { self.max_hops.saturating_add(1) } else { 1 }
    }

    fn admits(&self, station: StationId) -> bool {
        (1..=self.max_domains).contains(&station.domain)
            && (1..=self.max_stations).contains(&station.number)
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let unless = ConfigError::unless;
        unless(self.port != 0, "port", "must not be 0")?;
        unless((1..=254).contains(&self.max_domains), "max domains", "must be 1 to 254")?;
        unless((1..=254).contains(&self.max_stations), "max stations", "must be 1 to 254")?;
        unless((1..=16).contains(&self.max_hops), "max hops", "must be 1 to 16")?;
        let mut groups = self.domain_groups.iter().chain(&self.network_groups);
        unless(groups.all(Ipv4Addr::is_multicast), "groups", "must be multicast addresses")?;
        match self.table {
            Some(table) => self.check_table(table),
            None => self.check_bases(),
        }
    }

    fn check_bases(&self) -> Result<(), ConfigError> {
        let unless = ConfigError::unless;
        unless(self.max_stations <= 126, "max stations", "must be at most 126 without a table")?;
        let span = u32::from(self.max_domains) << 8;
        let [a, b] = self.bases.map(Ipv4Addr::to_bits);
        let class_c = |base: u32| base >> 29 == 6 && base.saturating_add(span) >> 29 == 6;
        let subnets = class_c(a) && class_c(b) && (a | b) & 0xFF == 0;
        unless(subnets, "base addresses", "must be class C subnets for every domain")?;
        unless(a.abs_diff(b) >= span, "base addresses", "must keep the subnets of A and B apart")
    }

    fn check_table(&self, table: &[(NodeId, [Ipv4Addr; 2])]) -> Result<(), ConfigError> {
        let unless = |holds, rule| ConfigError::unless(holds, "address table", rule);
        unless(table.len() <= 1024, "must have at most 1024 rows")?;
        let mut rest = table;
        while let Some(((node, [a, b]), later)) = rest.split_first() {
            unless(self.admits(node.station), "must keep within max domains and max stations")?;
            let unicast = |ip: &Ipv4Addr| !ip.is_multicast() && !ip.is_broadcast();
            unless(unicast(a) && unicast(b), "must hold unicast addresses")?;
            let repeats = later.iter().any(|(other, [c, d])| other == node || c == a || d == b);
            unless(!repeats, "must not repeat a node or an address")?;
            rest = later;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_domain_selects_the_subnet() {
        let plan = Addressing::new();
        let node = StationId::new(3, 64).node(Side::Second);
        assert_eq!(plan.address(node, Channel::A), Some(Ipv4Addr::new(192, 168, 3, 129)));
        assert_eq!(plan.address(node, Channel::B), Some(Ipv4Addr::new(192, 168, 131, 129)));
        assert_eq!(plan.node(Ipv4Addr::new(192, 168, 131, 129), Channel::B), Some(node));
    }

    #[test]
    fn addresses_outside_the_plan_belong_to_no_node() {
        for [c, d] in [[0, 2], [1, 0], [1, 1], [1, 254], [1, 255], [32, 2], [129, 2]] {
            assert_eq!(Addressing::new().node(Ipv4Addr::new(192, 168, c, d), Channel::A), None);
        }
        assert_eq!(Addressing::new().address(StationId::new(1, 127).into(), Channel::A), None);
    }

    #[test]
    fn a_table_replaces_the_formula_and_reaches_station_254() {
        let (node, a, b) =
            (StationId::new(1, 254).into(), [10, 0, 0, 1].into(), [10, 1, 0, 1].into());
        let table = [(node, [a, b])];
        let plan = Addressing::new().with_max_stations(254);
        assert!(plan.check().is_err());
        let plan = plan.with_table(&table);
        assert_eq!(plan.check(), Ok(()));
        assert_eq!(
            (plan.address(node, Channel::B), plan.node(a, Channel::A)),
            (Some(b), Some(node))
        );
        assert_eq!(plan.node(a, Channel::B), None);
        assert!(plan.with_table(&[table[0], table[0]]).check().is_err());
    }

    #[test]
    fn each_parameter_is_held_to_its_range() {
        let (plan, private) = (Addressing::new(), Ipv4Addr::new(10, 0, 0, 0));
        for (bad, setting) in [
            (plan.with_port(0), "port"),
            (plan.with_max_domains(0), "max domains"),
            (plan.with_max_domains(129), "base addresses"),
            (plan.with_max_stations(127), "max stations"),
            (plan.with_max_hops(17), "max hops"),
            (plan.with_groups(Scope::Network, private, private), "groups"),
            (plan.with_bases(private, Ipv4Addr::new(192, 168, 0, 0)), "base addresses"),
        ] {
            assert_eq!(bad.check().unwrap_err().setting, setting);
        }
        assert_eq!(plan.with_max_domains(128).check(), Ok(()));
    }
}
