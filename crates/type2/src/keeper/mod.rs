//! The Keeper, which holds a link's configuration and gives it to the nodes (7.3).
//!
//! Our reading, since our copy lacks Figures 18 to 20: the power-up and the synchronized change
//! follow the prose and the notes of 7.3.10.

mod coding;
mod services;
mod state;
mod table;

pub use coding::{RpiCode, Schedule};
pub use services::Refusal;
pub use state::State;
pub use table::Table;

use crate::wire::{LinkConfig, ResourceHolder, Tui, TuiFlags};
use crate::{Attachment, LinkParameters, MacId};
use iec61158_core::log;
use iec61158_hal::Instant;
use services::RESOURCE_TIME;
use state::Rival;

/// NUTs of silence after which a Keeper is gone, and NUTs for which a claim must stand.
const PATIENCE: u8 = 12;
const POLLS_PER_NUT: u8 = 4;
/// How often the link parameters, and then the countdown, are broadcast.
const REPEATS: u16 = 3;

/// What a Keeper wants sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Transmit {
    /// For [`Station::send_tui`](crate::Station::send_tui).
    Tui(Tui),
    /// For [`Station::announce_parameters`](crate::Station::announce_parameters).
    Parameters(LinkConfig),
    /// For [`Station::announce_countdown`](crate::Station::announce_countdown).
    Countdown(u8),
    /// A UCMM request for attribute 0x81 of this node's ControlNet object.
    Poll(MacId),
}

/// A copy of a Keeper's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// Its operating state.
    pub state: State,
    /// Who holds the network resource.
    pub holder: Option<ResourceHolder>,
    /// The TUI that it has last heard or sent, unless that is 12 NUTs old.
    pub link_tui: Option<Tui>,
}

/// How far a change of the table has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Edit {
    None,
    Open {
        sets: u16,
    },
    Saving,
    /// The table is current, and the link is yet to follow it.
    Applying,
}

/// The Keeper machine. `iec61158-node` wires it to a station, a store and the message router.
///
/// Give it the station's changes of attachment, its tones and the TUIs that it receives. After
/// each tone, send what [`poll_transmit`](Self::poll_transmit) gives.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Keeper<'a> {
    current: &'a mut Table,
    pending: &'a mut Table,
    /// What `current` says, so that a tone need not read it.
    config: LinkConfig,
    usable: bool,
    state: State,
    mac_id: MacId,
    /// Tones in this state or, in a state that listens, since the last TUI.
    tones: u8,
    /// The link's TUI, and its age in NUTs.
    link_tui: Option<(Tui, u8)>,
    resource: Option<(ResourceHolder, Instant)>,
    edit: Edit,
    /// NUTs of the synchronized change, counted from its first TUI.
    sync: Option<u16>,
    /// The node went rogue during that change, and skips the power-up.
    resumes: bool,
    owes_tui: bool,
    tui_due: bool,
    announcement: Option<Transmit>,
    /// The last MAC ID polled, and the last to poll in this NUT.
    polled: (u8, u8),
    poll_answered: bool,
}

impl<'a> Keeper<'a> {
    /// A Keeper whose node is not yet attached. The first table is the stored one.
    pub fn new([current, pending]: &'a mut [Table; 2]) -> Self {
        Self {
            config: current.config(),
            usable: current.is_usable(),
            current,
            pending,
            state: State::Offline,
            mac_id: MacId::MAX,
            tones: 0,
            link_tui: None,
            resource: None,
            edit: Edit::None,
            sync: None,
            resumes: false,
            owes_tui: false,
            tui_due: false,
            announcement: None,
            polled: (0, 0),
            poll_answered: false,
        }
    }

    /// The node's attachment monitor has entered a state.
    pub fn handle_attachment(&mut self, attachment: Attachment, mac_id: Option<MacId>) {
        if let (Attachment::Attached, Some(mac_id)) = (attachment, mac_id) {
            // A station tells only its latest state, so it may have been away meanwhile.
            if self.state != State::Offline {
                self.leave(false);
            }
            self.mac_id = mac_id;
            match core::mem::take(&mut self.resumes) {
                true => self.enter(State::Active),
                false => self.power_up(),
            }
            return;
        }
        self.leave(matches!(attachment, Attachment::CheckForModerator | Attachment::ImAlive));
    }

    fn leave(&mut self, rejoining: bool) {
        self.resumes = rejoining && (self.resumes || self.sync.is_some());
        if self.edit != Edit::Saving {
            self.edit = Edit::None;
        }
        self.resource = self.resource.filter(|_| self.resumes);
        self.link_tui = None;
        self.enter(State::Offline);
    }

    /// The NUT with the number `cycle` begins, on a link that runs on `link`.
    pub fn handle_tone(&mut self, cycle: u8, link: &LinkParameters) {
        use State::*;
        self.tones = self.tones.saturating_add(1);
        self.link_tui = (self.link_tui.filter(|&(_, age)| age < PATIENCE))
            .map(|(tui, age)| (tui, age.wrapping_add(1)));
        match self.state {
            TuiPoll => self.poll_next(link.umax),
            _ if self.tones < PATIENCE || self.edit == Edit::Saving => {}
            // Nobody has configured a link that runs on the defaults.
            TuiWait if *link == LinkParameters::DEFAULT => self.enter(Backup),
            TuiWait => self.enter(TuiPoll),
            Backup => self.enter(ActiveVerify),
            ActiveVerify => self.enter(Active),
            FaultedBackup => self.enter(FaultedActiveVerify),
            FaultedActiveVerify => self.enter(FaultedActive),
            NetChangeBackup | NetChangeFaultedBackup => self.drop_change(),
            _ => {}
        }
        if self.state == Active || self.edit == Edit::Applying {
            self.synchronize(link);
        }
        self.tui_due = self.state.broadcasts() && cycle.is_multiple_of(4);
    }

    /// Another Keeper has broadcast a TUI.
    pub fn handle_tui(&mut self, now: Instant, tui: Tui) {
        if self.state == State::Offline {
            return;
        }
        let rival = Rival {
            good: tui.flags.contains(TuiFlags::KEEPER_CONFIGURED),
            same: self.usable && tui.unique_id == self.config.unique_id,
            lower: tui.keeper < self.mac_id,
            held: tui.flags.contains(TuiFlags::RESOURCE_HELD),
            changing: tui.flags.contains(TuiFlags::NETWORK_CHANGE),
        };
        let listened = !self.state.broadcasts();
        if self.edit != Edit::Saving {
            self.enter(self.state.after_tui(rival));
        }
        if !listened && self.state.broadcasts() {
            return;
        }
        self.link_tui = Some((tui, 0));
        match self.state {
            State::TuiWait | State::TuiPoll if !rival.held && !rival.changing => {}
            State::TuiPoll => self.enter(State::TuiWait),
            _ => self.tones = 0,
        }
        match self.resource {
            _ if !rival.held => self.free_resource(),
            Some((holder, _)) if holder == tui.holder => {}
            _ => self.resource = Some((tui.holder, now + RESOURCE_TIME)),
        }
    }

    /// A node has answered a [`Transmit::Poll`].
    pub fn handle_poll_reply(&mut self, config: &LinkConfig) {
        if self.state == State::TuiPoll {
            self.poll_answered = true;
            if config.flags.contains(TuiFlags::KEEPER_ACTIVE) {
                self.enter(State::after_power_up(config.unique_id == self.config.unique_id));
            }
        }
    }

    /// Frees the network resource if its holder has been silent for 60 s.
    pub fn handle_timeout(&mut self, now: Instant) {
        if self.poll_at().is_some_and(|at| at <= now) {
            self.free_resource();
        }
    }

    /// The next thing to send in this NUT.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        if core::mem::take(&mut self.tui_due) {
            let tui = self.tui();
            self.link_tui = Some((tui, 0));
            self.owes_tui = false;
            self.sync = self.sync.map(|nuts| nuts.max(1));
            return Some(Transmit::Tui(tui));
        }
        while self.polled.0 < self.polled.1 {
            self.polled.0 = self.polled.0.wrapping_add(1);
            if let Some(node) = MacId::new(self.polled.0).filter(|&node| node != self.mac_id) {
                return Some(Transmit::Poll(node));
            }
        }
        self.announcement.take()
    }

    /// When to call [`handle_timeout`](Self::handle_timeout).
    pub fn poll_at(&self) -> Option<Instant> {
        self.resource.map(|(_, until)| until)
    }

    /// A copy of the state.
    pub fn status(&self) -> Status {
        Status {
            state: self.state,
            holder: self.resource.map(|(holder, _)| holder),
            link_tui: self.link_tui.map(|(tui, _)| tui),
        }
    }

    /// The current table.
    pub fn table(&self) -> &Table {
        self.current
    }

    fn power_up(&mut self) {
        let waits = self.usable || self.edit == Edit::Saving;
        self.enter(if waits { State::TuiWait } else { State::FaultedBackup });
    }

    fn enter(&mut self, state: State) {
        if state == self.state {
            return;
        }
        log!(info, "Keeper: {}", state);
        (self.state, self.tones, self.polled, self.poll_answered) = (state, 0, (0, 0), false);
        (self.sync, self.announcement) = (None, None);
        self.owes_tui &= state.broadcasts();
        self.tui_due &= state.broadcasts();
    }

    /// Polls a few more nodes, and draws the conclusion 12 NUTs after the last.
    fn poll_next(&mut self, umax: u8) {
        if self.polled.0 < umax.min(MacId::MAX.get()) {
            (self.polled.1, self.tones) =
                (self.polled.0.saturating_add(POLLS_PER_NUT).min(umax), 0);
        } else if self.tones >= PATIENCE {
            self.enter(if self.poll_answered { State::Backup } else { State::TuiWait });
        }
    }

    /// Takes one NUT's step in bringing the link to the table's parameters.
    fn synchronize(&mut self, link: &LinkParameters) {
        if *link == self.config.parameters {
            self.sync = None;
            if self.edit == Edit::Applying {
                self.edit = Edit::None;
                self.enter(self.state.after_change_complete(true));
                self.owe_tui();
            }
            return;
        }
        let half_second = 50_000_u16.checked_div(link.nut_length).unwrap_or(0);
        let countdown = half_second.clamp(25, 255);
        let nuts = self.sync.unwrap_or(0);
        let flags = self.config.flags & (TuiFlags::CHANNEL_A | TuiFlags::CHANNEL_B);
        let flags = flags | TuiFlags::KEEPER_ACTIVE | TuiFlags::KEEPER_CONFIGURED;
        self.announcement = match nuts {
            0 => None,
            1..=REPEATS => Some(Transmit::Parameters(LinkConfig { flags, ..self.config })),
            _ => (nuts <= 2 * REPEATS).then_some(Transmit::Countdown(countdown as u8)),
        };
        // If the countdown should have ended long since, the moderator has missed it: start over.
        let overdue = nuts > countdown.saturating_add(2 * REPEATS + PATIENCE as u16);
        self.sync = Some(if nuts == 0 || overdue { 0 } else { nuts.wrapping_add(1) });
    }

    fn tui(&self) -> Tui {
        let mut flags = self.config.flags & (TuiFlags::CHANNEL_A | TuiFlags::CHANNEL_B);
        flags.set(TuiFlags::RESOURCE_HELD, self.resource.is_some());
        flags.set(TuiFlags::NETWORK_CHANGE, self.edit != Edit::None || self.sync.is_some());
        flags.set(TuiFlags::KEEPER_ACTIVE, self.state.answers());
        flags.set(TuiFlags::KEEPER_CONFIGURED, !self.state.is_faulted());
        let holder = self.status().holder.unwrap_or_default();
        Tui { unique_id: self.config.unique_id, flags, keeper: self.mac_id, holder }
    }
}
