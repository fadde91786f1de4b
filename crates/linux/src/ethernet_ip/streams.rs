//! The system's TCP connections as an adapter's transport.

use crate::system;
use iec61158_cip::encapsulation::{Client, Peer};
use iec61158_hal::{Duration, Instant};
use iec61158_node::ethernet_ip::Transport;
use socket2::{Domain, Socket, TcpKeepalive, Type};
use std::io::{self, ErrorKind, Read};
use std::net::SocketAddrV4;
use std::ops::Range;
use std::os::fd::AsFd;
use std::time::Duration as OsDuration;

const CHUNK: usize = 8192;
/// The rest taken when the system cannot accept a connection, as when it is out of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct SystemStreams {
    pub(super) listener: Socket,
    places: Vec<Option<Stream>>,
    /// When a poll is needed although no socket is ready.
    wake_at: Option<Instant>,
}

#[derive(Debug)]
struct Stream {
    socket: Socket,
    peer: Peer,
    inbox: Box<[u8; CHUNK]>,
    unread: Range<usize>,
    outbox: Box<[u8; CHUNK]>,
    unsent: Range<usize>,
}

impl SystemStreams {
    pub(super) fn listen(address: SocketAddrV4, clients: usize) -> io::Result<Self> {
        let listener = Socket::new(Domain::IPV4, Type::STREAM.nonblocking(), None)?;
        listener.set_reuse_address(true)?;
        // Accepted connections inherit these. As on our own stack, a silent client has 35 s.
        listener.set_tcp_nodelay(true)?;
        let interval = OsDuration::from_secs(10);
        listener
            .set_tcp_keepalive(&TcpKeepalive::new().with_time(interval).with_interval(interval))?;
        listener.set_tcp_user_timeout(Some(OsDuration::from_secs(35)))?;
        listener.bind(&address.into())?;
        listener.listen(128)?;
        Ok(Self { listener, places: (0..clients).map(|_| None).collect(), wake_at: None })
    }

    /// Takes in one new connection. Without a free place it is reset at once.
    pub(super) fn accept(&mut self, now: Instant) {
        self.wake_at = match self.listener.accept() {
            Ok((socket, remote)) => {
                match self.places.iter_mut().find(|place| place.is_none()) {
                    Some(place) => {
                        *place =
                            remote.as_socket_ipv4().and_then(|remote| Stream::new(socket, remote))
                    }
                    None => _ = socket.set_linger(Some(OsDuration::ZERO)),
                }
                Some(now)
            }
            Err(error) if error.kind() == ErrorKind::WouldBlock => None,
            Err(_) => Some(now + ACCEPT_PAUSE),
        };
    }

    pub(super) fn flush(&mut self) {
        self.places.iter_mut().flatten().for_each(Stream::flush);
    }

    pub(super) fn close_all(&mut self) {
        self.places.fill_with(|| None);
    }

    pub(super) const fn poll_at(&self) -> Option<Instant> {
        self.wake_at
    }

    pub(super) fn watched(&self) -> impl Iterator<Item = libc::pollfd> {
        let listener =
            self.wake_at.is_none().then(|| system::watch(self.listener.as_fd(), libc::POLLIN));
        let streams = self.places.iter().flatten().filter_map(|stream| match stream {
            _ if !stream.unsent.is_empty() => {
                Some(system::watch(stream.socket.as_fd(), libc::POLLOUT))
            }
            _ => {
                stream.unread.is_empty().then(|| system::watch(stream.socket.as_fd(), libc::POLLIN))
            }
        });
        streams.chain(listener)
    }

    fn get(&self, client: Client) -> Option<&Stream> {
        self.places.get(usize::from(client.0))?.as_ref()
    }

    /// The stream of `client`, unless it is still sending.
    fn ready(&mut self, client: Client) -> Option<&mut Stream> {
        self.places
            .get_mut(usize::from(client.0))?
            .as_mut()
            .filter(|stream| stream.unsent.is_empty())
    }
}

impl Stream {
    fn new(socket: Socket, remote: SocketAddrV4) -> Option<Self> {
        socket.set_nonblocking(true).ok()?;
        let peer = Peer::new(remote, *socket.local_addr().ok()?.as_socket_ipv4()?.ip());
        let (inbox, outbox) = (Box::new([0; CHUNK]), Box::new([0; CHUNK]));
        Some(Self { socket, peer, inbox, unread: 0..0, outbox, unsent: 0..0 })
    }

    fn flush(&mut self) {
        if !self.unsent.is_empty() {
            match self.socket.send_with_flags(&self.outbox[self.unsent.clone()], libc::MSG_NOSIGNAL)
            {
                Ok(len) => self.unsent.start += len,
                Err(error) if is_passing(&error) => {}
                // The connection is broken, as the next read will show.
                Err(_) => self.unsent = 0..0,
            }
        }
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

impl Transport for SystemStreams {
    fn peer(&self, client: Client) -> Option<Peer> {
        self.get(client).map(|stream| stream.peer)
    }

    fn receive(&mut self, client: Client, take: &mut dyn FnMut(&[u8]) -> usize) -> bool {
        let Some(stream) = self.ready(client) else { return true };
        if stream.unread.is_empty() {
            match stream.socket.read(&mut *stream.inbox) {
                Ok(0) => return false,
                Ok(len) => stream.unread = 0..len,
                Err(error) => return is_passing(&error),
            }
        }
        stream.unread.start += take(&stream.inbox[stream.unread.clone()]);
        true
    }

    fn send(&mut self, client: Client, fill: &mut dyn FnMut(&mut [u8]) -> usize) {
        if let Some(stream) = self.ready(client) {
            stream.unsent = 0..fill(&mut *stream.outbox).min(CHUNK);
            stream.flush();
        }
    }

    fn is_flushed(&self, client: Client) -> bool {
        self.get(client).is_none_or(|stream| stream.unsent.is_empty())
    }

    fn close(&mut self, client: Client) {
        if let Some(place) = self.places.get_mut(usize::from(client.0)) {
            *place = None;
        }
    }
}
