//! A queue of frames in a slice of octets. Each frame is contiguous, after two octets of length.

use iec61158_core::{Reader, Writer};

/// Octets that a queue adds to each frame.
pub(super) const OVERHEAD: usize = 2;

/// The positions of a queue. Its octets are passed to each call.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Queue {
    /// The oldest frames lie from `head` to `end`.
    head: usize,
    end: usize,
    /// Once the space after `end` has run out, newer frames lie from 0 to here.
    wrapped: usize,
}

impl Queue {
    pub(super) const EMPTY: Self = Self { head: 0, end: 0, wrapped: 0 };

    pub(super) const fn is_empty(&self) -> bool {
        self.end == 0
    }

    /// Gives whether there was room.
    pub(super) fn push(&mut self, octets: &mut [u8], frame: &[u8]) -> bool {
        let size = frame.len().saturating_add(OVERHEAD);
        let at_end = self.wrapped == 0 && self.end.saturating_add(size) <= octets.len();
        let (cursor, limit) =
            if at_end { (&mut self.end, octets.len()) } else { (&mut self.wrapped, self.head) };
        let Some(space) = octets.get_mut(*cursor..limit).filter(|space| space.len() >= size) else {
            return false;
        };
        Writer::new(space).u16_le(frame.len() as u16).bytes(frame);
        *cursor = cursor.saturating_add(size);
        true
    }

    pub(super) fn front<'a>(&self, octets: &'a [u8]) -> Option<&'a [u8]> {
        let mut input = Reader::new(octets.get(self.head..self.end)?);
        let len = input.u16_le().ok()?;
        input.bytes(len.into()).ok()
    }

    /// Removes the frame at the front, whose length is `len`.
    pub(super) const fn pop(&mut self, len: usize) {
        self.head = self.head.saturating_add(len).saturating_add(OVERHEAD);
        if self.head >= self.end {
            *self = Self { head: 0, end: self.wrapped, wrapped: 0 };
        }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;
    use iec61158_core::Jitter;
    use std::collections::VecDeque;
    use std::vec;

    #[test]
    fn frames_come_out_whole_and_in_order_across_every_wrap() {
        let (mut queue, mut octets, mut model) = (Queue::EMPTY, [0; 100], VecDeque::new());
        let (mut random, mut refused) = (Jitter::new(1), 0);
        for step in 0..10_000_u32 {
            if random.next_u32().is_multiple_of(2) {
                let frame = vec![step as u8; 1 + random.next_u32() as usize % 98];
                if queue.push(&mut octets, &frame) {
                    model.push_back(frame);
                } else {
                    assert!(!model.is_empty(), "an empty queue takes any frame that fits");
                    refused += 1;
                }
            } else if let Some(frame) = model.pop_front() {
                assert_eq!(queue.front(&octets), Some(&frame[..]));
                queue.pop(frame.len());
            }
            assert_eq!(queue.is_empty(), model.is_empty());
        }
        assert!(refused > 0);
    }

    #[test]
    fn the_room_of_a_frame_that_has_left_is_used_while_others_wait() {
        let (mut queue, mut octets) = (Queue::EMPTY, [0; 100]);
        assert!(queue.push(&mut octets, &[1; 48]) && queue.push(&mut octets, &[2; 48]));
        queue.pop(48);
        assert!(queue.push(&mut octets, &[3; 48]));
    }
}
