//! The state of the whole mock Ethernet, and the journey of a frame across it.

use super::{Cable, CableId, CableState, Ethernet, Jack};
use crate::scenario::Lane;
use crate::{Capture, EventQueue, Impairments, LinkType, Rng};
use iec61158_hal::mac::{
    LinkMode, LinkStatus, MediaCounters, Negotiation, PortSetting, Received, TransmitError,
};
use iec61158_hal::{Duration, Instant, Port};
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;

const PREAMBLE_AND_FCS: usize = 12;
const GAP: usize = 12;

#[derive(Debug)]
pub(super) struct Wiring {
    pub(super) now: Instant,
    pub(super) polls_at_now: u32,
    pub(super) units: Vec<Unit>,
    /// The units that are `flagged`.
    flagged: Vec<usize>,
    wires: Vec<Wire>,
    events: EventQueue<Event>,
    rng: Rng,
}

/// A station or a switch.
#[derive(Debug, Default)]
pub(super) struct Unit {
    pub(super) ports: Vec<PortState>,
    pub(super) inbox: VecDeque<(Received, Rc<[u8]>)>,
    pub(super) link_changed: bool,
    pub(super) busy: bool,
    /// A frame has come or a link has changed since `take_flagged`.
    flagged: bool,
    pub(super) lane: Lane,
    unpowered: bool,
    /// A switch's table of addresses and ports.
    learned: Option<BTreeMap<[u8; 6], usize>>,
    tap: Option<Capture>,
}

#[derive(Debug, Default)]
pub(super) struct PortState {
    pub(super) counters: MediaCounters,
    wire: Option<usize>,
    setting: PortSetting,
    /// The link as this end sees it, unless that is down.
    status: Option<LinkStatus>,
    /// When each queued frame will have left.
    departures: VecDeque<Instant>,
}

#[derive(Debug)]
struct Wire {
    ends: [Jack; 2],
    cable: Cable,
    state: CableState,
    /// Whether what each end sends gets across.
    carries: [bool; 2],
    /// What the ends believe, which lags by the detection time.
    seen_up: bool,
    /// The last moment at which frames on their way were lost.
    broken_at: Option<Instant>,
}

#[derive(Debug)]
enum Event {
    Arrival {
        wire: usize,
        to: Jack,
        frame: Rc<[u8]>,
        queued: Instant,
        first_bit: Instant,
        intact: bool,
    },
    Detection {
        wire: usize,
        up: bool,
    },
}

impl Wiring {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            now: Instant::ZERO,
            polls_at_now: 0,
            units: Vec::new(),
            flagged: Vec::new(),
            wires: Vec::new(),
            events: EventQueue::new(),
            rng: Rng::new(seed),
        }
    }

    pub(super) fn add_station(&mut self, ports: u8) -> usize {
        let ports = (0..ports).map(|_| PortState::default()).collect();
        self.units.push(Unit { ports, ..Unit::default() });
        self.units.len() - 1
    }

    pub(super) fn add_switch(&mut self) -> usize {
        self.units.push(Unit { learned: Some(BTreeMap::new()), ..Unit::default() });
        self.units.len() - 1
    }

    pub(super) fn add_port(&mut self, unit: usize) -> Jack {
        self.units[unit].ports.push(PortState::default());
        Jack { unit, port: self.units[unit].ports.len() - 1 }
    }

    pub(super) fn connect(&mut self, ends: [Jack; 2], cable: Cable) -> CableId {
        let wire = self.wires.len();
        for end in ends {
            assert!(self.port_mut(end).wire.replace(wire).is_none(), "{end:?} has a cable already");
        }
        self.wires.push(Wire {
            ends,
            cable,
            state: CableState::Whole,
            carries: [false; 2],
            seen_up: false,
            broken_at: None,
        });
        self.derive(wire);
        self.detect(wire, self.is_up(wire));
        CableId(wire)
    }

    pub(super) fn tap(&mut self, unit: usize, capture: Capture) {
        self.units[unit].tap = Some(capture);
    }

    pub(super) fn set_impairments(&mut self, cable: CableId, impairments: Impairments) {
        self.wires[cable.0].cable.impairments = impairments;
    }

    pub(super) fn set_state(&mut self, cable: CableId, state: CableState) {
        self.wires[cable.0].state = state;
        self.review(cable.0);
    }

    pub(super) fn configure(&mut self, jack: Jack, setting: PortSetting) {
        self.port_mut(jack).setting = setting;
        if let Some(wire) = self.port(jack).wire {
            self.review(wire);
        }
    }

    pub(super) fn set_power(&mut self, unit: usize, on: bool) {
        self.units[unit].unpowered = !on;
        self.units[unit].inbox.clear();
        for port in 0..self.units[unit].ports.len() {
            self.configure(Jack { unit, port }, PortSetting::default());
        }
    }

    pub(super) fn port(&self, jack: Jack) -> &PortState {
        &self.units[jack.unit].ports[jack.port]
    }

    fn port_mut(&mut self, jack: Jack) -> &mut PortState {
        &mut self.units[jack.unit].ports[jack.port]
    }

    #[inline]
    pub(super) fn link(&self, unit: usize, port: Port) -> LinkStatus {
        let port = self.units[unit].ports.get(usize::from(port.index()));
        port.and_then(|port| port.status).unwrap_or(LinkStatus::DOWN)
    }

    /// Moves into `units` those that have had a frame or a change of link since the last call.
    #[cfg(feature = "dlr")]
    pub(super) fn take_flagged(&mut self, units: &mut Vec<usize>) {
        for unit in self.flagged.drain(..) {
            self.units[unit].flagged = false;
            units.push(unit);
        }
    }

    fn flag(&mut self, unit: usize) {
        if !std::mem::replace(&mut self.units[unit].flagged, true) {
            self.flagged.push(unit);
        }
    }

    pub(super) fn idle_at(&self, jack: Jack) -> Instant {
        self.port(jack).departures.back().map_or(self.now, |&at| at.max(self.now))
    }

    pub(super) fn next_event(&self) -> Option<Instant> {
        self.events.next_at()
    }

    pub(super) fn advance(&mut self, to: Instant) {
        if to > self.now {
            self.polls_at_now = 0;
        }
        while let Some((at, event)) = self.events.pop_due(to) {
            self.now = self.now.max(at);
            match event {
                Event::Detection { wire, up } => self.detect(wire, up),
                Event::Arrival { wire, to, frame, queued, first_bit, intact } => {
                    let survived = self.wires[wire].broken_at.is_none_or(|at| at <= queued);
                    if survived && self.carries(wire, self.far_end(wire, to)) {
                        self.arrive(to, frame, first_bit, intact);
                    }
                }
            }
        }
        self.now = self.now.max(to);
    }

    pub(super) fn send(&mut self, from: Jack, frame: &Rc<[u8]>) -> Result<(), TransmitError> {
        let (now, unit) = (self.now, &mut self.units[from.unit]);
        let PortState { wire: Some(wire), status: Some(status), departures, .. } =
            &mut unit.ports[from.port]
        else {
            return Err(TransmitError::LinkDown);
        };
        let (wire, busy) = (*wire, unit.busy);
        let megabits = status.mode.map_or(1, |mode| mode.megabits.max(1));
        let time = |octets: usize| Duration::from_nanos((octets as u32 * 8_000 / megabits).into());
        let start = departures.back().map_or(now, |&at| at.max(now));
        let last_bit = start + time(frame.len() + PREAMBLE_AND_FCS);
        while departures.pop_front_if(|at| *at <= now).is_some() {}
        if busy || departures.len() >= Ethernet::QUEUE_LEN {
            return Err(TransmitError::Busy);
        }
        departures.push_back(last_bit + time(GAP));
        self.record(from.unit, frame);
        self.units[from.unit].lane.frame(from.port, start..last_bit, LinkType::ETHERNET, frame);

        let Cable { delay, impairments, .. } = self.wires[wire].cable;
        if !self.carries(wire, from) || self.rng.chance(impairments.loss) {
            return Ok(());
        }
        for _ in 0..=u8::from(self.rng.chance(impairments.duplication)) {
            let delay = delay + self.rng.up_to(impairments.jitter);
            let arrival = Event::Arrival {
                wire,
                to: self.far_end(wire, from),
                frame: frame.clone(),
                queued: now,
                first_bit: start + delay,
                intact: !self.rng.chance(impairments.corruption),
            };
            self.events.schedule(last_bit + delay, arrival);
        }
        Ok(())
    }

    fn arrive(&mut self, at: Jack, frame: Rc<[u8]>, first_bit: Instant, intact: bool) {
        if !intact {
            self.port_mut(at).counters.fcs_errors += 1;
            return;
        }
        self.record(at.unit, &frame);
        let unit = &mut self.units[at.unit];
        if let Some(learned) = &mut unit.learned {
            let address = |offset: usize| std::array::from_fn(|index| frame[offset + index]);
            learned.insert(address(6), at.port);
            let known = learned.get(&address(0)).copied().filter(|_| frame[0] & 1 == 0);
            let ports = known.map_or(0..unit.ports.len(), |port| port..port + 1);
            for port in ports.filter(|&port| port != at.port) {
                // A switch drops what it cannot queue.
                let _ = self.send(Jack { port, ..at }, &frame);
            }
        } else if unit.inbox.len() < Ethernet::QUEUE_LEN {
            let received = Received::new(Port::new(at.port as u8), frame.len()).at(first_bit);
            unit.inbox.push_back((received, frame));
            self.flag(at.unit);
        } else {
            self.port_mut(at).counters.receive_errors += 1;
        }
    }

    fn record(&self, unit: usize, frame: &[u8]) {
        if let Some(tap) = &self.units[unit].tap {
            tap.record(LinkType::ETHERNET, self.now, frame);
        }
    }

    fn far_end(&self, wire: usize, near: Jack) -> Jack {
        let [one, other] = self.wires[wire].ends;
        if near == one { other } else { one }
    }

    fn mode(&self, wire: usize) -> LinkMode {
        let [one, other] = self.wires[wire].ends.map(|end| self.port(end).setting.forced);
        one.or(other).unwrap_or(self.wires[wire].cable.mode)
    }

    fn is_up(&self, wire: usize) -> bool {
        let alive = |end: Jack| !self.units[end.unit].unpowered && !self.port(end).setting.disabled;
        self.wires[wire].state != CableState::Cut && self.wires[wire].ends.into_iter().all(alive)
    }

    fn carries(&self, wire: usize, from: Jack) -> bool {
        let Wire { ends, carries, .. } = &self.wires[wire];
        carries[usize::from(from != ends[0])]
    }

    /// Works out, after any change to a wire or its ends, what each frame would otherwise ask.
    fn derive(&mut self, wire: usize) {
        let Wire { ends, state, seen_up, .. } = self.wires[wire];
        let works = self.is_up(wire) && state != CableState::Mute;
        self.wires[wire].carries = ends.map(|end| works && state != CableState::MuteFrom(end));
        for end in ends {
            let mut status = LinkStatus::up(self.mode(wire));
            if self.port(end).setting.forced.is_some() {
                status.negotiation = Negotiation::Forced;
            }
            self.port_mut(end).status = seen_up.then_some(status);
        }
    }

    /// Lets the ends notice what has just been done to a wire.
    fn review(&mut self, wire: usize) {
        self.derive(wire);
        let up = self.is_up(wire);
        if !up {
            self.wires[wire].broken_at = Some(self.now);
        }
        match self.wires[wire].cable.detection {
            Duration::ZERO => self.detect(wire, up),
            detection => self.events.schedule(self.now + detection, Event::Detection { wire, up }),
        }
    }

    fn detect(&mut self, wire: usize, up: bool) {
        if std::mem::replace(&mut self.wires[wire].seen_up, up) == up {
            return;
        }
        self.derive(wire);
        for end in self.wires[wire].ends {
            self.flag(end.unit);
            let unit = &mut self.units[end.unit];
            unit.link_changed = true;
            unit.ports[end.port].departures.clear();
            if let Some(learned) = &mut unit.learned {
                learned.retain(|_, port| *port != end.port);
            }
        }
    }
}
