//! One controller for an IP stack and for raw Type 22 frames.

use core::cell::RefCell;
use iec61158_core::ethernet::{Header, VlanTag};
use iec61158_hal::mac::{Egress, LinkStatus, MAX_FRAME_LEN, Received, TransmitError};
use iec61158_hal::{Instant, Mac, MacAddress, Port};
use iec61158_net::Marking;
use iec61158_type22::wire::ETHER_TYPE;

/// Splits a controller in two by EtherType: give [`ip`](Self::ip) to the IP stack and
/// [`raw`](Self::raw) to the node.
///
/// A frame that one share finds for the other waits here and holds up those behind it, so both must
/// be read, which a node's poll does.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SharedMac<M> {
    address: MacAddress,
    port_count: u8,
    tag: Option<VlanTag>,
    inner: RefCell<Inner<M>>,
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Inner<M> {
    mac: M,
    frame: [u8; MAX_FRAME_LEN],
    /// The frame that waits, and whether it is of Type 22.
    waiting: Option<(Received, bool)>,
}

impl<M: Mac> SharedMac<M> {
    /// Takes over `mac`.
    pub fn new(mac: M) -> Self {
        let (address, port_count) = (mac.address(), mac.port_count());
        Self {
            address,
            port_count,
            tag: None,
            inner: RefCell::new(Inner { mac, frame: [0; MAX_FRAME_LEN], waiting: None }),
        }
    }

    /// Gives the frames of the IP stack `priority` in a tag without a VLAN. Table 8 has 6.
    pub const fn with_ip_priority(mut self, priority: u8) -> Self {
        self.tag = Some(VlanTag::new(priority, 0));
        self
    }

    /// The share that receives everything but Type 22 frames.
    pub const fn ip(&self) -> MacShare<'_, M> {
        MacShare { shared: self, raw: false }
    }

    /// The share that receives Type 22 frames.
    pub const fn raw(&self) -> MacShare<'_, M> {
        MacShare { shared: self, raw: true }
    }

    /// A time in the past if a frame waits here, where no interrupt announces it.
    pub fn poll_at(&self) -> Option<Instant> {
        self.with(|inner| inner.waiting.map(|_| Instant::ZERO))
    }

    /// Runs `act`, unless the driver has called back into its own shares.
    fn with<T>(&self, act: impl FnOnce(&mut Inner<M>) -> Option<T>) -> Option<T> {
        act(&mut *self.inner.try_borrow_mut().ok()?)
    }
}

/// One of the two shares of a [`SharedMac`].
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MacShare<'a, M> {
    shared: &'a SharedMac<M>,
    raw: bool,
}

impl<M: Mac> Mac for MacShare<'_, M> {
    fn address(&self) -> MacAddress {
        self.shared.address
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        self.shared.with(|inner| {
            loop {
                if inner.waiting.is_none() {
                    let received = inner.mac.receive(&mut inner.frame)?;
                    let header = Header::parse(inner.frame.get(..received.len)?);
                    inner.waiting = Some((
                        received,
                        header.is_ok_and(|(header, _)| header.ether_type == ETHER_TYPE),
                    ));
                }
                let (received, _) = inner.waiting.take_if(|(_, raw)| *raw == self.raw)?;
                if let Some(room) = buffer.get_mut(..received.len) {
                    room.iter_mut().zip(&inner.frame).for_each(|(to, from)| *to = *from);
                    return Some(received);
                }
            }
        })
    }

    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        let send = |frame: &[u8]| {
            self.shared
                .with(|inner| Some(inner.mac.transmit(egress, frame)))
                .unwrap_or(Err(TransmitError::Busy))
        };
        let Some(tag) = self.shared.tag.filter(|_| !self.raw) else { return send(frame) };
        let mut tagged = [0; MAX_FRAME_LEN];
        tagged.iter_mut().zip(frame).for_each(|(to, from)| *to = *from);
        let len = Marking { dscp: None, tag: Some(tag) }.apply(&mut tagged, frame.len());
        send(len.ok().and_then(|len| tagged.get(..len)).ok_or(TransmitError::TooLong)?)
    }

    fn link(&mut self, port: Port) -> LinkStatus {
        self.shared.with(|inner| Some(inner.mac.link(port))).unwrap_or(LinkStatus::DOWN)
    }

    fn port_count(&self) -> u8 {
        self.shared.port_count
    }

    fn set_multicast(&mut self, group: MacAddress, wanted: bool) {
        if let Ok(mut inner) = self.shared.inner.try_borrow_mut() {
            inner.mac.set_multicast(group, wanted);
        }
    }
}
