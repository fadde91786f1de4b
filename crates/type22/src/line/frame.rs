//! A line's frames, worked on where they lie.

use super::Layout;
use crate::util::copy;
use crate::wire::{CyclicLine, Dlpdu, ETHER_TYPE, LineControl, Pass};
use crate::{Discard, SystemTime};
use iec61158_core::Writer;
use iec61158_core::ethernet::{EtherType, Header, VlanTag};
use iec61158_hal::MacAddress;
use iec61158_hal::mac::MIN_FRAME_LEN;

/// The status that says a check sequence failed.
const DAMAGED: u8 = 0x01;

/// A received Ethernet frame of Type 22.
pub(super) struct Envelope<'f> {
    pub(super) destination: &'f mut [u8; 6],
    pub(super) source: &'f mut [u8; 6],
    pub(super) tag: Option<VlanTag>,
    pub(super) dlpdu: &'f mut [u8],
}

impl<'f> Envelope<'f> {
    /// `None` if `frame` is of another protocol.
    #[inline]
    pub(super) fn open(frame: &'f mut [u8]) -> Option<Self> {
        let (destination, rest) = frame.split_first_chunk_mut()?;
        let (source, rest) = rest.split_first_chunk_mut()?;
        let (kind, dlpdu) = rest.split_first_chunk_mut()?;
        match EtherType(u16::from_be_bytes(*kind)) {
            ETHER_TYPE => Some(Self { destination, source, tag: None, dlpdu }),
            EtherType::VLAN => {
                let (&mut [high, low, kind @ ..], dlpdu) = dlpdu.split_first_chunk_mut::<4>()?;
                let tag = Some(VlanTag(u16::from_be_bytes([high, low])));
                (kind == ETHER_TYPE.0.to_be_bytes()).then_some(Self {
                    destination,
                    source,
                    tag,
                    dlpdu,
                })
            }
            _ => None,
        }
    }
}

/// Writes an Ethernet header, has `fill` write the DLPDU after it, and pads the frame.
pub(super) fn seal(
    buffer: &mut [u8],
    (destination, source): (MacAddress, MacAddress),
    tag: Option<VlanTag>,
    fill: impl FnOnce(&mut [u8]) -> Option<usize>,
) -> Option<usize> {
    let mut out = Writer::new(buffer);
    Header { destination, source, tag, ether_type: ETHER_TYPE }.write(&mut out);
    let start = out.finish().ok()?;
    let end = start.checked_add(fill(buffer.get_mut(start..)?)?)?;
    let len = end.max(MIN_FRAME_LEN);
    buffer.get_mut(end..len)?.fill(0);
    Some(len)
}

/// As [`seal`], for a DLPDU that is complete.
pub(super) fn seal_dlpdu(
    buffer: &mut [u8],
    ends: (MacAddress, MacAddress),
    tag: Option<VlanTag>,
    dlpdu: &Dlpdu<'_>,
) -> Option<usize> {
    seal(buffer, ends, tag, |room| dlpdu.encode(room).ok())
}

/// A frame's place in the stream: the cycle in the high half, so that it wraps with the cycle
/// counter, and in the low half 0 for MSCL or 1 more than the CDCL frame counter.
pub(super) type Place = u32;

/// An MSCL or CDCL DLPDU of the configured size, whose header has `N` octets.
pub(super) struct View<'f, const N: usize> {
    head: &'f mut [u8; N],
    pub(super) section: &'f mut [u8],
    status: &'f mut u8,
}

pub(super) type CyclicView<'f> = View<'f, 8>;
pub(super) type MessageView<'f> = View<'f, 24>;

impl<'f, const N: usize> View<'f, N> {
    /// The offset of the length, which the write pointer follows.
    const LENGTH: usize = if N == 8 { 4 } else { 14 };

    #[inline]
    fn split(dlpdu: &'f mut [u8], size: u16) -> Option<Self> {
        let (head, rest) = dlpdu.split_first_chunk_mut()?;
        let (section, rest) = rest.split_at_mut_checked(size.into())?;
        Some(Self { head, section, status: rest.first_mut()? })
    }

    /// A damaged length would put the status in the wrong place, so it must be the configured one.
    #[inline]
    fn sized(dlpdu: &'f mut [u8], size: u16, overhead: u16) -> Result<Self, Discard> {
        let view = Self::split(dlpdu, size)
            .filter(|view| view.word(Self::LENGTH) == size.wrapping_add(overhead));
        view.ok_or(Discard::WrongLayout)
    }

    fn empty(
        dlpdu: &'f mut [u8],
        frame_type: u8,
        cycle: u16,
        size: u16,
        overhead: u16,
    ) -> Option<Self> {
        let mut view = Self::split(dlpdu, size)?;
        view.head.fill(0);
        view.section.fill(0);
        *view.status = 0;
        view.set(0, &[frame_type]);
        view.set(1, &cycle.to_be_bytes());
        view.set(Self::LENGTH, &size.wrapping_add(overhead).to_be_bytes());
        Some(view)
    }

    #[inline]
    fn field<const LEN: usize>(&self, at: usize) -> [u8; LEN] {
        self.head.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; LEN])
    }

    #[inline]
    fn word(&self, at: usize) -> u16 {
        u16::from_be_bytes(self.field(at))
    }

    #[inline]
    fn set(&mut self, at: usize, octets: &[u8]) {
        copy(self.head.get_mut(at..).unwrap_or_default(), octets);
    }

    pub(super) fn len(&self) -> usize {
        self.section.len().saturating_add(N + 1)
    }

    #[inline]
    pub(super) fn pass(&self) -> Pass {
        Pass::of(u8::from_be_bytes(self.field(0)))
    }

    /// Makes a write frame a read frame.
    #[inline]
    pub(super) fn turn(&mut self) {
        self.set(0, &[u8::from_be_bytes(self.field(0)) | Pass::Read as u8]);
    }

    #[inline]
    pub(super) fn cycle(&self) -> u16 {
        self.word(1)
    }

    #[inline]
    pub(super) fn pointer(&self) -> usize {
        self.word(Self::LENGTH + 2).into()
    }

    #[inline]
    pub(super) fn set_pointer(&mut self, pointer: usize) {
        self.set(Self::LENGTH + 2, &(pointer as u16).to_be_bytes());
    }

    /// The section up to the write pointer.
    #[inline]
    pub(super) fn used(&self) -> &[u8] {
        self.section.get(..self.pointer()).unwrap_or_default()
    }

    /// Whether the frame is unmarked and its write pointer lies within it.
    #[inline]
    pub(super) fn is_intact(&self) -> bool {
        *self.status == 0 && self.pointer() <= self.section.len()
    }

    #[inline]
    pub(super) fn mark_damaged(&mut self) {
        *self.status |= DAMAGED;
    }
}

impl<'f> CyclicView<'f> {
    #[inline]
    pub(super) fn open(dlpdu: &'f mut [u8], layout: &Layout) -> Result<Self, Discard> {
        let view = Self::sized(dlpdu, layout.cyclic_size, CyclicLine::OVERHEAD)?;
        if view.frame() < layout.cyclic_frames { Ok(view) } else { Err(Discard::WrongLayout) }
    }

    pub(super) fn create(
        dlpdu: &'f mut [u8],
        layout: &Layout,
        cycle: u16,
        frame: u8,
    ) -> Option<Self> {
        let kind = crate::wire::frame_type::CYCLIC_WRITE;
        let mut view = Self::empty(dlpdu, kind, cycle, layout.cyclic_size, CyclicLine::OVERHEAD)?;
        view.set(3, &[frame]);
        Some(view)
    }

    #[inline]
    pub(super) fn frame(&self) -> u8 {
        u8::from_be_bytes(self.field(3))
    }

    #[inline]
    pub(super) fn place(&self) -> Place {
        u32::from(self.cycle()) << 16 | (u32::from(self.frame()) + 1)
    }
}

impl<'f> MessageView<'f> {
    const CONTROL: usize = 3;
    const SYSTEM_TIME: usize = 4;
    const RESERVATIONS: [usize; 3] = [18, 20, 22];

    pub(super) fn open(dlpdu: &'f mut [u8], layout: &Layout) -> Result<Self, Discard> {
        Self::sized(dlpdu, layout.message_size, layout.length_rule.overhead())
    }

    pub(super) fn create(
        dlpdu: &'f mut [u8],
        layout: &Layout,
        cycle: u16,
        control: LineControl,
    ) -> Option<Self> {
        let kind = crate::wire::frame_type::MESSAGE_WRITE;
        let mut view =
            Self::empty(dlpdu, kind, cycle, layout.message_size, layout.length_rule.overhead())?;
        view.set(Self::CONTROL, &[control.bits()]);
        Some(view)
    }

    pub(super) fn place(&self) -> Place {
        u32::from(self.cycle()) << 16
    }

    pub(super) fn control(&self) -> LineControl {
        LineControl::from_bits_retain(u8::from_be_bytes(self.field(Self::CONTROL)))
    }

    pub(super) fn system_time(&self) -> SystemTime {
        SystemTime::from_nanos(u64::from_be_bytes(self.field(Self::SYSTEM_TIME)))
    }

    pub(super) fn set_system_time(&mut self, time: SystemTime) {
        self.set(Self::SYSTEM_TIME, &time.as_nanos().to_be_bytes());
    }

    pub(super) fn reservations(&self) -> [u16; 3] {
        Self::RESERVATIONS.map(|at| self.word(at))
    }

    pub(super) fn set_reservations(&mut self, counts: [u16; 3]) {
        for (at, count) in Self::RESERVATIONS.into_iter().zip(counts) {
            self.set(at, &count.to_be_bytes());
        }
    }
}
