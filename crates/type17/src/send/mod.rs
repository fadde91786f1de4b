//! The sending half of a station: it queues requests, and runs each flow's procedure.

mod agenda;
mod ass;
mod aus;
mod flow;
mod numbering;
mod outbox;
mod unacknowledged;

pub(crate) use flow::Sender;

use crate::context::Context;
use crate::pool::{Confirm, Message};
use crate::schedule::Scheduler;
use crate::service::Destination;
use crate::storage::FlowKey;
use crate::table::Id;
use crate::wire::{Extension, HEADER_LEN, Kind, Pdu};
use crate::{Block, Channel, Event, Failure, NodeId, Priority, Qos, Request, RequestId};
use crate::{Sap, Scope, SendError, SenderSlot, Service, StationId};
use agenda::Agenda;
use flow::{Procedure, Step};
use iec61158_hal::Instant;
use outbox::Outbox;

/// Where a DLPDU goes.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    /// An end node, over one channel or else both.
    Node(NodeId, Option<Channel>),
    /// A group, over both channels.
    Group(Scope),
}

/// A DLPDU that has been written.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Output {
    pub(crate) len: usize,
    pub(crate) target: Target,
    pub(crate) external: bool,
    pub(crate) priority: Priority,
}

impl Output {
    /// Writes an enquiry or a response.
    pub(crate) fn control(
        pdu: &Pdu<'_>,
        target: Target,
        priority: Priority,
        buffer: &mut [u8],
    ) -> Option<Self> {
        Some(Self { len: pdu.write(buffer).ok()?, target, external: pdu.external, priority })
    }
}

#[derive(Debug)]
pub(crate) struct Senders<'a> {
    agenda: Agenda<'a>,
    outbox: Outbox<'a>,
    pub(crate) next_request: u32,
    /// No confirm delay runs out before this.
    sweep_at: Instant,
    /// The service that sent the last DT_PDU.
    last: Service,
}

impl<'a> Senders<'a> {
    pub(crate) fn new(slots: &'a mut [SenderSlot], blocks: &'a mut [Block]) -> Self {
        let (agenda, outbox) = (Agenda::new(slots), Outbox::new(blocks));
        Self { agenda, outbox, next_request: 0, sweep_at: Instant::MAX, last: Service::Mss }
    }

    pub(crate) fn free_blocks(&self) -> usize {
        self.outbox.pool.room()
    }

    pub(crate) fn poll_event(&mut self) -> Option<Event> {
        self.outbox.poll_event()
    }

    /// Queues a request that the DLSAP's attributes allow.
    pub(crate) fn submit(
        &mut self,
        cx: &mut Context<'a>,
        request: Request,
        qos: Qos,
        dlsdu: &[u8],
    ) -> Result<RequestId, SendError> {
        let mut key =
            FlowKey { node: NodeId::NONE, service: qos.service, sap: request.sap, scope: None };
        let mut message = Message::new(request.sap, NodeId::NONE);
        let mut both = false;
        message.extension = match request.destination {
            Destination::Group(scope) => {
                key.scope = Some(scope);
                if request.for_standby { Extension::Standby } else { Extension::Both }
            }
            Destination::Station(station) => {
                let extension;
                (key.node, extension, both) =
                    address(cx, station, qos.service, request.for_standby)?;
                extension
            }
        };
        (message.request, message.in_standby) = (RequestId(self.next_request), request.in_standby);
        message.deadline = cx.now + qos.confirm_delay;
        if request.sap == Sap::KEYS {
            message.confirm = Confirm::Unwanted;
        }

        if Block::needed(dlsdu.len()) << u8::from(both) > self.outbox.pool.capacity() {
            return Err(SendError::NoStorage);
        }
        let flow = self.open(cx, key, qos, None)?;
        if both {
            let partner = FlowKey { node: key.node.station.node(key.node.side.other()), ..key };
            let partner = self.open(cx, partner, qos, Some(key))?;
            self.enqueue_twice(cx, [flow, partner], message, dlsdu)?;
        } else if self.has_room(flow) {
            self.enqueue(flow, message, dlsdu).ok_or(SendError::QueueFull)?;
        } else {
            return Err(SendError::QueueFull);
        }
        self.sweep_at = self.sweep_at.min(message.deadline);
        if message.confirm != Confirm::Unwanted {
            self.next_request = self.next_request.wrapping_add(1);
        }
        Ok(message.request)
    }

    /// The flow of `key`, which may take the slot of any spent flow but `keep`.
    fn open(
        &mut self,
        cx: &Context<'a>,
        key: FlowKey,
        qos: Qos,
        keep: Option<FlowKey>,
    ) -> Result<Id, SendError> {
        #[cfg(test)]
        let first_number = cx.config.first_number;
        #[cfg(not(test))]
        let first_number = None;
        let spent = |key, flow: &Sender| Some(key) != keep && flow.is_spent(cx.now);
        let id = self.agenda.flows.find_or_add(key, || Sender::new(qos, first_number), spent);
        let (_, flow) =
            id.and_then(|id| self.agenda.flows.at_mut(id)).ok_or(SendError::TableFull)?;
        // A flow outlives its binding, so that its numbers go on if the DLSAP is bound again.
        flow.common.qos = qos;
        id.ok_or(SendError::TableFull)
    }

    fn has_room(&self, id: Id) -> bool {
        self.agenda.flows.at(id).is_some_and(|flow| flow.depth() < flow.common.qos.send_depth)
    }

    fn enqueue(&mut self, id: Id, message: Message, dlsdu: &[u8]) -> Option<()> {
        let (key, flow) = self.agenda.flows.at_mut(id)?;
        let stored = self.outbox.pool.store(Message { node: key.node, ..message }, dlsdu)?;
        flow.common.waiting.push(&mut self.outbox.pool, stored);
        self.agenda.update(id, false);
        Some(())
    }

    /// Queues an ASS request for both end nodes of a station (8.2.2.2 c). One that is failing
    /// gets a single DLSDU at a time and the rest are reported, so that it cannot hold up the other.
    fn enqueue_twice(
        &mut self,
        cx: &mut Context<'a>,
        [serving, standby]: [Id; 2],
        message: Message,
        dlsdu: &[u8],
    ) -> Result<(), SendError> {
        let failing = |id| self.agenda.flows.at(id).is_some_and(Sender::is_failing);
        let swap = failing(serving) && !failing(standby);
        let (lead, second) = if swap { (standby, serving) } else { (serving, standby) };
        let skip = failing(second) && self.agenda.flows.at(second).is_some_and(|f| f.depth() > 0);
        let copy = if skip { &[] } else { dlsdu };
        let blocks = Block::needed(dlsdu.len()).saturating_add(Block::needed(copy.len()));
        if !self.has_room(lead) || !skip && !self.has_room(second) || blocks > self.free_blocks() {
            return Err(SendError::QueueFull);
        }
        self.enqueue(lead, message, dlsdu);
        let message = Message { confirm: Confirm::Settled, ..message };
        if skip {
            self.run(cx, second, |procedure, step| {
                let Procedure::Ass(ass) = procedure else { return None };
                let id =
                    step.outbox.pool.store(Message { node: step.key.node, ..message }, copy)?;
                step.finish(id, Err(ass.cause()));
                Some(())
            });
        } else {
            self.enqueue(second, message, copy);
        }
        Ok(())
    }

    /// Lets `action` work on flow `id`, and brings the agenda up to date.
    fn run<T>(
        &mut self,
        cx: &mut Context<'a>,
        id: Id,
        action: impl FnOnce(&mut Procedure, &mut Step<'_, 'a>) -> Option<T>,
    ) -> Option<T> {
        let (key, flow) = self.agenda.flows.at_mut(id)?;
        let sent = cx.counters.data_sent;
        let mut step = Step { key, flow: &mut flow.common, outbox: &mut self.outbox, cx };
        let result = action(&mut flow.procedure, &mut step);
        self.agenda.update(id, cx.counters.data_sent != sent);
        result
    }

    /// Takes a response, and returns whether a flow expected it.
    pub(crate) fn handle_response(
        &mut self,
        cx: &mut Context<'a>,
        node: NodeId,
        channel: Channel,
        pdu: &Pdu<'_>,
    ) -> bool {
        let service = pdu.kind.service();
        let keyed = if service == Service::Ass { node } else { node.station.into() };
        let found =
            self.agenda.flows.find(FlowKey { node: keyed, service, sap: pdu.sap, scope: None });
        let Some(id) = found else { return false };
        let expected = self.run(cx, id, |procedure, step| match (procedure, pdu.kind) {
            (Procedure::Aus(aus), Kind::AusResponse(status)) => {
                Some(aus.handle_response(step, (node, channel), (status, pdu.sequence)))
            }
            (Procedure::Ass(ass), Kind::AssResponse(status)) => {
                Some(ass.handle_response(step, channel, (status, pdu.sequence)))
            }
            _ => None,
        });
        expected == Some(true)
    }

    pub(crate) fn handle_timeout(&mut self, cx: &mut Context<'a>) {
        if cx.now >= self.sweep_at {
            let now = cx.now;
            self.sweep(cx, |message| (message.deadline <= now).then_some(Failure::Expired));
        }
        while let Some(id) = self.agenda.expired(cx.now) {
            self.run(cx, id, |procedure, step| {
                step.flow.timer = None;
                match procedure {
                    Procedure::Unacknowledged(_) => {}
                    Procedure::Aus(aus) => aus.handle_timeout(step),
                    Procedure::Ass(ass) => ass.handle_timeout(step),
                }
                Some(())
            });
        }
    }

    /// Fails every request for which `verdict` has a cause, as far as that cause reaches: a
    /// change of role spares what has been transmitted, and expiry what has been confirmed.
    pub(crate) fn sweep(
        &mut self,
        cx: &mut Context<'a>,
        verdict: impl Fn(&Message) -> Option<Failure>,
    ) {
        let mut next = Instant::MAX;
        for id in self.agenda.flows.ids() {
            self.run(cx, id, |procedure, step| {
                let mut judge = |step: &Step<'_, 'a>, id, spare: Option<Failure>| {
                    let message = step.outbox.pool.message(id)?;
                    let cause = verdict(message).filter(|&cause| Some(cause) != spare);
                    next = if cause.is_none() { next.min(message.deadline) } else { next };
                    let keyless = cause == Some(Failure::Expired) && step.flow.keyless;
                    if keyless { Some(Failure::NoKey) } else { cause }
                };
                match procedure {
                    Procedure::Aus(aus) => {
                        let cause =
                            aus.current().and_then(|id| judge(step, id, Some(Failure::Standby)));
                        if let Some(cause) = cause {
                            aus.end(step, Err(cause));
                        }
                    }
                    Procedure::Ass(ass) => {
                        let oldest =
                            ass.first_outstanding().and_then(|id| step.outbox.pool.message(id));
                        if oldest.and_then(&verdict) == Some(Failure::Unbound) {
                            ass.give_up(step, Failure::Unbound);
                        }
                    }
                    Procedure::Unacknowledged(_) => {}
                }
                let mut queue = core::mem::take(&mut step.flow.waiting);
                while let Some(id) = queue.pop(&step.outbox.pool) {
                    match judge(step, id, None) {
                        Some(cause) => step.finish(id, Err(cause)),
                        None => step.flow.waiting.push(&mut step.outbox.pool, id),
                    }
                }
                Some(())
            });
        }
        self.sweep_at = next;
    }

    /// Writes the next enquiry or DT_PDU, and returns with it the end of its slot.
    pub(crate) fn poll_transmit(
        &mut self,
        cx: &mut Context<'a>,
        scheduler: &mut Scheduler,
        buffer: &mut [u8],
    ) -> Option<(Output, Instant)> {
        // Each round that sends nothing parks a flow, ends a request or closes a slot.
        loop {
            let (id, closes) = match self.agenda.first_enquiry() {
                Some(id) => (id, Instant::MAX),
                None => self.next_data(cx, scheduler)?,
            };
            let output = self.run(cx, id, |procedure, step| match procedure {
                Procedure::Unacknowledged(flow) => flow.transmit(step, buffer),
                Procedure::Aus(aus) => aus.transmit(step, buffer),
                Procedure::Ass(ass) => ass.transmit(step, buffer),
            });
            if let Some(output) = output {
                return Some((output, closes));
            }
        }
    }

    /// The flow whose turn it is among those whose next DT_PDU fits an open slot.
    fn next_data(&mut self, cx: &Context<'a>, scheduler: &mut Scheduler) -> Option<(Id, Instant)> {
        let schedule = &cx.config.schedule;
        let is_open = |service: &Service| scheduler.window(*service).opens <= cx.now;
        let mut open = self.services_ready().filter(is_open).fold(0, |set, s| set | bit(s));
        loop {
            let id = self.agenda.first_data(open, self.last)?;
            let flow = self.agenda.flows.at(id)?;
            let (qos, message) = (&flow.common.qos, self.outbox.pool.message(flow.next_data()?)?);
            let len = 2 * HEADER_LEN + qos.security.field_len() + usize::from(message.len);
            if scheduler.fits(schedule, cx.now, qos.service, len) {
                self.last = qos.service;
                return Some((id, scheduler.window(qos.service).closes));
            }
            scheduler.skip(schedule, cx.now, qos.service);
            if scheduler.window(qos.service).opens > cx.now {
                open &= !bit(qos.service);
            }
        }
    }

    fn services_ready(&self) -> impl Iterator<Item = Service> + use<> {
        let ready = self.agenda.services_ready();
        let all = if ready == 0 { &[][..] } else { &Service::ALL };
        all.iter().copied().filter(move |&service| ready & bit(service) != 0)
    }

    /// When a timer or a confirm delay next runs out.
    pub(crate) fn timeout_at(&self) -> Option<Instant> {
        let busy = self.outbox.pool.room() < self.outbox.pool.capacity();
        let sweep = Some(self.sweep_at).filter(|&at| busy && at != Instant::MAX);
        Instant::earliest(self.agenda.next_timer().map(|(at, _)| at), sweep)
    }

    /// When there is next something to transmit.
    pub(crate) fn transmit_at(&self, scheduler: &Scheduler) -> Option<Instant> {
        let slots = self.services_ready().map(|service| scheduler.window(service).opens);
        self.agenda.first_enquiry().map(|_| Instant::ZERO).or(slots.min())
    }
}

fn bit(service: Service) -> u32 {
    1 << service as u32 >> 1
}

/// The key's node and the extension for a request to `station`, and whether both of its end
/// nodes get a copy (8.2.2.2).
fn address(
    cx: &mut Context<'_>,
    station: StationId,
    service: Service,
    for_standby: bool,
) -> Result<(NodeId, Extension, bool), SendError> {
    let wanted = if for_standby { Extension::Standby } else { Extension::Any };
    let node = cx.routes.end_node(station, wanted);
    if cx.config.addressing.address(node, Channel::A).is_none() {
        return Err(SendError::UnknownStation);
    }
    let blind = match service {
        Service::Aus if cx.config.is_external(node) => return Err(SendError::OtherDomain),
        Service::Aus => cx.config.timing.aus.limit == 0,
        Service::Ass => cx.config.timing.ass.limit == 0,
        _ => true,
    };
    let redundant = cx.routes.note_request(cx.now, station, blind).ok_or(SendError::TableFull)?;
    Ok(match (service, redundant && !for_standby) {
        (Service::Ass, true) => (node, Extension::Both, true),
        (Service::Ass, false) => (node, wanted, false),
        (_, true) => (station.into(), Extension::OnService, false),
        (_, false) => (station.into(), wanted, false),
    })
}
