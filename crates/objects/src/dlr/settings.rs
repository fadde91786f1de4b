//! The DLR object's non-volatile attributes: 4, 13 and 17 to 19.
//!
//! Label: our own coding. Record 0x0047 holds for each instance in turn a BOOL for enabled, two
//! USINTs that number its ports from 1, and attributes 4 and 13 as on the wire.

use super::have_own_ports;
use crate::persistent::{Persistent, Stored};
use core::borrow::BorrowMut;
use core::task::{Poll, ready};
use iec61158_cip::value::read_bool;
use iec61158_core::record::{Format, RecordError};
use iec61158_core::{ConfigError, DecodeError, Reader, Writer, log};
use iec61158_dlr::{GatewayConfig, RingNode, SupervisorConfig};
use iec61158_hal::store::{RecordKey, Store, StoreError};
use iec61158_hal::{Duration, Instant, Port};

/// The most pairs of ring ports in one DLR object.
pub const MAX_RINGS: usize = 4;

/// How long values that a backup has taken over wait to be saved. It spares the flash when two
/// supervisors with different values take turns.
const ADOPTION_DELAY: Duration = Duration::from_secs(1);
const STORE_STEP: Duration = Duration::from_millis(1);

/// Attribute 4. What the attribute does not hold comes from `base`.
pub(super) fn read_supervisor(
    input: &mut Reader<'_>,
    base: SupervisorConfig,
) -> Result<SupervisorConfig, DecodeError> {
    let config = base.with_enabled(read_bool(input)?).with_precedence(input.u8()?);
    let config = config.with_interval(read_time(input)?).with_timeout(read_time(input)?);
    Ok(config.with_vlan_id(input.u16_le()?))
}

/// Attribute 13.
pub(super) fn read_gateway(
    input: &mut Reader<'_>,
    base: GatewayConfig,
) -> Result<GatewayConfig, DecodeError> {
    let config = base.with_enabled(read_bool(input)?).with_precedence(input.u8()?);
    let config = config.with_interval(read_time(input)?).with_timeout(read_time(input)?);
    Ok(config.with_learning_update(read_bool(input)?))
}

fn read_time(input: &mut Reader<'_>) -> Result<Duration, DecodeError> {
    input.u32_le().map(|micros| Duration::from_micros(micros.into()))
}

pub(super) fn write_supervisor<'w, 'b>(
    out: &'w mut Writer<'b>,
    config: &SupervisorConfig,
) -> &'w mut Writer<'b> {
    out.u8(config.enabled().into()).u8(config.precedence());
    write_times(out, [config.interval(), config.timeout()]).u16_le(config.vlan_id())
}

pub(super) fn write_gateway<'w, 'b>(
    out: &'w mut Writer<'b>,
    config: &GatewayConfig,
) -> &'w mut Writer<'b> {
    out.u8(config.enabled().into()).u8(config.precedence());
    write_times(out, [config.interval(), config.timeout()]).u8(config.learning_update().into())
}

fn write_times<'w, 'b>(out: &'w mut Writer<'b>, times: [Duration; 2]) -> &'w mut Writer<'b> {
    times.iter().fold(out, |out, time| out.u32_le(time.as_micros() as u32))
}

/// The settings of one instance. A function that the device lacks has the standard's defaults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Entry {
    enabled: bool,
    ports: [Option<Port>; 2],
    supervisor: [u8; 12],
    gateway: [u8; 11],
}

impl Entry {
    fn of(node: &RingNode<'_>) -> Self {
        let (mut supervisor, mut gateway) = ([0; 12], [0; 11]);
        write_supervisor(
            &mut Writer::new(&mut supervisor),
            &node.supervisor_config().unwrap_or_default(),
        );
        write_gateway(&mut Writer::new(&mut gateway), &node.gateway_config().unwrap_or_default());
        Self { enabled: node.status().enabled, ports: node.ports(), supervisor, gateway }
    }

    /// `None` if the node refuses any part.
    fn apply(&self, now: Instant, node: &mut RingNode<'_>) -> Option<()> {
        if self.ports != node.ports() || !self.enabled {
            node.set_enabled(false).ok()?;
            node.set_ports(self.ports).ok()?;
        }
        if let Some(base) = node.supervisor_config() {
            let config = read_supervisor(&mut Reader::new(&self.supervisor), base).ok()?;
            node.configure_supervisor(now, config).ok()?;
        }
        if let Some(base) = node.gateway_config() {
            let config = read_gateway(&mut Reader::new(&self.gateway), base).ok()?;
            node.configure_gateway(now, config).ok()?;
        }
        node.set_enabled(self.enabled).ok()
    }
}

/// An instance without an entry has the settings that the firmware gave it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Record([Option<Entry>; MAX_RINGS]);

impl Record {
    fn of<'a, R: BorrowMut<RingNode<'a>>>(rings: &[R]) -> Self {
        Self(core::array::from_fn(|index| rings.get(index).map(|ring| Entry::of(ring.borrow()))))
    }
}

impl Stored for Record {
    const FORMAT: Format = Format { key: RecordKey(0x0047), version: 1 };

    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let mut record = Self::default();
        for slot in &mut record.0 {
            if input.is_empty() {
                break;
            }
            let enabled = read_bool(input)?;
            let ports = input.array()?.map(|number: u8| number.checked_sub(1).map(Port::new));
            *slot =
                Some(Entry { enabled, ports, supervisor: input.array()?, gateway: input.array()? });
        }
        Ok(record)
    }

    fn write(&self, out: &mut Writer<'_>) {
        for entry in self.0.iter().flatten() {
            let ports = entry.ports.map(|port| port.map_or(0, |it| it.index().wrapping_add(1)));
            out.u8(entry.enabled.into())
                .bytes(&ports)
                .bytes(&entry.supervisor)
                .bytes(&entry.gateway);
        }
    }
}

/// What the DLR object keeps between requests: which settings the store has.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Settings {
    record: Persistent<Record>,
    defaults: Record,
    pub(super) port_count: u8,
    /// A client's change waits to be saved.
    requested: bool,
    /// When to take the next step in saving what no client asked for.
    save_at: Option<Instant>,
    save_error: Option<StoreError>,
}

impl Settings {
    /// Gives `rings` the settings that `store` holds, before they first run. What the firmware has
    /// configured them with are the factory defaults. Those stay in force if the record cannot be
    /// used, and [`store_fault`](Self::store_fault) then says why.
    pub fn load<'a, R: BorrowMut<RingNode<'a>>>(
        rings: &mut [R],
        port_count: u8,
        store: &mut dyn Store,
    ) -> Result<Self, ConfigError> {
        ConfigError::unless((1..=MAX_RINGS).contains(&rings.len()), "rings", "must be 1 to 4")?;
        let fit = |rings: &[R]| have_own_ports(rings, port_count, |_, node| node.status().enabled);
        ConfigError::unless(
            fit(rings),
            "ring ports and uplinks",
            "must exist, and belong to one ring",
        )?;
        let (record, defaults) = (Persistent::load(store), Record::of(rings));
        let mut settings = Self {
            record,
            defaults,
            port_count,
            requested: false,
            save_at: None,
            save_error: None,
        };
        if !settings.apply(Instant::ZERO, rings) || !fit(rings) {
            // The record is whole, but is for another device.
            settings.record.fault = Some(DecodeError::invalid("DLR settings", 0_u8).into());
            settings.record.wipe();
            settings.apply(Instant::ZERO, rings);
        }
        rings.iter_mut().for_each(|ring| ring.borrow_mut().restart());
        Ok(settings)
    }

    /// Why the store does not have the settings that are in force.
    pub fn store_fault(&self) -> Option<RecordError> {
        self.save_error.map(RecordError::Store).or(self.record.fault)
    }

    /// Saves, a step at a time, what has changed without a request: the values that a backup has
    /// taken from the active device, and the firmware's own commands. Call it in each poll,
    /// and do not let it reach `store` while another write is pending.
    pub fn poll_save<'a, R: BorrowMut<RingNode<'a>>>(
        &mut self,
        now: Instant,
        rings: &mut [R],
        store: &mut dyn Store,
    ) {
        if !rings.iter().any(|ring| ring.borrow().status().unsaved) {
            self.save_at = None;
        } else if *self.save_at.get_or_insert(now + ADOPTION_DELAY) <= now {
            self.record.value = Record::of(rings);
            self.save_at = Some(now + STORE_STEP);
            if let Poll::Ready(result) = self.record.poll_store(store) {
                log!(info, "DLR settings saved: {}", result);
                (self.save_at, self.save_error, self.requested) = (None, result.err(), false);
                mark_saved(rings);
            }
        }
    }

    /// When [`poll_save`](Self::poll_save) must be called next.
    pub const fn poll_at(&self) -> Option<Instant> {
        self.save_at
    }

    pub(super) fn note_request<'a, R: BorrowMut<RingNode<'a>>>(&mut self, rings: &[R]) {
        (self.record.value, self.requested) = (Record::of(rings), true);
    }

    pub(super) fn restore_defaults<'a, R: BorrowMut<RingNode<'a>>>(
        &mut self,
        now: Instant,
        rings: &mut [R],
    ) {
        self.record.wipe();
        self.apply(now, rings);
        self.requested = true;
    }

    /// Saves a client's change, or takes it back.
    pub(super) fn poll_request<'a, R: BorrowMut<RingNode<'a>>>(
        &mut self,
        now: Instant,
        rings: &mut [R],
        store: &mut dyn Store,
    ) -> Poll<Result<(), StoreError>> {
        if !self.requested {
            return Poll::Ready(Ok(()));
        }
        let result = ready!(self.record.poll_store(store));
        self.requested = false;
        if result.is_err() {
            self.apply(now, rings);
        } else if self.record.value == Record::of(rings) {
            self.save_error = None;
            mark_saved(rings);
        }
        Poll::Ready(result)
    }

    /// Puts the record in force. Gives whether every node took it.
    fn apply<'a, R: BorrowMut<RingNode<'a>>>(&self, now: Instant, rings: &mut [R]) -> bool {
        let entries =
            self.record.value.0.iter().zip(&self.defaults.0).filter_map(|(a, b)| a.or(*b));
        let mut taken = true;
        for (ring, entry) in rings.iter_mut().zip(entries) {
            taken &= entry.apply(now, ring.borrow_mut()).is_some();
        }
        mark_saved(rings);
        taken
    }
}

fn mark_saved<'a, R: BorrowMut<RingNode<'a>>>(rings: &mut [R]) {
    rings.iter_mut().for_each(|ring| ring.borrow_mut().mark_saved());
}
