//! The settings that a station's links share.

use iec61158_core::ConfigError;
use iec61158_hal::Duration;

/// The settings of a [`Station`](super::Station).
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config {
    nonstandard_coding: bool,
    pub(super) response_timeout: Duration,
    pub(super) unique_nets: bool,
}

impl Config {
    /// The defaults. A station needs [`allow_nonstandard_coding`](Self::allow_nonstandard_coding)
    /// as well.
    pub const fn new() -> Self {
        Self {
            nonstandard_coding: false,
            response_timeout: Duration::from_secs(2),
            unique_nets: true,
        }
    }

    /// Lets the station send this crate's own coding of frames, which is not the standard's.
    ///
    /// A real P-NET device could misread such a frame and act on it. Call this only if every
    /// P-NET node on the station's nets runs this crate.
    pub const fn allow_nonstandard_coding(mut self) -> Self {
        self.nonstandard_coding = true;
        self
    }

    /// How long a request waits for its response, and any frame in a queue: 10 ms to 10 min, and
    /// 2 s by default.
    pub const fn with_response_timeout(mut self, timeout: Duration) -> Self {
        self.response_timeout = timeout;
        self
    }

    /// For a gateway in a plant where one number names different nets in different places.
    ///
    /// By default a gateway refuses to pass a frame to a net whose number the frame has crossed.
    /// With this it refuses only the net that the frame has just come from. A route that goes
    /// round in a circle then runs to its end, which is at most 10 hops away.
    pub const fn with_reused_net_ids(mut self) -> Self {
        self.unique_nets = false;
        self
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let rule = "must be called: a real P-NET device could misread this crate's frames";
        ConfigError::unless(self.nonstandard_coding, "allow_nonstandard_coding", rule)?;
        let range = Duration::from_millis(10)..=Duration::from_secs(600);
        let in_range = range.contains(&self.response_timeout);
        ConfigError::unless(in_range, "response timeout", "must be 10 ms to 10 min")
    }
}

impl Default for Config {
    fn default() -> Self {
        Self::new()
    }
}
