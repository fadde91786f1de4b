//! A mock Ethernet: stations with one port or several, learning switches, and cables that delay,
//! lose, repeat and break.
//!
//! A frame takes its real time on the wire, with preamble, check sequence and gap, and queues
//! behind the frames before it. It is delivered when its last octet has arrived.

mod cable;
mod mac;
mod wiring;

pub use cable::{Cable, CableId, CableState};
pub use mac::MockMac;

use crate::{Capture, Impairments};
use iec61158_hal::{Instant, MacAddress, Port};
use std::cell::RefCell;
use std::rc::Rc;
use wiring::Wiring;

/// Something that [`Ethernet::run_until`] keeps going: a device with its [`MockMac`], or a test's peer.
pub trait Station {
    /// Does all that is due by `now`.
    fn poll(&mut self, now: Instant);

    /// When to be polled again if no frame comes.
    fn poll_at(&self) -> Option<Instant>;
}

/// A place to plug a cable into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jack {
    unit: usize,
    port: usize,
}

/// A learning switch, which grows a port for each cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SwitchId(usize);

/// The network and its clock. Clones are handles to the same one.
///
/// # Panics
///
/// Methods panic on a jack, switch or cable that is not of this network.
#[derive(Clone, Debug)]
pub struct Ethernet(Rc<RefCell<Wiring>>);

impl Ethernet {
    /// Frames that a port queues for sending, and a station for receiving. Past that a station
    /// is told that its port is busy, a switch drops the frame, and a receiver counts an error.
    pub const QUEUE_LEN: usize = 256;

    /// Polls at one instant after which the stations are taken to be spinning.
    const SPIN_LIMIT: u32 = 10_000;

    /// An empty network at time zero.
    pub fn new(seed: u64) -> Self {
        Self(Rc::new(RefCell::new(Wiring::new(seed))))
    }

    /// Adds a station and gives its controller. Nothing is forwarded between a station's ports.
    pub fn add_station(&self, address: MacAddress, ports: u8) -> MockMac {
        let unit = self.0.borrow_mut().add_station(ports);
        MockMac::new(self.0.clone(), unit, address)
    }

    /// Adds a store-and-forward switch.
    pub fn add_switch(&self) -> SwitchId {
        SwitchId(self.0.borrow_mut().add_switch())
    }

    /// A new port on `switch`.
    pub fn switch_jack(&self, switch: SwitchId) -> Jack {
        self.0.borrow_mut().add_port(switch.0)
    }

    /// Joins two jacks. The link is up at once.
    pub fn connect(&self, one: Jack, other: Jack, cable: Cable) -> CableId {
        self.0.borrow_mut().connect([one, other], cable)
    }

    /// Adds a station with one port, on a default cable to `switch`.
    pub fn add_host(&self, address: MacAddress, switch: SwitchId) -> (MockMac, CableId) {
        let mac = self.add_station(address, 1);
        let cable = self.connect(mac.jack(Port::FIRST), self.switch_jack(switch), Cable::default());
        (mac, cable)
    }

    /// Breaks or mends a cable. Frames on their way along a broken one are lost.
    pub fn set_state(&self, cable: CableId, state: CableState) {
        self.0.borrow_mut().set_state(cable, state);
    }

    /// Changes what befalls the frames on a cable by chance.
    pub fn set_impairments(&self, cable: CableId, impairments: Impairments) {
        self.0.borrow_mut().set_impairments(cable, impairments);
    }

    /// Records all that `station` sends, and all that reaches it.
    pub fn tap(&self, station: &MockMac, capture: Capture) {
        self.0.borrow_mut().tap(station.jack(Port::FIRST).unit, capture);
    }

    /// The virtual time.
    pub fn now(&self) -> Instant {
        self.0.borrow().now
    }

    /// Appends the stations that a frame or a change of link has reached since the last call, so
    /// that a large network need not poll the others. Stations and switches are numbered together
    /// from 0, in the order in which they were added.
    #[cfg(feature = "dlr")]
    pub(crate) fn take_interrupted(&self, numbers: &mut Vec<usize>) {
        self.0.borrow_mut().take_flagged(numbers);
    }

    /// When a frame next arrives or a link next changes.
    pub fn next_event(&self) -> Option<Instant> {
        self.0.borrow().next_event()
    }

    /// Moves the clock on to `to`, delivering frames on the way. It polls nobody.
    pub fn advance(&self, to: Instant) {
        self.0.borrow_mut().advance(to);
    }

    /// Polls `stations` and moves the clock to the next deadline, but not past `limit`.
    /// Returns whether anything is due by then.
    ///
    /// # Panics
    ///
    /// If the stations keep asking to be polled without letting time pass.
    pub fn step(&self, limit: Instant, stations: &mut [&mut dyn Station]) -> bool {
        let now = self.now();
        stations.iter_mut().for_each(|station| station.poll(now));
        let deadlines = stations.iter().map(|station| station.poll_at());
        let next = deadlines.fold(self.next_event(), Instant::earliest).filter(|&at| at <= limit);
        let mut wiring = self.0.borrow_mut();
        wiring.polls_at_now += u32::from(next.is_some());
        assert!(wiring.polls_at_now < Self::SPIN_LIMIT, "a station spins at {now}");
        wiring.advance(next.unwrap_or(limit));
        next.is_some()
    }

    /// Runs `stations` until `end`.
    pub fn run_until(&self, end: Instant, stations: &mut [&mut dyn Station]) {
        while self.step(end, stations) {}
    }
}
