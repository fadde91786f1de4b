//! What a node is told about itself.

use crate::MacId;
use iec61158_core::ConfigError;
use iec61158_hal::Duration;
use iec61158_hal::token_bus::Channels;

/// A node's address and hardware. Its link parameters come from the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config {
    pub(crate) mac_id: Option<MacId>,
    pub(crate) channels: Channels,
    pub(crate) lead_time: Duration,
    pub(crate) hardware_fcs: bool,
    pub(crate) serial_number: u32,
    pub(crate) ping_data: [u8; 4],
}

impl Config {
    /// A node at `mac_id`, with channel A only.
    pub const fn new(mac_id: MacId) -> Self {
        Self { mac_id: Some(mac_id), ..Self::auto_address() }
    }

    /// A node that looks for a free MAC ID, with channel A only.
    pub const fn auto_address() -> Self {
        Self {
            mac_id: None,
            channels: Channels::A,
            lead_time: Duration::from_micros(12),
            hardware_fcs: false,
            serial_number: 0,
            ping_data: [0; 4],
        }
    }

    /// The connectors that the node has. One with the access port alone is a transient node; one
    /// with the access port and a channel answers WAMI requests.
    pub const fn with_channels(mut self, channels: Channels) -> Self {
        self.channels = channels;
        self
    }

    /// How long before its start a DLPDU is handed to the PHY: at most 100 µs, and 12 µs unless
    /// set. It must cover the timer interrupt's latency and one poll.
    pub const fn with_lead_time(mut self, lead_time: Duration) -> Self {
        self.lead_time = lead_time;
        self
    }

    /// Leaves the check sequence of outgoing DLPDUs to the PHY.
    pub const fn with_hardware_fcs(mut self) -> Self {
        self.hardware_fcs = true;
        self
    }

    /// A number that differs from device to device. It tells apart two nodes that start at the
    /// same moment with the same MAC ID, and spreads the search for a free one.
    pub const fn with_serial_number(mut self, serial_number: u32) -> Self {
        self.serial_number = serial_number;
        self
    }

    /// The vendor-specific octets of the node's ping replies.
    pub const fn with_ping_data(mut self, ping_data: [u8; 4]) -> Self {
        self.ping_data = ping_data;
        self
    }

    /// The MAC ID, or `None` for a node that looks for one.
    pub const fn mac_id(&self) -> Option<MacId> {
        self.mac_id
    }

    /// The connectors.
    pub const fn channels(&self) -> Channels {
        self.channels
    }

    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        ConfigError::unless(!self.channels.is_empty(), "channels", "must not be empty")?;
        let lead_fits = self.lead_time <= Duration::from_micros(100);
        ConfigError::unless(lead_fits, "lead time", "must be at most 100 us")
    }
}
