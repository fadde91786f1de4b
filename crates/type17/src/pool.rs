//! DLSDUs in chains of 256-octet blocks, and queues of them.

use crate::table::Id;
use crate::wire::Extension;
use crate::{Failure, NodeId, RequestId, Sap};
use core::fmt;
use iec61158_core::Writer;
use iec61158_hal::Instant;

/// How far a request is from its confirm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Confirm {
    /// The request has not been confirmed.
    Owed,
    /// ASS has transmitted it, and the user has yet to take the confirm.
    Ready,
    /// The user has taken it, or will get it from the copy for the other end node.
    Settled,
    /// The station made the request itself, so there are no events.
    Unwanted,
}

/// What is known of a DLSDU. Requests use all of it, indications the first four fields.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Message {
    pub(crate) sap: Sap,
    /// The source of an indication, or the destination of an ASS request.
    pub(crate) node: NodeId,
    pub(crate) len: u16,
    pub(crate) sequence_error: bool,
    pub(crate) request: RequestId,
    pub(crate) deadline: Instant,
    pub(crate) extension: Extension,
    pub(crate) in_standby: bool,
    pub(crate) confirm: Confirm,
    pub(crate) result: Option<Result<(), Failure>>,
}

impl Message {
    pub(crate) const fn new(sap: Sap, node: NodeId) -> Self {
        Self {
            sap,
            node,
            len: 0,
            sequence_error: false,
            request: RequestId(0),
            deadline: Instant::ZERO,
            extension: Extension::Any,
            in_standby: false,
            confirm: Confirm::Owed,
            result: None,
        }
    }
}

/// Room for 256 octets of a DLSDU. An empty DLSDU takes one block too.
#[derive(Clone, Copy)]
pub struct Block {
    octets: [u8; Self::LEN],
    /// The rest of the DLSDU, or the next free block.
    more: Option<Id>,
    /// These two count only in a DLSDU's first block.
    message: Message,
    links: [Option<Id>; 2],
}

impl Block {
    /// Octets in a block.
    pub const LEN: usize = 256;
    /// An unused block.
    pub const EMPTY: Self = Self {
        octets: [0; Self::LEN],
        more: None,
        message: Message::new(Sap::user(0), NodeId::NONE),
        links: [None; 2],
    };

    pub(crate) fn needed(len: usize) -> usize {
        len.div_ceil(Self::LEN).max(1)
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Block")
    }
}

#[derive(Debug)]
pub(crate) struct Pool<'a> {
    blocks: &'a mut [Block],
    free: Option<Id>,
    room: usize,
}

impl<'a> Pool<'a> {
    pub(crate) fn new(blocks: &'a mut [Block]) -> Self {
        let mut free = None;
        for (block, index) in blocks.iter_mut().zip(0..Id::LIMIT) {
            block.more = core::mem::replace(&mut free, Id::new(index));
        }
        Self { room: blocks.len(), blocks, free }
    }

    pub(crate) fn capacity(&self) -> usize {
        self.blocks.len()
    }

    /// Free blocks.
    pub(crate) fn room(&self) -> usize {
        self.room
    }

    pub(crate) fn store(&mut self, message: Message, dlsdu: &[u8]) -> Option<Id> {
        let len = u16::try_from(dlsdu.len()).ok()?;
        self.room = self.room.checked_sub(Block::needed(dlsdu.len()))?;
        let (first, mut rest) = (self.free?, dlsdu);
        self.blocks.get_mut(first.index())?.message = Message { len, ..message };
        loop {
            let block = self.blocks.get_mut(self.free?.index())?;
            let (part, later) = rest.split_at_checked(Block::LEN).unwrap_or((rest, &[]));
            Writer::new(&mut block.octets).bytes(part);
            (self.free, rest) = (block.more, later);
            if rest.is_empty() {
                block.more = None;
                return Some(first);
            }
        }
    }

    pub(crate) fn message(&self, id: Id) -> Option<&Message> {
        self.blocks.get(id.index()).map(|block| &block.message)
    }

    pub(crate) fn message_mut(&mut self, id: Id) -> Option<&mut Message> {
        self.blocks.get_mut(id.index()).map(|block| &mut block.message)
    }

    /// Appends the DLSDU that starts at `id`.
    pub(crate) fn copy_to(&self, id: Id, out: &mut Writer<'_>) {
        let mut left = self.message(id).map_or(0, |message| usize::from(message.len));
        let mut next = Some(id);
        while let Some(block) = next.and_then(|id| self.blocks.get(id.index())) {
            out.bytes(block.octets.get(..left).unwrap_or(&block.octets));
            (left, next) = (left.saturating_sub(Block::LEN), block.more);
        }
    }

    /// Frees all but the first block.
    pub(crate) fn shrink(&mut self, id: Id) {
        if let Some(more) = self.blocks.get_mut(id.index()).and_then(|block| block.more.take()) {
            self.release(more);
        }
    }

    pub(crate) fn release(&mut self, id: Id) {
        let mut next = Some(id);
        while let Some(block) = next.and_then(|id| self.blocks.get_mut(id.index())) {
            let after = core::mem::replace(&mut block.more, self.free);
            (self.free, next) = (next, after);
            self.room = self.room.saturating_add(1);
        }
    }
}

/// DLSDUs in order. A DLSDU can be in one queue of each `LANE` at a time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Queue<const LANE: usize = 0> {
    first: Option<Id>,
    last: Option<Id>,
    len: u16,
}

impl<const LANE: usize> Queue<LANE> {
    pub(crate) fn first(&self) -> Option<Id> {
        self.first
    }

    pub(crate) fn len(&self) -> u16 {
        self.len
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.first.is_none()
    }

    /// The DLSDU behind `id`.
    pub(crate) fn after(&self, pool: &Pool<'_>, id: Id) -> Option<Id> {
        *pool.blocks.get(id.index())?.links.get(LANE)?
    }

    pub(crate) fn push(&mut self, pool: &mut Pool<'_>, id: Id) {
        Self::link(pool, id, None);
        match self.last.replace(id) {
            Some(last) => Self::link(pool, last, Some(id)),
            None => self.first = Some(id),
        }
        self.len = self.len.saturating_add(1);
    }

    pub(crate) fn pop(&mut self, pool: &Pool<'_>) -> Option<Id> {
        let id = self.first?;
        self.first = self.after(pool, id);
        self.last = self.first.and(self.last);
        self.len = self.len.saturating_sub(1);
        Some(id)
    }

    fn link(pool: &mut Pool<'_>, id: Id, next: Option<Id>) {
        if let Some(link) = pool.blocks.get_mut(id.index()).and_then(|b| b.links.get_mut(LANE)) {
            *link = next;
        }
    }
}
