//! Gathers characters into frames (IEC/PAS 62412, 5.4.1.2 a and b): **from the standard**.

use crate::wire::{self, MAX_FRAME_LEN};
use iec61158_hal::serial9::Received;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Waits for a character with the address bit.
    Waiting,
    Gathering,
    /// The frame is lost to noise, or is longer than any can be.
    Spoiled,
}

#[derive(Debug)]
pub(super) struct Receiver {
    state: State,
    len: usize,
    octets: [u8; MAX_FRAME_LEN],
}

impl Receiver {
    pub(super) const fn new() -> Self {
        Self { state: State::Waiting, len: 0, octets: [0; MAX_FRAME_LEN] }
    }

    /// Whether a frame has begun that [`take`](Self::take) has not ended.
    #[inline(always)]
    pub(super) fn is_open(&self) -> bool {
        !matches!(self.state, State::Waiting)
    }

    #[inline(always)]
    pub(super) fn append(&mut self, received: &Received, octets: &[u8]) {
        if received.address_bit {
            (self.state, self.len) = (State::Gathering, 0);
        }
        let room = self.octets.get_mut(self.len..).filter(|room| room.len() >= octets.len());
        match room {
            Some(room) if self.state == State::Gathering && !received.damaged => {
                wire::copy(room, octets);
                self.len = self.len.wrapping_add(octets.len());
            }
            _ => self.state = State::Spoiled,
        }
    }

    /// Ends the frame, and gives it unless it is spoiled.
    #[inline(always)]
    pub(super) fn take(&mut self) -> Option<&[u8]> {
        let state = core::mem::replace(&mut self.state, State::Waiting);
        self.octets.get(..self.len).filter(|_| state == State::Gathering)
    }
}
