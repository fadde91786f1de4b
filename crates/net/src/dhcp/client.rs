//! The client's state machine (RFC 2131 4.4).

use super::wire::{Kind, Reply, Request, Terms};
use crate::Ipv4Config;
use core::net::Ipv4Addr;
use iec61158_core::{Jitter, Writer, log};
use iec61158_hal::{Duration, Instant, MacAddress};

/// Spreads out the devices of a cabinet that is switched on.
const START_SPREAD: Duration = Duration::from_millis(100);
const WAIT_AFTER_DECLINE: Duration = Duration::from_secs(10);
const WAIT_AFTER_NAK: Duration = Duration::from_secs(1);
const MIN_RENEWAL_RETRY: Duration = Duration::from_secs(60);
/// Requests for one offer before the client looks for another.
const REQUEST_ATTEMPTS: u8 = 4;
/// A shorter lease would be over before its address had been probed.
const MIN_LEASE_SECONDS: u32 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protocol {
    Bootp,
    Dhcp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Stopped,
    Searching(Protocol),
    Requesting,
    /// Bound; and renewing or rebinding once a request has gone out.
    Leased {
        rebind_at: Instant,
        ends_at: Instant,
    },
    BoundForGood(Protocol),
    Declining,
}

/// Where a message goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    pub(crate) source: Ipv4Addr,
    pub(crate) destination: Ipv4Addr,
    pub(crate) via: MacAddress,
}

#[derive(Debug)]
pub(crate) struct Client {
    station: MacAddress,
    jitter: Jitter,
    state: State,
    terms: Terms,
    /// The server, or the relay agent, that the lease came through.
    via: MacAddress,
    transaction: u32,
    attempts: u8,
    started_at: Instant,
    /// The time since then, which a request for an offer repeats from the discover.
    seconds: u16,
    sent_at: Instant,
    send_at: Option<Instant>,
}

impl Client {
    pub(crate) const fn new(station: MacAddress) -> Self {
        Self {
            station,
            jitter: Jitter::for_station(station),
            state: State::Stopped,
            terms: Terms::NONE,
            via: MacAddress::BROADCAST,
            transaction: 0,
            attempts: 0,
            started_at: Instant::ZERO,
            seconds: 0,
            sent_at: Instant::ZERO,
            send_at: None,
        }
    }

    /// Forgets any address, and asks for one from `at` on until a server answers.
    pub(crate) fn start(&mut self, at: Instant, protocol: Protocol) {
        self.terms = Terms::NONE;
        let at = at + self.jitter.up_to(START_SPREAD);
        self.enter(State::Searching(protocol), Some(at));
    }

    pub(crate) fn stop(&mut self) {
        self.enter(State::Stopped, None);
    }

    /// Hands back an address that another station has. A BOOTP server would only give it again.
    pub(crate) fn decline(&mut self, now: Instant) {
        if matches!(self.state, State::Leased { .. } | State::BoundForGood(Protocol::Dhcp)) {
            self.enter(State::Declining, Some(now));
        }
    }

    /// The parameters granted, while they are valid.
    pub(crate) fn config(&self) -> Option<&Ipv4Config> {
        matches!(self.state, State::Leased { .. } | State::BoundForGood(_))
            .then_some(&self.terms.config)
    }

    pub(crate) fn handle_message(&mut self, now: Instant, via: MacAddress, octets: &[u8]) {
        let ours =
            |reply: &Reply| (reply.transaction, reply.station) == (self.transaction, self.station);
        let Some(reply) =
            Reply::parse(octets, &self.terms).ok().filter(ours).filter(|_| self.attempts > 0)
        else {
            return;
        };
        let Terms { config, server, lease } = reply.terms;
        let usable = config.check().is_ok() && !config.address.is_unspecified();
        let leasable = usable && !server.is_unspecified() && lease >= MIN_LEASE_SECONDS;
        match (self.state, reply.kind) {
            (State::Requesting, _) if server != self.terms.server => {}
            (State::Searching(Protocol::Bootp), Kind::Bootp) if usable => {
                self.terms = reply.terms;
                self.enter(State::BoundForGood(Protocol::Bootp), None);
            }
            (State::Searching(Protocol::Dhcp), Kind::Offer) if leasable => {
                (self.terms, self.state) = (reply.terms, State::Requesting);
                (self.attempts, self.send_at) = (0, Some(now));
            }
            (State::Requesting | State::Leased { .. }, Kind::Ack) if leasable => {
                self.bind(via, &reply)
            }
            (State::Requesting | State::Leased { .. }, Kind::Nak) => {
                self.start(now + WAIT_AFTER_NAK, Protocol::Dhcp)
            }
            _ => {}
        }
    }

    pub(crate) fn handle_timeout(&mut self, now: Instant) {
        let over = match self.state {
            State::Leased { ends_at, .. } => now >= ends_at,
            State::Requesting => self.attempts >= REQUEST_ATTEMPTS && self.is_due(now),
            _ => false,
        };
        if over {
            log!(info, "DHCP: no answer, starting afresh");
            self.start(now, Protocol::Dhcp);
        }
    }

    /// Appends the message that is due, if any. `usable` tells whether the address may be used.
    pub(crate) fn poll_transmit(
        &mut self,
        now: Instant,
        host_name: &[u8],
        usable: bool,
        out: &mut Writer<'_>,
    ) -> Option<Route> {
        if !self.is_due(now) {
            return None;
        }
        let (station, Terms { config, server, .. }) = (self.station, self.terms);
        let mut route = Route {
            source: Ipv4Addr::UNSPECIFIED,
            destination: Ipv4Addr::BROADCAST,
            via: MacAddress::BROADCAST,
        };
        // 4 s, doubling to 64 s, give or take one.
        let backoff = Duration::from_secs((4 << self.attempts.min(4)) - 1)
            + self.jitter.up_to(Duration::from_secs(2));
        let (kind, next) = match self.state {
            State::Searching(Protocol::Bootp) => (Kind::Bootp, now + backoff),
            State::Searching(Protocol::Dhcp) => (Kind::Discover, now + backoff),
            State::Requesting => (Kind::Request, now + backoff),
            State::Declining => (Kind::Decline, now + WAIT_AFTER_DECLINE),
            State::Leased { .. } if !usable => {
                self.send_at = Some(now + Duration::from_secs(1));
                return None;
            }
            State::Leased { rebind_at, ends_at } => {
                route.source = config.address;
                if now < rebind_at {
                    (route.destination, route.via) = (server, self.via);
                }
                let limit = if now < rebind_at { rebind_at } else { ends_at };
                let half = Duration::from_nanos((limit - now).as_nanos() / 2);
                (Kind::Request, limit.min(now + half.max(MIN_RENEWAL_RETRY)))
            }
            State::Stopped | State::BoundForGood(_) => return None,
        };
        let offer = matches!(self.state, State::Requesting | State::Declining)
            .then_some((config.address, server));
        if self.state != State::Requesting {
            self.seconds = u16::try_from((now - self.started_at).as_secs()).unwrap_or(u16::MAX);
        }
        let transaction = self.transaction;
        Request {
            kind,
            transaction,
            seconds: self.seconds,
            station,
            own_address: route.source,
            offer,
            host_name,
        }
        .write(out);
        (self.attempts, self.sent_at, self.send_at) =
            (self.attempts.saturating_add(1), now, Some(next));
        if kind == Kind::Decline {
            self.start(next, Protocol::Dhcp);
        }
        Some(route)
    }

    pub(crate) const fn poll_at(&self) -> Option<Instant> {
        self.send_at
    }

    fn is_due(&self, now: Instant) -> bool {
        self.send_at.is_some_and(|at| at <= now)
    }

    fn bind(&mut self, via: MacAddress, reply: &Reply) {
        (self.terms, self.via) = (reply.terms, via);
        let lease = reply.terms.lease;
        log!(info, "DHCP: {} for {=u32} s", reply.terms.config.address, lease);
        if lease == u32::MAX {
            return self.enter(State::BoundForGood(Protocol::Dhcp), None);
        }
        let rebinding = reply
            .rebinding
            .filter(|time| (1..lease).contains(time))
            .unwrap_or(lease - lease.div_ceil(8));
        let renewal = reply.renewal.filter(|&time| time > 0).unwrap_or(lease / 2).min(rebinding);
        let [renew_at, rebind_at, ends_at] =
            [renewal, rebinding, lease].map(|time| self.sent_at + Duration::from_secs(time.into()));
        self.enter(State::Leased { rebind_at, ends_at }, Some(renew_at));
    }

    /// Enters a state with a new transaction.
    fn enter(&mut self, state: State, send_at: Option<Instant>) {
        (self.state, self.send_at, self.attempts) = (state, send_at, 0);
        self.started_at = send_at.unwrap_or_default();
        self.transaction = self.jitter.next_u32() ^ self.started_at.as_nanos() as u32;
    }
}
