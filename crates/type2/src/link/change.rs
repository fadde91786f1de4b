//! The synchronized change of link parameters (6.2.6, 9.9).
//!
//! Our reading: as 6.2.6.2 says and 9.2 does not, only a node that was asked to count down changes.

use crate::{LinkParameters, MacId};

/// The fewest NUTs that a countdown may take.
pub(super) const SHORTEST_COUNTDOWN: u8 = 8;

#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Change {
    pub(super) parameters: Option<LinkParameters>,
    pub(super) mac_id: Option<MacId>,
    /// Guardbands until the change. Every node counts, so that any can become the moderator.
    pub(super) t_minus: u8,
    taking_part: bool,
    /// Whether the moderator has been heard to count.
    under_way: bool,
}

impl Change {
    pub(super) fn start(&mut self, start_count: u8) {
        (self.t_minus, self.taking_part) = (start_count, true);
    }

    /// Counts a guardband. Returns whether this node changes now.
    pub(super) fn count_down(&mut self) -> bool {
        let ends = self.t_minus == 1;
        self.t_minus = self.t_minus.saturating_sub(1);
        if ends {
            self.under_way = false;
        }
        ends && core::mem::take(&mut self.taking_part)
    }

    /// Takes over the moderator's count. Returns whether that breaks off this node's countdown.
    pub(super) fn follow(&mut self, t_minus: u8) -> bool {
        let broken_off = self.under_way && t_minus == 0;
        (self.t_minus, self.under_way) = (t_minus, t_minus != 0);
        broken_off && core::mem::take(&mut self.taking_part)
    }
}
