//! What a tool asks of a Keeper: the network resource, and changes of the table (7.3.6).
//! From the standard.

use super::{Edit, Keeper, State};
use crate::wire::ResourceHolder;
use core::fmt;
use iec61158_hal::{Duration, Instant};

pub(super) const RESOURCE_TIME: Duration = Duration::from_secs(60);

/// Why a Keeper refuses a request. The numbers are the error codes of Table 33.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Refusal {
    /// Another tool holds the network resource, or none holds it.
    ResourceUnavailable = 0x02,
    /// A count, a size or an offset is wrong.
    InvalidParameter = 0x03,
    /// No change is open.
    WrongState = 0x0C,
    /// The tool has the resource already, or a change is open already.
    AlreadyExists = 0x0D,
    /// The attribute cannot be set in that way.
    NotSettable = 0x0E,
    /// The network resource is another tool's.
    NoPermission = 0x0F,
    /// The value is too short.
    NotEnoughData = 0x13,
    /// The value is too long.
    TooMuchData = 0x15,
    /// The Keeper has not yet found its place on the link.
    NotAvailable = 0x16,
}

impl Refusal {
    pub(super) const fn unless(self, holds: bool) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(self) }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ResourceUnavailable => "the network resource is not available",
            Self::InvalidParameter => "a count, a size or an offset is wrong",
            Self::WrongState => "no change is open",
            Self::AlreadyExists => "that has been done already",
            Self::NotSettable => "the attribute cannot be set in that way",
            Self::NoPermission => "another tool holds the network resource",
            Self::NotEnoughData => "the value is too short",
            Self::TooMuchData => "the value is too long",
            Self::NotAvailable => "the Keeper is still starting",
        })
    }
}

impl core::error::Error for Refusal {}

impl Keeper<'_> {
    /// Holds the network resource for `tool`, for 60 s.
    pub fn obtain(&mut self, now: Instant, tool: ResourceHolder) -> Result<(), Refusal> {
        self.handle_timeout(now);
        self.must_be_up()?;
        match self.resource {
            Some((holder, _)) if holder == tool => return Err(Refusal::AlreadyExists),
            Some(_) => return Err(Refusal::ResourceUnavailable),
            None => self.resource = Some((tool, now + RESOURCE_TIME)),
        }
        self.owe_tui();
        Ok(())
    }

    /// Holds it for 60 s from now.
    pub fn hold(&mut self, now: Instant, tool: ResourceHolder) -> Result<(), Refusal> {
        self.must_hold(now, tool)?;
        self.resource = Some((tool, now + RESOURCE_TIME));
        Ok(())
    }

    /// Frees it, and drops a change that is still open.
    pub fn release(&mut self, now: Instant, tool: ResourceHolder) -> Result<(), Refusal> {
        self.must_hold(now, tool)?;
        self.free_resource();
        Ok(())
    }

    /// Opens a change, on a copy of the current table.
    pub fn change_start(&mut self) -> Result<(), Refusal> {
        self.must_be_up()?;
        Refusal::ResourceUnavailable.unless(self.resource.is_some())?;
        Refusal::AlreadyExists.unless(self.edit == Edit::None)?;
        let state = self.state.after_change_start().ok_or(Refusal::NotAvailable)?;
        self.pending.clone_from(self.current);
        (self.edit, self.sync) = (Edit::Open { sets: 0 }, None);
        self.enter(state);
        Ok(())
    }

    /// Counts one request to set attributes, however many and whether or not it succeeds.
    pub fn count_set(&mut self) -> Result<(), Refusal> {
        let sets = self.sets()?.wrapping_add(1);
        self.edit = Edit::Open { sets };
        Ok(())
    }

    /// The table of the open change.
    pub fn pending_mut(&mut self) -> Result<&mut super::Table, Refusal> {
        self.sets().map(|_| &mut *self.pending)
    }

    /// Ends the change, if `sets` requests were counted, and aborts it otherwise. The table is
    /// then [`unsaved`](Self::unsaved).
    pub fn change_complete(&mut self, sets: u16) -> Result<(), Refusal> {
        if self.sets()? != sets {
            self.change_abort()?;
            return Err(Refusal::InvalidParameter);
        }
        self.pending.trim();
        self.edit = Edit::Saving;
        Ok(())
    }

    /// Drops the change, and frees the network resource.
    pub fn change_abort(&mut self) -> Result<(), Refusal> {
        self.sets()?;
        self.free_resource();
        self.owe_tui();
        Ok(())
    }

    /// Forgets the configuration. The empty table is then [`unsaved`](Self::unsaved).
    pub fn clear(&mut self) {
        self.pending.as_mut_bytes().fill(0);
        (self.edit, self.resumes) = (Edit::Saving, false);
        if self.state != State::Offline {
            self.power_up();
        }
    }

    /// The table of a completed change. Store it, and call [`handle_saved`](Self::handle_saved).
    pub fn unsaved(&self) -> Option<&super::Table> {
        (self.edit == Edit::Saving).then_some(&*self.pending)
    }

    /// Makes the unsaved table the current one if it was `stored`, and drops it otherwise.
    pub fn handle_saved(&mut self, stored: bool) {
        if self.edit != Edit::Saving {
            return;
        }
        if stored {
            core::mem::swap(&mut self.current, &mut self.pending);
            (self.config, self.usable) = (self.current.config(), self.current.is_usable());
        }
        self.edit = Edit::None;
        self.owe_tui();
        match self.state {
            State::Offline => {}
            State::TuiWait | State::TuiPoll => self.power_up(),
            state if !stored => self.enter(state.after_change_abort()),
            state if state.answers() && self.usable => self.edit = Edit::Applying,
            state => self.enter(state.after_change_complete(self.usable)),
        }
    }

    /// Whether the link has been told of all that was asked. The replies to
    /// [`obtain`](Self::obtain), [`change_complete`](Self::change_complete) and
    /// [`change_abort`](Self::change_abort) wait for this.
    pub fn is_settled(&self) -> bool {
        !self.owes_tui && matches!(self.edit, Edit::None | Edit::Open { .. })
    }

    pub(super) fn free_resource(&mut self) {
        self.resource = None;
        self.drop_change();
    }

    /// Drops an open change. One that the tool has completed goes on.
    pub(super) fn drop_change(&mut self) {
        if let Edit::Open { .. } = self.edit {
            self.edit = Edit::None;
            self.enter(self.state.after_change_abort());
        }
    }

    pub(super) fn owe_tui(&mut self) {
        self.owes_tui = self.state.broadcasts();
    }

    fn sets(&self) -> Result<u16, Refusal> {
        match self.edit {
            Edit::Open { sets } => Ok(sets),
            _ => Err(Refusal::WrongState),
        }
    }

    fn must_be_up(&self) -> Result<(), Refusal> {
        let starting = matches!(self.state, State::Offline | State::TuiWait | State::TuiPoll);
        Refusal::NotAvailable.unless(!starting)
    }

    fn must_hold(&mut self, now: Instant, tool: ResourceHolder) -> Result<(), Refusal> {
        self.handle_timeout(now);
        self.must_be_up()?;
        let (holder, _) = self.resource.ok_or(Refusal::ResourceUnavailable)?;
        Refusal::NoPermission.unless(holder == tool)
    }
}
