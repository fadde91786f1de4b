//! The ring supervisor: election, backup, and the active supervisor's FAULT and NORMAL states.
//!
//! Label: from the standard (IEC 61158-4-2:2023 10.6.2, 7.9.4.5 to 7.9.4.10, 7.9.7). How partial
//! and rapid faults are detected (10.4.2.3, 10.4.2.4) is our reading.

use crate::config::BEACON;
use crate::follower::Follower;
use crate::sign_on::Roster;
use crate::station::{Job, Side, Sides, Station, next_period};
use crate::wire::{Beacon, Frame, Participant, PortStatus, RingState, SignOn};
use crate::{
    CommandError, Event, Leader, NetworkStatus, NodeState, SupervisorConfig, SupervisorRole,
    SupervisorStatus,
};
use iec61158_core::{ConfigError, Timer, Timers, count, log};
use iec61158_hal::{Duration, Instant};

const ANNOUNCE_INTERVAL: Duration = Duration::from_secs(1);
const SIGN_ON_RETRY: Duration = Duration::from_secs(60);
const RAPID_WINDOW: Duration = Duration::from_secs(30);
/// How many of our latest Beacons can count as fresh: far more than a ring holds, and far fewer
/// than the IDs take to wrap.
const FRESH_LIMIT: u32 = 1 << 20;
/// The port that forwards in a whole ring.
pub(crate) const FORWARDING: Side = Side::One;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Phase {
    Disabled,
    /// Following a supervisor of higher rank.
    Backup,
    /// A backup that cannot keep the ring's timers.
    Unsupported,
    /// No supervisor is heard. We take over when the timer ends.
    Waiting,
    /// Active, but silent after a change of settings.
    Quiet,
    Fault,
    /// FAULT, with Beacons coming back one way only.
    Partial,
    Normal,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Name {
    TakeOver,
    Beacon,
    Announce,
    SignOn,
}

impl Timer<4> for Name {
    const ALL: [Self; 4] = [Self::TakeOver, Self::Beacon, Self::Announce, Self::SignOn];
    fn index(self) -> usize {
        self as usize
    }
}

/// The state that lets a [`RingNode`](crate::RingNode) be a supervisor. It is lent to
/// [`with_supervisor`](crate::RingNode::with_supervisor), so other nodes do not pay for it.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Supervisor {
    pub(crate) config: SupervisorConfig,
    phase: Phase,
    timers: Timers<Name, 4>,
    /// When our own Beacons stop counting as heard on each port.
    silence: Timers<Side, 2>,
    /// Since when they have come back without a break on the only port that hears them.
    one_way_since: Instant,
    pub(crate) beacon_id: u32,
    /// How many Beacons have been sent since the latest sign of a fault.
    fresh: u32,
    /// No Announce may be sent yet, because the election may not be over.
    holding: bool,
    pub(crate) blocked: Option<Side>,
    rapid: bool,
    /// When the four faults before the next one came, oldest first.
    history: [Option<Instant>; 4],
    last_active: [Option<Participant>; 2],
}

/// The parts of the ring node that a supervisor works on.
pub(crate) struct Context<'c, 'a> {
    pub(crate) now: Instant,
    pub(crate) station: &'c mut Station,
    pub(crate) follower: &'c mut Follower,
    pub(crate) roster: &'c mut Roster<'a>,
}

impl Supervisor {
    /// A supervisor with these settings, which may leave it turned off.
    pub fn new(config: SupervisorConfig) -> Result<Self, ConfigError> {
        Ok(Self::at_rest(config.checked(&SupervisorConfig::new())?))
    }

    const fn at_rest(config: SupervisorConfig) -> Self {
        Self {
            config,
            phase: Phase::Disabled,
            timers: Timers::new(),
            silence: Timers::new(),
            one_way_since: Instant::ZERO,
            beacon_id: 0,
            fresh: 0,
            holding: false,
            blocked: None,
            rapid: false,
            history: [None; 4],
            last_active: [None; 2],
        }
    }

    /// Forgets all but the settings. If it is to run, it takes over at the next poll.
    pub(crate) fn restart(&mut self, running: bool, beacon_id: u32) {
        *self = Self { beacon_id, ..Self::at_rest(self.config) };
        if running && self.config.enabled {
            self.phase = Phase::Waiting;
            self.timers.set(Name::TakeOver, Instant::ZERO);
        }
    }

    #[inline]
    pub(crate) const fn is_active(&self) -> bool {
        matches!(self.phase, Phase::Quiet | Phase::Fault | Phase::Partial | Phase::Normal)
    }

    /// What to tell the ring, unless we have to be silent.
    pub(crate) const fn beacon(&self) -> Option<Beacon> {
        let state = match self.phase {
            Phase::Fault | Phase::Partial => RingState::FAULT,
            Phase::Normal => RingState::NORMAL,
            _ => return None,
        };
        let SupervisorConfig { precedence, cadence, .. } = self.config;
        Some(Beacon {
            state,
            precedence,
            interval_us: cadence.interval_us,
            timeout_us: cadence.timeout_us,
        })
    }

    /// The state of the ring, where it is not simply what the follower has.
    pub(crate) const fn view(&self, follower: &Follower) -> Option<(NodeState, NetworkStatus)> {
        Some(match self.phase {
            Phase::Disabled => return None,
            Phase::Backup | Phase::Unsupported if follower.leader.is_some() => return None,
            Phase::Normal => (NodeState::Normal, NetworkStatus::Normal),
            _ if self.rapid => (NodeState::Fault, NetworkStatus::RapidFault),
            Phase::Partial => (NodeState::Fault, NetworkStatus::PartialFault),
            _ => (NodeState::Fault, NetworkStatus::RingFault),
        })
    }

    pub(crate) const fn status(&self, station: &Station, follower: &Follower) -> SupervisorStatus {
        let role = match self.phase {
            Phase::Disabled if follower.leader.is_some() => SupervisorRole::RingNode,
            Phase::Disabled => SupervisorRole::NoRing,
            Phase::Backup | Phase::Waiting => SupervisorRole::Backup,
            Phase::Unsupported => SupervisorRole::Unsupported,
            _ => SupervisorRole::Active,
        };
        let faults = if matches!(self.phase, Phase::Disabled) { 0 } else { station.faults };
        SupervisorStatus { role, faults, last_active: self.last_active }
    }

    pub(crate) fn poll_at(&self) -> Option<Instant> {
        Instant::earliest(self.timers.next(), self.silence.next())
    }

    /// Takes checked settings (7.9.4.5.1, 10.6.2.7).
    pub(crate) fn configure(&mut self, cx: &mut Context<'_, '_>, config: SupervisorConfig) {
        let old = core::mem::replace(&mut self.config, config);
        if !old.enabled {
            cx.station.faults = 0;
        }
        if !config.enabled {
            self.stand_down(cx, Phase::Disabled);
        } else if self.is_active() {
            if config != old && self.phase != Phase::Quiet {
                // The blocked port stays as it is: nothing would notice a loop meanwhile.
                self.fall_silent(cx);
                self.enter(cx, Phase::Quiet);
                self.timers.set(Name::TakeOver, cx.now + old.timeout() * 2);
            }
        } else if cx.follower.leader.is_some_and(|leader| leader.outranks(&self.rank(cx))) {
            (self.config.cadence, self.config.vlan_id) = (old.cadence, old.vlan_id);
            self.enter(cx, Phase::Backup);
            self.watch_leader(cx);
        } else {
            self.take_over(cx);
        }
    }

    /// Acts on whatever the follower has just learned or lost.
    pub(crate) fn watch_leader(&mut self, cx: &mut Context<'_, '_>) {
        if !matches!(self.phase, Phase::Backup | Phase::Unsupported | Phase::Waiting) {
            return;
        }
        let Some(leader) = cx.follower.leader else {
            if self.phase == Phase::Backup {
                self.enter(cx, Phase::Waiting);
                self.timers.set(Name::TakeOver, cx.now + self.config.timeout());
            }
            return;
        };
        let (cadence, vlan_id) = (cx.follower.cadence, cx.station.vlan_id);
        let supported = cadence.is_supported(&BEACON, self.config.shortest_us) && vlan_id <= 4094;
        if self.rank(cx).outranks(&leader) && (supported || self.phase == Phase::Waiting) {
            return self.take_over(cx);
        }
        self.timers.stop(Name::TakeOver);
        self.enter(cx, if supported { Phase::Backup } else { Phase::Unsupported });
        if supported && (cadence, vlan_id) != (self.config.cadence, self.config.vlan_id) {
            (self.config.cadence, self.config.vlan_id) = (cadence, vlan_id);
            cx.station.unsaved = true;
        }
    }

    /// Another supervisor's Beacon has come while we are active. Gives whether we have yielded.
    pub(crate) fn handle_rival(&mut self, cx: &mut Context<'_, '_>, rival: &Leader) -> bool {
        let beaten = rival.outranks(&self.rank(cx));
        if beaten {
            self.stand_down(cx, Phase::Backup);
        }
        beaten
    }

    pub(crate) fn handle_own_beacon(&mut self, cx: &mut Context<'_, '_>, side: Side, id: u32) {
        // A Beacon that passed the place of the fault just before it broke proves nothing.
        if self.beacon().is_none() || self.beacon_id.wrapping_sub(id) >= self.fresh {
            return;
        }
        if self.silence.get(side).is_none() {
            self.one_way_since = cx.now;
        }
        self.silence.set(side, cx.now + self.config.timeout());
        if self.phase == Phase::Normal || self.rapid {
            return;
        }
        if self.silence.get(side.other()).is_some() {
            self.close_ring(cx);
        } else if self.phase == Phase::Fault && cx.now - self.one_way_since >= self.config.timeout()
        {
            self.enter(cx, Phase::Partial);
            self.update_block(cx);
            self.locate_fault(cx);
        }
    }

    pub(crate) fn handle_status(
        &mut self,
        cx: &mut Context<'_, '_>,
        side: Side,
        sender: Participant,
        status: PortStatus,
    ) {
        if status.contains(PortStatus::PORT_1 | PortStatus::PORT_2) {
            return;
        }
        if !status.contains(PortStatus::NEIGHBOR) {
            self.handle_break(cx);
        }
        if self.phase != Phase::Normal {
            self.file(cx, side, sender);
        }
    }

    pub(crate) fn handle_link(&mut self, cx: &mut Context<'_, '_>, side: Side) {
        if cx.station.up.contains(side) {
            self.update_block(cx);
        } else {
            self.handle_break(cx);
            self.file(cx, side, cx.station.me);
        }
    }

    /// Our Sign_On has come back. Gives whether it was full, so that another must be started.
    pub(crate) fn handle_sign_on(
        &mut self,
        cx: &mut Context<'_, '_>,
        frame: &Frame<'_>,
        list: SignOn<'_>,
    ) -> bool {
        let ours = list.iter().next().is_some_and(|first| first.mac == cx.station.me.mac);
        if !ours || self.timers.get(Name::SignOn).is_none() {
            return false;
        }
        cx.roster.store(list);
        let full = !frame.destination.is_group();
        if !full {
            self.timers.stop(Name::SignOn);
            cx.station.raise(Event::SignedOn);
        }
        full
    }

    pub(crate) fn handle_timeout(&mut self, cx: &mut Context<'_, '_>) {
        while self.silence.pop_expired(cx.now).is_some() {
            count(&mut cx.station.counters.timeouts);
            match self.phase {
                Phase::Normal => self.handle_break(cx),
                Phase::Partial => self.open_ring(cx),
                _ => continue,
            }
            self.locate_fault(cx);
        }
        let beacon_due = self.timers.get(Name::Beacon);
        // Each timer is set later than now, so none expires twice.
        while let Some(name) = self.timers.pop_expired(cx.now) {
            match name {
                Name::TakeOver => self.take_over(cx),
                Name::Beacon => self.send_beacon(cx, beacon_due),
                Name::Announce if self.holding => self.end_hold(cx),
                Name::Announce => self.announce(cx),
                Name::SignOn => self.sign_on(cx),
            }
        }
        if self.is_active()
            && let Some(silent) = cx.follower.check.handle_timeout(cx.now, cx.station)
        {
            self.file_self(cx, silent);
        }
    }

    /// 7.9.7.2.
    pub(crate) fn verify_fault_location(
        &mut self,
        cx: &mut Context<'_, '_>,
    ) -> Result<(), CommandError> {
        self.last_active = [None; 2];
        if !matches!(self.phase, Phase::Fault | Phase::Partial) {
            return Err(CommandError::Needs("the active supervisor of a broken ring"));
        }
        self.locate_fault(cx);
        Ok(())
    }

    /// 7.9.7.3.
    pub(crate) fn clear_rapid_faults(
        &mut self,
        cx: &mut Context<'_, '_>,
    ) -> Result<(), CommandError> {
        if !core::mem::take(&mut self.rapid) {
            return Err(CommandError::Needs("an active supervisor that has seen rapid faults"));
        }
        self.history = [None; 4];
        cx.station.raise(Event::RingChanged);
        if self.phase != Phase::Quiet {
            if Side::ALL.iter().all(|&side| self.silence.get(side).is_some()) {
                // The ring is whole: to unblock first would only make a loop.
                self.close_ring(cx);
            } else {
                self.open_ring(cx);
                self.locate_fault(cx);
            }
        }
        Ok(())
    }

    /// 7.9.7.4.
    pub(crate) fn restart_sign_on(&mut self, cx: &mut Context<'_, '_>) -> Result<(), CommandError> {
        if self.phase != Phase::Normal {
            return Err(CommandError::Needs("the active supervisor of a whole ring"));
        }
        if self.timers.get(Name::SignOn).is_none() {
            self.sign_on(cx);
        }
        Ok(())
    }

    fn rank(&self, cx: &Context<'_, '_>) -> Leader {
        cx.station.ranked(self.config.precedence)
    }

    fn enter(&mut self, cx: &mut Context<'_, '_>, phase: Phase) {
        if phase != self.phase {
            log!(info, "DLR supervisor {} -> {}", self.phase, phase);
            self.phase = phase;
            cx.station.raise(Event::RingChanged);
        }
    }

    /// 10.6.2.1.
    fn take_over(&mut self, cx: &mut Context<'_, '_>) {
        self.fall_silent(cx);
        *cx.follower = Follower::new();
        cx.roster.clear();
        cx.station.vlan_id = self.config.vlan_id;
        self.holding = true;
        self.timers.set(Name::Announce, cx.now + self.config.timeout() * 2);
        self.open_ring(cx);
    }

    fn stand_down(&mut self, cx: &mut Context<'_, '_>, phase: Phase) {
        if self.is_active() {
            self.fall_silent(cx);
            cx.station.flush(cx.now, self.config.timeout());
        }
        self.restart(false, self.beacon_id);
        cx.roster.clear();
        self.enter(cx, phase);
        cx.station.raise(Event::RingChanged);
    }

    fn fall_silent(&mut self, cx: &mut Context<'_, '_>) {
        (self.timers, self.silence) = (Timers::new(), Timers::new());
        cx.follower.check.cancel(cx.station);
        for job in [Job::Beacon, Job::Announce, Job::LocateFault, Job::SignOn] {
            cx.station.cancel(job);
        }
    }

    /// The ring has been seen to break (10.6.2.5).
    fn handle_break(&mut self, cx: &mut Context<'_, '_>) {
        match self.phase {
            Phase::Normal => {
                cx.station.faults = cx.station.faults.wrapping_add(1);
                let [oldest, a, b, c] = self.history;
                self.history = [a, b, c, Some(cx.now)];
                self.rapid = oldest.is_some_and(|at| cx.now - at <= RAPID_WINDOW);
                self.open_ring(cx);
            }
            Phase::Fault => (self.fresh, self.silence) = (0, Timers::new()),
            Phase::Quiet if !self.rapid => self.set_block(cx, None),
            _ => {}
        }
    }

    fn open_ring(&mut self, cx: &mut Context<'_, '_>) {
        self.enter(cx, Phase::Fault);
        (self.fresh, self.silence, self.last_active) = (0, Timers::new(), [None; 2]);
        self.timers.stop(Name::SignOn);
        cx.station.cancel(Job::SignOn);
        self.declare(cx);
    }

    /// 10.6.2.6.
    fn close_ring(&mut self, cx: &mut Context<'_, '_>) {
        self.enter(cx, Phase::Normal);
        cx.follower.check.cancel(cx.station);
        cx.station.cancel(Job::LocateFault);
        self.declare(cx);
        self.sign_on(cx);
    }

    /// Sets the ports for the new state, and tells the ring of it at once.
    fn declare(&mut self, cx: &mut Context<'_, '_>) {
        self.blocked = self.port_to_block(cx);
        cx.station.flush(cx.now, self.config.timeout());
        self.send_beacon(cx, None);
        self.announce(cx);
    }

    fn port_to_block(&self, cx: &Context<'_, '_>) -> Option<Side> {
        if self.phase == Phase::Normal {
            return Some(FORWARDING.other());
        } else if self.phase != Phase::Partial && !self.rapid {
            return None;
        }
        // If the fault is next to us, blocking that side cuts nobody off.
        let [one, two] =
            self.last_active.map(|node| node.is_some_and(|node| node.mac == cx.station.me.mac));
        let up = cx.station.up;
        let first = up.contains(Side::Two) && (!up.contains(Side::One) || one && !two);
        Some(if first { Side::One } else { Side::Two })
    }

    fn update_block(&mut self, cx: &mut Context<'_, '_>) {
        if self.phase != Phase::Quiet {
            self.set_block(cx, self.port_to_block(cx));
        }
    }

    fn set_block(&mut self, cx: &mut Context<'_, '_>, blocked: Option<Side>) {
        if blocked != self.blocked {
            self.blocked = blocked;
            cx.station.flush(cx.now, self.config.timeout());
            self.announce(cx);
        }
    }

    fn send_beacon(&mut self, cx: &mut Context<'_, '_>, due: Option<Instant>) {
        self.beacon_id = self.beacon_id.wrapping_add(1);
        self.fresh = self.fresh.saturating_add(1).min(FRESH_LIMIT);
        self.timers.set(Name::Beacon, next_period(due, cx.now, self.config.interval()));
        cx.station.resend(Job::Beacon, Sides::BOTH);
    }

    fn announce(&mut self, cx: &mut Context<'_, '_>) {
        if !self.holding && self.phase != Phase::Quiet {
            let sides = if self.phase == Phase::Normal { FORWARDING.into() } else { Sides::BOTH };
            cx.station.cancel(Job::Announce);
            cx.station.send(Job::Announce, sides);
            self.timers.set(Name::Announce, cx.now + ANNOUNCE_INTERVAL);
        }
    }

    fn end_hold(&mut self, cx: &mut Context<'_, '_>) {
        self.holding = false;
        self.announce(cx);
        if self.phase == Phase::Normal {
            self.sign_on(cx);
        } else {
            self.locate_fault(cx);
        }
    }

    fn sign_on(&mut self, cx: &mut Context<'_, '_>) {
        if !self.holding {
            cx.roster.clear();
            cx.station.send(Job::SignOn, FORWARDING);
            self.timers.set(Name::SignOn, cx.now + SIGN_ON_RETRY);
        }
    }

    fn locate_fault(&mut self, cx: &mut Context<'_, '_>) {
        cx.station.send(Job::LocateFault, Sides::BOTH);
        cx.follower.check.start(cx.now, cx.station);
        self.file_self(cx, cx.station.up.complement());
    }

    fn file_self(&mut self, cx: &mut Context<'_, '_>, sides: Sides) {
        for side in Side::ALL.into_iter().filter(|&side| sides.contains(side)) {
            self.file(cx, side, cx.station.me);
        }
    }

    fn file(&mut self, cx: &mut Context<'_, '_>, side: Side, node: Participant) {
        *side.of(&mut self.last_active) = Some(node);
        cx.station.raise(Event::FaultLocated);
        self.update_block(cx);
    }
}
