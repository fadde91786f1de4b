//! The learned addresses: a hash table that looks at no more than four entries.

use iec61158_hal::switch::PortSet;
use iec61158_hal::{Duration, Instant, MacAddress, Port};

const WAYS: usize = 4;
/// Ages are counted in units of 2³⁰ ns, about a second.
const TICK_SHIFT: u32 = 30;

/// Room for one learned address in a [`SoftSwitch`](super::SoftSwitch).
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AddressSlot {
    address: MacAddress,
    port: Port,
    /// The tick from which the entry counts as forgotten.
    expiry: u32,
}

impl AddressSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self { address: MacAddress::ZERO, port: Port::FIRST, expiry: 0 };
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Table<'a>(pub(super) &'a mut [AddressSlot]);

impl Table<'_> {
    pub(super) const MIN_SLOTS: usize = WAYS;

    pub(super) fn learn(&mut self, now: Instant, life: Duration, address: MacAddress, port: Port) {
        let keenness = |slot: &&mut AddressSlot| (slot.address != address, slot.expiry);
        if let Some(slot) = self.candidates(address).iter_mut().min_by_key(keenness) {
            *slot = AddressSlot { address, port, expiry: tick(now + life).saturating_add(1) };
        }
    }

    pub(super) fn find(&mut self, now: Instant, address: MacAddress) -> Option<Port> {
        let slot = self.candidates(address).iter().find(|slot| slot.address == address)?;
        (slot.expiry > tick(now)).then_some(slot.port)
    }

    pub(super) fn flush(&mut self, ports: PortSet) {
        for slot in self.0.iter_mut().filter(|slot| ports.contains(slot.port)) {
            *slot = AddressSlot::EMPTY;
        }
    }

    fn candidates(&mut self, address: MacAddress) -> &mut [AddressSlot] {
        let [a, b, c, d, e, f] = address.octets();
        let folded = u32::from_be_bytes([c ^ a, d ^ b, e, f]);
        let places = self.0.len().saturating_sub(WAYS - 1) as u64;
        let first = u64::from(folded.wrapping_mul(0x9E37_79B9)).wrapping_mul(places) >> 32;
        let from_first = self.0.get_mut(first as usize..).unwrap_or_default();
        from_first.get_mut(..WAYS).unwrap_or_default()
    }
}

fn tick(at: Instant) -> u32 {
    u32::try_from(at.as_nanos() >> TICK_SHIFT).unwrap_or(u32::MAX)
}
