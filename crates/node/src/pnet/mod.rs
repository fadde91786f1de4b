//! A P-NET client, server or gateway on its drivers.

mod rs485;

pub use rs485::Rs485;

use core::fmt;
use iec61158_hal::serial9::Serial9;
use iec61158_hal::udp::{Udp, UdpError};
use iec61158_hal::{Duration, Instant, Port};
use iec61158_pnet::Station;
use iec61158_pnet::wire::Packet;

/// The most reads of one serial port in a poll: two of the longest frames, a character at a time.
const READS_PER_POLL: usize = 192;
/// The most datagrams taken in by a poll.
const DATAGRAMS_PER_POLL: usize = 8;
/// How long to wait before trying again to open the UDP ports.
const BIND_PAUSE: Duration = Duration::from_millis(100);

/// Why a poll could not serve every link. It has served the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PollError {
    /// The station has a link for which the poll was given no driver.
    MissingDriver,
    /// A UDP port could not be opened. A later poll tries again.
    Bind {
        /// The port.
        port: u16,
        /// What the IP stack said.
        cause: UdpError,
    },
}

impl fmt::Display for PollError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MissingDriver => f.write_str("a link of the station has no driver"),
            Self::Bind { port, cause } => write!(f, "cannot open UDP port {port}: {cause}"),
        }
    }
}

impl core::error::Error for PollError {}

/// Moves a [`Station`]'s frames to and from its drivers.
///
/// After each poll, read the station's events and answer them. Then sleep until
/// [`poll_at`](Self::poll_at), or until characters or a datagram arrive.
#[derive(Debug)]
pub struct Node<'a> {
    station: Station<'a>,
    bound: bool,
    /// When to come back for what the last poll left undone.
    resume: Option<Instant>,
}

impl<'a> Node<'a> {
    /// A node that opens its UDP ports at the first poll.
    pub const fn new(station: Station<'a>) -> Self {
        Self { station, bound: false, resume: Some(Instant::ZERO) }
    }

    /// The station.
    pub const fn station(&self) -> &Station<'a> {
        &self.station
    }

    /// The station, for its requests, replies and events.
    pub const fn station_mut(&mut self) -> &mut Station<'a> {
        &mut self.station
    }

    /// Takes in what has arrived and sends what is due. `serial` has a driver for each serial
    /// link, in the same order.
    pub fn poll(
        &mut self,
        now: Instant,
        serial: &mut [&mut dyn Serial9],
        udp: Option<&mut dyn Udp>,
    ) -> Result<(), PollError> {
        self.resume = None;
        let mut buffer = [0; Packet::MAX_LEN];
        // The serial nets come first, as their moments are a few bit periods long.
        for (index, driver) in (0..=u8::MAX).zip(serial.iter_mut()) {
            self.receive_serial(now, Port::new(index), &mut **driver, &mut buffer);
        }
        self.station.handle_timeout(now);
        for (port, driver) in (0..=u8::MAX).map(Port::new).zip(serial.iter_mut()) {
            let frame = self.station.poll_transmit_serial(now, port);
            if frame.is_some_and(|frame| driver.transmit(frame).is_err()) {
                self.station.handle_serial_failure(port);
            }
        }
        let served = udp.is_some() || self.station.ip_link().is_none();
        if let Some(udp) = udp {
            self.bind(now, udp)?;
            self.exchange_datagrams(now, udp, &mut buffer);
        }
        let served = served && serial.len() >= self.station.serial_links().len();
        if served { Ok(()) } else { Err(PollError::MissingDriver) }
    }

    /// When the node must be polled if nothing arrives. It may be in the past.
    pub fn poll_at(&self) -> Option<Instant> {
        Instant::earliest(self.resume, self.station.poll_at())
    }

    fn receive_serial(
        &mut self,
        now: Instant,
        port: Port,
        driver: &mut dyn Serial9,
        buffer: &mut [u8],
    ) {
        for _ in 0..READS_PER_POLL {
            let Some(received) = driver.receive(buffer) else { break };
            let octets = buffer.get(..received.len).unwrap_or_default();
            self.station.handle_characters(port, &received, octets);
        }
        self.station.handle_line(now, port, driver.line());
    }

    fn bind(&mut self, now: Instant, udp: &mut dyn Udp) -> Result<(), PollError> {
        let Some(link) = self.station.ip_link().filter(|_| !self.bound) else { return Ok(()) };
        let interface = link.interface();
        for port in link.ports() {
            if let Err(cause) = udp.bind(interface, port) {
                // What waits to be sent stays, and must not ask for a poll at once.
                if self.station.poll_transmit_udp(now).is_some() {
                    self.station.handle_udp_result(now, Err(UdpError::Busy));
                }
                self.resume = Some(now + BIND_PAUSE);
                return Err(PollError::Bind { port, cause });
            }
        }
        self.bound = true;
        Ok(())
    }

    fn exchange_datagrams(&mut self, now: Instant, udp: &mut dyn Udp, buffer: &mut [u8]) {
        for _ in 0..DATAGRAMS_PER_POLL {
            while let Some((route, payload)) = self.station.poll_transmit_udp(now) {
                let result = udp.send(route, payload);
                self.station.handle_udp_result(now, result);
                if result == Err(UdpError::Busy) {
                    break;
                }
            }
            let Some(datagram) = udp.receive(buffer) else { return };
            let unread = self.station.status().indications;
            let payload = buffer.get(..datagram.len).unwrap_or_default();
            self.station.handle_datagram(now, &datagram, payload);
            // A burst waits in the IP stack while the user reads, and does not overrun the slots.
            if self.station.status().indications > unread {
                break;
            }
        }
        self.resume = Some(now);
    }
}
