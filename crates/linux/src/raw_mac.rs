//! `Mac` on packet sockets.

use crate::{Clock, checksum, system};
use iec61158_hal::mac::{
    Duplex, Egress, LinkMode, LinkStatus, MediaCounters, Negotiation, Received, TransmitError,
};
use iec61158_hal::{Duration, Instant, LinkState, Mac, MacAddress, Port};
use socket2::Socket;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

/// Raw frames on one network interface or several, each of which is a port. It needs
/// `CAP_NET_RAW`, and takes the first interface's address.
///
/// The kernel goes on using the interfaces, so give them no IP address of their own.
#[derive(Debug)]
pub struct RawMac {
    address: MacAddress,
    ports: Vec<RawPort>,
    /// The port to read first next time, so that a busy one does not shut the others out.
    turn: usize,
}

#[derive(Debug)]
struct RawPort {
    name: String,
    socket: Socket,
    status: LinkStatus,
    counters: MediaCounters,
}

impl RawMac {
    /// The longest that [`wait`](Self::wait) sleeps. A change of link wakes nobody.
    pub const LINK_CHECK: Duration = Duration::from_millis(10);

    /// Frames dropped in one call of `receive` on one port before it gives up for now.
    const DROP_LIMIT: usize = 64;

    /// Opens the named interfaces. An error names the interface at fault.
    pub fn open(interfaces: &[impl AsRef<str>]) -> io::Result<Self> {
        let invalid = |why| io::Error::new(io::ErrorKind::InvalidInput, why);
        let mut first = None;
        let ports = interfaces.iter().map(AsRef::as_ref).map(|name| {
            let opened = system::packet_socket(name).and_then(|socket| {
                let address = system::hardware_address(&socket, name)?;
                first.get_or_insert(address.ok_or_else(|| invalid("it is not Ethernet"))?);
                Ok(RawPort {
                    name: name.into(),
                    socket,
                    status: LinkStatus::DOWN,
                    counters: Default::default(),
                })
            });
            opened.map_err(|error| {
                let denied = error.kind() == io::ErrorKind::PermissionDenied;
                let hint = if denied { "; raw frames need root or CAP_NET_RAW" } else { "" };
                io::Error::new(error.kind(), format!("cannot open interface {name}: {error}{hint}"))
            })
        });
        let ports = ports.collect::<io::Result<Vec<_>>>()?;
        let address = first.filter(|_| u8::try_from(ports.len()).is_ok());
        Ok(Self {
            address: address.ok_or_else(|| invalid("give 1 to 255 interfaces"))?.into(),
            ports,
            turn: 0,
        })
    }

    /// What becomes readable when a frame arrives.
    pub fn sources(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.ports.iter().map(|port| port.socket.as_fd())
    }

    /// Sleeps until a frame arrives, `deadline` passes, or it is time to look at the links.
    pub fn wait(&self, clock: &Clock, deadline: Option<Instant>) -> io::Result<()> {
        clock
            .wait(self.sources(), Instant::earliest(deadline, Some(clock.now() + Self::LINK_CHECK)))
    }
}

impl RawPort {
    fn receive(&mut self, buffer: &mut [u8]) -> Option<usize> {
        for _ in 0..RawMac::DROP_LIMIT {
            let envelope = system::receive(&self.socket, buffer).ok()?;
            let len = envelope.len + envelope.tag.map_or(0, |_| 4);
            let Some(frame) = buffer.get_mut(..len).filter(|_| envelope.len >= 14) else {
                self.counters.frames_too_long += 1;
                continue;
            };
            if envelope.checksum_unfinished {
                checksum::finish(frame);
            }
            if let Some(tag) = envelope.tag {
                frame.copy_within(12..envelope.len, 16);
                frame[12..16].copy_from_slice(tag.map(u16::to_be_bytes).as_flattened());
            }
            return Some(len);
        }
        None
    }

    fn transmit(&self, frame: &[u8]) -> Result<(), TransmitError> {
        self.socket.send(frame).map(drop).map_err(|error| match error.raw_os_error() {
            Some(libc::EMSGSIZE) => TransmitError::TooLong,
            // A veth without a peer says that it has no buffer.
            Some(libc::EAGAIN | libc::EINTR | libc::ENOBUFS)
                if system::has_carrier(&self.socket, &self.name) =>
            {
                TransmitError::Busy
            }
            _ => TransmitError::LinkDown,
        })
    }
}

/// The link of a network interface as Linux reports it.
pub(crate) fn link_status(socket: &impl AsFd, interface: &str) -> LinkStatus {
    let mut status = LinkStatus::DOWN;
    if system::has_carrier(socket, interface) {
        (status.state, status.negotiation) = (LinkState::Up, Negotiation::Forced);
        if let Some(settings) = system::link_settings(socket, interface) {
            let duplex = if settings.full_duplex { Duplex::Full } else { Duplex::Half };
            status.mode = Some(LinkMode { megabits: settings.megabits, duplex });
            if settings.negotiated {
                status.negotiation = Negotiation::Complete;
            }
        }
    }
    status
}

impl Mac for RawMac {
    fn address(&self) -> MacAddress {
        self.address
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        (0..self.ports.len()).find_map(|_| {
            let index = self.turn;
            self.turn = (index + 1) % self.ports.len();
            Some(Received::new(Port::new(index as u8), self.ports[index].receive(buffer)?))
        })
    }

    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        let mut outcome = Err(TransmitError::LinkDown);
        for (index, port) in (0..).zip(&self.ports) {
            if egress == Egress::Any || egress == Egress::Port(Port::new(index)) {
                match port.transmit(frame) {
                    Err(TransmitError::LinkDown) => {}
                    result => outcome = outcome.or(result),
                }
            }
        }
        outcome
    }

    fn link(&mut self, port: Port) -> LinkStatus {
        let Some(port) = self.ports.get_mut(usize::from(port.index())) else {
            return LinkStatus::DOWN;
        };
        if system::has_carrier(&port.socket, &port.name) != (port.status.state == LinkState::Up) {
            port.status = link_status(&port.socket, &port.name);
        }
        port.status
    }

    fn port_count(&self) -> u8 {
        self.ports.len() as u8
    }

    fn media_counters(&mut self, port: Port) -> MediaCounters {
        self.ports.get(usize::from(port.index())).map(|port| port.counters).unwrap_or_default()
    }
}
