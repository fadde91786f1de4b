//! Finding the devices of a network, and being found (7.2.5.2).

use super::{Endpoint, Shared, Transmit, write_dlpdu};
use crate::util::Queue;
use crate::wire::{Dlpdu, Identification, LineSettings};
use crate::{Discard, Event};
use core::net::Ipv4Addr;
use iec61158_hal::{Instant, MacAddress};

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Scanner<'a> {
    found: &'a mut [Option<Identification>],
    /// A scan has been started, so answers are kept.
    listening: bool,
    requests: Queue<Endpoint, 2>,
    /// Those who are owed an answer, by the way that they asked.
    askers: Queue<Endpoint, 4>,
    /// One octet draws three hundred, so answers are spaced out.
    answer_at: Instant,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(found: &'a mut [Option<Identification>]) -> Self {
        found.fill(None);
        Self {
            found,
            listening: false,
            requests: Queue::new(),
            askers: Queue::new(),
            answer_at: Instant::ZERO,
        }
    }

    pub(super) fn start(&mut self, shared: &Shared<'_>) {
        self.found.fill(None);
        self.listening = true;
        self.requests.push_once(Endpoint::Udp(Ipv4Addr::BROADCAST));
        if shared.config.ethernet {
            self.requests.push_once(Endpoint::Ethernet(MacAddress::BROADCAST));
        }
    }

    pub(super) fn found(&self) -> impl Iterator<Item = &Identification> {
        self.found.iter().flatten()
    }

    pub(super) fn handle_request(&mut self, from: Endpoint) -> Result<(), Discard> {
        if self.askers.push_once(from) { Ok(()) } else { Err(Discard::NoRoom) }
    }

    pub(super) fn handle_response(
        &mut self,
        shared: &mut Shared<'_>,
        device: &Identification,
    ) -> Result<(), Discard> {
        if !self.listening {
            return Ok(());
        }
        // The table fills from the front, so a known device comes before the first gap.
        let slot = self
            .found
            .iter_mut()
            .find(|slot| slot.as_ref().is_none_or(|known| known.mac == device.mac));
        if slot.ok_or(Discard::NoRoom)?.replace(*device).is_none() {
            shared.station.events.push(Event::DeviceFound(device.mac));
        }
        Ok(())
    }

    pub(super) fn poll_transmit(
        &mut self,
        now: Instant,
        shared: &Shared<'_>,
        buffer: &mut [u8],
    ) -> Option<Transmit> {
        if let Some(to) = self.requests.pop() {
            return write_dlpdu(buffer, to, &Dlpdu::ScanRequest);
        }
        let to = if now < self.answer_at { None } else { self.askers.pop() }?;
        self.answer_at = now + shared.config.scan_interval;
        let scanner = match to {
            Endpoint::Udp(host) => host,
            Endpoint::Ethernet(_) => Ipv4Addr::UNSPECIFIED,
        };
        let line = LineSettings { address: shared.config.address, ..LineSettings::default() };
        let identification = shared.station.identification(MacAddress::ZERO, line, Some(scanner));
        write_dlpdu(buffer, to, &Dlpdu::ScanResponse(identification))
    }

    pub(super) fn next_deadline(&self) -> Instant {
        match (self.requests.is_empty(), self.askers.is_empty()) {
            (false, _) => Instant::ZERO,
            (true, false) => self.answer_at,
            (true, true) => Instant::MAX,
        }
    }
}
