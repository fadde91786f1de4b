//! Where the stations are that send untagged frames to a node in mode m.

use crate::Lan;
use iec61158_hal::{Duration, Instant, MacAddress};

/// The eight heard last. Untagged frames for any other are flooded.
#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct PlainStations([Option<Station>; 8]);

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Station {
    address: MacAddress,
    lan: Lan,
    heard: Instant,
}

impl PlainStations {
    pub(super) fn learn(&mut self, now: Instant, address: MacAddress, lan: Lan) {
        // Its own entry, or else a free one, or else the oldest.
        let rank = |slot: &&mut Option<Station>| {
            (slot.is_none_or(|it| it.address != address), slot.map(|it| it.heard))
        };
        if let Some(slot) = self.0.iter_mut().min_by_key(rank) {
            *slot = Some(Station { address, lan, heard: now });
        }
    }

    pub(super) fn find(&self, address: MacAddress) -> Option<Lan> {
        self.0.iter().flatten().find(|it| it.address == address).map(|it| it.lan)
    }

    pub(super) fn forget(&mut self, now: Instant, limit: Duration) {
        self.0.iter_mut().for_each(|slot| _ = slot.take_if(|it| now - it.heard >= limit));
    }
}
