//! The device above TCP and UDP: serving each request, saving what it changes, and only then
//! replying and applying it.

use super::config::Lent;
use super::discovery::Discovery;
use super::{AdapterStorage, Config, Event, Status, Transport};
use crate::Indication;
use crate::store_times::{STORE_LIMIT, STORE_STEP};
use core::mem::MaybeUninit;
use core::net::Ipv4Addr;
use core::task::{Poll, ready};
use iec61158_acd::Conflict;
use iec61158_cip::encapsulation::{Client, Peer, Server};
use iec61158_cip::io::{self, Production};
use iec61158_cip::{
    self as cip, Assemblies, Faults, IoState, Object, Objects, Protection, Reset, Router,
};
use iec61158_core::{ConfigError, log};
use iec61158_hal::store::{Store, StoreError};
use iec61158_hal::{Duration, Instant};
use iec61158_objects::ethernet::{Checked, Interface, Load, Management};

/// Requests, or pieces of them, served for one client in one poll.
const BUDGET: usize = 4;
/// The same for all clients together while I/O runs, which must not wait for them.
const BUDGET_BESIDE_IO: usize = 1;
/// The wait for a client to acknowledge a reply that may be the last to reach it.
const DRAIN_LIMIT: Duration = Duration::from_millis(500);

/// How long past its watchdog a class 3 connection lasts while its request may be waiting its turn.
const OVERDUE: Duration = Duration::from_millis(100);

/// What the owner of the IP stack must now do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Change {
    /// Apply the settings of [`Adapter::management`].
    Settings,
    /// Apply them and start afresh.
    Restart,
}

/// While the adapter is not serving, requests wait in their transport.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Serving,
    /// The reply to `client`, if a client is the cause, is held back.
    Storing {
        client: Option<Client>,
        until: Instant,
        disrupts: bool,
    },
    Draining {
        client: Client,
        until: Instant,
    },
}

/// What a poll works with.
pub(super) struct Surroundings<'a, 'lldp> {
    pub(super) now: Instant,
    pub(super) transport: &'a mut dyn Transport,
    pub(super) interface: &'a dyn Interface,
    pub(super) store: &'a mut dyn Store,
    pub(super) objects: &'a mut dyn Objects,
    /// Another IP stack brings its own LLDP, if any.
    pub(super) lldp: Option<&'a mut Discovery<'lldp>>,
}

/// An EtherNet/IP device on any IP stack.
#[derive(Debug)]
pub struct Adapter<'a> {
    server: Server<'a>,
    management: Management<'a>,
    phase: Phase,
    /// How many of the application's objects have finished saving.
    objects_stored: usize,
    settings_changed: bool,
    reset: Option<Reset>,
    faults: Faults,
    conflicted: bool,
    /// The stored LLDP settings are not in use.
    lldp_fault: bool,
    redundancy_fault: bool,
    address: Option<Ipv4Addr>,
    told_address: Option<Ipv4Addr>,
    /// The address that the device had last, and that any I/O was opened at.
    last_address: Option<Ipv4Addr>,
    untold_conflict: Option<Conflict>,
    untold_reset: Option<Reset>,
    /// The client served first in the next poll.
    turn: u16,
    /// When to poll again for work that was left over.
    resume_at: Option<Instant>,
}

impl<'a> Adapter<'a> {
    /// An adapter with the settings that `store` holds.
    pub fn new<
        const CLIENTS: usize,
        const CONNECTIONS: usize,
        const IO: usize,
        const MESSAGE: usize,
    >(
        config: Config<'a>,
        image: &'a mut [u8],
        storage: &'a mut AdapterStorage<CLIENTS, CONNECTIONS, IO, MESSAGE>,
        store: &mut dyn Store,
    ) -> Result<Self, ConfigError> {
        let port = config.port.checked()?;
        Ok(Self::assemble(server(&config, image, storage.lend())?, port, store))
    }

    /// As [`new`](Self::new), in a place of the caller's, which takes less stack.
    #[inline(never)]
    pub(super) fn new_in(
        room: &'a mut MaybeUninit<Self>,
        config: &Config<'a>,
        image: &'a mut [u8],
        memory: Lent<'a>,
        store: &mut dyn Store,
    ) -> Result<&'a mut Self, ConfigError> {
        let (port, server) = (config.port.checked()?, server(config, image, memory)?);
        Ok(room.write(Self::assemble(server, port, store)))
    }

    #[inline(always)]
    fn assemble(server: Server<'a>, port: Checked<'_, 'a>, store: &mut dyn Store) -> Self {
        Self {
            server,
            management: Management::new(port, store),
            phase: Phase::Serving,
            objects_stored: 0,
            settings_changed: true,
            reset: None,
            faults: Faults::empty(),
            conflicted: false,
            lldp_fault: false,
            redundancy_fault: false,
            address: None,
            told_address: None,
            last_address: None,
            untold_conflict: None,
            untold_reset: None,
            turn: 0,
            resume_at: Some(Instant::ZERO),
        }
    }

    /// Does a bounded share of the work that is due. `objects` are the application's own, and
    /// must be the same in every call. The first poll asks for the settings to be applied.
    pub fn poll(
        &mut self,
        now: Instant,
        transport: &mut dyn Transport,
        interface: &dyn Interface,
        store: &mut dyn Store,
        mut objects: &mut [&mut dyn Object],
    ) -> Option<Change> {
        let objects = &mut objects;
        self.poll_in(&mut Surroundings { now, transport, interface, store, objects, lldp: None })
    }

    pub(super) fn poll_in(&mut self, around: &mut Surroundings<'_, '_>) -> Option<Change> {
        let now = around.now;
        self.note_lldp_fault(around);
        self.resume_at = None;
        if self.phase == Phase::Serving && self.management.poll_at().is_some_and(|at| at <= now) {
            self.phase = Phase::Storing { client: None, until: now + STORE_LIMIT, disrupts: false };
        }
        self.server.handle_io_timeout(now);
        self.advance_storing(around);
        let reach = around.transport.reach().min(self.server.capacity()).max(self.server.reach());
        let turn = self.turn.min(reach);
        let mut budget = if self.has_io() { BUDGET_BESIDE_IO } else { usize::MAX };
        for client in (turn..reach).chain(0..turn).map(Client) {
            self.serve(around, client, &mut budget);
        }
        match self.phase {
            // Only now, so that a request which had to wait has fed its watchdog.
            Phase::Serving
                if budget == 0 && self.server.poll_at().is_none_or(|at| now < at + OVERDUE) => {}
            Phase::Serving => {
                let timeouts = self.server.counters().timeouts;
                self.server.handle_timeout(now);
                if self.server.counters().timeouts != timeouts {
                    self.resume_at = Some(now);
                }
            }
            Phase::Storing { .. } => {
                self.resume_at = Some(now + STORE_STEP);
                return None;
            }
            Phase::Draining { client, until } => {
                let delivered =
                    !self.server.has_reply(client) && around.transport.is_flushed(client);
                if !delivered && now < until {
                    self.resume_at = Some(until);
                    return None;
                }
                (self.phase, self.resume_at) = (Phase::Serving, Some(now));
            }
        }
        self.apply(now)
    }

    /// Learns the address at which the device answers, and whether a conflict keeps it from one.
    pub fn handle_address(&mut self, address: Option<Ipv4Addr>, conflicted: bool) {
        if (self.address, self.conflicted) == (address, conflicted) {
            return;
        }
        (self.address, self.conflicted) = (address, conflicted);
        if address.is_some() && core::mem::replace(&mut self.last_address, address) != address {
            self.server.close_io();
        }
        self.report_faults();
    }

    /// Learns of an address conflict.
    pub fn handle_conflict(&mut self, conflict: Conflict) {
        self.management.handle_conflict(conflict);
        self.untold_conflict = Some(conflict);
    }

    /// Takes a datagram for port 44818. `broadcast` tells whether it was for more than this device.
    pub fn handle_datagram(&mut self, now: Instant, peer: Peer, broadcast: bool, octets: &[u8]) {
        if self.management.udp_open() {
            self.server.handle_datagram(now, peer, broadcast, octets);
        }
    }

    /// Writes a datagram that is due into `buffer`, which needs 128 octets, and gives its
    /// destination and length.
    pub fn poll_datagram(&mut self, now: Instant, buffer: &mut [u8]) -> Option<(Peer, usize)> {
        self.server.poll_datagram(now, buffer)
    }

    /// Takes a datagram for port 2222.
    #[inline]
    pub fn handle_io(&mut self, now: Instant, peer: Peer, octets: &[u8]) {
        self.server.handle_io(now, peer, octets);
    }

    /// Writes an I/O packet that is due into `buffer`, which needs 20 octets more than the inputs.
    /// Call it first in each round, until it gives `None`.
    #[inline]
    pub fn poll_io(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Production> {
        self.server.poll_io(now, buffer)
    }

    /// When to poll again if nothing arrives. Changing an input can bring it forward.
    pub fn poll_at(&self) -> Option<Instant> {
        let deadlines = Instant::earliest(self.management.poll_at(), self.server.poll_at());
        let always = Instant::earliest(self.resume_at, self.server.poll_io_at());
        Instant::earliest(always, deadlines.filter(|_| self.phase == Phase::Serving))
    }

    /// The next thing that the application must know.
    pub fn poll_event(&mut self) -> Option<Event> {
        if let Some(reset) = self.untold_reset.take() {
            Some(Event::Reset(reset))
        } else if let Some(conflict) = self.untold_conflict.take() {
            Some(Event::AddressConflict(conflict))
        } else if core::mem::replace(&mut self.told_address, self.address) != self.address {
            Some(self.address.map_or(Event::Offline, Event::Online))
        } else {
            match self.server.router_mut().poll_event()? {
                cip::Event::AssemblyWritten(instance) => Some(Event::AssemblyWritten(instance)),
                cip::Event::OutputState(instance, state) => {
                    Some(Event::OutputState(instance, state))
                }
                _ => None,
            }
        }
    }

    /// A copy of the state.
    pub fn status(&self) -> Status {
        let (faults, connections) = (self.all_faults(), self.server.router().connection_count());
        let ((io, owned), io_connections) =
            (self.server.router().io_state(), self.server.io_count());
        Status {
            address: self.address,
            module: match faults {
                _ if faults.contains(Faults::MAJOR_UNRECOVERABLE) => Indication::Red,
                _ if faults.contains(Faults::MAJOR_RECOVERABLE) => Indication::FlashingRed,
                _ if owned && io == IoState::Idle => Indication::FlashingGreen,
                _ => Indication::Green,
            },
            network: match (self.address, connections | io_connections) {
                _ if self.conflicted => Indication::Red,
                // A pulled cable takes the address away, and the timeout must still show.
                _ if io == IoState::Faulted => Indication::FlashingRed,
                (None, _) => Indication::Off,
                (_, 0) => Indication::FlashingGreen,
                _ => Indication::Green,
            },
            clients: self.server.client_count(),
            connections,
            io_connections,
            io,
            store_fault: self.management.store_fault(),
        }
    }

    /// The encapsulation's counters.
    pub const fn counters(&self) -> cip::encapsulation::Counters {
        self.server.counters()
    }

    /// The counters of cyclic I/O.
    pub const fn io_counters(&self) -> io::Counters {
        self.server.io_counters()
    }

    /// The assemblies.
    pub const fn assemblies(&mut self) -> &mut Assemblies<'a> {
        self.server.router_mut().assemblies()
    }

    /// The settings in force.
    pub const fn management(&self) -> &Management<'a> {
        &self.management
    }

    /// Sets which requests are refused from now on. At first none is.
    pub const fn set_protection(&mut self, protection: Protection) {
        self.server.router_mut().set_protection(protection);
    }

    /// Sets the application's own faults, which join the stack's in the Identity object.
    pub fn set_faults(&mut self, faults: Faults) {
        self.faults = faults;
        self.report_faults();
    }

    /// Whether any class 1 connection is open.
    #[inline]
    pub fn has_io(&self) -> bool {
        self.server.io_count() > 0
    }

    pub(super) fn poll_io_at(&self) -> Option<Instant> {
        self.server.poll_io_at()
    }

    #[cfg(any(feature = "dlr", feature = "prp"))]
    pub(super) fn set_redundancy_fault(&mut self, fault: bool) {
        if core::mem::replace(&mut self.redundancy_fault, fault) != fault {
            self.report_faults();
        }
    }

    fn note_lldp_fault(&mut self, around: &Surroundings<'_, '_>) {
        let fault = around.lldp.as_ref().is_some_and(|it| it.management.store_fault().is_some());
        if core::mem::replace(&mut self.lldp_fault, fault) != fault {
            self.report_faults();
        }
    }

    fn all_faults(&self) -> Faults {
        let stopped = self.conflicted || self.management.store_fault().is_some();
        let only_if = |holds, faults| if holds { faults } else { Faults::empty() };
        self.faults
            | only_if(stopped, Faults::MAJOR_RECOVERABLE)
            | only_if(self.lldp_fault || self.redundancy_fault, Faults::MINOR_RECOVERABLE)
    }

    fn report_faults(&mut self) {
        let faults = self.all_faults();
        self.server.router_mut().set_faults(faults, self.management.store_fault().is_some());
    }

    fn serve(&mut self, around: &mut Surroundings<'_, '_>, client: Client, budget: &mut usize) {
        match (around.transport.peer(client), self.server.peer(client)) {
            (None, None) => return,
            (None, Some(_)) => return self.server.handle_close(client),
            (Some(peer), known) if known == Some(peer) => {}
            (Some(peer), _) => {
                // The parameters cannot change under a TCP connection.
                self.server.set_multicast(self.management.multicast(&around.interface.ip().config));
                self.server.handle_open(around.now, client, peer);
            }
        }
        for _ in 0..BUDGET {
            if !self.send_reply(around, client) {
                return;
            }
            let taken = match self.phase {
                _ if self.server.wants_close(client) => None,
                Phase::Serving if *budget > 0 => self.take_request(around, client),
                _ => return,
            };
            match taken {
                Some(0) => return,
                Some(_) => {
                    *budget -= 1;
                    if *budget == 0 {
                        self.yield_turn(client);
                        self.resume_at = Some(around.now);
                    }
                }
                None => {
                    around.transport.close(client);
                    return self.server.handle_close(client);
                }
            }
        }
        self.resume_at = Some(around.now);
    }

    /// Returns whether no reply is left waiting.
    fn send_reply(&mut self, around: &mut Surroundings<'_, '_>, client: Client) -> bool {
        let held =
            matches!(self.phase, Phase::Storing { client: Some(cause), .. } if cause == client);
        while self.server.has_reply(client) {
            let mut sent = 0;
            if !held {
                around.transport.send(client, &mut |room| {
                    sent = self.server.poll_transmit(client, room);
                    sent
                });
            }
            if sent == 0 {
                return false;
            }
        }
        true
    }

    /// Gives the octets taken, or `None` if the client has finished.
    fn take_request(&mut self, around: &mut Surroundings<'_, '_>, client: Client) -> Option<usize> {
        let (Self { server, management, .. }, now) = (&mut *self, around.now);
        let mut taken = 0;
        let open = around.transport.receive(client, &mut |octets| {
            let load = Load {
                tcp_connections: server.client_count(),
                other_messages: server.other_messages_per_second(now),
            };
            let mut serve = |others: &mut dyn Objects| {
                management.with_objects(around.interface, load, others, |objects| {
                    server.handle_stream(now, client, octets, objects)
                })
            };
            let own = &mut *around.objects;
            taken = match &mut around.lldp {
                Some(Discovery { agent, management }) => management.with_objects(agent, own, serve),
                None => serve(own),
            };
            taken
        });
        if self.server.router_mut().poll_changed() {
            self.after_request(around, client);
        }
        (open || taken > 0).then_some(taken)
    }

    fn after_request(&mut self, around: &mut Surroundings<'_, '_>, client: Client) {
        self.reset = self.server.router_mut().poll_reset();
        if let Some(reset) = self.reset {
            for index in 0..around.objects.count() {
                around.objects.nth(index).into_iter().for_each(|object| object.reset(reset));
            }
            if reset == Reset::FactoryDefaults {
                self.management.restore_defaults();
                around.lldp.iter_mut().for_each(|lldp| lldp.management.restore_defaults());
            }
        }
        let changed = self.management.has_changes();
        self.settings_changed |= changed;
        let disrupts = self.reset.is_some() || changed && self.management.changes_disrupt();
        self.phase =
            Phase::Storing { client: Some(client), until: around.now + STORE_LIMIT, disrupts };
        self.advance_storing(around);
        if self.phase != Phase::Serving {
            self.yield_turn(client);
        }
    }

    /// Lets the others go first when requests are next taken.
    fn yield_turn(&mut self, client: Client) {
        self.turn = client.0.wrapping_add(1);
    }

    fn advance_storing(&mut self, around: &mut Surroundings<'_, '_>) {
        let Phase::Storing { client, until, disrupts } = self.phase else { return };
        let saved = match self.poll_store(around) {
            Poll::Pending if around.now < until => return,
            outcome => outcome == Poll::Ready(Ok(())),
        };
        (self.phase, self.objects_stored) = (Phase::Serving, 0);
        if !saved {
            log!(warn, "settings could not be stored");
            self.management.abandon_changes();
            around.lldp.iter_mut().for_each(|lldp| lldp.management.abandon_changes());
            self.reset = None;
        }
        match client {
            Some(client) if !saved => self.server.overrule_reply(client, cip::Status::STORE_FAILED),
            Some(client) if disrupts => {
                self.phase = Phase::Draining { client, until: around.now + DRAIN_LIMIT }
            }
            _ => {}
        }
        self.note_lldp_fault(around);
        self.report_faults();
    }

    /// Saves the application's objects and then our own, one write at a time.
    fn poll_store(&mut self, around: &mut Surroundings<'_, '_>) -> Poll<Result<(), StoreError>> {
        while let Some(object) = around.objects.nth(self.objects_stored) {
            ready!(object.poll_store(around.store))?;
            self.objects_stored += 1;
        }
        if let Some(lldp) = &mut around.lldp {
            ready!(lldp.management.poll_store(around.store))?;
        }
        self.management.poll_store(around.now, around.store)
    }

    fn apply(&mut self, now: Instant) -> Option<Change> {
        let change = match self.reset.take() {
            Some(reset) => {
                log!(info, "reset: {}", reset);
                self.management.restart();
                self.server.restart();
                (self.untold_reset, self.told_address, self.resume_at) =
                    (Some(reset), None, Some(now));
                Change::Restart
            }
            None if self.settings_changed => Change::Settings,
            None => return None,
        };
        self.settings_changed = false;
        self.report_faults();
        self.server.set_inactivity_timeout(self.management.inactivity_timeout());
        Some(change)
    }
}

fn server<'a>(
    config: &Config<'a>,
    image: &'a mut [u8],
    memory: Lent<'a>,
) -> Result<Server<'a>, ConfigError> {
    let Lent { sessions, connections, io, messages, scratch, replies } = memory;
    let router = Router::new(config.description, image, connections, replies)?;
    Server::new(router, sessions, io, messages, scratch)
}
