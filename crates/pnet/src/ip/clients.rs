//! Clients whose address is learned from their requests: **our reading**, as clause 9 is not in
//! our copy.
//!
//! A client keeps its place for a hold time after its last request. The route of the answer names
//! the place and which of its successive clients asked, so an answer that outlives its client's
//! place is dropped and never reaches the successor.

use crate::wire::Ticket;
use core::net::{Ipv4Addr, SocketAddrV4};
use iec61158_hal::Instant;

/// Where an answer goes, and from which port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Client {
    pub(crate) address: SocketAddrV4,
    pub(crate) local_port: u16,
    pub(crate) node: u8,
}

impl Client {
    #[inline]
    fn hash(&self) -> u32 {
        let mixed = self.address.ip().to_bits() ^ (u32::from(self.address.port()) << 12);
        mixed.wrapping_mul(0x9E37_79B1)
    }
}

/// Room for one learned client.
#[derive(Clone, Copy, Debug)]
pub struct ClientSlot {
    client: Client,
    ticket: Ticket,
    held_until: Instant,
}

impl ClientSlot {
    /// An unused slot.
    pub const EMPTY: Self = Self {
        client: Client {
            address: SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, 0),
            local_port: 0,
            node: 0,
        },
        ticket: Clients::NOBODY,
        held_until: Instant::ZERO,
    };

    #[inline]
    const fn hold(&mut self, until: Instant) -> Ticket {
        self.held_until = until;
        self.ticket
    }

    const fn was_used(&self) -> bool {
        self.client.node != 0
    }
}

pub(super) const MAX_CLIENTS: usize = 64;

/// The low bits of a ticket are its place, and the others count that place's clients.
#[derive(Debug)]
pub(crate) struct Clients<'a> {
    slots: &'a mut [ClientSlot],
    place_mask: u16,
}

impl<'a> Clients<'a> {
    /// The ticket of a sender that wants no answer. No client is given it.
    pub(crate) const NOBODY: Ticket = Ticket(0);

    pub(crate) fn new(slots: &'a mut [ClientSlot]) -> Self {
        slots.fill(ClientSlot::EMPTY);
        let places = slots.len().min(MAX_CLIENTS).next_power_of_two();
        Self { slots, place_mask: places.wrapping_sub(1) as u16 }
    }

    /// Gives `client` a place, or lets it keep its own, unless all are held by others.
    #[inline(always)]
    pub(crate) fn learn(&mut self, now: Instant, until: Instant, client: Client) -> Option<Ticket> {
        let home = ((client.hash() >> 16) as usize).wrapping_mul(self.slots.len()) >> 16;
        match self.slots.get_mut(home) {
            Some(slot) if slot.client == client => Some(slot.hold(until)),
            _ => Some(self.admit(now, home, client)?.hold(until)),
        }
    }

    #[inline(never)]
    fn admit(&mut self, now: Instant, home: usize, client: Client) -> Option<&mut ClientSlot> {
        let place = self.find(now, home, client)?;
        let slot = self.slots.get_mut(place)?;
        if slot.client != client {
            // Starting from the address sets a place's tickets apart from those before a restart.
            let last = if slot.was_used() { slot.ticket.0 } else { (client.hash() >> 8) as u16 };
            let issue = match (last | self.place_mask).wrapping_add(1) & Ticket::MASK {
                0 => self.place_mask.wrapping_add(1),
                issue => issue,
            };
            (slot.client, slot.ticket) = (client, Ticket(issue | place as u16));
        }
        Some(slot)
    }

    /// The place of `client`, or else the first from `home` on that nobody holds.
    fn find(&self, now: Instant, home: usize, client: Client) -> Option<usize> {
        let mut free = None;
        for index in (home..self.slots.len()).chain(0..home) {
            let slot = self.slots.get(index)?;
            if slot.client == client {
                return Some(index);
            }
            if slot.held_until <= now {
                free = free.or(Some(index));
            }
            if !slot.was_used() {
                break;
            }
        }
        free
    }

    /// The client that was given `ticket`, if it still has its place.
    #[inline]
    pub(crate) fn get(&self, ticket: Ticket, node: u8) -> Option<&Client> {
        let slot = self.slots.get(usize::from(ticket.0 & self.place_mask))?;
        (slot.was_used() && slot.ticket == ticket && slot.client.node == node)
            .then_some(&slot.client)
    }

    pub(crate) const fn has_slots(&self) -> bool {
        !self.slots.is_empty()
    }

    pub(crate) fn held(&self, now: Instant) -> usize {
        self.slots.iter().fold(0, |held, slot| held.wrapping_add((slot.held_until > now).into()))
    }
}
