//! Where nodes sit on the cable, and who can hear whom.

use iec61158_hal::Duration;
use iec61158_hal::token_bus::Channels;

/// The delay of the repeater behind a network access port.
const ACCESS_PORT_DELAY: Duration = Duration::from_nanos(815);

/// A place on a [`Bus`](super::Bus) where a device can be plugged in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tap(pub(super) usize);

/// A tap's position, and the hardware of whatever is plugged in there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Site {
    position: Duration,
    host: Option<Tap>,
    pub(super) drift_ppm: i16,
    pub(super) latency: Duration,
    pub(super) checks_fcs: bool,
}

impl Site {
    /// On the trunk, at this signal delay from its start. A kilometre is 4.11 µs.
    pub fn at(position: Duration) -> Self {
        Self { position, ..Self::default() }
    }

    /// In the network access port of the node at `host`.
    pub fn behind(host: Tap) -> Self {
        Self { host: Some(host), ..Self::default() }
    }

    /// Makes the crystal fast, or slow if negative. The standard allows 150 ppm.
    pub const fn with_drift(mut self, ppm: i16) -> Self {
        self.drift_ppm = ppm;
        self
    }

    /// Makes the PHY verify check sequences. Any PHY writes them when asked to.
    pub const fn with_hardware_fcs(mut self) -> Self {
        self.checks_fcs = true;
        self
    }

    /// Makes every poll late by this much.
    pub const fn with_latency(mut self, latency: Duration) -> Self {
        self.latency = latency;
        self
    }
}

#[derive(Clone, Copy, Debug)]
struct Place {
    position: Duration,
    host: Option<Tap>,
    /// The channels of its drop cable that are whole.
    whole: Channels,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Topology {
    places: Vec<Place>,
    breaks: Vec<(Duration, Channels)>,
}

impl Topology {
    pub(super) fn add(&mut self, site: Site) -> Tap {
        let position = site.host.map_or(site.position, |host| self.places[host.0].position);
        self.places.push(Place { position, host: site.host, whole: Channels::REDUNDANT });
        Tap(self.places.len() - 1)
    }

    pub(super) fn set_drop_cable(&mut self, tap: Tap, channels: Channels, whole: bool) {
        let place = &mut self.places[tap.0];
        place.whole = if whole { place.whole | channels } else { place.whole - channels };
    }

    pub(super) fn set_trunk(&mut self, position: Duration, channels: Channels, whole: bool) {
        for (_, broken) in self.breaks.iter_mut().filter(|(other, _)| *other == position) {
            *broken = *broken - channels;
        }
        self.breaks.retain(|(_, broken)| !broken.is_empty());
        if !whole {
            self.breaks.push((position, channels));
        }
    }

    pub(super) fn has(&self, tap: Tap) -> bool {
        tap.0 < self.places.len()
    }

    #[inline]
    pub(super) fn host(&self, tap: Tap) -> Option<Tap> {
        self.places[tap.0].host
    }

    pub(super) fn delay(&self, from: Tap, to: Tap) -> Duration {
        let (near, far) = (self.places[from.0], self.places[to.0]);
        let ports = u32::from(near.host.is_some()) + u32::from(far.host.is_some());
        let ports = if from == to { 0 } else { ports };
        (near.position - far.position) + (far.position - near.position) + ACCESS_PORT_DELAY * ports
    }

    /// Every tap with its delay from `from`, the nearest first.
    pub(super) fn by_distance(&self, from: Tap) -> Vec<(Duration, Tap)> {
        let taps = (0..self.places.len()).map(Tap);
        let mut order: Vec<_> = taps.map(|to| (self.delay(from, to), to)).collect();
        order.sort();
        order
    }

    /// The trunk channels that lead from `from` to `to`.
    #[inline]
    pub(super) fn path(&self, from: Tap, to: Tap) -> Channels {
        let on_trunk = |tap: Tap| self.places[tap.0].host.unwrap_or(tap);
        let (from, to) = (on_trunk(from), on_trunk(to));
        if from == to {
            return Channels::REDUNDANT;
        }
        self.trunk_between(from, to) & self.places[to.0].whole
    }

    /// The same, for an observer on the trunk beside `to`.
    #[inline]
    pub(super) fn trunk_between(&self, from: Tap, to: Tap) -> Channels {
        let (near, far) = (&self.places[from.0], &self.places[to.0]);
        let between = |at| (near.position <= at) != (far.position <= at);
        let breaks = self.breaks.iter().filter(|&&(at, _)| between(at));
        breaks.fold(near.whole, |left, &(_, broken)| left - broken)
    }

    /// The connectors of `to` on which a signal from `from` on trunk `channels` comes in.
    #[inline]
    pub(super) fn connectors(&self, from: Tap, to: Tap, channels: Channels) -> Channels {
        let through_port = self.host(to).is_some() || self.host(from) == Some(to);
        if through_port && !channels.is_empty() { Channels::ACCESS_PORT } else { channels }
    }
}
