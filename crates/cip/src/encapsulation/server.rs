//! The encapsulation server, for any number of clients.

use super::discovery::{Backlog, is_list, write_list};
use super::rate::Rate;
use super::session::{CONNECTED_OVERHEAD, Context, Handled, Open, Phase};
use super::{Command, Header, Session, SessionHandle};
use crate::connection::promised_room;
use crate::io::{self, Multicast, Production};
use crate::{Objects, Origin, Router, Status};
use core::net::{Ipv4Addr, SocketAddrV4};
use iec61158_core::{ConfigError, Reader, Writer, count};
use iec61158_hal::{Duration, Instant, MacAddress};

/// Connections ended in one call. For more, the next deadline is one that has passed.
const TIMEOUTS_PER_CALL: usize = 8;

/// A TCP connection, by the index of its [`Session`]. The transport chooses which.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Client(pub u16);

/// The two ends of a TCP connection or a datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Peer {
    /// The client.
    pub remote: SocketAddrV4,
    /// The device's own address, as ListIdentity is to report it.
    pub local: Ipv4Addr,
    /// The neighbour that a datagram came through, for a transport that answers the same way.
    pub via: MacAddress,
}

impl Peer {
    /// A peer reached by the transport's own routing.
    pub const fn new(remote: SocketAddrV4, local: Ipv4Addr) -> Self {
        Self { remote, local, via: MacAddress::ZERO }
    }
}

/// Counts that wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Messages served, whatever the router then made of them.
    pub served: u32,
    /// Messages answered with an encapsulation error.
    pub refused: u32,
    /// Messages that get no answer: with options or a status set, for an unknown connection,
    /// datagrams that are not a List request, and datagrams beyond the eight that can wait.
    pub ignored: u32,
    /// TCP connections closed for inactivity, or because their client's connections timed out.
    pub timeouts: u32,
}

/// Serves a [`Router`] to TCP and UDP clients.
///
/// For each TCP connection the transport calls [`handle_open`](Self::handle_open), then
/// [`handle_stream`](Self::handle_stream) and [`poll_transmit`](Self::poll_transmit) in turn,
/// and at the end [`handle_close`](Self::handle_close). It closes a connection for which
/// [`wants_close`](Self::wants_close) holds. A client that does not read holds up only itself.
///
/// For cyclic I/O it calls [`handle_io`](Self::handle_io) with each datagram for port 2222, and
/// [`poll_io`](Self::poll_io) and [`handle_io_timeout`](Self::handle_io_timeout) at
/// [`poll_io_at`](Self::poll_io_at).
#[derive(Debug)]
pub struct Server<'a> {
    router: Router<'a>,
    io: io::Connections<'a>,
    sessions: &'a mut [Session],
    /// No session from this on is open.
    reach: u16,
    buffers: &'a mut [u8],
    scratch: &'a mut [u8],
    backlog: Backlog,
    inactivity_timeout: Option<Duration>,
    last_handle: u32,
    rate: Rate,
    counters: Counters,
}

impl<'a> Server<'a> {
    /// Octets that a message has beyond its connection size.
    #[doc(hidden)]
    pub const OVERHEAD: usize = CONNECTED_OVERHEAD;

    /// A server for as many clients as `sessions` has elements, and as many class 1 connections as
    /// `io` has.
    ///
    /// `scratch` is as long as the longest message either way; a longer request is skipped and
    /// refused. That must be 128 to 65,535 octets, and [`OVERHEAD`](Self::OVERHEAD) more than the
    /// router's largest connection. `buffers` has as many octets again for each client.
    pub fn new(
        router: Router<'a>,
        sessions: &'a mut [Session],
        io: &'a mut [io::Slot],
        buffers: &'a mut [u8],
        scratch: &'a mut [u8],
    ) -> Result<Self, ConfigError> {
        ConfigError::unless(
            matches!(sessions.len(), 1..=0xFFFF),
            "clients",
            "must number 1 to 65535",
        )?;
        let least = (usize::from(router.manager.max_size) + Self::OVERHEAD).max(128);
        let rule = "must be 128 to 65535 octets, and 44 more than the largest connection";
        ConfigError::unless(
            (least..=0xFFFF).contains(&scratch.len()),
            "the longest message",
            rule,
        )?;
        let enough = buffers.len() >= sessions.len().saturating_mul(scratch.len());
        ConfigError::unless(
            enough,
            "message buffers",
            "must hold the longest message for each client",
        )?;
        let io = promised_room(io, router.description().capacity().map(|capacity| capacity.io))?;
        sessions.fill(Session::EMPTY);
        Ok(Self {
            io: io::Connections::new(io),
            backlog: Backlog::new(router.identity().serial_number().0),
            router,
            sessions,
            reach: 0,
            buffers,
            scratch,
            inactivity_timeout: Some(Duration::from_secs(120)),
            last_handle: 0,
            rate: Rate::default(),
            counters: Counters::default(),
        })
    }

    /// The router.
    pub const fn router(&self) -> &Router<'a> {
        &self.router
    }

    /// The router, to change.
    pub const fn router_mut(&mut self) -> &mut Router<'a> {
        &mut self.router
    }

    /// Sets how long a TCP connection may go without a whole message, open ones too. It starts
    /// at 120 s; `None` is for ever.
    pub const fn set_inactivity_timeout(&mut self, timeout: Option<Duration>) {
        self.inactivity_timeout = timeout;
    }

    /// Starts on a new TCP connection, in place of any that `client` had.
    pub fn handle_open(&mut self, now: Instant, client: Client, peer: Peer) {
        self.handle_close(client);
        self.last_handle = self.last_handle.wrapping_add(1).max(1);
        if let Some(session) = self.sessions.get_mut(usize::from(client.0)) {
            session.0 = Some(Open::new(now, peer, SessionHandle(self.last_handle)));
            self.reach = self.reach.max(client.0.wrapping_add(1));
        }
    }

    /// Takes the next octets of a client's stream, up to the end of one message, and gives how
    /// many it took. It takes none while a reply waits.
    pub fn handle_stream(
        &mut self,
        now: Instant,
        client: Client,
        octets: &[u8],
        objects: &mut dyn Objects,
    ) -> usize {
        let Some((open, buffer)) = slot(self.sessions, self.buffers, self.scratch.len(), client)
        else {
            return 0;
        };
        let (taken, message) = open.gather(octets, buffer, self.scratch);
        let mut input = Reader::new(message.unwrap_or_default());
        if let Ok(header) = Header::read(&mut input) {
            let (router, io) = (&mut self.router, &mut self.io);
            let context = Context { now, origin: Origin(client.0), router, io, objects };
            count(match open.answer(context, &header, input.rest(), buffer) {
                Handled::Served => &mut self.counters.served,
                Handled::Refused => &mut self.counters.refused,
                Handled::Ignored => &mut self.counters.ignored,
            });
            if !matches!(header.command, Command::SEND_RR_DATA | Command::SEND_UNIT_DATA) {
                self.rate
                    .add(now, if matches!(open.phase, Phase::Replying { .. }) { 2 } else { 1 });
            }
        }
        taken
    }

    /// Moves as much of a client's waiting reply as fits into `buffer`, and gives that length.
    #[inline]
    pub fn poll_transmit(&mut self, client: Client, buffer: &mut [u8]) -> usize {
        let Some((open, reply)) = slot(self.sessions, self.buffers, self.scratch.len(), client)
        else {
            return 0;
        };
        let Phase::Replying { sent, len } = open.phase else { return 0 };
        let rest = reply.get(sent..len).unwrap_or_default();
        let part = rest.get(..buffer.len()).unwrap_or(rest);
        open.phase = match part.len() == rest.len() {
            true => Phase::Receiving(0),
            false => Phase::Replying { sent: sent.wrapping_add(part.len()), len },
        };
        Writer::new(buffer).bytes(part).position()
    }

    /// Whether a reply, or the rest of one, waits for `client`.
    pub fn has_reply(&self, client: Client) -> bool {
        self.open(client).is_some_and(|open| matches!(open.phase, Phase::Replying { .. }))
    }

    /// Replaces the router's reply to `client` by `status`, unless some of it has been sent.
    pub fn overrule_reply(&mut self, client: Client, status: Status) {
        if let Some((open, buffer)) = slot(self.sessions, self.buffers, self.scratch.len(), client)
        {
            open.overrule(&mut self.router, Origin(client.0), status, buffer);
        }
    }

    /// Whether the transport is to close a client's TCP connection.
    pub fn wants_close(&self, client: Client) -> bool {
        self.open(client).is_some_and(|open| open.phase == Phase::Closing)
    }

    /// Forgets a client, and closes its class 3 connections. Those of class 1 go on.
    pub fn handle_close(&mut self, client: Client) {
        if let Some(session) = self.sessions.get_mut(usize::from(client.0)) {
            session.0 = None;
            self.router.handle_close(Origin(client.0));
        }
        while let Some(last) =
            self.reach.checked_sub(1).filter(|&it| self.open(Client(it)).is_none())
        {
            self.reach = last;
        }
    }

    /// Starts afresh: asks for every TCP connection to be closed, forgets the datagrams not yet
    /// answered, ends all I/O, and gives outputs and configurations their defaults.
    pub fn restart(&mut self) {
        self.close_where(&|_| true);
        self.backlog.clear();
        self.close_io();
        self.router.assemblies.reset();
        self.router.identity.configured = false;
        self.io.report(&mut self.router);
    }

    /// Ends every class 1 connection.
    pub fn close_io(&mut self) {
        self.io.close_all(&mut self.router);
    }

    /// Sets the groups for the multicast connections that open from now on. At first there are none.
    pub const fn set_multicast(&mut self, multicast: Multicast) {
        self.io.multicast = multicast;
    }

    /// Takes a datagram for port 2222. It may come from any port of a connection's originator.
    #[inline]
    pub fn handle_io(&mut self, now: Instant, peer: Peer, octets: &[u8]) {
        self.io.consume(now, peer, octets, &mut self.router);
    }

    /// Writes an I/O packet that is due into `buffer`, which needs 20 octets more than the inputs.
    /// Call it only when the packet can be sent, and until it gives `None`.
    #[inline]
    pub fn poll_io(&mut self, now: Instant, buffer: &mut [u8]) -> Option<Production> {
        self.io.produce(now, &mut self.router.assemblies, buffer)
    }

    /// Ends the class 1 connections whose watchdogs have run out. It is apart from
    /// [`handle_timeout`](Self::handle_timeout), which waits while a device takes no requests.
    #[inline]
    pub fn handle_io_timeout(&mut self, now: Instant) {
        for _ in 0..TIMEOUTS_PER_CALL {
            let Some(host) = self.io.expire(now, &mut self.router) else { break };
            self.close_if_gone(host);
        }
    }

    /// When [`poll_io`](Self::poll_io) or [`handle_io_timeout`](Self::handle_io_timeout) is next
    /// needed. Changing an input can bring it forward.
    pub fn poll_io_at(&self) -> Option<Instant> {
        self.io.poll_at(&self.router.assemblies)
    }

    /// How many class 1 connections are open.
    pub fn io_count(&self) -> u16 {
        self.io.len.min(0xFFFF) as u16
    }

    /// The counters of class 1.
    pub const fn io_counters(&self) -> io::Counters {
        self.io.counters
    }

    /// Takes a datagram. `broadcast` tells whether it was sent to more than this device.
    pub fn handle_datagram(&mut self, now: Instant, peer: Peer, broadcast: bool, octets: &[u8]) {
        self.rate.add(now, 1);
        // A List message with data is another device's reply. Answering it would never end.
        let is_request =
            |it: &Header| is_list(it.command) && (it.length, it.status, it.options) == (0, 0, 0);
        let request = Header::read(&mut Reader::new(octets)).ok().filter(is_request);
        let queued = request.is_some_and(|header| self.backlog.add(now, peer, &header, broadcast));
        count(if queued { &mut self.counters.served } else { &mut self.counters.ignored });
    }

    /// Writes a datagram that is due into `buffer`, and gives its destination and length.
    /// A buffer of less than 128 octets gets nothing.
    pub fn poll_datagram(&mut self, now: Instant, buffer: &mut [u8]) -> Option<(Peer, usize)> {
        let (head, body) = buffer.get_mut(..128)?.split_first_chunk_mut::<{ Header::LEN }>()?;
        let request = self.backlog.pop_due(now)?;
        self.rate.add(now, 1);
        let mut out = Writer::new(body);
        write_list(request.command, &self.router.identity, request.peer.local, &mut out);
        let (command, length, context) =
            (request.command, out.finish().ok()? as u16, request.context);
        let header =
            Header { command, length, session: SessionHandle(0), status: 0, context, options: 0 };
        header.write(&mut Writer::new(head));
        Some((request.peer, header.message_len()))
    }

    /// Acts on the deadlines of class 3 connections and clients that have passed.
    pub fn handle_timeout(&mut self, now: Instant) {
        for _ in 0..TIMEOUTS_PER_CALL {
            let Some(origin) = self.router.handle_timeout(now) else { break };
            self.host(origin).into_iter().for_each(|host| self.close_if_gone(host));
        }
        if let Some(timeout) = self.inactivity_timeout {
            self.time_out(&|open| open.active_at + timeout <= now);
        }
    }

    /// When [`handle_timeout`](Self::handle_timeout) or [`poll_datagram`](Self::poll_datagram)
    /// is next needed.
    pub fn poll_at(&self) -> Option<Instant> {
        let mut next = Instant::earliest(self.router.poll_at(), self.backlog.poll_at());
        for open in self.all_open().filter(|open| open.phase != Phase::Closing) {
            next = Instant::earliest(next, self.inactivity_timeout.map(|it| open.active_at + it));
        }
        next
    }

    /// The ends of a client's TCP connection, if it has one.
    pub fn peer(&self, client: Client) -> Option<Peer> {
        self.open(client).map(|open| open.peer)
    }

    /// How many clients there is room for.
    pub const fn capacity(&self) -> u16 {
        self.sessions.len() as u16
    }

    /// The lowest number above every client that is open.
    pub const fn reach(&self) -> u16 {
        self.reach
    }

    /// How many TCP connections are open.
    pub fn client_count(&self) -> u16 {
        self.all_open().fold(0, |count, _| count.saturating_add(1))
    }

    /// Messages other than SendRRData and SendUnitData, sent and received, in the last whole second.
    #[doc(hidden)]
    pub fn other_messages_per_second(&self, now: Instant) -> u32 {
        self.rate.last_second(now)
    }

    /// The counters.
    pub const fn counters(&self) -> Counters {
        self.counters
    }

    fn open(&self, client: Client) -> Option<&Open> {
        self.sessions.get(usize::from(client.0))?.0.as_ref()
    }

    fn all_open(&self) -> impl Iterator<Item = &Open> {
        self.sessions.iter().take(self.reach.into()).filter_map(|session| session.0.as_ref())
    }

    fn host(&self, origin: Origin) -> Option<Ipv4Addr> {
        self.open(Client(origin.0)).map(|open| *open.peer.remote.ip())
    }

    /// When the last connection of a host has timed out, the host is taken to be gone, and all its
    /// TCP connections are closed.
    #[inline(never)]
    fn close_if_gone(&mut self, host: Ipv4Addr) {
        let explicit = self.router.manager.origins().any(|other| self.host(other) == Some(host));
        if !explicit && !self.io.has_originator(host) {
            self.time_out(&|open| *open.peer.remote.ip() == host);
        }
    }

    fn time_out(&mut self, chosen: &dyn Fn(&Open) -> bool) {
        self.counters.timeouts = self.counters.timeouts.wrapping_add(self.close_where(chosen));
    }

    fn close_where(&mut self, chosen: &dyn Fn(&Open) -> bool) -> u32 {
        let mut closed = 0;
        let used = self.sessions.iter_mut().take(self.reach.into());
        for open in used.filter_map(|session| session.0.as_mut()) {
            if open.phase != Phase::Closing && chosen(open) {
                open.phase = Phase::Closing;
                count(&mut closed);
            }
        }
        closed
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Server<'_> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Server({}, {})", self.sessions, self.counters);
    }
}

#[inline]
fn slot<'a>(
    sessions: &'a mut [Session],
    buffers: &'a mut [u8],
    part: usize,
    client: Client,
) -> Option<(&'a mut Open, &'a mut [u8])> {
    // Both have 16 bits, so the end cannot overflow.
    let (index, part) = (usize::from(client.0), usize::from(part as u16));
    Some((
        sessions.get_mut(index)?.0.as_mut()?,
        buffers.get_mut(index * part..index * part + part)?,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Identity;

    #[test]
    fn handles_wrap_past_0_and_so_does_the_count_of_timeouts() {
        let router = Router::new(Identity::new("Test"), &mut [], &mut [], &mut []).unwrap();
        let (mut sessions, mut buffers, mut scratch) = ([Session::EMPTY; 2], [0; 256], [0; 128]);
        let mut server =
            Server::new(router, &mut sessions, &mut [], &mut buffers, &mut scratch).unwrap();
        (server.last_handle, server.counters.timeouts) = (u32::MAX - 1, u32::MAX);
        let peer = Peer::new(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 1), Ipv4Addr::LOCALHOST);
        let handles = [0, 1].map(|client| {
            server.handle_open(Instant::ZERO, Client(client), peer);
            server.last_handle
        });
        server.handle_timeout(Instant::from_secs(120));
        assert_eq!((handles, server.counters().timeouts), ([u32::MAX, 1], 1));
    }
}
