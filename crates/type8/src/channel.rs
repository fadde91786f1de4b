//! One end of a parameter channel: DL-DATA, in segments, through a few octets of every data cycle.
//!
//! **From the standard** (IEC 61158-3-8:2007 4.1, 4.3.4): the queues, the confirmation and its
//! status values. **Our own coding**: the segments. Each is repeated until the peer returns its
//! frame count bit, so it counts once even if only one end took a cycle for good.

use crate::coding::{SlotCode, SlotKind};
use crate::fifo::Fifo;
use crate::octets::Octets;
use crate::{DataError, Invalid};

/// The most octets in a message of the parameter channel.
pub const MAX_MESSAGE_OCTETS: usize = 246;

/// Clean cycles after which a segment counts as unacknowledged. The answer takes one.
const PATIENCE: u8 = 32;

/// A code octet and up to seven more, low octet first.
pub(crate) type Slot = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// A slave waits for the master, and the master for its slave to be in the ring.
    Down,
    /// The master asks to synchronize.
    Asking,
    /// The slave has agreed, and waits for the master to go on.
    Answering,
    Ready,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Delivered,
    Refused,
    Unacknowledged,
    Unsent,
}

/// What the user of a channel is told.
pub(crate) enum News {
    Indication,
    Confirm(Result<(), DataError>),
}

/// The queues of one peer DLCEP, to be lent to a master or a slave.
///
/// Each direction has 256 octets, of which a message takes its length and one more. Up to 8
/// requests can await their confirmation.
#[derive(Clone, Debug)]
// The order keeps the small fields within reach of the shortest instructions.
#[repr(C)]
pub struct Channel {
    state: State,
    is_master: bool,
    /// Octets of a slot after the code octet.
    payload: u8,
    /// Where the slot is in the master's images, in nibbles.
    pub(crate) offset: u16,
    /// The slave that the master has bound this channel to.
    pub(crate) device: crate::Position,

    /// Messages in `outgoing`.
    queued: u8,
    /// Acknowledged octets of the first message, counting its length.
    sent: u8,
    /// Whether a slot with a part of the first message has gone out.
    started: bool,
    count: bool,
    waited: u8,

    /// Octets of the partial message that have come, counting its length, and that have not.
    partial: u8,
    missing: u8,
    acknowledge: bool,
    refuse: bool,
    unannounced: u8,

    outcomes: Fifo<Outcome, 8>,
    /// Messages to send, each after its length.
    outgoing: Octets,
    /// Messages received, each after its length. The last may be partial.
    incoming: Octets,
}

impl Channel {
    /// Empty queues.
    pub const fn new() -> Self {
        Self {
            state: State::Down,
            is_master: false,
            payload: 0,
            offset: 0,
            device: crate::Position(0),
            outgoing: Octets::EMPTY,
            queued: 0,
            sent: 0,
            started: false,
            count: false,
            waited: 0,
            outcomes: Fifo::new(Outcome::Delivered),
            incoming: Octets::EMPTY,
            partial: 0,
            missing: 0,
            acknowledge: false,
            refuse: false,
            unannounced: 0,
        }
    }

    /// Sets the size of the slot.
    pub(crate) fn bind(&mut self, nibbles: u8, is_master: bool) {
        self.stop();
        self.payload = (nibbles / 2).saturating_sub(1);
        self.is_master = is_master;
    }

    pub(crate) fn slot_octets(&self) -> usize {
        usize::from(self.payload).wrapping_add(1)
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.state == State::Ready
    }

    pub(crate) fn is_down(&self) -> bool {
        self.state == State::Down
    }

    /// Whether the user has anything still to hear or to take.
    pub(crate) fn is_in_use(&self) -> bool {
        self.queued != 0 || self.has_news() || self.whole_octets() != 0
    }

    pub(crate) fn has_news(&self) -> bool {
        self.unannounced != 0 || !self.outcomes.is_empty()
    }

    /// Makes the master's end synchronize, if it has not.
    pub(crate) fn start(&mut self) {
        if self.state == State::Down {
            self.state = State::Asking;
        }
    }

    /// Fails every request and forgets a partial message. Whole messages stay.
    pub(crate) fn stop(&mut self) {
        for _ in 0..self.queued {
            self.conclude(if self.started { Outcome::Unacknowledged } else { Outcome::Unsent });
        }
        self.incoming.drop_newest(self.partial);
        (self.partial, self.missing) = (0, 0);
        // The first segment in each direction carries a set bit.
        (self.count, self.acknowledge, self.refuse) = (true, false, false);
        self.state = State::Down;
    }

    pub(crate) fn send(&mut self, message: &[u8]) -> Result<(), DataError> {
        if !matches!(message.len(), 1..=MAX_MESSAGE_OCTETS) {
            return Err(Invalid::MessageLength(message.len()).into());
        }
        if !self.is_ready() {
            return Err(DataError::NotSynchronized);
        }
        self.outgoing.close_up();
        if self.outgoing.room() <= message.len() || self.outcomes.room() <= self.queued.into() {
            return Err(DataError::LocalResources);
        }
        self.outgoing.push(message.len() as u64, 1);
        self.outgoing.extend(message);
        self.queued = self.queued.wrapping_add(1);
        Ok(())
    }

    pub(crate) fn receive(&mut self, buffer: &mut [u8]) -> Result<Option<usize>, Invalid> {
        if self.whole_octets() == 0 {
            return Ok(None);
        }
        let len = self.incoming.peek(0) as u8;
        let (expected, given) = (usize::from(len), buffer.len());
        let buffer = buffer.get_mut(..expected).ok_or(Invalid::Length { expected, given })?;
        self.incoming.copy_tail(buffer);
        self.incoming.drop_oldest(len.wrapping_add(1));
        self.incoming.close_up();
        Ok(Some(expected))
    }

    pub(crate) fn poll_news(&mut self) -> Option<News> {
        if let Some(left) = self.unannounced.checked_sub(1) {
            self.unannounced = left;
            return Some(News::Indication);
        }
        Some(News::Confirm(match self.outcomes.pop()? {
            Outcome::Delivered => Ok(()),
            Outcome::Refused => Err(DataError::RemoteResources),
            Outcome::Unacknowledged => Err(DataError::NoAcknowledgement),
            Outcome::Unsent => Err(DataError::NotSynchronized),
        }))
    }

    /// What this end sends in the cycle that is starting.
    #[inline(always)]
    pub(crate) fn slot(&mut self) -> Slot {
        let mut payload = [0; 8];
        let kind = match self.state {
            State::Down => SlotKind::Down,
            State::Asking => SlotKind::SyncRequest,
            State::Answering => SlotKind::SyncAnswer,
            State::Ready if self.queued == 0 => SlotKind::Idle,
            State::Ready => {
                self.started = true;
                payload = self.outgoing.peek(self.sent).to_le_bytes();
                if self.segment() < self.payload {
                    payload.get_mut(self.segment().into()..).unwrap_or_default().fill(0);
                }
                if self.sent == 0 { SlotKind::Start } else { SlotKind::Continue }
            }
        };
        let (count, acknowledge, refuse) = (self.count, self.acknowledge, self.refuse);
        let code = SlotCode { kind, count, acknowledge, refuse }.octet();
        u64::from_le_bytes(payload) << 8 | u64::from(code)
    }

    /// Takes what the peer sent in a clean cycle.
    #[inline(always)]
    pub(crate) fn handle_slot(&mut self, slot: Slot) {
        let (code, payload) = (SlotCode::from_octet(slot as u8), slot >> 8);
        match (self.state, code.kind) {
            (_, SlotKind::SyncRequest) if !self.is_master => {
                self.stop();
                self.state = State::Answering;
            }
            (State::Asking, SlotKind::SyncAnswer) => self.state = State::Ready,
            (State::Down | State::Asking, _) => {}
            (_, SlotKind::SyncAnswer) if self.is_master => self.wait(),
            (_, SlotKind::Idle | SlotKind::Start | SlotKind::Continue) => {
                self.state = State::Ready;
                if code.kind != SlotKind::Idle && code.count != self.acknowledge {
                    self.handle_segment(code, payload);
                }
                if self.started && code.acknowledge == self.count {
                    self.handle_acknowledgement(code.refuse);
                } else {
                    self.wait();
                }
            }
            _ => self.break_off(),
        }
    }

    #[inline(always)]
    fn handle_segment(&mut self, code: SlotCode, payload: u64) {
        let len = payload as u8;
        let starts = code.kind == SlotKind::Start;
        let plausible = matches!(len.into(), 1..=MAX_MESSAGE_OCTETS);
        if starts != (self.missing == 0) || (starts && !plausible) {
            return self.break_off();
        }
        self.acknowledge = code.count;
        self.refuse = starts && self.incoming.room() <= len.into();
        if self.refuse {
            return;
        }
        if starts {
            self.missing = len.wrapping_add(1);
        }
        let taken = self.missing.min(self.payload);
        self.incoming.push(payload, taken);
        self.missing = self.missing.wrapping_sub(taken);
        self.partial = self.partial.wrapping_add(taken);
        if self.missing == 0 {
            self.partial = 0;
            self.unannounced = self.unannounced.saturating_add(1);
        }
    }

    #[inline(always)]
    fn handle_acknowledgement(&mut self, refused: bool) {
        if refused && self.sent != 0 {
            return self.break_off();
        }
        self.count = !self.count;
        self.waited = 0;
        self.sent = self.sent.wrapping_add(self.segment());
        if refused {
            self.conclude(Outcome::Refused);
        } else if self.segment() == 0 {
            self.conclude(Outcome::Delivered);
        }
    }

    fn wait(&mut self) {
        self.waited = self.waited.saturating_add(self.started.into());
        if self.waited >= PATIENCE {
            self.break_off();
        }
    }

    /// Gives up on the peer until the two have synchronized again.
    fn break_off(&mut self) {
        self.stop();
        if self.is_master {
            self.start();
        }
    }

    fn conclude(&mut self, outcome: Outcome) {
        self.outgoing.drop_oldest(self.first_octets());
        self.outcomes.push(outcome);
        self.queued = self.queued.wrapping_sub(1);
        (self.sent, self.started, self.waited) = (0, false, 0);
    }

    /// Octets that the first message takes in the queue, which must have one.
    fn first_octets(&self) -> u8 {
        (self.outgoing.peek(0) as u8).wrapping_add(1)
    }

    /// Octets in the segment that is being sent.
    fn segment(&self) -> u8 {
        self.first_octets().wrapping_sub(self.sent).min(self.payload)
    }

    fn whole_octets(&self) -> usize {
        self.incoming.len().saturating_sub(self.partial.into())
    }
}

impl Default for Channel {
    fn default() -> Self {
        Self::new()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A cycle that each end may or may not take for good.
    fn cycle(master: &mut Channel, slave: &mut Channel, taken: (bool, bool)) -> ([u8; 8], [u8; 8]) {
        let (out, back) = (master.slot(), slave.slot());
        if taken.0 {
            master.handle_slot(back);
        }
        if taken.1 {
            slave.handle_slot(out);
        }
        (out.to_le_bytes(), back.to_le_bytes())
    }

    fn synchronized(words: u8) -> (Channel, Channel) {
        let (mut master, mut slave) = (Channel::new(), Channel::new());
        master.bind(words * 4, true);
        slave.bind(words * 4, false);
        master.start();
        let codes = [(); 3].map(|()| cycle(&mut master, &mut slave, (true, true)));
        assert_eq!(codes.map(|(out, back)| (out[0], back[0])), [(9, 8), (9, 10), (11, 10)]);
        (master, slave)
    }

    fn confirmation(channel: &mut Channel) -> Option<Result<(), DataError>> {
        core::iter::from_fn(|| channel.poll_news()).find_map(|news| match news {
            News::Confirm(result) => Some(result),
            News::Indication => None,
        })
    }

    #[test]
    fn a_message_goes_as_a_length_and_segments_with_an_alternating_bit() {
        let (mut master, mut slave) = synchronized(2);
        master.send(b"abcd").unwrap();
        master.send(b"nothing of this pads the last segment").unwrap();
        let slots = [(); 4].map(|()| cycle(&mut master, &mut slave, (true, true)));
        assert_eq!(slots[0].0[..4], *b"\x0C\x04ab");
        assert_eq!(slots[2].0[..4], *b"\x05cd\0");
        assert_eq!(slots.map(|(_, back)| back[0]), [0x0B, 0x1B, 0x1B, 0x0B]);
        assert_eq!(confirmation(&mut master), Some(Ok(())));
    }

    #[test]
    fn messages_arrive_once_whichever_end_misses_whichever_cycle() {
        for pattern in 0..1_u32 << 14 {
            let (mut master, mut slave) = synchronized(2);
            master.send(b"abcd").unwrap();
            master.send(b"e").unwrap();
            slave.send(b"xyz").unwrap();
            for k in 0..15 {
                let missed = pattern >> (2 * k);
                cycle(&mut master, &mut slave, (missed & 1 == 0, missed & 2 == 0));
            }
            let mut buffer = [0; 8];
            let lengths = [0, 4, 5].map(|at| slave.receive(&mut buffer[at..]).unwrap());
            assert_eq!(lengths, [Some(4), Some(1), None]);
            let lengths = [5, 0].map(|at| master.receive(&mut buffer[at..]).unwrap());
            assert_eq!((lengths, &buffer), ([Some(3), None], b"abcdexyz"));
            let confirmed = [(); 3].map(|()| confirmation(&mut master));
            assert_eq!(confirmed, [Some(Ok(())), Some(Ok(())), None]);
            assert_eq!(confirmation(&mut slave), Some(Ok(())));
        }
    }

    #[test]
    fn nonsense_from_the_peer_fails_the_message_and_the_ends_synchronize_again() {
        // An undefined code, a stray continuation, lengths of 0 and 247, and a master's request.
        for nonsense in [[0xFF, 0], [0x0D, 1], [0x0C, 0], [0x0C, 247], [0x09, 0]] {
            let (mut master, mut slave) = synchronized(1);
            master.send(b"abc").unwrap();
            master.slot();
            master.handle_slot(u16::from_le_bytes(nonsense).into());
            assert_eq!(confirmation(&mut master), Some(Err(DataError::NoAcknowledgement)));
            assert_eq!(master.send(b"abc"), Err(DataError::NotSynchronized));
            (0..3).for_each(|_| _ = cycle(&mut master, &mut slave, (true, true)));
            assert!(master.is_ready() && slave.is_ready());
        }
    }

    #[test]
    fn a_peer_that_takes_no_cycle_is_given_up_after_32() {
        let (mut master, mut slave) = synchronized(1);
        master.send(b"abc").unwrap();
        (0..31).for_each(|_| _ = cycle(&mut master, &mut slave, (true, false)));
        assert_eq!(confirmation(&mut master), None);
        cycle(&mut master, &mut slave, (true, false));
        assert_eq!(confirmation(&mut master), Some(Err(DataError::NoAcknowledgement)));
    }

    #[test]
    fn a_slave_that_is_down_takes_nothing_until_it_is_asked_to_synchronize() {
        let (mut master, mut slave) = synchronized(1);
        master.send(b"abc").unwrap();
        slave.stop();
        cycle(&mut master, &mut slave, (false, true));
        assert!(slave.is_down());
    }

    #[test]
    fn a_slave_that_hears_another_slaves_answer_goes_down() {
        let (_, mut slave) = synchronized(1);
        slave.handle_slot(0x0A);
        assert!(slave.is_down());
    }
}
