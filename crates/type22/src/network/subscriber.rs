//! The subscriber's side of CDCN (7.2.5.3, 7.2.5.4).
//!
//! Nothing but the data shows that a publisher still serves a subscription. So the subscriber asks
//! again whenever data stops, and unsubscribes again whenever unwanted data comes.

use super::{Endpoint, Shared, Transmit, Transport, is_host, write_connection, write_dlpdu};
use crate::util::Queue;
use crate::wire::{ConnectionKind, Dlpdu, IdList, Packets};
use crate::{Event, ImageError, PacketId};
use core::net::Ipv4Addr;
use iec61158_core::{ConfigError, count};
use iec61158_hal::{Duration, Instant};

/// Where a subscription stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SubscriptionState {
    /// The application has ended it.
    Off,
    /// It is being asked for.
    Requesting,
    /// The publisher has refused it, and is being asked again.
    Refused,
    /// The publisher has accepted it, and its data is not overdue.
    Active,
}

/// Where a consumed packet comes from.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Subscription {
    id: PacketId,
    publisher: Ipv4Addr,
    transport: Transport,
    timeout: Duration,
    state: SubscriptionState,
    /// When to ask, or to unsubscribe; while active, when data is overdue.
    act_at: Instant,
    /// A request is unanswered, so an acknowledgement that leaves it out is a refusal.
    asked: bool,
    alive_at: Instant,
}

impl Subscription {
    /// The packet `id`, from the device at `publisher`.
    pub const fn new(id: PacketId, publisher: Ipv4Addr, transport: Transport) -> Self {
        let (timeout, state) = (Duration::ZERO, SubscriptionState::Requesting);
        Self {
            id,
            publisher,
            transport,
            timeout,
            state,
            act_at: Instant::ZERO,
            asked: false,
            alive_at: Instant::MAX,
        }
    }

    fn activate(&mut self, now: Instant, shared: &mut Shared<'_>, patience: Duration) {
        if self.state != SubscriptionState::Active {
            shared.station.events.push(Event::Subscribed(self.id));
        }
        (self.state, self.act_at, self.asked) = (SubscriptionState::Active, now + patience, false);
        self.alive_at = self.alive_at.min(now + shared.config.still_alive);
    }

    fn lose(&mut self, shared: &mut Shared<'_>, ask_at: Instant) {
        shared.station.events.push(Event::SubscriptionLost(self.id));
        shared.station.image.invalidate(self.id);
        (self.state, self.act_at) = (SubscriptionState::Requesting, ask_at);
    }

    fn is_wanted(&self) -> bool {
        matches!(self.state, SubscriptionState::Requesting | SubscriptionState::Refused)
    }
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Subscriber<'a> {
    subscriptions: &'a mut [Subscription],
    /// Packets that no subscription names and that their senders are to be told of.
    strays: Queue<(Ipv4Addr, PacketId), 4>,
}

impl<'a> Subscriber<'a> {
    pub(super) fn new(
        shared: &Shared<'_>,
        subscriptions: &'a mut [Subscription],
    ) -> Result<Self, ConfigError> {
        let sorted = subscriptions.iter().is_sorted_by(|a, b| a.id < b.id);
        ConfigError::unless(
            sorted,
            "subscriptions",
            "must be in ascending order of identifier, each once",
        )?;
        for subscription in subscriptions.iter_mut() {
            let consumed = shared.station.image.expectation(subscription.id);
            (_, subscription.timeout) =
                consumed.ok_or(ConfigError::new("subscription", "must name a consumed packet"))?;
            ConfigError::unless(is_host(subscription.publisher), "publisher", "must be one host")?;
            let possible = subscription.transport == Transport::Udp || shared.config.ethernet;
            ConfigError::unless(
                possible,
                "subscription",
                "must use UDP on a device without raw Ethernet",
            )?;
        }
        Ok(Self { subscriptions, strays: Queue::new() })
    }

    fn index(&self, id: PacketId) -> Option<usize> {
        self.subscriptions.binary_search_by_key(&id, |subscription| subscription.id).ok()
    }

    fn find(&mut self, id: PacketId) -> Option<&mut Subscription> {
        self.subscriptions.get_mut(self.index(id)?)
    }

    fn from(&mut self, publisher: Ipv4Addr) -> impl Iterator<Item = &mut Subscription> {
        self.subscriptions
            .iter_mut()
            .filter(move |subscription| subscription.publisher == publisher)
    }

    pub(super) fn state(&self, id: PacketId) -> Option<SubscriptionState> {
        self.subscriptions.get(self.index(id)?).map(|subscription| subscription.state)
    }

    pub(super) fn active(&self) -> usize {
        self.subscriptions.iter().fold(0, |active, it| {
            active.wrapping_add((it.state == SubscriptionState::Active).into())
        })
    }

    pub(super) fn set_subscribed(
        &mut self,
        shared: &mut Shared<'_>,
        id: PacketId,
        wanted: bool,
    ) -> Result<(), ImageError> {
        let subscription = self.find(id).ok_or(ImageError::UnknownPacket(id))?;
        if wanted == (subscription.state == SubscriptionState::Off) {
            subscription.state =
                if wanted { SubscriptionState::Requesting } else { SubscriptionState::Off };
            (subscription.act_at, subscription.asked, subscription.alive_at) =
                (Instant::ZERO, false, Instant::MAX);
            shared.station.image.invalidate(id);
        }
        Ok(())
    }

    pub(super) fn handle_data(
        &mut self,
        now: Instant,
        shared: &mut Shared<'_>,
        from: Endpoint,
        packets: Packets<'_>,
    ) {
        for packet in packets {
            let known = self.find(packet.id()).filter(|subscription| match from {
                Endpoint::Udp(host) => host == subscription.publisher,
                Endpoint::Ethernet(_) => subscription.transport == Transport::Ethernet,
            });
            match (known, from) {
                (Some(subscription), _) if subscription.state != SubscriptionState::Off => {
                    subscription.activate(now, shared, subscription.timeout);
                    let stored = shared.station.image.store(now, packet);
                    count(if stored {
                        &mut shared.counters.packets_received
                    } else {
                        &mut shared.counters.wrong_lengths
                    });
                    continue;
                }
                (Some(ended), _) => ended.act_at = ended.act_at.min(now + shared.config.retry),
                (None, Endpoint::Udp(host)) => _ = self.strays.push_once((host, packet.id())),
                (None, _) => {}
            }
            count(&mut shared.counters.unwanted);
        }
    }

    pub(super) fn handle_ack(
        &mut self,
        now: Instant,
        shared: &mut Shared<'_>,
        publisher: Ipv4Addr,
        ids: IdList<'_>,
    ) {
        for entry in ids {
            if let Some(subscription) =
                self.find(entry.id).filter(|it| it.publisher == publisher && it.is_wanted())
            {
                subscription.activate(now, shared, subscription.timeout + shared.config.retry);
            }
        }
        for subscription in self.from(publisher) {
            if core::mem::take(&mut subscription.asked)
                && subscription.state == SubscriptionState::Requesting
            {
                subscription.state = SubscriptionState::Refused;
                shared.station.events.push(Event::SubscriptionRefused(subscription.id));
            }
        }
    }

    pub(super) fn handle_unpublished(
        &mut self,
        now: Instant,
        shared: &mut Shared<'_>,
        publisher: Ipv4Addr,
        ids: IdList<'_>,
    ) {
        for entry in ids {
            if let Some(subscription) = self
                .find(entry.id)
                .filter(|it| (it.publisher, it.state) == (publisher, SubscriptionState::Active))
            {
                subscription.lose(shared, now + shared.config.retry);
            }
        }
    }

    pub(super) fn handle_timeout(&mut self, now: Instant, shared: &mut Shared<'_>) {
        for subscription in self.subscriptions.iter_mut() {
            if subscription.state == SubscriptionState::Active && subscription.act_at <= now {
                subscription.lose(shared, now);
            }
        }
    }

    pub(super) fn poll_transmit(
        &mut self,
        now: Instant,
        shared: &Shared<'_>,
        buffer: &mut [u8],
    ) -> Option<Transmit> {
        let (own, config) = (shared.station.ip.address, &shared.config);
        if let Some((host, id)) = self.strays.pop() {
            return Some(write_connection(
                buffer,
                ConnectionKind::Unsubscribe,
                host,
                [Transport::Udp.entry(id, own)].into_iter(),
            ));
        }
        let is_due = |it: &Subscription| it.state != SubscriptionState::Active && it.act_at <= now;
        if let Some((publisher, wanted)) =
            self.subscriptions.iter().find(|it| is_due(it)).map(|it| (it.publisher, it.is_wanted()))
        {
            let entries = self
                .from(publisher)
                .filter(|it| is_due(it) && it.is_wanted() == wanted)
                .map(|it| {
                    (it.act_at, it.asked) =
                        (if wanted { now + config.retry } else { Instant::MAX }, wanted);
                    it.transport.entry(it.id, own)
                });
            let kind = if wanted { ConnectionKind::Subscribe } else { ConnectionKind::Unsubscribe };
            return Some(write_connection(buffer, kind, publisher, entries));
        }
        let publisher = self.subscriptions.iter().find(|it| it.alive_at <= now)?.publisher;
        for it in self.from(publisher) {
            it.alive_at = if it.state == SubscriptionState::Active {
                now + config.still_alive
            } else {
                Instant::MAX
            };
        }
        write_dlpdu(buffer, Endpoint::Udp(publisher), &Dlpdu::StillAlive)
    }

    pub(super) fn next_deadline(&self) -> Instant {
        let first = if self.strays.is_empty() { Instant::MAX } else { Instant::ZERO };
        self.subscriptions.iter().fold(first, |first, it| first.min(it.act_at).min(it.alive_at))
    }
}
