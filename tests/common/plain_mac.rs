//! A driver without a wire, which shows just what it was given.

use iec61158::hal::mac::{
    Capabilities, Egress, LinkMode, LinkStatus, MediaCounters, PortSetting, Received, TransmitError,
};
use iec61158::hal::{Mac, MacAddress, Port};
use std::collections::VecDeque;

#[derive(Debug, Default)]
pub(crate) struct PlainMac {
    pub(crate) ports: u8,
    pub(crate) inbox: VecDeque<(Port, Vec<u8>)>,
    pub(crate) sent: Vec<(Egress, Vec<u8>)>,
    /// What `transmit` says instead of sending.
    pub(crate) refusal: Option<TransmitError>,
    pub(crate) down: Option<Port>,
    pub(crate) settings: Vec<(Port, PortSetting)>,
    pub(crate) groups: Vec<(MacAddress, bool)>,
}

impl PlainMac {
    pub(crate) const ADDRESS: MacAddress = MacAddress::new([2, 0, 0, 0, 0, 1]);

    pub(crate) fn new(ports: u8) -> Self {
        Self { ports, ..Self::default() }
    }
}

impl Mac for PlainMac {
    fn address(&self) -> MacAddress {
        Self::ADDRESS
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let (port, frame) = self.inbox.pop_front()?;
        buffer[..frame.len()].copy_from_slice(&frame);
        Some(Received::new(port, frame.len()))
    }

    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        self.refusal.map_or(Ok(()), Err).map(|()| self.sent.push((egress, frame.into())))
    }

    fn link(&mut self, port: Port) -> LinkStatus {
        if self.down == Some(port) { LinkStatus::DOWN } else { LinkStatus::up(LinkMode::FULL_100) }
    }

    fn port_count(&self) -> u8 {
        self.ports
    }

    fn capabilities(&self, _: Port) -> Capabilities {
        let mut capabilities = Capabilities::default();
        capabilities.can_disable = true;
        capabilities
    }

    fn configure(&mut self, port: Port, setting: PortSetting) {
        self.settings.push((port, setting));
    }

    /// As many FCS errors as it has ports.
    fn media_counters(&mut self, _: Port) -> MediaCounters {
        let mut counters = MediaCounters::default();
        counters.fcs_errors = self.ports.into();
        counters
    }

    fn set_multicast(&mut self, group: MacAddress, wanted: bool) {
        self.groups.push((group, wanted));
    }
}
