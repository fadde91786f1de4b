//! Two Ethernet controllers seen as one with two ports.

use iec61158_hal::mac::{
    Capabilities, Egress, LinkStatus, MediaCounters, PortSetting, Received, TransmitError,
};
use iec61158_hal::{Mac, MacAddress, Port};

/// Joins the drivers of two single-port controllers into the [`Mac`] that a
/// [`SoftSwitch`](super::SoftSwitch) runs on. The station's address is that of the first.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MacPair<A, B> {
    /// The driver of [`Port::FIRST`].
    pub first: A,
    /// The driver of [`Port::SECOND`].
    pub second: B,
    /// The port to read first, so that neither can starve the other.
    turn: Port,
}

impl<A: Mac, B: Mac> MacPair<A, B> {
    /// Joins two drivers.
    pub const fn new(first: A, second: B) -> Self {
        Self { first, second, turn: Port::FIRST }
    }

    fn driver(&mut self, port: Port) -> Option<&mut dyn Mac> {
        match port {
            Port::FIRST => Some(&mut self.first),
            Port::SECOND => Some(&mut self.second),
            _ => None,
        }
    }
}

impl<A: Mac, B: Mac> Mac for MacPair<A, B> {
    fn address(&self) -> MacAddress {
        self.first.address()
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        (0..2).find_map(|_| {
            let port = self.turn;
            self.turn = Port::new(port.index() ^ 1);
            let mut received = self.driver(port)?.receive(buffer)?;
            received.port = port;
            Some(received)
        })
    }

    /// [`Egress::Any`] sends on both ports, and succeeds if either does.
    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        match egress {
            Egress::Any => {
                let first = self.first.transmit(egress, frame);
                self.second.transmit(egress, frame).or(first)
            }
            Egress::Port(port) => {
                self.driver(port).ok_or(TransmitError::LinkDown)?.transmit(Egress::Any, frame)
            }
        }
    }

    fn link(&mut self, port: Port) -> LinkStatus {
        self.driver(port).map_or(LinkStatus::DOWN, |mac| mac.link(Port::FIRST))
    }

    fn port_count(&self) -> u8 {
        2
    }

    fn capabilities(&self, port: Port) -> Capabilities {
        match port {
            Port::FIRST => self.first.capabilities(Port::FIRST),
            Port::SECOND => self.second.capabilities(Port::FIRST),
            _ => Capabilities::default(),
        }
    }

    fn configure(&mut self, port: Port, setting: PortSetting) {
        if let Some(mac) = self.driver(port) {
            mac.configure(Port::FIRST, setting);
        }
    }

    fn media_counters(&mut self, port: Port) -> MediaCounters {
        self.driver(port).map(|mac| mac.media_counters(Port::FIRST)).unwrap_or_default()
    }

    fn set_multicast(&mut self, group: MacAddress, wanted: bool) {
        self.first.set_multicast(group, wanted);
        self.second.set_multicast(group, wanted);
    }
}
