//! A ControlNet device that tools can reach: a [`Node`] with the message router behind UCMM, the
//! objects of a ControlNet port and, if it has one, a Keeper.

mod lights;
mod link;
mod mailbox;
mod timed_store;

pub use lights::ChannelIndicators;
pub use mailbox::{Mailbox, NoReply, Target};

use crate::Indication;
use crate::store_times::STORE_STEP;
use crate::type2::{Application, Node};
use core::task::{Poll, ready};
use iec61158_cip::{Faults, Objects, Reset, Router, Status};
use iec61158_core::{ConfigError, count};
use iec61158_hal::Instant;
use iec61158_hal::store::{Store, StoreError};
use iec61158_hal::token_bus::TokenBusPhy;
use iec61158_objects::type2::{ChannelLight, Connections, Context, Management};
use iec61158_type2::wire::Ucmm;
use iec61158_type2::{Attachment, SendError, Service};
use link::{Check, Dispatcher, Observer};
use mailbox::Post;
use timed_store::TimedStore;

/// NUTs that the reply to a reset gets to leave in.
const RESET_GRACE: u32 = 4;

/// Counts since power-up. Each wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Requests served.
    pub requests: u32,
    /// Requests that came again, and were not served again.
    pub repeated: u32,
    /// Requests that found no free mailbox. Their clients repeat them.
    pub overruns: u32,
    /// UCMM Lpackets whose header could not be read.
    pub malformed: u32,
    /// Lpackets of the Keeper, and replies, that found their queue full.
    pub unsent: u32,
}

/// The request whose changes are being saved.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Saving {
    mailbox: usize,
    next_step: Instant,
    /// When the unfinished write began.
    writing_since: Option<Instant>,
    /// The object whose turn it is: ours first, and then each of the vendor's.
    object: usize,
    failed: bool,
}

/// A ControlNet device. Its station takes UCMM, Keeper UCMM and TUI Lpackets for itself.
///
/// [`poll`](Self::poll) keeps the link's deadlines, and only files requests.
/// [`serve`](Self::serve) does the slow work.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Device<'a> {
    node: Node<'a>,
    router: Router<'a>,
    management: Management<'a>,
    post: Post<'a>,
    check: Check,
    saving: Option<Saving>,
    reset: Option<(Instant, Reset)>,
    faults: Faults,
}

impl<'a> Device<'a> {
    /// A device with one mailbox for its own requests, and one for each client that it can serve
    /// at a time.
    pub fn new(
        mut node: Node<'a>,
        router: Router<'a>,
        management: Management<'a>,
        mailboxes: &'a mut [Mailbox],
    ) -> Result<Self, ConfigError> {
        let filter = node.station_mut().filter();
        filter.enable_fixed(Service::UCMM);
        if management.keeper().is_some() {
            filter.enable_fixed(Service::KEEPER_UCMM);
            filter.enable_fixed(Service::TUI);
        }
        let (post, check, faults) = (Post::new(mailboxes)?, Check::NEW, Faults::empty());
        Ok(Self { node, router, management, post, check, saving: None, reset: None, faults })
    }

    /// The node.
    pub const fn node(&self) -> &Node<'a> {
        &self.node
    }

    /// The node, for requests to its station and for IP.
    pub const fn node_mut(&mut self) -> &mut Node<'a> {
        &mut self.node
    }

    /// The message router, for its assemblies and events.
    pub const fn router_mut(&mut self) -> &mut Router<'a> {
        &mut self.router
    }

    /// The objects, and the Keeper.
    pub const fn management(&self) -> &Management<'a> {
        &self.management
    }

    /// As [`Management::set_switches`].
    pub fn set_switches(&mut self, position: u8) {
        self.management.set_switches(position);
    }

    /// Sets the application's faults, for the Identity object and the module status light.
    pub const fn set_faults(&mut self, faults: Faults) {
        self.faults = faults;
    }

    /// The counts since power-up.
    pub const fn counters(&self) -> Counters {
        self.post.counters
    }

    /// As [`Node::poll`].
    pub fn poll(
        &mut self,
        now: Instant,
        phy: &mut dyn TokenBusPhy,
        application: &mut dyn Application,
    ) {
        let Self { node, management, post, check, .. } = self;
        let mut phy = Observer::new(phy);
        node.poll(now, &mut phy, &mut Dispatcher { management, post, check, application });
        phy.finish(now, node.station_mut(), management.traffic_mut());
    }

    /// When to [`poll`](Self::poll), unless the PHY has a report sooner.
    pub fn poll_at(&self) -> Option<Instant> {
        self.node.poll_at()
    }

    /// Serves one request or takes one step in saving its changes, sends the replies that are
    /// ready, and opens and closes connections. Call it at [`serve_at`](Self::serve_at).
    pub fn serve(
        &mut self,
        now: Instant,
        store: &mut dyn Store,
        connections: &mut dyn Connections,
        objects: &mut dyn Objects,
    ) {
        self.management.handle_timeout(now, self.node.station_mut(), connections);
        while self.router.handle_timeout(now).is_some() {}
        if self.saving.is_none() {
            self.saving = self.answer(now, connections, objects);
        }
        if let Some(mut saving) = self.saving.take_if(|saving| saving.next_step <= now) {
            let mut store = TimedStore { store, now, writing_since: saving.writing_since };
            match self.save(&mut saving, &mut store, connections, objects) {
                Poll::Pending => {
                    let (next_step, writing_since) = (now + STORE_STEP, store.writing_since);
                    self.saving = Some(Saving { next_step, writing_since, ..saving })
                }
                Poll::Ready(()) => {
                    self.post.saved(saving.mailbox, saving.failed.then_some(Status::STORE_FAILED));
                    let grace = self.node.station().status().link.parameters.nut() * RESET_GRACE;
                    let reset = self.reset.take_if(|(at, _)| *at == Instant::MAX);
                    let reset = reset.filter(|_| !saving.failed);
                    self.reset = reset.map(|(_, reset)| (now + grace, reset)).or(self.reset);
                }
            }
        }
        let Self { node, management, post, check, .. } = self;
        let station = node.station_mut();
        while let Some(reply) = post.send_replies(station, management.keeper()) {
            check.handle_reply(&reply, management);
        }
        post.repeat_request(now, station, management.keeper().is_some());
        check.ask(now, station, management, post);
    }

    /// When to [`serve`](Self::serve). That may be in the past. Read it again after each poll.
    pub fn serve_at(&self) -> Option<Instant> {
        let work = match self.saving {
            Some(saving) => Some(saving.next_step),
            None => self.post.next_request().map(|_| Instant::ZERO),
        };
        let post = self.post.poll_at(self.management.keeper());
        [post, self.check.poll_at(), self.management.poll_at(), self.router.poll_at()]
            .into_iter()
            .fold(work, Instant::earliest)
    }

    /// Sends a request to a message router, which may be this device's own, and repeats it until
    /// it is answered or 15 s have passed. There is one at a time.
    pub fn request(&mut self, now: Instant, to: Target, message: &[u8]) -> Result<(), SendError> {
        self.post.request(now, to, message)
    }

    /// The reply to the last [`request`](Self::request), until the next is made.
    pub fn reply(&self) -> Poll<Result<&[u8], NoReply>> {
        self.post.reply()
    }

    /// Takes a reset that a client has asked of the Identity object, once its reply has had time
    /// to leave. The firmware then restarts.
    pub fn poll_reset(&mut self, now: Instant) -> Option<Reset> {
        self.reset.take_if(|(at, _)| *at <= now).map(|(_, reset)| reset)
    }

    /// What the lights of channels A and B show, for [`ChannelIndicators`].
    pub fn channel_lights(&self, now: Instant) -> [ChannelLight; 2] {
        self.management.lights(now, self.node.station())
    }

    /// What the module status light shows (7.2.7), for an [`Indicator`](crate::Indicator).
    /// `connected` tells of connections that others have opened to the application.
    pub fn module_status(&self, connected: bool) -> Indication {
        let connected = connected
            || self.management.has_open_connection()
            || self.router.connection_count() > 0;
        let faults = self.all_faults();
        match self.node.station().status().attachment {
            _ if faults.contains(Faults::MAJOR_UNRECOVERABLE) => Indication::Red,
            _ if !faults.is_empty() => Indication::FlashingRed,
            Attachment::Duplicate => Indication::FlashingRed,
            Attachment::Attached if connected => Indication::Green,
            _ => Indication::FlashingGreen,
        }
    }

    fn all_faults(&self) -> Faults {
        let mut own = Faults::empty();
        own.set(Faults::MINOR_RECOVERABLE, self.management.switches_changed());
        own.set(Faults::MAJOR_RECOVERABLE, self.management.store_fault().is_some());
        self.faults | own
    }

    fn answer(
        &mut self,
        now: Instant,
        connections: &mut dyn Connections,
        objects: &mut dyn Objects,
    ) -> Option<Saving> {
        self.router.set_faults(self.all_faults(), self.management.store_fault().is_some());
        let (mailbox, client, request) = self.post.next_request()?;
        let mut reply = [0; Ucmm::MAX_MESSAGE_LEN];
        let (station, router) = (self.node.station_mut(), &mut self.router);
        let context = Context { station, router, connections, objects };
        let (len, wait) = self.management.handle_request(now, context, client, request, &mut reply);
        self.post.served(mailbox, reply.get(..len).unwrap_or_default(), wait);
        count(&mut self.post.counters.requests);
        if let Some(reset) = self.router.poll_reset() {
            if reset == Reset::FactoryDefaults {
                self.management.wipe();
            }
            (0..objects.count()).for_each(|index| _ = objects.nth(index).map(|it| it.reset(reset)));
            self.reset = Some((Instant::MAX, reset));
        }
        Some(Saving { mailbox, next_step: now, writing_since: None, object: 0, failed: false })
    }

    fn save(
        &mut self,
        saving: &mut Saving,
        store: &mut dyn Store,
        connections: &mut dyn Connections,
        objects: &mut dyn Objects,
    ) -> Poll<()> {
        while saving.object <= objects.count() {
            let result: Result<(), StoreError> = match saving.object.checked_sub(1) {
                None => ready!(self.management.poll_store(store, connections)),
                Some(index) => match objects.nth(index) {
                    Some(object) => ready!(object.poll_store(store)),
                    None => Ok(()),
                },
            };
            saving.failed |= result.is_err();
            if result.is_err() && saving.object == 0 {
                // Another of our objects may have a change too.
                return Poll::Pending;
            }
            let Some(next) = saving.object.checked_add(1) else { break };
            saving.object = next;
        }
        Poll::Ready(())
    }
}
