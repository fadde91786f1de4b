//! What is kept of a neighbour's LLDPDU: the attributes of IEC 61158-4-2:2023 Table 173.
//!
//! Label: from the standard, but for two subtypes that the table misprints, which are our reading.

use crate::config::MAX_TEXT;
use crate::wire::{self, Id, Lldpdu, Preemption, Value};
use crate::{Capabilities, Identification, KeyForm};
use core::net::Ipv4Addr;
use iec61158_core::{Text, count};
use iec61158_hal::{Instant, MacAddress, Port};

/// A neighbour's place in the table, from 1, which is its instance of the LLDP Data Table object.
///
/// One that returns gets the same place, unless the table had no other for a newcomer meanwhile.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NeighborId(pub u16);

/// What one port of another system last said. What it left out is zero or empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Neighbor {
    /// Our port that hears it.
    pub port: Port,
    /// From its Type 2 MAC Address TLV, or else its Chassis ID, or else its Port ID.
    pub mac: MacAddress,
    /// The first 64 octets of its Type 2 Interface Label TLV, or else of a Chassis ID or Port ID
    /// that is an interface name.
    pub label: Text<MAX_TEXT>,
    /// The seconds for which its last frame holds.
    pub time_to_live: u16,
    /// What it can be.
    pub supported: Capabilities,
    /// What it is now.
    pub enabled: Capabilities,
    /// Its key, if it is a Type 2 device.
    pub identification: Option<Identification>,
    /// Its frame preemption.
    pub preemption: Preemption,
    /// When any of this last changed.
    pub changed_at: Instant,
    addresses: [Ipv4Addr; Self::MAX_ADDRESSES],
    address_count: u8,
}

impl Neighbor {
    const MAX_ADDRESSES: usize = 4;

    pub(crate) const NONE: Self = Self {
        port: Port::FIRST,
        mac: MacAddress::ZERO,
        label: Text::EMPTY,
        time_to_live: 0,
        supported: Capabilities::empty(),
        enabled: Capabilities::empty(),
        identification: None,
        preemption: Preemption(0),
        changed_at: Instant::ZERO,
        addresses: [Ipv4Addr::UNSPECIFIED; Self::MAX_ADDRESSES],
        address_count: 0,
    };

    /// The first four of its IPv4 management addresses that a host can have.
    pub fn addresses(&self) -> &[Ipv4Addr] {
        self.addresses.get(..self.address_count.into()).unwrap_or_default()
    }

    /// Adds each TLV that is wrong, or has no room, to `skipped`. Of repeats the first counts.
    pub(crate) fn of(now: Instant, port: Port, lldpdu: &Lldpdu<'_>, skipped: &mut u32) -> Self {
        let mut neighbor =
            Self { port, time_to_live: lldpdu.time_to_live, changed_at: now, ..Self::NONE };
        let (mut mac, mut label, mut capabilities, mut preemption) = (None, None, None, None);
        let (mut old_key, mut new_key) = (None, None);
        for tlv in lldpdu.optional.clone().flatten() {
            match tlv.value() {
                Ok(Value::MacAddress(value)) => mac = mac.or(Some(value)),
                Ok(Value::InterfaceLabel(value)) => label = label.or(Some(value)),
                Ok(Value::Preemption(value)) => preemption = preemption.or(Some(value)),
                Ok(Value::Capabilities { supported, enabled }) => {
                    capabilities = capabilities.or(Some((supported, enabled)));
                }
                Ok(Value::Identification(key, KeyForm::BigEndian)) => {
                    new_key = new_key.or(Some(key));
                }
                Ok(Value::Identification(key, _)) => old_key = old_key.or(Some(key)),
                Ok(Value::ManagementAddress(value)) => {
                    if value.ipv4().is_some_and(|address| !neighbor.add(address)) {
                        count(skipped);
                    }
                }
                Ok(_) => {}
                Err(_) => count(skipped),
            }
        }
        let address = |id, subtype| Some(MacAddress::new(octets(id, subtype)?.try_into().ok()?));
        neighbor.mac = mac
            .or_else(|| address(lldpdu.chassis, wire::CHASSIS_IS_MAC))
            .or_else(|| address(lldpdu.port, wire::PORT_IS_MAC))
            .unwrap_or_default();
        let label = label
            .or(octets(lldpdu.chassis, wire::CHASSIS_IS_NAME))
            .or(octets(lldpdu.port, wire::PORT_IS_NAME))
            .unwrap_or_default();
        neighbor.label = Text::new(label.get(..MAX_TEXT).unwrap_or(label)).unwrap_or_default();
        (neighbor.supported, neighbor.enabled) = capabilities.unwrap_or_default();
        neighbor.identification = new_key.or(old_key);
        neighbor.preemption = preemption.unwrap_or_default();
        neighbor
    }

    /// Returns whether the address is listed now. Only those of classes A to C can be.
    fn add(&mut self, address: Ipv4Addr) -> bool {
        if !matches!(address.octets(), [1..=126 | 128..=223, ..]) {
            return false;
        }
        if !self.addresses().contains(&address) {
            let Some(free) = self.addresses.get_mut(usize::from(self.address_count)) else {
                return false;
            };
            *free = address;
            self.address_count = self.address_count.wrapping_add(1);
        }
        true
    }
}

fn octets(id: Id<'_>, subtype: u8) -> Option<&[u8]> {
    (id.subtype == subtype).then_some(id.octets)
}
