//! What the sending and the receiving half of a station both work with.

use crate::routes::Routes;
use crate::{Authenticator, Config, Counters, Role};
use iec61158_hal::{Duration, Instant};

#[derive(Debug)]
pub(crate) struct Context<'a> {
    pub(crate) config: Config<'a>,
    /// The latest time that the station has been told.
    pub(crate) now: Instant,
    /// How long a receiver remembers the last number that it accepted.
    pub(crate) hold: Duration,
    pub(crate) role: Role,
    pub(crate) routes: Routes<'a>,
    pub(crate) authenticator: Option<&'a mut dyn Authenticator>,
    pub(crate) counters: Counters,
}

impl Context<'_> {
    /// How long a sender may go on retrying, so that its last copy still finds the receiver
    /// remembering the first.
    pub(crate) fn retry_time(&self) -> Duration {
        self.hold - self.lap_time()
    }

    /// How long a sender must be silent before the receiver has surely forgotten it.
    pub(crate) fn quiet_time(&self) -> Duration {
        self.hold + self.config.timing.transit
    }

    /// How long a DT_PDU and its response can be under way.
    pub(crate) fn lap_time(&self) -> Duration {
        self.config.timing.transit * 2
    }
}
