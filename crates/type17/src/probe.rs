//! Diagnosis of routes, which 8.2.1.1 leaves to the application layer. **Our own coding.**
//!
//! A probe is an ASS_ENQ_PDU for management DLSAP 0xFFFF, sent on both channels. Each copy is
//! answered on its own channel by an ASS_RSP_PDU with the same number, whose extension is the
//! responder's role. A route is judged only against the other route to the same end node, so a
//! peer that ignores probes is not held to be unreachable.
//!
//! AUS and ASS notice a broken route by themselves. Probes therefore go only to destinations of
//! UUS, to redundant stations, and over routes that are waiting to recover.

use crate::routes::{Path, Peer, RouteState, Routes};
use crate::table::Id;
use crate::wire::Extension;
use crate::{Channel, NodeId, Side};
use iec61158_hal::{Duration, Instant};

/// Rounds in a row that a route must miss, while the other answers, to become inconsistent.
const MISSES: i8 = 2;
/// Rounds in a row that it must answer to become consistent again.
const ANSWERS: i8 = 3;
/// Rounds without any answer after which the primary is simply tried again.
const SILENCES: u8 = 50;

/// What probes have shown of one end node.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Probing {
    /// The number of the probe that has yet to be judged.
    open: Option<u8>,
    answered: [bool; 2],
    /// Rounds in a row answered, or below zero, missed.
    streaks: [i8; 2],
    silences: u8,
}

impl Probing {
    /// Forgets what was known of `channel`, whose state has just changed.
    pub(crate) fn distrust(&mut self, channel: Channel) {
        *channel.of_mut(&mut self.streaks) = 0;
    }
}

/// Updates `path` with the answers to its last probe.
fn judge(path: &mut Path, node: NodeId) {
    let answered = core::mem::take(&mut path.probing.answered);
    if path.probing.open.take().is_none() {
        return;
    }
    if answered == [false; 2] {
        path.probing.silences = path.probing.silences.saturating_add(1);
        if path.probing.silences >= SILENCES {
            path.probing.silences = 0;
            path.set(node, Channel::A, RouteState::Consistent);
        }
        return;
    }
    path.probing.silences = 0;
    for channel in Channel::ALL {
        let streak = channel.of_mut(&mut path.probing.streaks);
        *streak = match *channel.of(&answered) {
            true => (*streak).max(0).saturating_add(1),
            false => (*streak).min(0).saturating_sub(1),
        };
        match *streak {
            ANSWERS.. => path.set(node, channel, RouteState::Consistent),
            missed if missed <= -MISSES => path.set(node, channel, RouteState::Inconsistent),
            _ => {}
        }
    }
}

fn needs_probe(peer: &Peer, side: Side, now: Instant, two_links: bool) -> bool {
    let doubtful = side.of(&peer.paths).states != [RouteState::Consistent; 2];
    let blind = side == peer.on_service && now < peer.blind_until;
    now < peer.used_until && (peer.redundant || two_links && (doubtful || blind))
}

/// Walks the network status table once in each interval.
#[derive(Debug, Default)]
pub(crate) struct Prober {
    round: u8,
    next_round_at: Instant,
    /// The next end node of the round in progress: twice its row, and its side.
    cursor: Option<usize>,
}

impl Prober {
    pub(crate) fn poll_at(&self, routes: &Routes<'_>) -> Option<Instant> {
        match self.cursor {
            Some(_) => Some(Instant::ZERO),
            None => routes.watching.then_some(self.next_round_at),
        }
    }

    /// The next probe that is due, and its number.
    pub(crate) fn poll(
        &mut self,
        now: Instant,
        interval: Duration,
        routes: &mut Routes<'_>,
    ) -> Option<(NodeId, u8)> {
        if self.poll_at(routes)? > now {
            return None;
        }
        if self.cursor.is_none() {
            (self.round, self.next_round_at) = (self.round.wrapping_add(1), now + interval);
            routes.watching = false;
        }
        let two_links = routes.links_up == [true; 2];
        let places = self.cursor.take().unwrap_or(0)..routes.peers.capacity().saturating_mul(2);
        for place in places {
            let Some((station, peer)) = Id::new(place / 2).and_then(|id| routes.peers.at_mut(id))
            else {
                continue;
            };
            let side = if place % 2 == 0 { Side::First } else { Side::Second };
            judge(side.of_mut(&mut peer.paths), station.node(side));
            if needs_probe(peer, side, now, two_links) {
                side.of_mut(&mut peer.paths).probing.open = Some(self.round);
                (self.cursor, routes.watching) = (Some(place.saturating_add(1)), true);
                return Some((station.node(side), self.round));
            }
        }
        None
    }
}

/// Takes an answer to a probe, and returns whether it was awaited.
pub(crate) fn handle_answer(
    routes: &mut Routes<'_>,
    node: NodeId,
    channel: Channel,
    number: u8,
    role: Extension,
) -> bool {
    let Some(peer) = routes.peers.get_mut(node.station) else { return false };
    let probing = &mut node.side.of_mut(&mut peer.paths).probing;
    if probing.open != Some(number) {
        return false;
    }
    *channel.of_mut(&mut probing.answered) = true;
    if peer.redundant && role == Extension::OnService {
        routes.set_on_service(node);
    }
    true
}
