//! The Lpackets that station management owes the link (6.5, 6.9 to 6.12).
//!
//! They are kept as flags and written when a slot comes. So they need no room in the user's
//! queues, no flood of requests can overflow them, and what they say is never stale.
//!
//! Our reading of the missing Figure 16: a node holds its I'm-alive Lpacket back once it has heard
//! eight in the NUT. The rotating unscheduled slots then give each node its turn, and no storm can
//! form.

use super::SystemClock;
use crate::address::NodeSet;
use crate::link::Management;
use crate::wire::{DlpduWriter, LinkConfig, Message};
use crate::{Attachment, Destination, LinkStatus, MacId, Priority};
use iec61158_core::Jitter;

const MOST_ALIVE_IN_A_NUT: u8 = 8;

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Debts {
    pub(super) alive: bool,
    pub(super) ping_replies: NodeSet,
    pub(super) wami_replies: NodeSet,
    pub(super) wami_request: bool,
    pub(super) config: Option<(Priority, LinkConfig)>,
    pub(super) countdown: Option<(Priority, u8)>,
    pub(super) time: Option<Priority>,
}

impl Debts {
    const NONE: Self = Self {
        alive: false,
        ping_replies: NodeSet::EMPTY,
        wami_replies: NodeSet::EMPTY,
        wami_request: false,
        config: None,
        countdown: None,
        time: None,
    };
}

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Outbox {
    pub(super) owed: Debts,
    pub(super) in_flight: Debts,
    pub(super) alive_in_nut: u8,
    pub(super) sent_in_nut: bool,
}

impl Outbox {
    pub(super) const EMPTY: Self =
        Self { owed: Debts::NONE, in_flight: Debts::NONE, alive_in_nut: 0, sent_in_nut: false };

    /// The DLPDU in flight is over. Returns what it has paid.
    pub(super) fn land(&mut self, sent: bool) -> Debts {
        let paid = core::mem::replace(&mut self.in_flight, Debts::NONE);
        if !sent {
            return Debts::NONE;
        }
        let owed = &mut self.owed;
        self.sent_in_nut = true;
        owed.alive &= !paid.alive;
        owed.wami_request &= !paid.wami_request;
        owed.ping_replies.remove_all(&paid.ping_replies);
        owed.wami_replies.remove_all(&paid.wami_replies);
        owed.config.take_if(|config| Some(*config) == paid.config);
        owed.countdown.take_if(|countdown| Some(*countdown) == paid.countdown);
        owed.time.take_if(|_| paid.time.is_some());
        paid
    }
}

/// Writes an [`Outbox`] into one DLPDU.
pub(super) struct Clerk<'s> {
    pub(super) outbox: &'s mut Outbox,
    pub(super) attachment: Attachment,
    pub(super) link: LinkStatus,
    pub(super) clock: &'s Option<SystemClock>,
    pub(super) ping_data: [u8; 4],
    pub(super) jitter: &'s mut Jitter,
}

impl Management for Clerk<'_> {
    /// Two nodes with one MAC ID that start together would talk over each other for ever, and
    /// neither would know. So a joining node listens in about half of its spare slots.
    fn skips_slot(&mut self) -> bool {
        let spare = self.attachment == Attachment::ImAlive && self.outbox.sent_in_nut;
        spare && self.jitter.next_u32() & 1 != 0
    }

    fn fill(&mut self, priority: Priority, out: &mut DlpduWriter<'_>) -> bool {
        let Outbox { owed, in_flight, alive_in_nut, .. } = &mut *self.outbox;
        if priority == Priority::Scheduled {
            *in_flight = Debts::NONE;
        }
        let Some(mac_id) = self.link.mac_id else { return false };
        let mut broadcast = |message| out.push_message(Destination::BROADCAST, &message).is_ok();
        if self.attachment != Attachment::Attached {
            if priority == Priority::High && owed.alive && *alive_in_nut < MOST_ALIVE_IN_A_NUT {
                in_flight.alive = broadcast(Message::ImAlive { source: mac_id });
            }
            return false;
        }

        if let Some((_, config)) = owed.config.filter(|owed| owed.0 == priority)
            && broadcast(Message::LinkParameters(config))
        {
            in_flight.config = owed.config;
        }
        if let Some((_, start_count)) = owed.countdown.filter(|owed| owed.0 == priority)
            && owed.config == in_flight.config
            && broadcast(Message::TMinus { start_count })
        {
            in_flight.countdown = owed.countdown;
        }
        if owed.time == Some(priority)
            && let Some(clock) = self.clock
            && broadcast(Message::TimeDistribution(clock.to_message(&self.link)))
        {
            in_flight.time = owed.time;
        }
        match priority {
            Priority::Scheduled => {}
            Priority::High => {
                let reply = Message::PingReply { server: mac_id, vendor_specific: self.ping_data };
                in_flight.ping_replies = answer(owed.ping_replies, out, |_| reply);
            }
            Priority::Low => {
                in_flight.wami_request = owed.wami_request
                    && broadcast(Message::Wami { request: mac_id, response: None });
                let reply = |request| Message::Wami { request, response: Some(mac_id) };
                in_flight.wami_replies = answer(owed.wami_replies, out, reply);
            }
        }
        true
    }
}

/// Writes a reply to each of `askers` while there is room. Returns those that got one.
fn answer(askers: NodeSet, out: &mut DlpduWriter<'_>, reply: impl Fn(MacId) -> Message) -> NodeSet {
    let mut answered = NodeSet::EMPTY;
    for asker in askers.members() {
        if out.push_message(asker.into(), &reply(asker)).is_err() {
            break;
        }
        answered.set(asker.get(), true);
    }
    answered
}
