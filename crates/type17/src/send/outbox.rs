//! Accepted requests, kept until the user has taken their last event. Since a request's own
//! block carries its events, no event can be lost for want of room.

use crate::pool::{Confirm, Pool, Queue};
use crate::table::Id;
use crate::{Block, Event, Failure};

#[derive(Debug)]
pub(crate) struct Outbox<'a> {
    pub(crate) pool: Pool<'a>,
    events: Queue<1>,
}

impl<'a> Outbox<'a> {
    pub(crate) fn new(blocks: &'a mut [Block]) -> Self {
        Self { pool: Pool::new(blocks), events: Queue::default() }
    }

    /// Confirms an ASS request that has been transmitted, and keeps it for its acknowledgement.
    pub(crate) fn confirm_early(&mut self, id: Id) {
        if let Some(message) = self.pool.message_mut(id).filter(|m| m.confirm == Confirm::Owed) {
            message.confirm = Confirm::Ready;
            self.events.push(&mut self.pool, id);
        }
    }

    /// Ends a request, which must be in no flow's queue.
    pub(crate) fn finish(&mut self, id: Id, result: Result<(), Failure>) {
        let Some(message) = self.pool.message_mut(id) else { return };
        message.result = Some(result);
        match message.confirm {
            Confirm::Unwanted => return self.pool.release(id),
            Confirm::Owed | Confirm::Settled => self.events.push(&mut self.pool, id),
            Confirm::Ready => {}
        }
        self.pool.shrink(id);
    }

    pub(crate) fn poll_event(&mut self) -> Option<Event> {
        let id = self.events.first()?;
        let message = self.pool.message_mut(id)?;
        let (request, sap, node) = (message.request, message.sap, message.node);
        let confirm = core::mem::replace(&mut message.confirm, Confirm::Settled);
        let Some(result) = message.result.filter(|_| confirm != Confirm::Ready) else {
            if message.result.is_none() {
                self.events.pop(&self.pool);
            }
            return Some(Event::Confirm { request, sap, result: Ok(()) });
        };
        self.events.pop(&self.pool);
        self.pool.release(id);
        Some(match confirm {
            Confirm::Owed => Event::Confirm { request, sap, result },
            _ => Event::Outcome { request, sap, node, result },
        })
    }
}
