//! Outgoing frames: making them from a datagram, and keeping them until they can leave.

use core::fmt;
use core::net::{Ipv4Addr, SocketAddrV4};
use iec61158_core::Writer;
use iec61158_core::ethernet::{EtherType, Header};
use iec61158_hal::udp::Route;
use iec61158_hal::{Instant, MacAddress};
use smoltcp::wire::{IPV4_HEADER_LEN, IpProtocol, Ipv4Packet, UDP_HEADER_LEN, checksum};

/// The longest untagged frame.
pub(super) const FRAME_LEN: usize = 1514;
/// Octets of a datagram in each fragment but the last.
const FRAGMENT_LEN: usize = FRAME_LEN - Header::LEN - IPV4_HEADER_LEN;
const TIME_TO_LIVE: u8 = 64;

/// Room for one frame that waits to be sent.
#[derive(Clone, Copy)]
pub struct FrameSlot {
    octets: [u8; FRAME_LEN],
    /// Zero in a free slot.
    len: u16,
    /// Its place in the order of sending.
    ticket: u64,
    pub(super) queued_at: Instant,
    /// The neighbor whose address it still lacks.
    pub(super) awaits: Option<Ipv4Addr>,
}

impl FrameSlot {
    /// An unused slot.
    pub const EMPTY: Self =
        Self { octets: [0; FRAME_LEN], len: 0, ticket: 0, queued_at: Instant::ZERO, awaits: None };

    pub(super) fn frame(&self) -> &[u8] {
        self.octets.get(..self.len.into()).unwrap_or_default()
    }

    fn address_to(&mut self, destination: MacAddress) {
        Writer::new(&mut self.octets).bytes(&destination.octets());
        self.awaits = None;
    }
}

impl fmt::Debug for FrameSlot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FrameSlot({} octets)", self.len)
    }
}

/// A datagram with all that its frames need.
pub(super) struct Outgoing<'p> {
    pub(super) route: Route,
    pub(super) source: (MacAddress, Ipv4Addr),
    /// The Ethernet destination, or else the neighbor that has yet to give it.
    pub(super) next_hop: Result<MacAddress, Ipv4Addr>,
    pub(super) payload: &'p [u8],
}

#[derive(Debug)]
pub(super) struct Backlog<'a> {
    slots: &'a mut [FrameSlot],
    used: usize,
    tickets: u64,
    identification: u16,
}

impl<'a> Backlog<'a> {
    pub(super) fn new(slots: &'a mut [FrameSlot], identification: u16) -> Self {
        slots.iter_mut().for_each(|slot| slot.len = 0);
        Self { slots, used: 0, tickets: 0, identification }
    }

    /// The frames that a payload of `len` octets takes, if they could ever be held.
    pub(super) fn frames_for(&self, len: usize) -> Option<usize> {
        let total = u16::try_from(len.checked_add(IPV4_HEADER_LEN + UDP_HEADER_LEN)?).ok()?;
        let frames = (usize::from(total) - IPV4_HEADER_LEN).div_ceil(FRAGMENT_LEN);
        (frames <= self.slots.len()).then_some(frames)
    }

    pub(super) fn room(&self) -> usize {
        self.slots.len() - self.used
    }

    pub(super) fn waiting(&self) -> impl Iterator<Item = &FrameSlot> {
        self.slots.iter().filter(|slot| slot.len != 0).take(self.used)
    }

    /// Adds the frames of a datagram, for which there must be room.
    pub(super) fn push(&mut self, now: Instant, datagram: &Outgoing<'_>) {
        let Outgoing { route, source: (mac, address), next_hop, payload } = *datagram;
        let header =
            udp_header(SocketAddrV4::new(address, route.source_port), route.destination, payload);
        let total = UDP_HEADER_LEN + payload.len();
        self.identification = self.identification.wrapping_add(1);

        let free = self.slots.iter_mut().filter(|slot| slot.len == 0);
        for (offset, slot) in (0..total).step_by(FRAGMENT_LEN).zip(free) {
            let end = total.min(offset + FRAGMENT_LEN);
            let mut out = Writer::new(&mut slot.octets);
            Header::new(next_hop.unwrap_or_default(), mac, EtherType::IPV4).write(&mut out);
            out.zeros(IPV4_HEADER_LEN).bytes(if offset == 0 { &header } else { &[] });
            let part = payload.get(offset.saturating_sub(UDP_HEADER_LEN)..end - UDP_HEADER_LEN);
            slot.len = out.bytes(part.unwrap_or_default()).position() as u16;

            let mut packet = Ipv4Packet::new_unchecked(slot.octets.split_at_mut(Header::LEN).1);
            packet.set_version(4);
            packet.set_header_len(IPV4_HEADER_LEN as u8);
            packet.set_dscp(route.dscp.value());
            packet.set_total_len(slot.len - Header::LEN as u16);
            packet.set_ident(self.identification);
            packet.set_more_frags(end < total);
            packet.set_frag_offset(offset as u16);
            packet.set_hop_limit(route.time_to_live.unwrap_or(TIME_TO_LIVE));
            packet.set_next_header(IpProtocol::Udp);
            packet.set_src_addr(address);
            packet.set_dst_addr(*route.destination.ip());
            packet.fill_checksum();

            (slot.ticket, slot.queued_at, slot.awaits) = (self.tickets, now, next_hop.err());
            (self.tickets, self.used) = (self.tickets + 1, self.used + 1);
        }
    }

    /// Gives the frames that await `neighbor` its address.
    pub(super) fn resolve(&mut self, neighbor: Ipv4Addr, mac: MacAddress) {
        let waiting = self.slots.iter_mut().filter(|slot| slot.len != 0).take(self.used);
        waiting.filter(|slot| slot.awaits == Some(neighbor)).for_each(|slot| slot.address_to(mac));
    }

    /// Offers the frames that have an address to `take`, oldest first, until it declines one.
    pub(super) fn drain(&mut self, mut take: impl FnMut(&[u8]) -> bool) {
        loop {
            let waiting = self.slots.iter_mut().filter(|slot| slot.len != 0).take(self.used);
            let first = waiting.filter(|slot| slot.awaits.is_none()).min_by_key(|slot| slot.ticket);
            let Some(slot) = first.filter(|slot| take(slot.frame())) else { return };
            slot.len = 0;
            self.used -= 1;
        }
    }

    /// Drops the frames that are `stale`, and returns how many.
    pub(super) fn discard(&mut self, stale: impl Fn(&FrameSlot) -> bool) -> u32 {
        let waiting = self.slots.iter_mut().filter(|slot| slot.len != 0).take(self.used);
        let count = waiting.filter(|slot| stale(slot)).map(|slot| slot.len = 0).count();
        self.used -= count;
        count as u32
    }
}

/// The header of RFC 768, for a payload that is not stored behind it.
fn udp_header(
    source: SocketAddrV4,
    destination: SocketAddrV4,
    payload: &[u8],
) -> [u8; UDP_HEADER_LEN] {
    let (mut header, len) = ([0; UDP_HEADER_LEN], (UDP_HEADER_LEN + payload.len()) as u16);
    Writer::new(&mut header).u16_be(source.port()).u16_be(destination.port()).u16_be(len);
    let pseudo =
        checksum::pseudo_header_v4(source.ip(), destination.ip(), IpProtocol::Udp, len.into());
    let sum = !checksum::combine(&[pseudo, checksum::data(&header), checksum::data(payload)]);
    Writer::new(&mut header).patch(6, &if sum == 0 { 0xFFFF_u16 } else { sum }.to_be_bytes());
    header
}
