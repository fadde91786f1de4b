//! The memory that a station borrows.

use crate::receive::Receiver;
use crate::routes::Peer;
use crate::sap::Binding;
use crate::send::Sender;
use crate::table::{Cell, Id, Key, Slot};
use crate::{Block, NodeId, Sap, Scope, Service, Side, StationId};
use iec61158_core::ConfigError;

/// The other end of a flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FlowKey {
    /// The source of what is received. For what is sent: the end node for ASS, the station's
    /// first for UUS and AUS, and [`NodeId::NONE`] for a multicast.
    pub(crate) node: NodeId,
    pub(crate) service: Service,
    pub(crate) sap: Sap,
    /// Only for a multicast.
    pub(crate) scope: Option<Scope>,
}

impl Key for FlowKey {
    fn bits(self) -> u32 {
        let sap = self.sap.bits().wrapping_mul(0x85EB_CA6B);
        self.node.bits().wrapping_add(sap).wrapping_add((self.scope.map_or(0, |s| s as u32)) << 20)
    }
}

impl Key for NodeId {
    fn bits(self) -> u32 {
        self.station.bits() | u32::from(self.side == Side::Second) << 16
    }
}

impl Key for StationId {
    fn bits(self) -> u32 {
        u32::from_be_bytes([0, 0, self.domain(), self.number()])
    }
}

impl Key for Sap {
    fn bits(self) -> u32 {
        u32::from(self.id()) | u32::from(self.is_management()) << 16
    }
}

/// Declares a public, opaque wrapper of a table's cell.
macro_rules! slot {
    ($(#[$doc:meta])* $name:ident: $key:ty => $value:ty) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name(Cell<$key, $value>);

        impl $name {
            /// An unused slot.
            pub const EMPTY: Self = Self(Cell::EMPTY);
        }

        impl core::fmt::Debug for $name {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.write_str(stringify!($name))
            }
        }

        impl Slot for $name {
            type Key = $key;
            type Value = $value;
            fn cell(&self) -> &Cell<$key, $value> {
                &self.0
            }
            fn cell_mut(&mut self) -> &mut Cell<$key, $value> {
                &mut self.0
            }
        }
    };
}
#[cfg(feature = "key-exchange")]
pub(crate) use slot;

slot! {
    /// Room for one bound DLSAP.
    SapSlot: Sap => Binding
}
slot! {
    /// Room for one destination station in the network status table.
    PeerSlot: StationId => Peer
}
slot! {
    /// Room for one outgoing flow: a DLSAP and a destination. ASS to a redundant station has two.
    SenderSlot: FlowKey => Sender
}
slot! {
    /// Room for one incoming flow: a DLSAP, a source end node and, for a multicast, a scope.
    ReceiverSlot: FlowKey => Receiver
}

/// The tables and buffers of a station, each of at most 65,535 items. What they held before does
/// not matter. A full table reuses slots that have been idle long enough to be forgotten.
#[derive(Debug)]
pub struct Storage<'a> {
    pub(crate) saps: &'a mut [SapSlot],
    pub(crate) peers: &'a mut [PeerSlot],
    pub(crate) senders: &'a mut [SenderSlot],
    pub(crate) send_blocks: &'a mut [Block],
    pub(crate) receivers: &'a mut [ReceiverSlot],
    pub(crate) receive_blocks: &'a mut [Block],
}

impl<'a> Storage<'a> {
    /// Room for DLSAPs, and none yet for sending or receiving.
    pub const fn new(saps: &'a mut [SapSlot]) -> Self {
        Self {
            saps,
            peers: &mut [],
            senders: &mut [],
            send_blocks: &mut [],
            receivers: &mut [],
            receive_blocks: &mut [],
        }
    }

    /// Room for destinations, outgoing flows, and requests whose last event has not been taken.
    pub const fn with_sending(
        mut self,
        peers: &'a mut [PeerSlot],
        senders: &'a mut [SenderSlot],
        blocks: &'a mut [Block],
    ) -> Self {
        (self.peers, self.senders, self.send_blocks) = (peers, senders, blocks);
        self
    }

    /// Room for incoming flows, and DLSDUs that the user has not taken.
    pub const fn with_receiving(
        mut self,
        receivers: &'a mut [ReceiverSlot],
        blocks: &'a mut [Block],
    ) -> Self {
        (self.receivers, self.receive_blocks) = (receivers, blocks);
        self
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let tables = [self.saps.len(), self.peers.len(), self.senders.len(), self.receivers.len()];
        let mut lens =
            tables.into_iter().chain([self.send_blocks.len(), self.receive_blocks.len()]);
        let fits = lens.all(|len| len <= Id::LIMIT);
        ConfigError::unless(fits, "storage", "must have at most 65535 items in each slice")
    }
}
