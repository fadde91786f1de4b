//! The applications: they send numbered data to each other, and notice what goes missing.

use super::RingNetwork;
use crate::{Ledger, Stream};
use iec61158_core::ethernet::{EtherType, Header, VlanTag};
use iec61158_core::{Reader, Writer};
use iec61158_hal::mac::MIN_FRAME_LEN;
use iec61158_hal::{Duration, Instant};

/// IEEE 802's EtherType for local experiments.
const ETHER_TYPE: EtherType = EtherType(0x88B5);
/// The priority of scheduled I/O data.
const PRIORITY: u8 = 5;

/// Names a [`Flow`] of one network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlowId(pub(super) usize);

/// Shortest frames of priority 5, sent from one node to another at a steady rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow {
    /// The sender.
    pub from: usize,
    /// The receiver.
    pub to: usize,
    /// The time between frames.
    pub period: Duration,
    /// When the latest frame arrived.
    pub last_arrival: Option<Instant>,
    /// The first frame to arrive after the latest that did not, or not in time to be in order.
    pub resumed: Option<Resumption>,
    expected: u32,
}

/// The frame with which a [`Flow`] came back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resumption {
    /// When it was sent: no frame sent since has been lost.
    pub sent: Instant,
    /// When it arrived.
    pub arrived: Instant,
}

#[derive(Debug, Default)]
pub(super) struct Traffic {
    pub(super) flows: Vec<Flow>,
    pub(super) ledger: Ledger,
}

impl Traffic {
    pub(super) fn add(&mut self, from: usize, to: usize, period: Duration) -> FlowId {
        self.flows.push(Flow { from, to, period, last_arrival: None, resumed: None, expected: 0 });
        FlowId(self.flows.len() - 1)
    }

    pub(super) fn stream(&self, id: FlowId) -> Stream {
        Stream { from: self.flows[id.0].from, channel: id.0 as u32 }
    }

    pub(super) fn next_frame(&mut self, now: Instant, id: FlowId) -> [u8; MIN_FRAME_LEN] {
        let Flow { from, to, .. } = self.flows[id.0];
        let [source, destination] = [from, to].map(|node| RingNetwork::participant(node).mac);
        let tag = Some(VlanTag::new(PRIORITY, 0));
        let mut frame = [0; MIN_FRAME_LEN];
        let mut out = Writer::new(&mut frame);
        Header { tag, ..Header::new(destination, source, ETHER_TYPE) }.write(&mut out);
        out.u32_be(id.0 as u32).u64_be(now.as_nanos());
        out.bytes(&self.ledger.make(now, self.stream(id), out.room()).1);
        frame
    }

    /// Takes a frame that has reached `node`. `None` if it belongs to no flow.
    pub(super) fn receive(&mut self, now: Instant, node: usize, frame: &[u8]) -> Option<()> {
        let (_, payload) = Header::parse(frame).ok().filter(|it| it.0.ether_type == ETHER_TYPE)?;
        let mut input = Reader::new(payload);
        let (id, sent) = (FlowId(input.u32_be().ok()? as usize), input.u64_be().ok()?);
        if self.flows.get(id.0)?.to == node {
            let number = self.ledger.receive(now, self.stream(id), node, input.rest())?;
            let flow = &mut self.flows[id.0];
            if number > flow.expected {
                flow.resumed = Some(Resumption { sent: Instant::from_nanos(sent), arrived: now });
            }
            (flow.expected, flow.last_arrival) = (flow.expected.max(number + 1), Some(now));
        }
        Some(())
    }
}
