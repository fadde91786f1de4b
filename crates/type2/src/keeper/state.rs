//! The Keeper's operating states (Tables 24 and 35).
//!
//! Our reading: the columns of Table 35 have slipped in our copy, and are rebuilt from 7.3.8.

/// What a Keeper is doing. The numbers are those of its attribute 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum State {
    /// Its node is not attached.
    Offline = 0,
    /// It listens for an active Keeper.
    TuiWait = 1,
    /// It asks the other nodes which table they run on.
    TuiPoll = 2,
    /// Its table is this link's, and it is ready to take over.
    Backup = 3,
    /// It claims the link, and waits for a lower Keeper to object.
    ActiveVerify = 4,
    /// It runs the link.
    Active = 5,
    /// Its table is not this link's.
    FaultedBackup = 6,
    /// It is faulted, and claims a link that has no other Keeper.
    FaultedActiveVerify = 7,
    /// It is faulted, but answers tools.
    FaultedActive = 8,
    /// A backup that is being updated.
    NetChangeBackup = 9,
    /// The active Keeper, being updated.
    NetChangeActive = 10,
    /// A faulted backup that is being updated.
    NetChangeFaultedBackup = 11,
    /// The faulted active Keeper, being updated.
    NetChangeFaultedActive = 12,
}

use State::*;

/// Whose TUI was heard.
#[derive(Clone, Copy)]
pub(super) struct Rival {
    /// Its table is usable.
    pub(super) good: bool,
    /// Its table is this Keeper's too.
    pub(super) same: bool,
    pub(super) lower: bool,
    /// A tool is at work on it, which a backup does not interrupt.
    pub(super) held: bool,
    /// It is changing the link, so its table is no measure of others.
    pub(super) changing: bool,
}

impl State {
    /// Whether the Keeper answers Keeper UCMM requests.
    pub const fn answers(self) -> bool {
        matches!(self, Active | FaultedActive | NetChangeActive | NetChangeFaultedActive)
    }

    /// Whether the Keeper has found that its table is not this link's.
    pub const fn is_faulted(self) -> bool {
        matches!(self, FaultedBackup | FaultedActiveVerify | FaultedActive)
            || matches!(self, NetChangeFaultedBackup | NetChangeFaultedActive)
    }

    pub(super) const fn broadcasts(self) -> bool {
        self.answers() || matches!(self, ActiveVerify | FaultedActiveVerify)
    }

    pub(super) const fn after_tui(self, rival: Rival) -> Self {
        let Rival { good, same, lower, held, changing } = rival;
        match self {
            TuiWait | TuiPoll if good && !held && !changing => Self::after_power_up(same),
            Backup if changing => self,
            Backup if good && !same => FaultedBackup,
            Backup if !(held || good && lower) => ActiveVerify,
            ActiveVerify | Active if good && lower => Backup,
            FaultedBackup if good && same && !changing => Backup,
            FaultedActiveVerify | FaultedActive if good || lower => FaultedBackup,
            _ => self,
        }
    }

    pub(super) const fn after_power_up(legitimate: bool) -> Self {
        if legitimate { Backup } else { FaultedBackup }
    }

    pub(super) const fn after_change_start(self) -> Option<Self> {
        Some(match self {
            Backup => NetChangeBackup,
            Active => NetChangeActive,
            FaultedBackup => NetChangeFaultedBackup,
            FaultedActive => NetChangeFaultedActive,
            _ => return None,
        })
    }

    pub(super) const fn after_change_complete(self, usable: bool) -> Self {
        match (self, usable) {
            (NetChangeBackup | NetChangeFaultedBackup, _) => Self::after_power_up(usable),
            (NetChangeActive, true) => Active,
            (NetChangeFaultedActive, true) => ActiveVerify,
            (NetChangeActive | NetChangeFaultedActive, false) => FaultedActive,
            _ => self,
        }
    }

    pub(super) const fn after_change_abort(self) -> Self {
        match self {
            NetChangeBackup => Backup,
            NetChangeActive => Active,
            NetChangeFaultedBackup => FaultedBackup,
            NetChangeFaultedActive => FaultedActive,
            _ => self,
        }
    }
}
