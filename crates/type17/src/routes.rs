//! The network status table, and the choice of a channel and an end node from it (8.2).
//!
//! The rules of choice are **from the standard**. The table itself is defined in
//! IEC 61158-6-17, which we do not have, so its contents are **our reading**.

use crate::probe::Probing;
use crate::table::Table;
use crate::wire::Extension;
use crate::{Channel, NodeId, PeerSlot, Side, StationId};
use iec61158_core::log;
use iec61158_hal::{Duration, Instant};

/// How long after its last request a destination stays watched, and keeps its slot.
pub(crate) const WATCH: Duration = Duration::from_secs(10);

/// Whether a channel is believed to lead to an end node and back (8.2.1.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum RouteState {
    /// It is.
    #[default]
    Consistent,
    /// It is not.
    Inconsistent,
}

/// One end node's row of the network status table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct RouteStatus {
    /// The route over network A.
    pub a: RouteState,
    /// The route over network B.
    pub b: RouteState,
    /// Where the next DLSDU would go.
    pub channel: Channel,
    /// Whether this is the end node of its station that is believed to be on service.
    pub on_service: bool,
}

/// The two routes to one end node.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Path {
    pub(crate) states: [RouteState; 2],
    /// The channel that worked last.
    likely: Channel,
    pub(crate) probing: Probing,
}

impl Path {
    pub(crate) fn set(&mut self, node: NodeId, channel: Channel, state: RouteState) {
        if core::mem::replace(channel.of_mut(&mut self.states), state) != state {
            log!(info, "type17: route {} to {} is {}", channel, node, state);
            self.probing.distrust(channel);
        }
        if state == RouteState::Consistent {
            self.likely = channel;
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peer {
    pub(crate) paths: [Path; 2],
    pub(crate) on_service: Side,
    pub(crate) redundant: bool,
    /// The user has written to this row, so it is never forgotten.
    pub(crate) pinned: bool,
    /// Until when it counts as a destination.
    pub(crate) used_until: Instant,
    /// Until when it counts as one of traffic that cannot notice a broken route by itself.
    pub(crate) blind_until: Instant,
}

#[derive(Debug)]
pub(crate) struct Routes<'a> {
    own: NodeId,
    pub(crate) peers: Table<'a, PeerSlot>,
    pub(crate) links_up: [bool; 2],
    /// Some destination may need probes.
    pub(crate) watching: bool,
}

impl<'a> Routes<'a> {
    pub(crate) fn new(own: NodeId, peers: &'a mut [PeerSlot]) -> Self {
        Self { own, peers: Table::new(peers), links_up: [true; 2], watching: false }
    }

    /// The row of `station`, which is made if there is room.
    pub(crate) fn row(&mut self, now: Instant, station: StationId) -> Option<&mut Peer> {
        let spent = |_, peer: &Peer| !peer.pinned && peer.used_until <= now;
        let id = self.peers.find_or_add(station, Peer::default, spent)?;
        self.peers.at_mut(id).map(|(_, peer)| peer)
    }

    /// Notes a request for `station`, and returns whether it has two end nodes to choose from.
    pub(crate) fn note_request(
        &mut self,
        now: Instant,
        station: StationId,
        blind: bool,
    ) -> Option<bool> {
        let partner = station == self.own.station;
        let peer = self.row(now, station)?;
        let resumed = peer.used_until <= now;
        peer.used_until = now + WATCH;
        if blind {
            peer.blind_until = peer.used_until;
        }
        let redundant = peer.redundant && !partner;
        self.watching |= blind || resumed || redundant;
        Some(redundant)
    }

    /// The end node of `station` that a DLPDU with `extension` goes to first (8.2.2.2).
    pub(crate) fn end_node(&self, station: StationId, extension: Extension) -> NodeId {
        let on_service = self.peers.get(station).map_or(Side::First, |peer| peer.on_service);
        station.node(match extension {
            _ if station == self.own.station => self.own.side.other(),
            Extension::Standby => on_service.other(),
            _ => on_service,
        })
    }

    pub(crate) fn set_on_service(&mut self, node: NodeId) {
        if let Some(peer) = self.peers.get_mut(node.station).filter(|p| p.on_service != node.side) {
            log!(info, "type17: {} is on service", node);
            peer.on_service = node.side;
        }
    }

    pub(crate) fn set(&mut self, node: NodeId, channel: Channel, state: RouteState) {
        if let Some(peer) = self.peers.get_mut(node.station) {
            node.side.of_mut(&mut peer.paths).set(node, channel, state);
            self.watching |= state == RouteState::Inconsistent;
        }
    }

    pub(crate) fn is_up(&self, channel: Channel) -> bool {
        *channel.of(&self.links_up)
    }

    pub(crate) fn channel(&self, node: NodeId) -> Channel {
        self.status(node).channel
    }

    pub(crate) fn status(&self, node: NodeId) -> RouteStatus {
        let peer = self.peers.get(node.station);
        let path = peer.map(|peer| node.side.of(&peer.paths));
        let [a, b] = path.map(|path| path.states).unwrap_or_default();
        let channel = match (self.links_up, a, b) {
            ([true, false], ..) => Channel::A,
            ([false, true], ..) => Channel::B,
            (_, RouteState::Consistent, _) => Channel::A,
            (_, _, RouteState::Consistent) => Channel::B,
            _ => path.map(|path| path.likely).unwrap_or_default(),
        };
        let on_service = node.side == peer.map_or(Side::First, |peer| peer.on_service);
        RouteStatus { a, b, channel, on_service }
    }
}
