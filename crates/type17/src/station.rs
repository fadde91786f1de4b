//! The data-link entity of one end node.

use crate::context::{Context, Spans};
use crate::probe::{self, Prober};
use crate::receive::{Arrival, Receivers};
use crate::routes::{Peer, Routes};
use crate::sap::Binding;
use crate::schedule::Scheduler;
use crate::send::{Output, Senders, Target};
use crate::service::Destination;
use crate::wire::{Extension, HEADER_LEN, Kind, MAX_PDU_LEN, Pdu, Security};
use crate::{Authenticator, Block, Channel, Config, Counters, Discard, ErrorRate, Event, Failure};
use crate::{Indication, MAX_ANNOUNCEMENT_LEN, NodeId, Priority, Qos, Request, RequestId, Role};
use crate::{RouteState, RouteStatus, Sap, Scope, SendError, Service, Status, Storage};
use core::net::{Ipv4Addr, SocketAddrV4};
use iec61158_core::{BufferTooSmall, ConfigError, count, log};
use iec61158_hal::udp::Route;
use iec61158_hal::{Duration, Instant, LinkState};

/// A DLPDU that [`Station::poll_transmit`] has put in the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Transmit {
    /// Octets in the buffer.
    pub len: usize,
    /// Where to send them: over network A, network B or both.
    pub routes: [Option<Route>; 2],
    /// If the layer below has not taken them by then, they must be dropped.
    pub deadline: Instant,
}

/// The data-link entity of one end node.
///
/// Give it what has arrived with [`handle_datagram`](Self::handle_datagram), and then the time
/// with [`handle_timeout`](Self::handle_timeout). After either, and after [`send`](Self::send),
/// call [`poll_transmit`](Self::poll_transmit) until it has nothing more. Take what there is from
/// [`receive`](Self::receive) and [`poll_event`](Self::poll_event), and sleep until
/// [`poll_at`](Self::poll_at).
///
/// A station cannot know what it sent or took before a restart. For one hold time from the first
/// call that tells it the time, it therefore queues requests and ignores the network.
#[derive(Debug)]
pub struct Station<'a> {
    cx: Context<'a>,
    senders: Senders<'a>,
    receivers: Receivers<'a>,
    scheduler: Scheduler,
    prober: Prober,
    started: Option<Instant>,
    error_rate: ErrorRate,
    last_discard: Option<Discard>,
}

impl<'a> Station<'a> {
    /// A station without DLSAPs, whose links are both up.
    pub fn new(config: Config<'a>, storage: Storage<'a>) -> Result<Self, ConfigError> {
        let hold = config.check()?;
        storage.check()?;
        Ok(Self {
            cx: Context {
                config,
                now: Instant::ZERO,
                hold,
                spans: Spans::new(hold, config.timing.transit),
                role: config.role,
                routes: Routes::new(config.node, storage.peers),
                authenticator: None,
                counters: Counters::default(),
            },
            senders: Senders::new(storage.senders, storage.send_blocks),
            receivers: Receivers::new(storage.saps, storage.receivers, storage.receive_blocks),
            scheduler: Scheduler::new(config.node.station.number()),
            prober: Prober::default(),
            started: None,
            error_rate: ErrorRate::ten_to_the(i8::MIN),
            last_discard: None,
        })
    }

    /// Lends the station what DLSAPs with authentication need. Its announcements take one sender
    /// slot and one send block.
    pub fn set_authenticator(&mut self, authenticator: &'a mut dyn Authenticator) {
        self.cx.authenticator = Some(authenticator);
    }

    /// Opens `sap` for sending and receiving.
    pub fn bind(&mut self, sap: Sap, qos: Qos) -> Result<(), ConfigError> {
        let unless = ConfigError::unless;
        qos.check()?;
        unless(sap != Sap::PROBES && sap != Sap::KEYS, "DLSAP", "is one of the station's own")?;
        unless(self.receivers.saps.find(sap).is_none(), "DLSAP", "is bound already")?;
        let signable = qos.security == Security::None || self.cx.authenticator.is_some();
        unless(signable, "authentication", "needs an authenticator")?;
        let longest = qos.max_dlsdu_len.saturating_add(2 * HEADER_LEN + qos.security.field_len());
        let fits = self.cx.config.schedule.can_carry(qos.service, longest);
        unless(fits, "max DLSDU length", "must fit a slot at the line rate, with the guard time")?;
        let blocks = self.receivers.pool.capacity();
        let held = blocks == 0 || Block::needed(qos.max_dlsdu_len) <= blocks;
        unless(held, "max DLSDU length", "must fit the receive blocks")?;
        let added =
            self.receivers.saps.find_or_add(sap, || Binding { qos, waiting: 0 }, |_, _| false);
        unless(added.is_some(), "DLSAP", "needs a free slot")
    }

    /// Closes `sap`, and returns whether it was bound. Its unfinished requests fail. DLSDUs that
    /// it has accepted can still be received.
    pub fn unbind(&mut self, now: Instant, sap: Sap) -> bool {
        self.advance(now);
        self.senders
            .sweep(&mut self.cx, |message| (message.sap == sap).then_some(Failure::Unbound));
        self.receivers.saps.remove(sap).is_some()
    }

    /// Queues a copy of `dlsdu`: the DL-UNITDATA request. An [`Event::Confirm`] follows within
    /// the DLSAP's confirm delay.
    pub fn send(
        &mut self,
        now: Instant,
        request: Request,
        dlsdu: &[u8],
    ) -> Result<RequestId, SendError> {
        self.advance(now);
        let qos = self.receivers.saps.get(request.sap).ok_or(SendError::NotBound)?.qos;
        if qos.service.is_multipoint() != matches!(request.destination, Destination::Group(_)) {
            Err(SendError::WrongService)
        } else if dlsdu.len() > qos.max_dlsdu_len {
            Err(SendError::TooLong)
        } else if self.cx.role == Role::Standby && !request.in_standby {
            Err(SendError::Standby)
        } else if self.error_rate > qos.max_error_rate {
            Err(SendError::ErrorRate)
        } else {
            self.senders.submit(&mut self.cx, request, qos, dlsdu)
        }
    }

    /// Moves the oldest DLSDU of the highest priority into `buffer`. One that does not fit stays.
    pub fn receive(&mut self, buffer: &mut [u8]) -> Result<Option<Indication>, BufferTooSmall> {
        self.receivers.receive(buffer)
    }

    /// What has become of a request.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.senders.poll_event()
    }

    /// Takes the payload of a datagram that came from `source` over `channel`. One that has no
    /// effect is counted, and its reason is kept in the [`status`](Self::status).
    pub fn handle_datagram(
        &mut self,
        now: Instant,
        channel: Channel,
        source: Ipv4Addr,
        payload: &[u8],
    ) {
        let started = self.advance(now);
        if let Err(reason) = self.dispatch(started, channel, source, payload) {
            self.cx.counters.count_discard(reason);
            if reason != Discard::Repeat {
                self.last_discard = Some(reason);
            }
        }
    }

    fn dispatch(
        &mut self,
        started: Instant,
        channel: Channel,
        source: Ipv4Addr,
        octets: &[u8],
    ) -> Result<(), Discard> {
        let (cx, pdu) = (&mut self.cx, Pdu::parse(octets).map_err(Discard::Malformed)?);
        let source = cx.config.addressing.node(source, channel).ok_or(Discard::Source)?;
        if source == cx.config.node || cx.config.is_external(source) && !pdu.external {
            return Err(Discard::Source);
        }
        if cx.now < started + cx.hold {
            return Err(Discard::Starting);
        }
        let arrival = Arrival { source, channel, pdu, octets };
        let expected = match pdu.kind {
            Kind::AssResponse(_) if pdu.sap == Sap::PROBES => {
                probe::handle_answer(&mut cx.routes, source, channel, pdu.sequence, pdu.extension)
            }
            Kind::AusResponse(_) | Kind::AssResponse(_) => {
                self.senders.handle_response(cx, source, channel, &pdu)
            }
            Kind::AssEnquiry { .. } => return self.receivers.handle_enquiry(cx, &arrival),
            Kind::MusData if pdu.sap == Sap::KEYS => {
                let authenticator = cx.authenticator.as_mut().ok_or(Discard::NotBound)?;
                authenticator.handle_announcement(cx.now, source, pdu.dlsdu);
                true
            }
            _ => return self.receivers.handle_data(cx, &arrival),
        };
        if expected { Ok(()) } else { Err(Discard::Unexpected) }
    }

    /// Takes the state of an interface's link. Nothing is sent on a link that is down while the
    /// other is up. An end node with one interface reports B down.
    pub fn handle_link(&mut self, _now: Instant, channel: Channel, state: LinkState) {
        let (routes, up) = (&mut self.cx.routes, state == LinkState::Up);
        routes.watching |= core::mem::replace(channel.of_mut(&mut routes.links_up), up) != up;
    }

    /// Runs the timers that have expired.
    pub fn handle_timeout(&mut self, now: Instant) {
        self.advance(now);
        self.senders.handle_timeout(&mut self.cx);
        if self.announce_at().is_some_and(|at| at <= self.cx.now) {
            self.announce();
        }
    }

    /// Writes the next DLPDU that may go now.
    pub fn poll_transmit(
        &mut self,
        now: Instant,
        buffer: &mut [u8; MAX_PDU_LEN],
    ) -> Option<Transmit> {
        let online_at = self.advance(now) + self.cx.spans.quiet;
        let (output, closes) = match self.receivers.poll_response(&mut self.cx, buffer) {
            Some(output) => (output, Instant::MAX),
            None if self.cx.now < online_at => return None,
            None => match self.poll_probe(buffer) {
                Some(output) => (output, Instant::MAX),
                None => self.senders.poll_transmit(&mut self.cx, &mut self.scheduler, buffer)?,
            },
        };
        let (config, now) = (&self.cx.config, self.cx.now);
        self.scheduler.occupy(&config.schedule, now, output.len);
        let patience = Duration::from_nanos(config.timing.transit.as_nanos() / 2);
        let deadline = closes.min(now + patience);
        let mut transmit = Transmit { len: output.len, routes: [None; 2], deadline };
        for (route, channel) in transmit.routes.iter_mut().zip(Channel::ALL) {
            if let Some(address) = self.destination(output.target, channel) {
                let port = config.addressing.port();
                let route = route.insert(Route::new(
                    channel.interface(),
                    port,
                    SocketAddrV4::new(address, port),
                ));
                route.dscp = config.dscp(output.priority);
                route.time_to_live = Some(config.addressing.time_to_live(output.external));
            }
        }
        Some(transmit)
    }

    /// When [`handle_timeout`](Self::handle_timeout) and [`poll_transmit`](Self::poll_transmit)
    /// are next due. It may be in the past.
    pub fn poll_at(&self) -> Option<Instant> {
        let Some(online_at) = self.online_at().filter(|_| !self.receivers.has_response()) else {
            return Some(self.cx.now);
        };
        let probe = self.cx.config.probe_interval.and(self.prober.poll_at(&self.cx.routes));
        let transmit = Instant::earliest(self.senders.transmit_at(&self.scheduler), probe);
        let timeout = Instant::earliest(self.senders.timeout_at(), self.announce_at());
        Instant::earliest(transmit.map(|at| at.max(online_at)), timeout)
    }

    /// Aligns the macro-cycle: at `now` the network's clock reads `time`, and cycles start at its
    /// multiples of the period. It may step either way, and moves no timer. Until the first call,
    /// the local clock is taken for the network's.
    pub fn set_network_time(&mut self, now: Instant, time: Duration) {
        self.advance(now);
        let time = time + (self.cx.now - now);
        self.scheduler.set_network_time(&self.cx.config.schedule, self.cx.now, time);
    }

    /// Puts this end node on service or on standby. On standby, requests that have not been
    /// transmitted fail, unless they were made with [`Request::even_in_standby`].
    pub fn set_role(&mut self, now: Instant, role: Role) {
        self.advance(now);
        if core::mem::replace(&mut self.cx.role, role) == role {
            return;
        }
        log!(info, "type17: now {}", role);
        if role == Role::Standby {
            self.senders
                .sweep(&mut self.cx, |message| (!message.in_standby).then_some(Failure::Standby));
        }
    }

    /// Declares the station of `node` redundant, with `node` on service. It keeps a peer slot for
    /// good. Answers to probes and to AUS correct the role afterwards.
    pub fn set_on_service(&mut self, node: NodeId) -> Result<(), ConfigError> {
        let partner = node.station.node(node.side.other());
        let known = self.cx.config.addressing.address(partner, Channel::A).is_some();
        ConfigError::unless(known, "peer", "must have addresses for both end nodes")?;
        self.pin(node)?.redundant = node.station != self.cx.config.node.station;
        self.cx.routes.set_on_service(node);
        Ok(())
    }

    /// Writes the user's own diagnosis of a route into the network status table. The station of
    /// `node` keeps a peer slot for good.
    pub fn set_route(
        &mut self,
        node: NodeId,
        channel: Channel,
        state: RouteState,
    ) -> Result<(), ConfigError> {
        self.pin(node)?;
        self.cx.routes.set(node, channel, state);
        Ok(())
    }

    /// Reports the residual error rate of the layers below (4.4.2.6).
    pub fn set_error_rate(&mut self, rate: ErrorRate) {
        self.error_rate = rate;
    }

    /// What the network status table says of `node`.
    pub fn route_status(&self, node: NodeId) -> RouteStatus {
        self.cx.routes.status(node)
    }

    /// The state of the station.
    pub fn status(&self) -> Status {
        Status {
            online: self.online_at().is_some_and(|at| at <= self.cx.now),
            role: self.cx.role,
            hold_time: self.cx.hold,
            free_send_blocks: self.senders.free_blocks(),
            free_receive_blocks: self.receivers.pool.room(),
            last_discard: self.last_discard,
        }
    }

    /// Counts since the start.
    pub fn counters(&self) -> Counters {
        self.cx.counters
    }

    /// The settings.
    pub fn config(&self) -> &Config<'a> {
        &self.cx.config
    }

    /// Moves the clock on, and returns the time of the start.
    #[inline]
    fn advance(&mut self, now: Instant) -> Instant {
        self.cx.now = self.cx.now.max(now);
        self.scheduler.advance(&self.cx.config.schedule, self.cx.now);
        *self.started.get_or_insert(now)
    }

    fn online_at(&self) -> Option<Instant> {
        self.started.map(|started| started + self.cx.spans.quiet)
    }

    fn pin(&mut self, node: NodeId) -> Result<&mut Peer, ConfigError> {
        let known = self.cx.config.addressing.address(node, Channel::A).is_some();
        ConfigError::unless(
            known,
            "peer",
            "must be within max domains, max stations and the table",
        )?;
        let peer = self.cx.routes.row(self.cx.now, node.station);
        let peer = peer.ok_or(ConfigError::new("peer", "needs a free slot"))?;
        peer.pinned = true;
        Ok(peer)
    }

    fn announce_at(&self) -> Option<Instant> {
        Some(self.cx.authenticator.as_ref()?.poll_at()?.max(self.online_at()?))
    }

    fn announce(&mut self) -> Option<()> {
        const QOS: Qos = Qos::new(Service::Mus).with_priority(Priority::High).with_send_depth(2);
        let mut buffer = [0; MAX_ANNOUNCEMENT_LEN];
        let len = self.cx.authenticator.as_mut()?.poll_announcement(self.cx.now, &mut buffer)?;
        let request = Request::to_all(Sap::KEYS, Scope::Network).even_in_standby();
        if self.senders.submit(&mut self.cx, request, QOS, buffer.get(..len)?).is_err() {
            count(&mut self.cx.counters.announcements_dropped);
        }
        Some(())
    }

    fn poll_probe(&mut self, buffer: &mut [u8]) -> Option<Output> {
        let cx = &mut self.cx;
        let (node, number) = self.prober.poll(cx.now, cx.config.probe_interval?, &mut cx.routes)?;
        let mut pdu = Pdu::new(Kind::AssEnquiry { retries: 0 }, Sap::PROBES, number);
        (pdu.extension, pdu.external) = (Extension::Both, cx.config.is_external(node));
        count(&mut cx.counters.probes_sent);
        Output::control(&pdu, Target::Node(node, None), Priority::Urgent, buffer)
    }

    /// Where a DLPDU for `target` goes on `channel`, if it goes there.
    #[inline]
    fn destination(&self, target: Target, channel: Channel) -> Option<Ipv4Addr> {
        let (addressing, routes) = (&self.cx.config.addressing, &self.cx.routes);
        let is_usable = routes.is_up(channel) || !routes.is_up(channel.other());
        match target {
            Target::Node(node, only) if only.map_or(is_usable, |only| only == channel) => {
                addressing.address(node, channel)
            }
            Target::Group(scope) if is_usable => Some(addressing.group(scope, channel)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Block, PeerSlot, SapSlot, SenderSlot, Service, StationId, Timing};

    #[test]
    fn flows_take_turns_and_requests_are_numbered_across_the_wrap_of_both_counts() {
        let (mut saps, mut peers) = ([SapSlot::EMPTY], [PeerSlot::EMPTY; 2]);
        let (mut flows, mut blocks) = ([SenderSlot::EMPTY; 2], [Block::EMPTY; 4]);
        let storage = Storage::new(&mut saps).with_sending(&mut peers, &mut flows, &mut blocks);
        let config =
            Config::new(StationId::new(1, 1).into(), Timing::LAN).with_probe_interval(None);
        let (mut station, sap) = (Station::new(config, storage).unwrap(), Sap::user(1));
        station.bind(sap, Qos::new(Service::Uus)).unwrap();
        station.handle_timeout(Instant::ZERO);
        (station.cx.counters.data_sent, station.senders.next_request) = (u32::MAX, u32::MAX - 1);

        let (now, mut buffer) = (Instant::from_secs(1), [0; MAX_PDU_LEN]);
        let numbers = [2, 2, 3, 3].map(|to| {
            station.send(now, Request::to(sap, StationId::new(1, to)), &[to]).unwrap().number()
        });
        let turns = [0; 4].map(|_| {
            let len = station.poll_transmit(now, &mut buffer).unwrap().len;
            buffer[len - 1]
        });
        assert_eq!((numbers, turns), ([u32::MAX - 1, u32::MAX, 0, 1], [2, 3, 2, 3]));
        assert_eq!(station.counters().data_sent, 3);
    }
}
