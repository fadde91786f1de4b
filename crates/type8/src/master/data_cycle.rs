//! The data cycle: from the output image to the summation frame, and back to the input image.
//!
//! The images hold the whole active configuration in the order of the wire, last slave first. So
//! a complete ring is one copy, and a ring with gaps one for each run of slaves that are online.

use super::table::{Active, Flags, Table};
use super::{CycleError, Master};
use crate::channel::Channel;
use crate::coding::Word;
use crate::{MAX_CHANNELS, MAX_DEVICE_OCTETS, MAX_RING_OCTETS, Position, nibbles};
use core::ops::Range;

/// Longer than any ring, so that the last channel's slot can be handled like the others.
pub(super) type Image = [u8; MAX_RING_OCTETS + 8];
pub(super) const BLANK: Image = [0; _];

/// The most parameter channels that are served between two cycles.
const SERVED: usize = MAX_CHANNELS / 2;

/// Calls `copy` with the place in the images, the place among the slaves that are online, and the
/// length of each run, in nibbles.
fn for_each_run(table: &Table<'_>, width: Width, mut copy: impl FnMut(usize, usize, usize)) {
    if width.online == width.configured {
        return copy(0, 0, width.online);
    }
    // Offsets fall as positions rise, so a run reaches from `top` down to where the next slave
    // that is not online ends.
    let (mut top, mut left) = (width.configured, width.online);
    let mut run = |bottom: usize, top: usize| {
        let len = top.saturating_sub(bottom);
        left = left.saturating_sub(len);
        if len != 0 {
            copy(bottom, left, len);
        }
    };
    for slot in table.active().iter().filter(|slot| !slot.live.is(Flags::ONLINE)) {
        let offset = usize::from(slot.active.offset);
        run(offset.wrapping_add(slot.active.layout.nibbles()), top);
        top = offset;
    }
    run(0, top);
}

/// The width of the ring in nibbles.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Width {
    configured: usize,
    online: usize,
}

impl Master<'_> {
    /// Makes the live ring the active configuration, with empty buffers and queues.
    pub(super) fn adopt(&mut self) {
        let layout = |device: crate::Device| device.code.layout().unwrap_or_default();
        let widths = self.table.nodes().map(|(_, node)| layout(node.device).nibbles());
        self.width.configured = widths.fold(0, usize::saturating_add);
        self.table.active = self.table.live;
        (self.outputs, self.inputs) = (BLANK, BLANK);
        self.bound = 0;
        let mut end = self.width.configured;
        for (index, slot) in (0..self.table.live).zip(self.table.slots.iter_mut()) {
            let layout = layout(slot.live.device);
            end = end.saturating_sub(layout.nibbles());
            let (offset, channel) = (end as u16, self.bound as u8);
            slot.active = Active { layout, offset, channel, ..Active::new(slot.live.device) };
            if let Some(channel) = self.channels.get_mut(self.bound).filter(|_| layout.channel != 0)
            {
                *channel = Channel::new();
                channel.bind(layout.channel, true);
                (channel.offset, channel.device) = (offset, Position::of(index));
                self.bound = self.bound.wrapping_add(1);
            }
        }
    }

    /// Brings inputs, channels and the width of the frame into line with who is online.
    pub(super) fn lay_out(&mut self) {
        let running = self.is_running();
        (self.width.online, self.online) = (0, 0);
        for slot in self.table.slots.iter().take(self.table.active) {
            let Active { layout, offset, channel, .. } = slot.active;
            let online = running && slot.live.is(Flags::ONLINE);
            if online {
                self.width.online = self.width.online.wrapping_add(layout.nibbles());
                self.online = self.online.wrapping_add(1);
            } else {
                let zeros = &[0; MAX_DEVICE_OCTETS];
                nibbles::copy(&mut self.inputs, offset.into(), zeros, 0, layout.nibbles());
            }
            match self.channels.get_mut(usize::from(channel)).filter(|_| layout.channel != 0) {
                Some(channel) if online => channel.start(),
                Some(channel) => {
                    channel.stop();
                    // The slave may be back before this channel's turn, and must not get the
                    // old slot.
                    nibbles::write_eight(
                        &mut self.outputs,
                        offset.into(),
                        [0; 8],
                        channel.slot_octets(),
                    );
                }
                None => {}
            }
        }
        self.news_from = 0;
    }

    /// The channels whose turn it is. Many channels are served in two halves, which bounds the work
    /// of a cycle. It does not slow a message, whose every segment takes two cycles anyway.
    fn served(&self) -> Range<usize> {
        match self.bound {
            ..=SERVED => 0..self.bound,
            _ if self.second_half => self.bound / 2..self.bound,
            _ => 0..self.bound / 2,
        }
    }

    pub(super) fn write_data_sequence(&mut self) {
        let served = self.served();
        for channel in self.channels.get_mut(served).unwrap_or_default() {
            let (slot, len) = (channel.slot(), channel.slot_octets());
            nibbles::write_eight(&mut self.outputs, channel.offset.into(), slot, len);
        }
        let sequence = self.line.sequence(self.width.online.div_ceil(2).wrapping_add(2));
        let Some((loopback, data)) = sequence.split_first_chunk_mut() else { return };
        *loopback = Word::Loopback(self.number).octets();
        // The padding goes first, so that it leaves the ring again.
        let padding = self.width.online & 1;
        if let Some(first) = data.first_mut() {
            *first = 0;
        }
        for_each_run(&self.table, self.width, |image, ring, len| {
            nibbles::copy(data, ring.wrapping_add(padding), &self.outputs, image, len);
        });
    }

    pub(super) fn read_data_sequence(&mut self) -> Result<(), CycleError> {
        let returned = self.line.returned();
        let mut loopback = [0; 2];
        nibbles::copy(&mut loopback, 0, returned, self.width.online, 4);
        if loopback != Word::Loopback(self.number).octets() {
            return Err(CycleError::Loopback);
        }
        for_each_run(&self.table, self.width, |image, ring, len| {
            nibbles::copy(&mut self.inputs, image, returned, ring, len);
        });
        self.second_half = !self.second_half;
        let served = self.served();
        for (index, channel) in
            served.clone().zip(self.channels.get_mut(served).unwrap_or_default())
        {
            channel.handle_slot(&nibbles::read_eight(&self.inputs, channel.offset.into()));
            if channel.has_news() {
                self.news_from = self.news_from.min(index);
            }
        }
        Ok(())
    }
}
