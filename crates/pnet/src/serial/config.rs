//! The settings of a station's place on a serial net.

use crate::wire::FrameCheck;
use crate::{NetId, NodeAddress};
use iec61158_core::ConfigError;

/// The settings of a [`SerialLink`](super::SerialLink).
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct SerialConfig {
    pub(super) net: NetId,
    pub(super) node: NodeAddress,
    pub(super) masters: Option<u8>,
    pub(super) check: FrameCheck,
    pub(super) retries: u8,
}

impl SerialConfig {
    /// A node of Simple class, which only answers. It may have any address.
    pub const fn slave(net: NetId, node: NodeAddress) -> Self {
        Self { net, node, masters: None, check: FrameCheck::Normal, retries: 2 }
    }

    /// A node of Normal class, which takes turns with the token among the addresses 1 to
    /// `masters`. That number is at most 32, and the same in every master of the net.
    pub const fn master(net: NetId, node: NodeAddress, masters: u8) -> Self {
        Self { masters: Some(masters), ..Self::slave(net, node) }
    }

    /// The frame check method, normal or reduced. The default is normal.
    pub const fn with_frame_check(mut self, check: FrameCheck) -> Self {
        self.check = check;
        self
    }

    /// How often a frame that is not acknowledged is sent again: 0 to 7, and 2 by default.
    pub const fn with_retries(mut self, retries: u8) -> Self {
        self.retries = retries;
        self
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        self.net.check_unreserved()?;
        self.node.check_own()?;
        if let Some(masters) = self.masters {
            ConfigError::unless(matches!(masters, 1..=32), "number of masters", "must be 1 to 32")?;
            let rule = "must not exceed the number of masters";
            ConfigError::unless(self.node.0 <= masters, "a master's address", rule)?;
        }
        let checked = self.check != FrameCheck::None;
        ConfigError::unless(checked, "frame check", "must be normal or reduced on a serial net")?;
        ConfigError::unless(self.retries <= 7, "retries", "must be 0 to 7")
    }
}
