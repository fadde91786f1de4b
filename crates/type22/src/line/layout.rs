//! The frames of one cycle (6.1.1.2).

use crate::wire::{LengthRule, Packet};
use iec61158_core::ConfigError;

/// How many frames a cycle has, and how much each holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Layout {
    pub(super) cyclic_frames: u8,
    pub(super) cyclic_size: u16,
    pub(super) message_size: u16,
    pub(super) max_message: u16,
    pub(super) length_rule: LengthRule,
}

impl Layout {
    /// `cyclic_frames` frames with `cyclic_size` octets for packets, 4 to 1491, and one frame with
    /// `message_size` octets for messages, 32 to 1475. A packet takes 4 octets more than its data.
    pub const fn new(cyclic_frames: u8, cyclic_size: u16, message_size: u16) -> Self {
        Self {
            cyclic_frames,
            cyclic_size,
            message_size,
            max_message: message_size,
            length_rule: LengthRule::WithCounts,
        }
    }

    /// Limits one MSC-MTP frame, and so one reservation, to less than the whole message section.
    pub const fn with_max_message(mut self, octets: u16) -> Self {
        self.max_message = octets;
        self
    }

    /// Sets how the length of the message frame is counted.
    pub const fn with_length_rule(mut self, rule: LengthRule) -> Self {
        self.length_rule = rule;
        self
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        ConfigError::unless(self.cyclic_frames > 0, "cyclic frames", "must be at least 1")?;
        ConfigError::unless(
            (4..=1491).contains(&self.cyclic_size),
            "cyclic section",
            "must be 4 to 1491 octets",
        )?;
        ConfigError::unless(
            (32..=1475).contains(&self.message_size),
            "message section",
            "must be 32 to 1475 octets",
        )?;
        let fits = (32..=self.message_size).contains(&self.max_message);
        ConfigError::unless(
            fits,
            "longest message frame",
            "must be from 32 octets to the message section",
        )
    }
}

/// The room that is left in each cyclic frame of a cycle, as devices fill them in turn.
pub(super) struct Packing {
    room: [u16; u8::MAX as usize],
    frames: usize,
}

impl Packing {
    pub(super) fn new(layout: &Layout) -> Self {
        Self { room: [layout.cyclic_size; _], frames: layout.cyclic_frames.into() }
    }

    /// Places one device's packets as its write pass would, given the length of each one's data.
    pub(super) fn add(
        &mut self,
        mut lengths: impl Iterator<Item = usize>,
    ) -> Result<(), ConfigError> {
        let mut waiting = lengths.next();
        for room in self.room.iter_mut().take(self.frames) {
            let take = |len: usize, room: u16| {
                usize::from(room).checked_sub(len.saturating_add(Packet::HEADER_LEN))
            };
            while let Some(left) = waiting.and_then(|len| take(len, *room)) {
                (*room, waiting) = (left as u16, lengths.next());
            }
        }
        ConfigError::unless(waiting.is_none(), "produced packets", "must fit the cyclic frames")
    }
}
