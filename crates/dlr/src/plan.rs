//! What the switch must be set to.
//!
//! Label: our reading. IEC 61158-4-2:2023 10.3 and 10.6.2.1 say what a supervisor blocks; 10.7.1,
//! on switches, was not at hand.

use crate::wire::{ADVERTISE_GROUP, ANNOUNCE_GROUP, BEACON_GROUP, NEIGHBOR_GROUP};
use iec61158_hal::MacAddress;
use iec61158_hal::switch::{Filter, PortSet, Switch};

/// The destination of spanning tree's frames.
const BRIDGE_GROUP: MacAddress = MacAddress::new([0x01, 0x80, 0xC2, 0, 0, 0]);

type Rule = Option<(PortSet, MacAddress, Filter)>;

/// The state that a ring node needs its switch to be in. The default is a switch left alone.
///
/// Read it after every call of the node and before sending the node's frames. It is a value and
/// not a stream of commands, so nothing is lost by reading it late.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SwitchPlan {
    /// Empty while DLR is turned off.
    pub(crate) ring: PortSet,
    pub(crate) uplinks: PortSet,
    pub(crate) blocked: PortSet,
    pub(crate) flushes: u32,
    /// The active supervisor, which may be this device.
    pub(crate) supervisor: Option<MacAddress>,
    pub(crate) supervising: bool,
    pub(crate) reads_beacons: bool,
    pub(crate) reads_advertise: bool,
}

impl SwitchPlan {
    /// The ports that must be blocked.
    pub const fn blocked(&self) -> PortSet {
        self.blocked
    }

    /// Brings `switch` from the plan that was `applied` to it before to this one, and notes that.
    #[inline]
    pub fn apply(&self, applied: &mut Self, switch: &mut dyn Switch) {
        if self != applied {
            self.change(&core::mem::replace(applied, *self), switch);
        }
    }

    /// Blocking comes first and unblocking last, so that no step in between makes a loop.
    fn change(&self, old: &Self, switch: &mut dyn Switch) {
        for port in self.blocked.difference(old.blocked).iter() {
            switch.set_blocked(port, true);
        }
        for (old, new) in old.rules().into_iter().zip(self.rules()).filter(|(old, new)| old != new)
        {
            let key = |rule: Rule| rule.map(|(ports, destination, _)| (ports, destination));
            if let Some((ports, destination)) = key(old).filter(|_| key(old) != key(new)) {
                switch.set_filter(ports, destination, None);
            }
            if let Some((ports, destination, filter)) = new {
                switch.set_filter(ports, destination, Some(filter));
            }
        }
        if (self.flushes, self.ring) != (old.flushes, old.ring) {
            switch.flush(self.ring.union(self.uplinks).union(old.ring));
        }
        for port in old.blocked.difference(self.blocked).iter() {
            switch.set_blocked(port, false);
        }
    }

    fn rules(&self) -> [Rule; 10] {
        let rule = |ports: PortSet, to, filter| (!ports.is_empty()).then_some((ports, to, filter));
        let passing = |read| if read { Filter::TRANSIT_AND_HOST } else { Filter::TRANSIT };
        let ending = |otherwise| if self.supervising { Filter::HOST } else { otherwise };
        [
            rule(self.ring, BEACON_GROUP, ending(passing(self.reads_beacons))),
            rule(self.ring, NEIGHBOR_GROUP, Filter::HOST),
            rule(self.ring, ANNOUNCE_GROUP, Filter::TRANSIT_AND_HOST),
            rule(self.ring, ADVERTISE_GROUP, passing(self.reads_advertise)),
            // Link_Status must reach the supervisor by either way, and through its blocked port.
            self.supervisor.and_then(|address| rule(self.ring, address, ending(Filter::TRANSIT))),
            rule(self.ring, BRIDGE_GROUP, Filter::DROP).filter(|_| self.supervising),
            rule(self.uplinks, BEACON_GROUP, Filter::DROP),
            rule(self.uplinks, NEIGHBOR_GROUP, Filter::DROP),
            rule(self.uplinks, ANNOUNCE_GROUP, Filter::DROP),
            rule(self.uplinks, ADVERTISE_GROUP, Filter::DROP),
        ]
    }
}
