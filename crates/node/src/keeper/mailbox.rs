//! Unconnected requests and their replies (6.6, 6.7, 7.3.5).
//!
//! Our own coding, like the header: a client repeats a request until it is answered. A server
//! keeps its reply and does not serve the repetition, so a Keeper counts each set once, and one
//! that has become active meanwhile can give the answer.

use super::Counters;
use core::fmt;
use core::task::Poll;
use iec61158_cip::Status;
use iec61158_core::{ConfigError, Writer, count};
use iec61158_hal::{Duration, Instant};
use iec61158_objects::type2::Wait;
use iec61158_type2::keeper::Keeper;
use iec61158_type2::wire::{MAX_FIXED_DATA_LEN, Ucmm};
use iec61158_type2::{Attachment, Lpacket, MacId, Priority, SendError, Service, Station, Tag};

/// How long a client repeats a request.
const PATIENCE: Duration = Duration::from_secs(15);
const NUTS_TO_REPEAT: u32 = 16;

/// The transactions of the device's own questions, which change nothing and are never kept.
pub(super) const POLL: u16 = 0;
pub(super) const SIGNATURE: u16 = 1;
const FIRST_KEPT: u16 = 2;

/// Whom a request is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Target {
    /// One node, by UCMM.
    Node(MacId),
    /// Every Keeper, by Keeper UCMM. The active one answers.
    Keepers,
}

/// A request went unanswered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NoReply;

impl fmt::Display for NoReply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("no reply came within 15 s")
    }
}

impl core::error::Error for NoReply {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Stage {
    Free,
    Request,
    /// It holds a reply that must wait for the store.
    Saving,
    /// It holds a reply to send, once its wait is over.
    Reply,
    /// It holds a reply that has been sent or received.
    Done,
}

/// Room for one request, and then for its reply.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Mailbox {
    stage: Stage,
    wait: Wait,
    peer: MacId,
    broadcast: bool,
    transaction: u16,
    /// The start of the request, by which a client that has restarted is told from a repetition.
    start: [u8; 8],
    since: Instant,
    len: usize,
    message: [u8; Ucmm::MAX_MESSAGE_LEN],
}

impl Mailbox {
    /// One that is not in use.
    pub const EMPTY: Self = Self {
        stage: Stage::Free,
        wait: Wait::Nothing,
        peer: MacId::SUPERNODE,
        broadcast: false,
        transaction: 0,
        start: [0; 8],
        since: Instant::ZERO,
        len: 0,
        message: [0; Ucmm::MAX_MESSAGE_LEN],
    };

    fn message(&self) -> &[u8] {
        self.message.get(..self.len).unwrap_or_default()
    }

    fn fill(&mut self, stage: Stage, message: &[u8]) {
        self.len = Writer::new(&mut self.message).bytes(message).finish().unwrap_or(0);
        self.stage = stage;
    }

    fn is_ready(&self, keeper: Option<&Keeper<'_>>) -> bool {
        self.stage == Stage::Reply
            && match self.wait {
                Wait::Nothing => true,
                Wait::Keeper => keeper.is_none_or(Keeper::is_settled),
                _ => false,
            }
    }

    /// Whether another request may have it. A reply can wait for ever, as for a link that will not
    /// follow its Keeper, and so gives way once its client has stopped asking.
    fn is_spare(&self, now: Instant) -> bool {
        match self.stage {
            Stage::Free | Stage::Done => true,
            Stage::Reply => now > self.since + PATIENCE,
            Stage::Request | Stage::Saving => false,
        }
    }

    fn take_reply(&mut self, source: MacId, reply: &Ucmm<'_>) {
        let expected = self.stage == Stage::Request && (self.broadcast || self.peer == source);
        if expected && self.transaction == reply.transaction {
            self.fill(Stage::Done, reply.message);
        }
    }
}

/// A device's mailboxes.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Post<'a> {
    own: &'a mut Mailbox,
    repeat_at: Instant,
    served: &'a mut [Mailbox],
    pub(super) counters: Counters,
}

impl<'a> Post<'a> {
    pub(super) fn new(mailboxes: &'a mut [Mailbox]) -> Result<Self, ConfigError> {
        mailboxes.fill(Mailbox::EMPTY);
        let parts = mailboxes.split_first_mut().filter(|(_, served)| !served.is_empty());
        let (own, served) = parts.ok_or(ConfigError::new("mailboxes", "must be at least 2"))?;
        Ok(Self { own, repeat_at: Instant::ZERO, served, counters: Counters::default() })
    }

    /// Files a request.
    pub(super) fn handle_request(
        &mut self,
        now: Instant,
        (source, broadcast): (MacId, bool),
        request: &Ucmm<'_>,
    ) {
        let mut start = [0; 8];
        start.iter_mut().zip(request.message).for_each(|(to, from)| *to = *from);
        let identity = (source, broadcast, request.transaction, start);
        let earlier = self.served.iter_mut().find(|it| {
            (it.peer, it.broadcast, it.transaction, it.start) == identity
                && it.stage != Stage::Free
                && now <= it.since + PATIENCE
        });
        if let Some(earlier) = earlier {
            count(&mut self.counters.repeated);
            if earlier.stage == Stage::Done {
                earlier.stage = Stage::Reply;
            }
            return;
        }
        // A client's new request shows that it needs its last reply no more. Otherwise the
        // oldest goes.
        let idle = self.served.iter_mut().filter(|it| it.is_spare(now));
        let rank = |it: &Mailbox| match it.stage {
            Stage::Done if it.peer == source && request.transaction >= FIRST_KEPT => 0,
            Stage::Free => 1,
            _ => 2,
        };
        let Some(mailbox) = idle.min_by_key(|it| (rank(it), it.since)) else {
            return count(&mut self.counters.overruns);
        };
        (mailbox.peer, mailbox.broadcast, mailbox.transaction, mailbox.start) = identity;
        (mailbox.since, mailbox.wait) = (now, Wait::Nothing);
        mailbox.fill(Stage::Request, request.message);
    }

    pub(super) fn handle_reply(&mut self, source: MacId, reply: &Ucmm<'_>) {
        self.own.take_reply(source, reply);
    }

    /// Forgets the replies to a node that has joined anew, and so counts its requests anew.
    pub(super) fn forget(&mut self, node: MacId) {
        let kept = self.served.iter_mut().filter(|it| it.peer == node && it.stage == Stage::Done);
        kept.for_each(|it| it.stage = Stage::Free);
    }

    pub(super) fn handle_where_am_i(&mut self, host: Option<MacId>) {
        for mailbox in self.served.iter_mut() {
            if let Wait::WhereAmI(at) = mailbox.wait {
                mailbox.wait = Wait::Nothing;
                if let (Some(octet), Some(host)) = (mailbox.message.get_mut(at), host) {
                    *octet = host.get();
                }
            }
        }
    }

    /// The oldest request: its mailbox, its client and whether it was broadcast, and its octets.
    pub(super) fn next_request(&self) -> Option<(usize, (MacId, bool), &[u8])> {
        let waiting =
            (0..usize::MAX).zip(self.served.iter()).filter(|(_, it)| it.stage == Stage::Request);
        let (index, mailbox) = waiting.min_by_key(|(_, it)| it.since)?;
        Some((index, (mailbox.peer, mailbox.broadcast), mailbox.message()))
    }

    pub(super) fn served(&mut self, index: usize, reply: &[u8], wait: Wait) {
        if let Some(mailbox) = self.served.get_mut(index) {
            mailbox.fill(Stage::Saving, reply);
            mailbox.wait = wait;
        }
    }

    pub(super) fn saved(&mut self, index: usize, failure: Option<Status>) {
        if let Some(mailbox) = self.served.get_mut(index) {
            mailbox.stage = Stage::Reply;
            if let Some(status) = failure {
                mailbox.fill(Stage::Reply, &[mailbox.message[0], 0, status.general(), 0]);
            }
        }
    }

    /// Sends the replies that are ready. It stops at one to the device's own check of its
    /// password, and gives that.
    pub(super) fn send_replies(
        &mut self,
        station: &mut Station<'_>,
        keeper: Option<&Keeper<'_>>,
    ) -> Option<[u8; 8]> {
        let status = station.status();
        for mailbox in self.served.iter_mut().filter(|it| it.is_ready(keeper)) {
            mailbox.wait = Wait::Nothing;
            mailbox.stage =
                if mailbox.transaction < FIRST_KEPT { Stage::Free } else { Stage::Done };
            let (transaction, message) = (mailbox.transaction, mailbox.message());
            let reply = Ucmm { is_reply: true, transaction, message };
            if mailbox.broadcast && !keeper.is_some_and(|it| it.status().state.answers()) {
                continue;
            }
            if Some(mailbox.peer) == status.link.mac_id {
                self.own.take_reply(mailbox.peer, &reply);
                if transaction == SIGNATURE {
                    return mailbox.message.first_chunk().copied();
                }
            } else if status.attachment == Attachment::Attached
                && send(station, Target::Node(mailbox.peer), &reply).is_err()
            {
                count(&mut self.counters.unsent);
            }
        }
        None
    }

    pub(super) fn request(
        &mut self,
        now: Instant,
        to: Target,
        message: &[u8],
    ) -> Result<(), SendError> {
        let (len, max) = (message.len(), Ucmm::MAX_MESSAGE_LEN);
        if !(2..=max).contains(&len) {
            return Err(SendError::Length { len, min: 2, max });
        }
        if self.own.stage == Stage::Request {
            return Err(SendError::Full);
        }
        (self.own.peer, self.own.broadcast) = match to {
            Target::Node(node) => (node, false),
            Target::Keepers => (MacId::SUPERNODE, true),
        };
        self.own.transaction = self.own.transaction.wrapping_add(1).max(FIRST_KEPT);
        (self.own.since, self.repeat_at) = (now, now);
        self.own.fill(Stage::Request, message);
        Ok(())
    }

    pub(super) fn reply(&self) -> Poll<Result<&[u8], NoReply>> {
        match self.own.stage {
            Stage::Request => Poll::Pending,
            Stage::Done => Poll::Ready(Ok(self.own.message())),
            _ => Poll::Ready(Err(NoReply)),
        }
    }

    pub(super) fn repeat_request(
        &mut self,
        now: Instant,
        station: &mut Station<'_>,
        has_keeper: bool,
    ) {
        if self.own.stage != Stage::Request || now < self.repeat_at {
            return;
        }
        let end = self.own.since + PATIENCE;
        if now >= end {
            self.own.stage = Stage::Free;
            return;
        }
        self.repeat_at = end.min(now + station.status().link.parameters.nut() * NUTS_TO_REPEAT);
        let own = self.own.clone();
        let to = if own.broadcast { Target::Keepers } else { Target::Node(own.peer) };
        let request =
            Ucmm { is_reply: false, transaction: own.transaction, message: own.message() };
        self.deliver(now, station, has_keeper, to, &request);
    }

    /// Sends a request once. A node does not hear itself, so what is meant for it is filed here.
    pub(super) fn deliver(
        &mut self,
        now: Instant,
        station: &mut Station<'_>,
        has_keeper: bool,
        to: Target,
        request: &Ucmm<'_>,
    ) {
        let status = station.status();
        let Some(own) = status.link.mac_id else { return };
        let (local, attached) =
            (to == Target::Node(own), status.attachment == Attachment::Attached);
        if !local && (!attached || send(station, to, request).is_err()) {
            return;
        }
        if local || to == Target::Keepers && has_keeper {
            self.handle_request(now, (own, !local), request);
        }
    }

    pub(super) fn poll_at(&self, keeper: Option<&Keeper<'_>>) -> Option<Instant> {
        if self.served.iter().any(|it| it.is_ready(keeper)) {
            return Some(Instant::ZERO);
        }
        (self.own.stage == Stage::Request).then_some(self.repeat_at)
    }
}

pub(super) fn send(
    station: &mut Station<'_>,
    to: Target,
    ucmm: &Ucmm<'_>,
) -> Result<(), SendError> {
    let mut buffer = [0; MAX_FIXED_DATA_LEN];
    let mut out = Writer::new(&mut buffer);
    ucmm.write(&mut out);
    let tag = match to {
        Target::Node(node) => Tag::Fixed(Service::UCMM, node.into()),
        Target::Keepers => Tag::broadcast(Service::KEEPER_UCMM),
    };
    station.send(Priority::High, Lpacket { tag, data: out.written() }, None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_that_waits_gives_way_once_its_client_has_stopped_asking() {
        for wait in [Wait::Keeper, Wait::WhereAmI(1)] {
            let mut mailboxes = [Mailbox::EMPTY; 2];
            let mut post = Post::new(&mut mailboxes).unwrap();
            let ask = |post: &mut Post<'_>, millis, transaction| {
                let request = Ucmm { is_reply: false, transaction, message: &[1, 2] };
                post.handle_request(Instant::from_millis(millis), (MacId::MAX, false), &request);
            };
            ask(&mut post, 0, 2);
            post.served(0, &[0; 4], wait);
            post.saved(0, None);
            ask(&mut post, 15_000, 3);
            assert_eq!((post.next_request(), post.counters.overruns), (None, 1));
            ask(&mut post, 15_001, 3);
            post.handle_where_am_i(Some(MacId::MAX));
            assert_eq!(post.next_request(), Some((0, (MacId::MAX, false), &[1, 2][..])));
        }
    }
}
