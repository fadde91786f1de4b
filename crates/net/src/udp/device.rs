//! A [`Link`] as the device that smoltcp's interface expects.

use super::backlog::FRAME_LEN;
use crate::Link;
use iec61158_hal::Mac;
use iec61158_hal::mac::Egress;
use smoltcp::phy::{self, DeviceCapabilities, Medium};
use smoltcp::time::Instant;

/// Hands smoltcp at most one frame, and sends what it answers.
pub(super) struct Device<'d> {
    pub(super) frame: Option<&'d [u8]>,
    pub(super) link: &'d mut Link,
    pub(super) mac: &'d mut dyn Mac,
}

pub(super) struct Rx<'t>(&'t [u8]);
pub(super) struct Tx<'t>(&'t mut Link, &'t mut dyn Mac);

impl phy::Device for Device<'_> {
    type RxToken<'t>
        = Rx<'t>
    where
        Self: 't;
    type TxToken<'t>
        = Tx<'t>
    where
        Self: 't;

    fn receive(&mut self, _: Instant) -> Option<(Rx<'_>, Tx<'_>)> {
        Some((Rx(self.frame.take()?), Tx(self.link, self.mac)))
    }

    fn transmit(&mut self, _: Instant) -> Option<Tx<'_>> {
        Some(Tx(self.link, self.mac))
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        capabilities.medium = Medium::Ethernet;
        capabilities.max_transmission_unit = FRAME_LEN;
        capabilities
    }
}

impl phy::RxToken for Rx<'_> {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        read(self.0)
    }
}

impl phy::TxToken for Tx<'_> {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, len: usize, write: F) -> R {
        let mut buffer = [0; FRAME_LEN];
        let frame = buffer.get_mut(..len).unwrap_or_default();
        let result = write(frame);
        // These are answers to ARP, ping and IGMP, all of which are asked for again.
        let _ = self.0.transmit(self.1, Egress::Any, frame);
        result
    }
}
