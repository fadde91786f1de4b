//! The devices of a plan on a bus, each with a store that outlives its power.

use super::firmware::{Firmware, Log, tag};
use super::{Deliveries, Plan};
use crate::type2::{Bus, Site, Tap};
use crate::{Incident, MockStore, Rng, ScenarioError};
use iec61158_hal::token_bus::Channels;
use iec61158_hal::{Duration, Instant};
use iec61158_node::keeper::Device;
use iec61158_type2::keeper::State;
use iec61158_type2::{Config, GenericTag, MacId};
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

const STEP: Duration = Duration::from_millis(1);

/// A link whose devices start with empty stores.
///
/// The methods that name a node panic if it is not in the plan, or if they need it to have power
/// and it has none.
#[derive(Debug)]
pub struct Plant {
    bus: Bus,
    pub(super) plan: Plan,
    pub(super) sockets: BTreeMap<MacId, (Tap, MockStore)>,
    pub(super) log: Rc<RefCell<Log>>,
    /// The faults that are yet to happen, in order.
    pub(super) faults: VecDeque<(Instant, Incident, MacId)>,
}

impl Plant {
    /// Spreads the plan's nodes along its cable, each with its own drift, and powers them up.
    pub fn new(plan: &Plan, seed: u64) -> Result<Self, ScenarioError> {
        plan.check()?;
        let mut rng = Rng::new(seed);
        let mut bus = Bus::new(rng.next_u64());
        let spacing = plan.design().trunk_delay().as_nanos() / (plan.nodes.len() as u64 - 1);
        let sockets = (0..).zip(plan.nodes.keys()).map(|(place, &node)| {
            let site = Site::at(Duration::from_nanos(spacing * place));
            (node, (bus.add_tap(site.with_drift(rng.below(301) as i16 - 150)), MockStore::new()))
        });
        let sockets = sockets.collect();
        let mut plant =
            Self { bus, plan: plan.clone(), sockets, log: Rc::default(), faults: [].into() };
        plan.nodes.keys().for_each(|&node| plant.boot(node));
        Ok(plant)
    }

    /// The cable, for faults and other devices.
    pub const fn bus(&mut self) -> &mut Bus {
        &mut self.bus
    }

    /// The true time.
    pub const fn now(&self) -> Instant {
        self.bus.now()
    }

    /// Where a node is on the bus.
    pub fn tap(&self, node: MacId) -> Tap {
        self.sockets[&node].0
    }

    /// A node's store.
    pub fn store(&self, node: MacId) -> &MockStore {
        &self.sockets[&node].1
    }

    /// Starts a node anew from its store.
    pub fn boot(&mut self, node: MacId) {
        self.start(node, None);
    }

    /// The same, with another address or other connectors than the plan gives it.
    pub fn boot_as(&mut self, node: MacId, config: Config) {
        self.start(node, Some(config));
    }

    /// Moves a node to the network access port of `host`, and starts it there as a transient node.
    /// The host restarts with such a port.
    pub fn plug_in(&mut self, node: MacId, host: MacId) {
        self.kill(node);
        let socket = (self.bus.add_tap(Site::behind(self.tap(host))), self.store(node).clone());
        self.sockets.insert(node, socket);
        self.boot_as(
            host,
            Config::new(host).with_channels(Channels::REDUNDANT | Channels::ACCESS_PORT),
        );
        self.boot_as(node, Config::new(node).with_channels(Channels::ACCESS_PORT));
    }

    /// Cuts a node's power.
    pub fn kill(&mut self, node: MacId) {
        self.bus.power_down(self.tap(node));
        self.log.borrow_mut().listening.remove(&node);
    }

    /// A node's device, if it has power.
    pub fn device(&self, node: MacId) -> Option<&Device<'static>> {
        Some(&self.bus.device::<Firmware>(self.tap(node))?.device)
    }

    /// A node's device, to change, and the time on its clock.
    pub fn device_mut(&mut self, node: MacId) -> Option<(&mut Device<'static>, Instant)> {
        let (tap, now) = (self.tap(node), self.bus.local_time(self.tap(node)));
        Some((&mut self.bus.device_mut::<Firmware>(tap)?.device, now))
    }

    /// The state of a node's Keeper, if it has one and has power.
    pub fn keeper_state(&self, node: MacId) -> Option<State> {
        Some(self.device(node)?.management().keeper()?.status().state)
    }

    /// How many connections a node's application has been told to keep open.
    pub fn open_connections(&self, node: MacId) -> usize {
        self.bus.device::<Firmware>(self.tap(node)).map_or(0, |it| it.producer.open.len())
    }

    /// When a node last took part in a synchronized change.
    pub fn changed_at(&self, node: MacId) -> Option<Instant> {
        self.log.borrow().changed_at.get(&node).copied()
    }

    /// What has arrived of the plan's connection with this index.
    pub fn deliveries(&self, connection: usize) -> Deliveries {
        self.log.borrow().deliveries.get(&self.tag(connection)).copied().unwrap_or_default()
    }

    /// Starts the account of [`deliveries`](Self::deliveries) anew.
    pub fn clear_deliveries(&mut self) {
        self.log.borrow_mut().deliveries.clear();
    }

    /// Lets `time` pass.
    pub fn run_for(&mut self, time: Duration) {
        let end = self.now() + time;
        while let Some((at, incident, node)) = self.faults.pop_front_if(|(at, ..)| *at <= end) {
            self.bus.run_until(at);
            let tap = self.tap(node);
            match incident {
                Incident::Cut | Incident::Mute => self.bus.set_drop_cable(tap, Channels::A, false),
                Incident::Heal => self.bus.set_drop_cable(tap, Channels::A, true),
                Incident::Boot => self.boot(node),
                Incident::Kill => self.kill(node),
            }
        }
        self.bus.run_until(end);
    }

    /// Runs until `done` holds, which is tried every millisecond. Returns how long that took, or
    /// `None` after `limit`.
    pub fn run_until(
        &mut self,
        limit: Duration,
        mut done: impl FnMut(&Self) -> bool,
    ) -> Option<Duration> {
        let start = self.now();
        let mut steps = 0..limit.as_millis();
        while !done(self) {
            steps.next()?;
            self.run_for(STEP);
        }
        Some(self.now() - start)
    }

    /// A tool creates a producer's connections in the plan's order, so they are numbered so.
    pub(super) fn tag(&self, connection: usize) -> GenericTag {
        let from = self.plan.connections[connection].from;
        let earlier = self.plan.produced_by(from).take_while(|&(index, _)| index <= connection);
        tag(from, earlier.count() as u8)
    }

    fn start(&mut self, node: MacId, config: Option<Config>) {
        self.kill(node);
        let (tap, store) = self.sockets[&node].clone();
        let time = (self.bus.local_time(tap), self.bus.clock(tap));
        let firmware = Firmware::new(time, (node, config), &self.plan, store, self.log.clone());
        self.bus.power_up(tap, firmware.expect("the node's configuration is invalid"));
    }
}
