//! The receiver at the end of one hop: it follows the cycle, checks the CRC, and writes the check
//! sequence for the next hop.

use crate::coding::Checksum;
use iec61158_fcs::Type8Crc;
use iec61158_hal::shift_ring::Signals;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Idle,
    Data,
    /// The low octet of the CRC has come.
    CrcHigh,
    FirstStatus,
    SecondStatus,
    /// The cycle is whole, and awaits the master's verdict.
    Complete,
}

/// How a cycle ended at one receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    /// There was none, or a device before this hop marked it.
    Void,
    /// It was damaged or cut short on arrival.
    Damaged,
    CleanData,
    CleanId,
}

impl Ending {
    pub(super) fn is_clean(self) -> bool {
        matches!(self, Self::CleanData | Self::CleanId)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Checker {
    stage: Stage,
    select: bool,
    crc: Type8Crc,
    damaged: bool,
    marked: bool,
    /// Telegrams since the last cycle that belong to none.
    strays: u8,
}

impl Checker {
    pub(super) const fn new() -> Self {
        Self {
            stage: Stage::Idle,
            select: false,
            crc: Type8Crc::new(),
            damaged: false,
            marked: false,
            strays: 0,
        }
    }

    /// Between cycles, only a data sequence means anything. One other telegram is a damaged status
    /// telegram, and must spoil neither the cycle before nor the one after. More are what is left
    /// of a cycle whose data sequence was lost.
    pub(super) fn is_between_cycles(&self) -> bool {
        matches!(self.stage, Stage::Idle | Stage::Complete)
    }

    pub(super) fn is_id_cycle(&self) -> bool {
        self.select
    }

    /// The CRC of the data sequence as it arrived.
    pub(super) fn crc(&self) -> u16 {
        self.crc.finish()
    }

    pub(super) fn handle_damage(&mut self) {
        if self.is_between_cycles() {
            self.strays = self.strays.saturating_add(1);
        } else {
            self.damaged = true;
        }
    }

    /// Takes octets of the data sequence. If they start a cycle, `end` has been called.
    pub(super) fn handle_data(&mut self, signals: Signals, octets: &[u8]) {
        if self.stage == Stage::Idle {
            (self.stage, self.select) = (Stage::Data, signals.select);
        }
        self.damaged |= self.stage != Stage::Data || signals.select != self.select;
        self.stage = Stage::Data;
        self.crc.update(octets);
    }

    /// Takes octets of the check sequence, and replaces them with `crc` and a checksum status of
    /// at least `floor`. Gives how many are to be passed on.
    pub(super) fn handle_check(
        &mut self,
        signals: Signals,
        octets: &mut [u8],
        crc: u16,
        floor: Checksum,
    ) -> usize {
        let ([low, high], [next_low, next_high]) = (self.crc().to_le_bytes(), crc.to_le_bytes());
        let len = octets.len();
        for (index, octet) in octets.iter_mut().enumerate() {
            if self.is_between_cycles() {
                self.strays = self.strays.saturating_add(len.saturating_sub(index).min(2) as u8);
                return index;
            }
            self.damaged |= signals.select != self.select;
            (*octet, self.stage) = match self.stage {
                Stage::Data => (self.compare(*octet, low, next_low), Stage::CrcHigh),
                Stage::CrcHigh => (self.compare(*octet, high, next_high), Stage::FirstStatus),
                Stage::FirstStatus => (self.status(*octet, floor), Stage::SecondStatus),
                _ => (self.status(*octet, floor), Stage::Complete),
            };
        }
        len
    }

    pub(super) fn end(&mut self) -> Ending {
        let ending = match self.stage {
            Stage::Idle if self.strays < 2 => Ending::Void,
            Stage::Complete if self.damaged => Ending::Damaged,
            Stage::Complete if self.marked => Ending::Void,
            Stage::Complete if self.select => Ending::CleanId,
            Stage::Complete => Ending::CleanData,
            _ => Ending::Damaged,
        };
        *self = Self::new();
        ending
    }

    fn compare(&mut self, received: u8, expected: u8, next: u8) -> u8 {
        self.damaged |= received != expected;
        next
    }

    fn status(&mut self, received: u8, floor: Checksum) -> u8 {
        let received = Checksum::from_octet(received);
        self.damaged |= received.is_none();
        let next = received.filter(|_| !self.damaged).unwrap_or(Checksum::Marked).max(floor);
        self.marked |= next == Checksum::Marked;
        next.octet()
    }
}
