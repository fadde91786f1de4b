//! What a node sends back on a serial net (IEC/PAS 62412, 5.4.1.2 e and g): **from the standard**.
//! How a retransmission is recognized is **our reading**.

use crate::Message;
use crate::wire::{self, Frame, FrameCheck, Pair, Status};

/// The idle count of START-OF-ACTIVITY-11.
const EARLIEST_REPLY: u32 = 11;
/// The idle count at which the user's time is up.
const USER_LIMIT: u32 = 30;
/// From this idle count on, a reply could run into the retransmission.
pub(super) const TOO_LATE: u32 = 34;

/// The frame that a node was last sent, until the token moves on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// There is none.
    Idle,
    /// The user has it, and has not said what to send back.
    Asking,
    /// Only an Acknowledge or a report is to be sent.
    Reporting(Status),
    /// The reply is in the buffer.
    Replying,
}

#[derive(Debug)]
pub(super) struct Responder {
    state: State,
    /// Whether the frame, or its retransmission, is still unanswered.
    due: bool,
    /// Counts the frames, so that a late reply is never taken for that to a newer one.
    exchange: u32,
    /// The requester, and the address that it called.
    addresses: Pair,
    /// The frame's last octets.
    fingerprint: [u8; 4],
    /// The Acknowledge of this node's class.
    postponement: Status,
    octets: [u8; 4 + Message::MAX_DATA_LEN + 2],
    len: u8,
}

impl Responder {
    pub(super) const fn new(normal_class: bool) -> Self {
        Self {
            state: State::Idle,
            due: false,
            exchange: 0,
            addresses: [0; 2],
            fingerprint: [0; 4],
            postponement: if normal_class { Status::Acknowledge } else { Status::Wait },
            octets: [0; _],
            len: 0,
        }
    }

    /// Takes on `frame` and gives its number, unless it is a retransmission.
    ///
    /// A master has one request for each turn. So the same frame again before the token has moved
    /// means that our answer was lost: it is sent again, and the user is not asked twice.
    #[inline]
    pub(super) fn begin(&mut self, frame: &Frame<'_>, octets: &[u8]) -> Option<u32> {
        let addresses = [frame.sender(), frame.to.node()];
        let fingerprint = octets.last_chunk().copied().unwrap_or_default();
        self.due = true;
        if self.state != State::Idle
            && (addresses, fingerprint) == (self.addresses, self.fingerprint)
        {
            return None;
        }
        (self.state, self.addresses, self.fingerprint) = (State::Asking, addresses, fingerprint);
        self.exchange = self.exchange.wrapping_add(1);
        Some(self.exchange)
    }

    /// Somebody is sending, so the moment has passed. If the `token_moved`, so has the frame.
    #[inline]
    pub(super) fn handle_activity(&mut self, token_moved: bool) {
        self.due = false;
        if token_moved {
            self.state = State::Idle;
        }
    }

    pub(super) fn is_asking(&self, exchange: u32) -> bool {
        self.state == State::Asking && self.exchange == exchange
    }

    #[inline]
    pub(super) fn report(&mut self, status: Status) {
        self.state = State::Reporting(status);
    }

    /// The response primitive.
    pub(super) fn postpone(&mut self) {
        self.report(self.postponement);
    }

    /// The request primitive.
    pub(super) fn reply(&mut self, body: &[u8], check: FrameCheck) {
        let len = wire::write_immediate(&mut self.octets, self.addresses, body, check);
        (self.state, self.len) = (State::Replying, len.unwrap_or(0) as u8);
    }

    /// The idle count from which something is to be sent back, seen at the count `idle`.
    pub(super) fn next_start(&self, idle: u32) -> Option<u32> {
        let start = if self.state == State::Asking { USER_LIMIT } else { EARLIEST_REPLY };
        (self.due && idle < TOO_LATE).then_some(start)
    }

    pub(super) fn transmit(&mut self, check: FrameCheck) -> &[u8] {
        if self.state == State::Asking {
            self.postpone();
        }
        if let State::Reporting(status) = self.state {
            self.reply(&status.report(), check);
        }
        self.due = false;
        self.octets.get(..usize::from(self.len)).unwrap_or_default()
    }
}
