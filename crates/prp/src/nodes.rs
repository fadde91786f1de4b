//! The nodes table and the proxy table: stations in order of address.

use crate::Lan;
use crate::status::is_recent;
use crate::wire::{Announced, Supervision};
use core::net::Ipv4Addr;
use iec61158_hal::{Duration, Instant, MacAddress};

/// What a node is, with the values of IEC 61158-4-2:2023, Table 162.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NodeKind {
    /// A PRP node.
    Danp = 0,
    /// A PRP RedBox.
    RedBoxP = 1,
    /// A station behind a PRP RedBox.
    Vdanp = 2,
    /// An HSR node.
    Danh = 3,
    /// An HSR RedBox.
    RedBoxH = 4,
    /// A station behind an HSR RedBox.
    Vdanh = 5,
}

impl NodeKind {
    pub(crate) fn of(frame: &Supervision) -> Self {
        match (frame.announced == Announced::Hsr, frame.red_box.map(|it| it == frame.node)) {
            (false, None) => Self::Danp,
            (false, Some(true)) => Self::RedBoxP,
            (false, Some(false)) => Self::Vdanp,
            (true, None) => Self::Danh,
            (true, Some(true)) => Self::RedBoxH,
            (true, Some(false)) => Self::Vdanh,
        }
    }
}

/// A node that a supervision frame has announced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Node {
    address: MacAddress,
    pub(crate) kind: NodeKind,
    pub(crate) ip: Ipv4Addr,
    /// When it was last heard on each LAN, or else when it was entered.
    seen: [Instant; 2],
    heard: [bool; 2],
}

impl Node {
    /// Its Ethernet address.
    pub const fn address(&self) -> MacAddress {
        self.address
    }

    /// What it last announced.
    pub const fn kind(&self) -> NodeKind {
        self.kind
    }

    /// The sender address of its last ARP frame to come this way.
    pub fn ip(&self) -> Option<Ipv4Addr> {
        Some(self.ip).filter(|ip| !ip.is_unspecified())
    }

    /// The time since it was heard on `lan`, or since it was entered if it never was.
    pub fn silence(&self, now: Instant, lan: Lan) -> Duration {
        now - lan.pick(self.seen)
    }

    /// Whether it was heard on `lan` in the last 3 s.
    pub fn is_active(&self, now: Instant, lan: Lan) -> bool {
        is_recent(lan.pick(self.heard).then_some(lan.pick(self.seen)), now)
    }

    pub(crate) fn hear(&mut self, now: Instant, lan: Lan) {
        (*lan.pick(self.seen.each_mut()), *lan.pick(self.heard.each_mut())) = (now, true);
    }
}

/// Room for one station in the nodes table or the proxy table: 32 octets.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NodeSlot(Node);

impl NodeSlot {
    /// A free slot.
    pub const EMPTY: Self = Self(Node {
        address: MacAddress::ZERO,
        kind: NodeKind::Danp,
        ip: Ipv4Addr::UNSPECIFIED,
        seen: [Instant::ZERO; 2],
        heard: [false; 2],
    });
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct NodeTable<'a> {
    slots: &'a mut [NodeSlot],
    len: usize,
}

impl<'a> NodeTable<'a> {
    pub(crate) const fn new(slots: &'a mut [NodeSlot]) -> Self {
        Self { slots, len: 0 }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &Node> {
        self.used().iter().map(|slot| &slot.0)
    }

    pub(crate) const fn is_full(&self) -> bool {
        self.len >= self.slots.len()
    }

    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    pub(crate) fn has(&self, address: MacAddress) -> bool {
        self.len != 0 && self.search(address).is_ok()
    }

    pub(crate) fn find(&mut self, address: MacAddress) -> Option<&mut Node> {
        let index = self.search(address).ok()?;
        Some(&mut self.slots.get_mut(index)?.0)
    }

    /// The entry for `address`, which is made if there is room. Old entries are never displaced.
    pub(crate) fn enter(&mut self, now: Instant, address: MacAddress) -> Option<&mut Node> {
        let found = self.search(address);
        let (Ok(index) | Err(index)) = found;
        if found.is_err() {
            let mut carried = NodeSlot(Node { address, seen: [now; 2], ..NodeSlot::EMPTY.0 });
            let len = self.len.saturating_add(1);
            self.slots
                .get_mut(index..len)?
                .iter_mut()
                .for_each(|slot| core::mem::swap(slot, &mut carried));
            self.len = len;
        }
        Some(&mut self.slots.get_mut(index)?.0)
    }

    /// Removes those that have been silent for `limit`.
    pub(crate) fn forget(&mut self, now: Instant, limit: Duration) {
        let mut kept = 0_usize;
        for index in 0..self.len {
            let alive = |slot: &NodeSlot| slot.0.seen.iter().any(|&at| now - at < limit);
            if let (Some(slot), Some(place)) =
                (self.slots.get(index).copied().filter(alive), self.slots.get_mut(kept))
            {
                (*place, kept) = (slot, kept.saturating_add(1));
            }
        }
        self.len = kept;
    }

    fn used(&self) -> &[NodeSlot] {
        self.slots.get(..self.len).unwrap_or_default()
    }

    fn search(&self, address: MacAddress) -> Result<usize, usize> {
        let number = |address: MacAddress| {
            let [a, b, c, d, e, f] = address.octets();
            u64::from_be_bytes([0, 0, a, b, c, d, e, f])
        };
        self.used().binary_search_by_key(&number(address), |slot| number(slot.0.address))
    }
}
