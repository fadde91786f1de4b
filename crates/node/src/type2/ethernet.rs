//! The link as a [`Mac`], so that an IP stack for Ethernet runs on it unchanged but for its MTU.

use iec61158_core::{Writer, count};
use iec61158_hal::mac::{Duplex, Egress, LinkMode, LinkStatus, Received, TransmitError};
use iec61158_hal::{Mac, MacAddress, Port};
use iec61158_type2::wire::ethernet::{MAX_FRAME_LEN, address, to_frame, to_lpacket};
use iec61158_type2::{Attachment, Indication, Priority, SendError, Service, Station, Tag};

/// Room for one received frame.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FrameSlot {
    len: usize,
    octets: [u8; MAX_FRAME_LEN],
}

impl FrameSlot {
    /// A free slot.
    pub const EMPTY: Self = Self { len: 0, octets: [0; MAX_FRAME_LEN] };
}

/// A ring of received frames. A slot is free when its length is 0.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Inbox<'a> {
    slots: &'a mut [FrameSlot],
    oldest: usize,
    next_free: usize,
    dropped: u32,
}

impl<'a> Inbox<'a> {
    pub(super) fn new(slots: &'a mut [FrameSlot]) -> Self {
        slots.iter_mut().for_each(|slot| slot.len = 0);
        Self { slots, oldest: 0, next_free: 0, dropped: 0 }
    }

    /// Returns whether the Lpacket is the IP stack's.
    #[inline]
    pub(super) fn take(&mut self, Indication { source, lpacket, .. }: Indication<'_>) -> bool {
        let (Tag::Fixed(Service::IP | Service::ETHERNET, _), Some(slot)) =
            (lpacket.tag, self.slots.get_mut(self.next_free))
        else {
            return false;
        };
        if slot.len == 0
            && let Some(frame) = to_frame(source, lpacket, &mut slot.octets)
        {
            slot.len = frame.len();
            self.next_free = self.after(self.next_free);
        } else {
            count(&mut self.dropped);
        }
        true
    }

    fn after(&self, index: usize) -> usize {
        index.checked_add(1).filter(|&next| next < self.slots.len()).unwrap_or(0)
    }
}

/// A node's link as an Ethernet controller, whose frames leave at low priority.
///
/// The IP stack's MTU must be [`IP_MTU`](iec61158_type2::wire::ethernet::IP_MTU). The address is
/// `00:00:00:00:00:<MAC ID>`, so an auto-address node starts its IP stack once it is attached.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct EthernetPort<'n, 'a> {
    pub(super) station: &'n mut Station<'a>,
    pub(super) inbox: &'n mut Inbox<'a>,
}

impl EthernetPort<'_, '_> {
    /// Frames that found no free slot, were too long for the IP stack's buffer, had no frame type,
    /// or were addressed to no MAC ID. The count wraps.
    pub const fn dropped(&self) -> u32 {
        self.inbox.dropped
    }

    fn is_up(&self) -> bool {
        self.station.status().attachment == Attachment::Attached
    }
}

impl Mac for EthernetPort<'_, '_> {
    fn address(&self) -> MacAddress {
        self.station.status().link.mac_id.map_or(MacAddress::ZERO, address)
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let inbox = &mut *self.inbox;
        loop {
            let slot = inbox.slots.get_mut(inbox.oldest).filter(|slot| slot.len != 0)?;
            let frame = slot.octets.get(..core::mem::take(&mut slot.len)).unwrap_or_default();
            let copied = Writer::new(buffer).bytes(frame).finish();
            inbox.oldest = inbox.after(inbox.oldest);
            match copied {
                Ok(len) => return Some(Received::new(Port::FIRST, len)),
                Err(_) => count(&mut inbox.dropped),
            }
        }
    }

    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        if !self.is_up() || !matches!(egress, Egress::Any | Egress::Port(Port::FIRST)) {
            return Err(TransmitError::LinkDown);
        }
        match to_lpacket(frame) {
            Ok(lpacket) => match self.station.send(Priority::Low, lpacket, None) {
                Ok(()) => Ok(()),
                Err(SendError::Full) => Err(TransmitError::Busy),
                Err(_) => Err(TransmitError::TooLong),
            },
            Err(SendError::Length { len, max, .. }) if len > max => Err(TransmitError::TooLong),
            // As on Ethernet, a frame for a station that cannot exist reaches nobody.
            Err(_) => {
                count(&mut self.inbox.dropped);
                Ok(())
            }
        }
    }

    fn link(&mut self, port: Port) -> LinkStatus {
        let mode = LinkMode { megabits: 5, duplex: Duplex::Half };
        if port == Port::FIRST && self.is_up() { LinkStatus::up(mode) } else { LinkStatus::DOWN }
    }
}
