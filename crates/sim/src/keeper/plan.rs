//! From the nodes, the cable and the connections of a link to its parameters and its schedule.

use crate::ScenarioError;
use iec61158_hal::Duration;
use iec61158_type2::keeper::Schedule;
use iec61158_type2::wire::{MAX_GENERIC_DATA_LEN, MAX_LPACKETS_LEN};
use iec61158_type2::{LinkBudget, LinkDesign, MacId};
use std::cmp::Reverse;
use std::collections::BTreeMap;

const NUTS: usize = 128;
const LPACKET_HEADER: u32 = 5;
/// What each Keeper reserves in every fourth NUT (6.8.3).
const TUI_LEN: u32 = 26;
/// As many as the 16 KiB of a Connection Configuration object hold.
pub(super) const MAX_PER_PRODUCER: usize = 190;

/// A connection that is wanted: data that one node produces for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Demand {
    /// The producer, which also originates the connection.
    pub from: MacId,
    /// The consumer.
    pub to: MacId,
    /// The data in each Lpacket.
    pub octets: u16,
    /// The longest time from one to the next.
    pub interval: Duration,
}

impl Demand {
    /// So many `octets` from one node to another, at least once in each `interval`.
    pub const fn new(from: MacId, to: MacId, octets: u16, interval: Duration) -> Self {
        Self { from, to, octets, interval }
    }
}

/// What a link is made of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Plan {
    pub(super) name: String,
    /// Each node, and whether it has a Keeper.
    pub(super) nodes: BTreeMap<MacId, bool>,
    pub(super) connections: Vec<Demand>,
    pub(super) redundant: bool,
    pub(super) repeaters: u8,
    metres: u32,
    nut: Option<Duration>,
    umax: Option<MacId>,
}

/// A plan, with the NUTs of each connection.
#[derive(Clone, Debug)]
pub struct Timetable {
    pub(super) plan: Plan,
    budget: LinkBudget,
    schedules: Vec<Schedule>,
    load: [u32; NUTS],
}

impl Default for Plan {
    fn default() -> Self {
        Self::new()
    }
}

impl Plan {
    /// A redundant link of 1,000 m, without nodes.
    pub const fn new() -> Self {
        Self {
            name: String::new(),
            nodes: BTreeMap::new(),
            connections: Vec::new(),
            redundant: true,
            repeaters: 0,
            metres: 1_000,
            nut: None,
            umax: None,
        }
    }

    /// Names the link, in up to 32 UTF-16 units.
    pub fn with_name(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Metres of cable between the two farthest nodes.
    pub fn with_cable(self, metres: u32) -> Self {
        Self { metres, ..self }
    }

    /// Repeaters between the two farthest nodes.
    pub fn with_repeaters(self, repeaters: u8) -> Self {
        Self { repeaters, ..self }
    }

    /// Whether the link has channel B beside A.
    pub fn with_redundancy(self, redundant: bool) -> Self {
        Self { redundant, ..self }
    }

    /// Sets the NUT. Otherwise it is the shortest interval of any connection, and at most 100 ms.
    pub fn with_nut(self, nut: Duration) -> Self {
        Self { nut: Some(nut), ..self }
    }

    /// Leaves unscheduled slots up to this MAC ID, for nodes that come later.
    pub fn with_umax(self, umax: MacId) -> Self {
        Self { umax: Some(umax), ..self }
    }

    /// Adds a node, unless it is there.
    pub fn with_node(mut self, mac_id: MacId) -> Self {
        self.nodes.entry(mac_id).or_default();
        self
    }

    /// Adds a node that has a Keeper, or gives one to a node that is there.
    pub fn with_keeper(mut self, mac_id: MacId) -> Self {
        self.nodes.insert(mac_id, true);
        self
    }

    /// Adds a connection.
    pub fn with_connection(mut self, demand: Demand) -> Self {
        self.connections.push(demand);
        self
    }

    /// The connections, in the order in which they were added.
    pub fn connections(&self) -> &[Demand] {
        &self.connections
    }

    /// Works out the link's parameters and each connection's NUTs, or says what does not fit.
    ///
    /// Each connection gets the longest interval of 1, 2, 4 … 128 NUTs that meets its demand.
    /// The frequent and the large are placed first, each where the busiest of its NUTs is least
    /// busy. That is quick but not optimal, so a plan that is all but full may be refused.
    pub fn schedule(&self) -> Result<Timetable, ScenarioError> {
        self.check()?;
        let shortest = self.connections.iter().map(|it| it.interval.as_micros() / 10 * 10).min();
        let nut = self.nut.unwrap_or(Duration::from_micros(shortest.unwrap_or(5_000).min(100_000)));
        if nut < Duration::from_micros(500) {
            return Err(ScenarioError::new(
                "the NUT, and so each interval, must be 500 us or more",
            ));
        }
        let mut order = Vec::new();
        for (index, demand) in self.connections.iter().enumerate() {
            let Some(bit) = (demand.interval.as_nanos() / nut.as_nanos()).checked_ilog2() else {
                return Err(
                    self.refuse(index, format_args!("is more frequent than the NUT of {nut}"))
                );
            };
            order.push((1_usize << bit.min(7), Reverse(demand.octets), index));
        }
        order.sort_unstable();

        let (mut load, mut own) = ([0; NUTS], BTreeMap::<_, [u32; NUTS]>::new());
        for keeper in self.keepers() {
            reserve([&mut load, own.entry(keeper).or_insert([0; NUTS])], 0, 4, TUI_LEN);
        }
        let mut schedules = vec![Schedule::NONE; self.connections.len()];
        for (interval, Reverse(octets), index) in order {
            let own = own.entry(self.connections[index].from).or_insert([0; NUTS]);
            let len = LPACKET_HEADER + u32::from(octets);
            let peak =
                |load: &[u32; NUTS], first| load[first..].iter().step_by(interval).max().copied();
            let first = (0..interval)
                .filter(|&first| peak(own, first).unwrap_or(0) + len <= MAX_LPACKETS_LEN as u32)
                .min_by_key(|&first| (peak(&load, first), peak(own, first)));
            let full = "does not fit its producer's slot, which holds 510 octets in a NUT";
            let first = first.ok_or_else(|| self.refuse(index, full))?;
            reserve([&mut load, own], first, interval, len);
            schedules[index] = Schedule((interval + first) as u8);
        }

        let busiest = load.iter().copied().max().unwrap_or(0);
        let design = self.design().with_scheduled_octets(busiest);
        let budget = design.calculate(nut).map_err(|error| {
            let needed = design.shortest_nut().ok().filter(|&needed| needed > nut);
            ScenarioError::new(match needed {
                Some(needed) => format!(
                    "the busiest NUT has {busiest} scheduled octets, which need a NUT of {needed} \
                     and not {nut}"
                ),
                None => error.to_string(),
            })
        })?;
        Ok(Timetable { plan: self.clone(), budget, schedules, load })
    }

    pub(super) fn design(&self) -> LinkDesign {
        // The moderator and its first two successors get scheduled slots too.
        let lowest = self.nodes.keys().copied().take(3);
        let producers = self.connections.iter().map(|demand| demand.from);
        let smax = lowest.chain(producers).chain(self.keepers()).max().unwrap_or(MacId::SUPERNODE);
        let umax = self.umax.or(self.nodes.keys().copied().max()).unwrap_or(smax);
        LinkDesign::new(smax, umax).with_cable(self.metres).with_repeaters(self.repeaters)
    }

    pub(super) fn keepers(&self) -> impl Iterator<Item = MacId> {
        self.nodes.iter().filter(|(_, keeper)| **keeper).map(|(&mac_id, _)| mac_id)
    }

    /// The connections that a node produces, each with its index in the plan.
    pub(super) fn produced_by(&self, node: MacId) -> impl Iterator<Item = (usize, &Demand)> {
        self.connections.iter().enumerate().filter(move |(_, demand)| demand.from == node)
    }

    pub(super) fn check(&self) -> Result<(), ScenarioError> {
        let unless =
            |holds: bool, cause: &str| holds.then_some(()).ok_or_else(|| ScenarioError::new(cause));
        unless(self.nodes.len() >= 2, "a link needs at least two nodes")?;
        unless(!self.nodes.contains_key(&MacId::SUPERNODE), "a node's MAC ID must be 1 to 99")?;
        unless(self.keepers().next().is_some(), "a link needs a Keeper")?;
        unless(self.name.encode_utf16().count() <= 32, "the name must have at most 32 characters")?;
        let covered = self.umax.is_none_or(|umax| self.nodes.keys().all(|&node| node <= umax));
        unless(covered, "UMAX must be at least the highest MAC ID")?;
        let mut produced = [0; 100];
        for (index, demand) in self.connections.iter().enumerate() {
            let produced = &mut produced[usize::from(demand.from.get())];
            *produced += 1;
            let cause = if ![demand.from, demand.to].iter().all(|it| self.nodes.contains_key(it)) {
                "names a node that is not on the link"
            } else if demand.from == demand.to {
                "must join two nodes"
            } else if !(1..=MAX_GENERIC_DATA_LEN).contains(&demand.octets.into()) {
                "must have 1 to 504 octets"
            } else if demand.interval > Duration::from_secs(3_600) {
                "must have an interval of at most an hour"
            } else if *produced > MAX_PER_PRODUCER {
                "is one more than the 190 that a node can produce"
            } else {
                continue;
            };
            return Err(self.refuse(index, cause));
        }
        Ok(())
    }

    fn refuse(&self, index: usize, cause: impl std::fmt::Display) -> ScenarioError {
        let Demand { from, to, octets, interval } = self.connections[index];
        let number = index + 1;
        ScenarioError::new(format_args!(
            "connection {number} ({octets} octets from {from} to {to} every {interval}) {cause}"
        ))
    }
}

fn reserve(loads: [&mut [u32; NUTS]; 2], first: usize, interval: usize, len: u32) {
    for load in loads {
        load[first..].iter_mut().step_by(interval).for_each(|octets| *octets += len);
    }
}

impl Timetable {
    /// The plan.
    pub const fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The link's parameters, and how they share out the busiest NUT.
    pub const fn budget(&self) -> &LinkBudget {
        &self.budget
    }

    /// The NUTs of each of the plan's connections.
    pub fn schedules(&self) -> &[Schedule] {
        &self.schedules
    }

    /// The octets of scheduled Lpackets in each NUT, with those that the Keepers reserve.
    pub const fn load(&self) -> &[u32; NUTS] {
        &self.load
    }
}
