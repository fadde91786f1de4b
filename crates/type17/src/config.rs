//! Everything that a station is set up with (clause 6).

use crate::timing::is_millis;
use crate::{Addressing, Channel, NodeId, Priority, Role, Schedule, Service, Timing};
use iec61158_core::ConfigError;
use iec61158_hal::{Dscp, Duration};

/// The settings of one end node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config<'a> {
    pub(crate) node: NodeId,
    pub(crate) timing: Timing,
    pub(crate) addressing: Addressing<'a>,
    pub(crate) schedule: Schedule<'a>,
    pub(crate) role: Role,
    pub(crate) probe_interval: Option<Duration>,
    dscp: [Dscp; 4],
    /// Lets the exhaustive search start just before the wrap.
    #[cfg(test)]
    pub(crate) first_number: Option<u8>,
}

impl<'a> Config<'a> {
    /// End node `node`, on service, with the default [`Addressing`], no time slots, and probes
    /// every 20 ms.
    pub const fn new(node: NodeId, timing: Timing) -> Self {
        const fn dscp(value: u8) -> Dscp {
            Dscp::from_header_octet(value << 2)
        }
        Self {
            node,
            timing,
            addressing: Addressing::new(),
            schedule: Schedule::new(Duration::from_millis(10)),
            role: Role::OnService,
            probe_interval: Some(Duration::from_millis(20)),
            dscp: [dscp(46), dscp(34), dscp(18), dscp(0)],
            #[cfg(test)]
            first_number: None,
        }
    }

    /// The network's addresses.
    pub const fn with_addressing(mut self, addressing: Addressing<'a>) -> Self {
        self.addressing = addressing;
        self
    }

    /// The macro-cycle and its slots.
    pub const fn with_schedule(mut self, schedule: Schedule<'a>) -> Self {
        self.schedule = schedule;
        self
    }

    /// The role to start in.
    pub const fn with_role(mut self, role: Role) -> Self {
        self.role = role;
        self
    }

    /// How often, 1 ms to 60 s, routes are probed where the traffic does not show their state.
    /// With `None`, only [`Station::set_route`](crate::Station::set_route) moves UUS off a broken
    /// route, or any service back to the primary.
    pub const fn with_probe_interval(mut self, interval: Option<Duration>) -> Self {
        self.probe_interval = interval;
        self
    }

    /// The code point for `priority`. From urgent down, the defaults are 46, 34, 18 and 0.
    pub fn with_dscp(mut self, priority: Priority, dscp: Dscp) -> Self {
        if let Some(entry) = self.dscp.get_mut(priority as usize) {
            *entry = dscp;
        }
        self
    }

    /// This end node.
    pub const fn node(&self) -> NodeId {
        self.node
    }

    /// The network's addresses.
    pub const fn addressing(&self) -> &Addressing<'a> {
        &self.addressing
    }

    /// The macro-cycle and its slots.
    pub const fn schedule(&self) -> &Schedule<'a> {
        &self.schedule
    }

    pub(crate) fn dscp(&self, priority: Priority) -> Dscp {
        self.dscp.get(priority as usize).copied().unwrap_or_default()
    }

    /// Whether DLPDUs for `node` leave the domain.
    pub(crate) const fn is_external(&self, node: NodeId) -> bool {
        node.station.domain() != self.node.station.domain()
    }

    /// Checks every setting and returns the hold time.
    pub(crate) fn check(&self) -> Result<Duration, ConfigError> {
        self.addressing.check()?;
        let known = self.addressing.address(self.node, Channel::A).is_some();
        ConfigError::unless(
            known,
            "node",
            "must be within max domains, max stations and the table",
        )?;
        let probes = self.probe_interval.is_none_or(|time| is_millis(time, 1, 60_000));
        ConfigError::unless(probes, "probe interval", "must be 1 to 60000 whole ms")?;
        self.schedule.check(self.node.station.number())?;
        let wait = |service| self.schedule.longest_wait(service);
        self.timing.check(wait(Service::Aus), wait(Service::Ass))
    }
}
