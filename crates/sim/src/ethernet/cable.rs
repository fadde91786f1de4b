//! The properties of a cable.

use crate::Impairments;
use iec61158_hal::Duration;
use iec61158_hal::mac::LinkMode;

/// A cable between two jacks. The default is 100 m at 100 Mbit/s, faultless, with breaks
/// noticed at once.
#[derive(Clone, Copy, Debug)]
pub struct Cable {
    pub(super) mode: LinkMode,
    pub(super) delay: Duration,
    pub(super) detection: Duration,
    pub(super) impairments: Impairments,
}

impl Default for Cable {
    fn default() -> Self {
        Self {
            mode: LinkMode::FULL_100,
            delay: Duration::from_nanos(500),
            detection: Duration::ZERO,
            impairments: Impairments::default(),
        }
    }
}

impl Cable {
    /// Sets the mode that the ends negotiate. Half duplex is reported but has no collisions.
    pub const fn with_mode(mut self, mode: LinkMode) -> Self {
        self.mode = mode;
        self
    }

    /// Sets the time that a bit takes from end to end.
    pub const fn with_delay(mut self, delay: Duration) -> Self {
        self.delay = delay;
        self
    }

    /// Sets the time that the ends take to notice that the link has gone or come.
    pub const fn with_detection(mut self, detection: Duration) -> Self {
        self.detection = detection;
        self
    }

    /// Sets what befalls frames by chance. A corrupted frame fails its check sequence, so the
    /// receiving port counts it and drops it.
    pub const fn with_impairments(mut self, impairments: Impairments) -> Self {
        self.impairments = impairments;
        self
    }
}

/// A cable that has been connected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CableId(pub(super) usize);

/// What is wrong with a cable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CableState {
    /// Nothing.
    Whole,
    /// The link is down.
    Cut,
    /// The link is up and carries nothing.
    Mute,
    /// The link is up and carries nothing that this end sends.
    MuteFrom(super::Jack),
}
