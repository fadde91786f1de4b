//! The device: moving frames, serving each request, saving what it changes, and only then
//! responding and applying it.

use super::controller::{Arrival, Driver, Refused};
use super::{Access, ConnectionSet, Controller, Event, Settings, Status, Switches};
use crate::store_times::{STORE_LIMIT, STORE_STEP};
use core::mem::{replace, take};
use core::task::{Poll, ready};
use iec61158_cip::devicenet::wire::Frame;
use iec61158_cip::devicenet::{self, Counters, Server};
use iec61158_cip::{
    self as cip, Assemblies, Description, Faults, Object, Objects, Protection, Reset,
};
use iec61158_core::{ConfigError, log};
use iec61158_hal::store::{Store, StoreError};
use iec61158_hal::{Duration, Instant};
use iec61158_objects::devicenet::{BusError, Management, Restart};

/// Frames taken in one poll, and frames sent in one.
const BUDGET: usize = 8;
/// The wait for a driver that has frames to send, in case it wakes nobody when they have left.
const DRIVER_STEP: Duration = Duration::from_millis(10);
/// The wait for the last response before a restart to leave.
const DRAIN_LIMIT: Duration = Duration::from_millis(500);

/// What a device is made from.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config<'a> {
    description: Description<'a>,
    connections: ConnectionSet,
    switches: Switches,
    node_table: bool,
}

impl<'a> Config<'a> {
    /// A device without switches. Of `description` it uses the identity and the assemblies.
    pub const fn new(description: Description<'a>, connections: ConnectionSet) -> Self {
        let switches = Switches { mac_id: None, bit_rate: None };
        Self { description, connections, switches, node_table: false }
    }

    /// Gives the positions of the switches at power-up.
    pub const fn with_switches(self, switches: Switches) -> Self {
        Self { switches, ..self }
    }

    /// Adds the Active Node Table, which lists the nodes that have sent in the last 10 to 20 s.
    pub const fn with_node_table(self) -> Self {
        Self { node_table: true, ..self }
    }

    /// The buffer that the device needs for explicit messages of `message` octets, from 48.
    pub const fn buffer_len(&self, message: usize) -> usize {
        self.connections.buffer_len(&self.description, message)
    }
}

/// I/O goes on in every phase but the last. Requests wait in every phase but the first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Serving,
    /// What a request or the application has changed is being saved.
    Storing,
    /// The last response before a restart is leaving.
    Draining(Restart),
    /// The device is off the bus, and the values of its switches are being saved.
    Starting,
}

/// A DeviceNet device.
#[derive(Debug)]
pub struct Device<'a> {
    server: Server<'a>,
    management: Management,
    phase: Phase,
    /// When the phase is given up. It is set in the first poll of the phase.
    phase_ends: Option<Instant>,
    /// How many of the application's objects have finished saving.
    objects_stored: usize,
    /// The application has asked for a power cycle.
    restart_wanted: bool,
    wanted_settings: Option<Settings>,
    /// The restart that follows the present change even if that cannot be stored.
    restart: Option<Restart>,
    reset: Option<Reset>,
    untold_reset: Option<Reset>,
    untold_store_failure: bool,
    faults: Faults,
    /// The standing for which the driver has been set.
    applied: Access,
    /// A frame that the driver has refused or given back.
    unsent: Option<Frame>,
    /// The driver may still have frames.
    sending: bool,
    resume_at: Option<Instant>,
}

impl<'a> Device<'a> {
    /// A device with the settings that `store` holds. It joins the bus in its first polls.
    /// `buffer` has [`Config::buffer_len`] octets.
    pub fn new(
        config: Config<'a>,
        buffer: &'a mut [u8],
        store: &mut dyn Store,
    ) -> Result<Self, ConfigError> {
        Ok(Self {
            server: Server::new(config.description, config.connections, buffer)?,
            management: Management::new(config.switches, config.node_table, store),
            phase: Phase::Serving,
            phase_ends: None,
            objects_stored: 0,
            restart_wanted: true,
            wanted_settings: None,
            restart: None,
            reset: None,
            untold_reset: None,
            untold_store_failure: false,
            faults: Faults::empty(),
            applied: Access::Stopped,
            unsent: None,
            sending: false,
            resume_at: None,
        })
    }

    /// Does a bounded share of the work that is due: eight frames each way and one request.
    ///
    /// Call it when a frame has come or left, on an error, and at [`poll_at`](Self::poll_at).
    /// `objects` are the application's own, and must be the same in every call.
    #[inline]
    pub fn poll(
        &mut self,
        now: Instant,
        can: &mut impl Controller,
        store: &mut dyn Store,
        objects: &mut [&mut dyn Object],
    ) {
        self.resume_at = None;
        self.receive(now, can);
        self.watch(now, can);
        if self.phase != Phase::Serving || self.restart_wanted || self.server.has_request() {
            self.manage(now, can, store, objects);
        }
        self.server.handle_timeout(now);
        self.follow_access(now, can);
        self.transmit(now, can);
    }

    /// When to poll again if nothing happens on the bus. Ask after changing the inputs.
    pub fn poll_at(&self) -> Option<Instant> {
        if self.phase == Phase::Serving && (self.restart_wanted || self.server.has_request()) {
            return Some(Instant::ZERO);
        }
        Instant::earliest(self.resume_at, self.server.poll_at())
    }

    /// The next thing that the application must know.
    pub fn poll_event(&mut self) -> Option<Event> {
        match self.server.poll_event() {
            Some(devicenet::Event::Access(access)) => Some(Event::Access(access)),
            Some(devicenet::Event::OutputState(instance, state)) => {
                Some(Event::OutputState(instance, state))
            }
            Some(devicenet::Event::AssemblyWritten(instance)) => {
                Some(Event::AssemblyWritten(instance))
            }
            Some(devicenet::Event::Strobe(bit)) => Some(Event::Strobe(bit)),
            _ if take(&mut self.untold_store_failure) => Some(Event::StoreFailed),
            _ => self.untold_reset.take().map(Event::Reset),
        }
    }

    /// A copy of the state.
    pub fn status(&self) -> Status {
        Status {
            server: self.server.status(),
            bit_rate: self.management.bit_rate(),
            faults: self.all_faults(),
            store_fault: self.management.store_fault(),
        }
    }

    /// What the server has counted.
    pub const fn counters(&self) -> Counters {
        self.server.counters()
    }

    /// The assemblies.
    pub const fn assemblies(&mut self) -> &mut Assemblies<'a> {
        self.server.router().assemblies()
    }

    /// The stored settings.
    pub const fn settings(&self) -> &Settings {
        self.management.settings()
    }

    /// Stores other settings, as from a keypad or in the factory, and then restarts.
    pub const fn set_settings(&mut self, settings: Settings) {
        self.wanted_settings = Some(settings);
        self.restart();
    }

    /// Leaves the bus and joins it again as after a power cut, which is the only way back from a
    /// duplicate MAC ID or a lasting bus-off.
    pub const fn restart(&mut self) {
        self.restart_wanted = true;
    }

    /// Learns the positions of the switches, which take effect at the next restart.
    pub fn set_switches(&mut self, switches: Switches) {
        self.management.set_switches(switches);
    }

    /// Sets which requests are refused from now on. At first none is.
    pub const fn set_protection(&mut self, protection: Protection) {
        self.server.router().set_protection(protection);
    }

    /// Sets the application's own faults, which join the stack's in the Identity object.
    pub const fn set_faults(&mut self, faults: Faults) {
        self.faults = faults;
    }

    fn all_faults(&self) -> Faults {
        let only_if = |holds, faults| if holds { faults } else { Faults::empty() };
        self.faults
            | only_if(self.management.store_fault().is_some(), Faults::MAJOR_RECOVERABLE)
            | only_if(self.management.switches_disagree(), Faults::MINOR_RECOVERABLE)
    }

    fn receive(&mut self, now: Instant, driver: &mut impl Driver) {
        for _ in 0..BUDGET {
            match driver.receive() {
                Some(Arrival::Frame(frame)) => {
                    // It may have followed our request so closely that no poll came between.
                    if self.applied == Access::Checking {
                        self.watch(now, driver);
                    }
                    self.management.handle_frame(now, &frame);
                    self.server.handle_frame(now, &frame);
                }
                Some(Arrival::Error(error)) => {
                    self.management.handle_error(error);
                    if error == BusError::Overrun {
                        self.server.handle_overrun();
                    }
                }
                Some(Arrival::Foreign) => {}
                None => return,
            }
            if self.phase == Phase::Serving && self.server.has_request() {
                break;
            }
        }
        self.resume(now);
    }

    fn watch(&mut self, now: Instant, driver: &mut impl Driver) {
        if !self.server.access().uses_bus() {
            return;
        }
        let status = driver.status();
        self.management.handle_status(&status);
        self.sending = status.sending || self.unsent.is_some();
        if status.bus_off {
            self.server.handle_bus_off(now, self.management.settings().bus_off_recovery);
        } else if !self.sending {
            self.server.handle_sent(now);
        }
    }

    /// Starts or stops the driver when the standing on the bus has changed.
    fn follow_access(&mut self, now: Instant, driver: &mut impl Driver) {
        let access = self.server.access();
        if replace(&mut self.applied, access) == access {
            return;
        }
        if access == Access::Online {
            return self.management.handle_online(now);
        }
        (self.unsent, self.sending) = (None, false);
        if access == Access::Checking {
            driver.start(self.management.bit_rate());
            self.management.handle_check();
        } else {
            driver.stop();
        }
    }

    fn transmit(&mut self, now: Instant, driver: &mut impl Driver) {
        for _ in 0..BUDGET {
            let Some(frame) = self.unsent.take().or_else(|| self.server.poll_transmit(now)) else {
                if self.sending {
                    self.resume(now + DRIVER_STEP);
                }
                return;
            };
            self.sending = true;
            match driver.transmit(&frame) {
                Ok(displaced) => self.unsent = displaced,
                Err(Refused) => {
                    self.unsent = Some(frame);
                    return self.resume(now + DRIVER_STEP);
                }
            }
        }
        self.resume(now);
    }

    /// Takes the phases as far as they can go now.
    #[inline(never)]
    fn manage(
        &mut self,
        now: Instant,
        driver: &mut impl Driver,
        store: &mut dyn Store,
        objects: &mut [&mut dyn Object],
    ) {
        if self.phase == Phase::Serving {
            self.restart = take(&mut self.restart_wanted).then_some(Restart::PowerCycle);
            if let Some(settings) = self.wanted_settings.take() {
                self.management.set_settings(settings);
            } else if self.restart.is_none() && !self.serve(now, objects) {
                return self.server.release_response(Ok(()));
            }
            self.enter(Phase::Storing);
        }
        if self.phase == Phase::Storing {
            let Poll::Ready(saved) = self.save(now, store, objects) else { return };
            self.server.release_response(cip::Status::STORE_FAILED.unless(saved));
            self.reset = self.reset.filter(|_| saved);
            let asked = self.management.poll_restart().filter(|_| saved);
            let restart = self.restart.take().or(self.reset.map(|_| Restart::PowerCycle)).or(asked);
            self.enter(restart.map_or(Phase::Serving, Phase::Draining));
        }
        if let Phase::Draining(restart) = self.phase {
            let ends = *self.phase_ends.get_or_insert(now + DRAIN_LIMIT);
            if (self.server.has_response() || self.sending) && now < ends {
                return self.resume(ends.min(now + DRIVER_STEP));
            }
            self.server.stop();
            self.follow_access(now, driver);
            self.management.restart(restart);
            self.untold_reset = self.reset.take().or(self.untold_reset);
            self.enter(Phase::Starting);
        }
        if self.phase == Phase::Starting && self.save(now, store, &mut []).is_ready() {
            self.server.start(self.management.mac_id(), self.management.settings().quick_connect);
            self.enter(Phase::Serving);
        }
    }

    /// Gives whether the request may have changed anything.
    fn serve(&mut self, now: Instant, mut objects: &mut [&mut dyn Object]) -> bool {
        let (faults, allocation) = (self.all_faults(), self.server.status().allocation);
        self.server.router().set_faults(faults, self.management.store_fault().is_some());
        {
            let own: &mut dyn Objects =
                &mut [&mut self.management.object(now, allocation) as &mut dyn Object];
            self.server.serve(now, &mut (own, &mut objects as &mut dyn Objects));
        }
        self.reset = self.server.router().poll_reset();
        if let Some(reset) = self.reset {
            objects.iter_mut().for_each(|object| object.reset(reset));
            if reset == Reset::FactoryDefaults {
                self.management.restore_defaults();
            }
        }
        self.server.router().poll_changed()
    }

    /// Gives whether all was saved in time.
    fn save(
        &mut self,
        now: Instant,
        store: &mut dyn Store,
        objects: &mut [&mut dyn Object],
    ) -> Poll<bool> {
        let outcome = self.poll_store(store, objects);
        if outcome.is_pending() && now < *self.phase_ends.get_or_insert(now + STORE_LIMIT) {
            self.resume(now + STORE_STEP);
            return Poll::Pending;
        }
        let saved = outcome == Poll::Ready(Ok(()));
        if !saved {
            log!(warn, "settings could not be stored");
            self.management.abandon_changes();
            self.untold_store_failure = true;
        }
        Poll::Ready(saved)
    }

    /// Saves the application's objects and then our own, one write at a time.
    fn poll_store(
        &mut self,
        store: &mut dyn Store,
        objects: &mut [&mut dyn Object],
    ) -> Poll<Result<(), StoreError>> {
        while let Some(object) = objects.get_mut(self.objects_stored) {
            ready!(object.poll_store(store))?;
            self.objects_stored = self.objects_stored.wrapping_add(1);
        }
        self.management.poll_store(store)
    }

    fn enter(&mut self, phase: Phase) {
        (self.phase, self.phase_ends, self.objects_stored) = (phase, None, 0);
    }

    fn resume(&mut self, at: Instant) {
        self.resume_at = Instant::earliest(self.resume_at, Some(at));
    }
}
