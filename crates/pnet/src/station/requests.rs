//! The requests of a client that wait for their responses: **our reading**.
//!
//! A request carries a tag as its last source, which the response brings back. The outcome waits
//! in the request's own slot, so no queue can lose it.

use super::Event;
use crate::wire::{self, Side};
use crate::{Error, Message, NetId, NodeAddress, Path};
use iec61158_hal::Instant;

pub(super) const MAX_REQUESTS: usize = 32;

/// A tag whose response may still be on its way rests until at least this many others have
/// failed so. Twice this, with every slot in use, still leaves one of the 127 free.
const REST: u32 = 47;

/// Names a request in the event that ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RequestId(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Free,
    Waiting,
    Answered(Message),
    Failed(Error, u8),
}

/// Room for one request, from the call until its outcome has been read.
#[derive(Clone, Copy, Debug)]
pub struct RequestSlot {
    state: State,
    id: RequestId,
    tag: u8,
    path: Path,
    deadline: Instant,
}

impl RequestSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self {
        state: State::Free,
        id: RequestId(0),
        tag: 0,
        path: Path::new(NetId(0), NodeAddress(0)),
        deadline: Instant::ZERO,
    };

    const fn is_waiting(&self) -> bool {
        matches!(self.state, State::Waiting)
    }

    /// If `sources` lead to a node on the path: how many hops away, and whether it is the last.
    fn hops_to_sender(&self, net: u8, sources: Side<'_>) -> Option<(u8, bool)> {
        let mut path = self.path.side().hops(self.path.net());
        let mut hops = 0_u8;
        for (net, node) in sources.hops(net) {
            let (asked_net, asked) = path.next()?;
            (net == asked_net && (node == asked || asked == NodeAddress::SERVICE.0))
                .then_some(())?;
            hops = hops.wrapping_add(1);
        }
        Some((hops, path.next().is_none()))
    }
}

const fn bit(tag: u8) -> u128 {
    1_u128.wrapping_shl(tag as u32)
}

#[derive(Debug)]
pub(super) struct Requests<'a> {
    slots: &'a mut [RequestSlot],
    next_id: u32,
    last_tag: u8,
    live: u128,
    /// The newer and the older of the resting tags.
    resting: [u128; 2],
    /// The earliest deadline.
    deadline: Option<Instant>,
}

impl<'a> Requests<'a> {
    pub(super) fn new(slots: &'a mut [RequestSlot]) -> Self {
        slots.fill(RequestSlot::EMPTY);
        Self { slots, next_id: 0, last_tag: 0, live: 0, resting: [0; 2], deadline: None }
    }

    /// The tag for the next request, if there is a slot for it.
    pub(super) fn free_tag(&self) -> Option<u8> {
        self.slots.iter().find(|slot| matches!(slot.state, State::Free))?;
        let taken = self.live | self.resting[0] | self.resting[1] | bit(0);
        (1..=128)
            .map(|step| self.last_tag.wrapping_add(step) % 128)
            .find(|&tag| taken & bit(tag) == 0)
    }

    pub(super) fn open(&mut self, tag: u8, path: &Path, deadline: Instant) -> RequestId {
        let id = RequestId(self.next_id);
        if let Some(slot) = self.slots.iter_mut().find(|slot| matches!(slot.state, State::Free)) {
            *slot = RequestSlot { state: State::Waiting, id, tag, path: *path, deadline };
        }
        (self.next_id, self.last_tag) = (self.next_id.wrapping_add(1), tag);
        self.live |= bit(tag);
        self.deadline = Instant::earliest(self.deadline, Some(deadline));
        id
    }

    /// Ends the request that a response answers, and gives whether there is one.
    pub(super) fn handle_response(
        &mut self,
        tag: u8,
        net: u8,
        sources: Side<'_>,
        body: &[u8],
    ) -> bool {
        let Some(index) = self.slots.iter().position(|slot| slot.is_waiting() && slot.tag == tag)
        else {
            return false;
        };
        let sender = self.slots.get(index).and_then(|slot| slot.hops_to_sender(net, sources));
        match (wire::outcome(body), sender) {
            (Ok(message), Some((_, true))) => self.close(index, State::Answered(message)),
            (Err(error), Some((hops, _))) => self.close(index, State::Failed(error, hops)),
            _ => return false,
        }
        true
    }

    #[inline]
    pub(super) fn handle_timeout(&mut self, now: Instant) {
        if self.deadline.is_some_and(|deadline| deadline <= now) {
            self.expire(now);
        }
    }

    #[cold]
    fn expire(&mut self, now: Instant) {
        while let Some(index) =
            self.slots.iter().position(|slot| slot.is_waiting() && slot.deadline <= now)
        {
            self.close(index, State::Failed(Error::Timeout, 0));
        }
    }

    #[inline(never)]
    fn close(&mut self, index: usize, outcome: State) {
        let Some(slot) = self.slots.get_mut(index) else { return };
        slot.state = outcome;
        self.live &= !bit(slot.tag);
        if let State::Failed(Error::Timeout | Error::NoAnswer, _) = outcome {
            let [newer, older] = self.resting;
            let full = newer.count_ones() >= REST;
            self.resting =
                if full { [bit(slot.tag), newer] } else { [newer | bit(slot.tag), older] };
        }
        let waiting = self.slots.iter().filter(|slot| slot.is_waiting());
        self.deadline = waiting.map(|slot| slot.deadline).min();
    }

    /// The outcome of the oldest request that has one.
    pub(super) fn poll_event(&mut self) -> Option<Event> {
        let next_id = self.next_id;
        let ended = |slot: &&mut RequestSlot| !matches!(slot.state, State::Free | State::Waiting);
        let slot = self
            .slots
            .iter_mut()
            .filter(ended)
            .max_by_key(|slot| next_id.wrapping_sub(slot.id.0))?;
        match core::mem::replace(&mut slot.state, State::Free) {
            State::Answered(message) => Some(Event::Response { id: slot.id, message }),
            State::Failed(error, hops) => Some(Event::Failed { id: slot.id, error, hops }),
            State::Free | State::Waiting => None,
        }
    }

    pub(super) const fn poll_at(&self) -> Option<Instant> {
        self.deadline
    }

    pub(super) const fn waiting(&self) -> usize {
        self.live.count_ones() as usize
    }
}
