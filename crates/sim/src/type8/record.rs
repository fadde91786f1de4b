//! What an observer at the master sees, as records of link type 148.

use super::port::Burst;
use crate::{Capture, LinkType};
use iec61158_core::DecodeError;
use iec61158_hal::Instant;
use iec61158_hal::shift_ring::{Signals, Telegrams};

/// The first octet of a record: select in bit 0, control in bit 1, then these two flags. For a
/// cycle, its data sequence and check sequence follow, and control is clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RecordHeader {
    /// The signals of the first telegram.
    pub signals: Signals,
    /// Bit 2: a status telegram, not a cycle.
    pub status: bool,
    /// Bit 3: received by the master, not sent.
    pub returned: bool,
}

impl RecordHeader {
    /// Reads the octet, whose high four bits must be zero.
    pub fn parse(octet: u8) -> Result<Self, DecodeError> {
        let [select, control, status, returned] = [0, 1, 2, 3].map(|k| octet >> k & 1 != 0);
        let header = Self { signals: Signals { select, control }, status, returned };
        if octet < 0x10 { Ok(header) } else { Err(DecodeError::invalid("record header", octet)) }
    }

    fn octet(self) -> u8 {
        let bits = [self.returned, self.status, self.signals.control, self.signals.select];
        bits.into_iter().fold(0, |octet, bit| octet << 1 | u8::from(bit))
    }
}

/// Gathers the bursts of a cycle into one record for each direction.
#[derive(Debug)]
pub(super) struct Recorder {
    capture: Capture,
    /// Sent and returned: when the cycle began, and its record so far.
    open: [Option<(Instant, Vec<u8>)>; 2],
    /// When the last record was stamped, so that none goes back.
    latest: Instant,
}

impl Recorder {
    pub(super) const fn new(capture: Capture) -> Self {
        Self { capture, open: [None, None], latest: Instant::ZERO }
    }

    pub(super) fn observe(&mut self, now: Instant, returned: bool, burst: &Burst) {
        match burst.telegrams {
            Telegrams::Data { signals, .. } => {
                let signals = Signals { control: false, ..signals };
                let header = RecordHeader { signals, status: false, returned }.octet();
                let (_, record) =
                    self.open[usize::from(returned)].get_or_insert((now, vec![header]));
                record.extend(burst.octets());
            }
            Telegrams::Status(signals) => {
                if !returned {
                    self.flush();
                }
                self.record(now, &[RecordHeader { signals, status: true, returned }.octet()]);
            }
            _ => {}
        }
    }

    fn flush(&mut self) {
        for (at, record) in std::mem::take(&mut self.open).into_iter().flatten() {
            self.record(at, &record);
        }
    }

    fn record(&mut self, at: Instant, octets: &[u8]) {
        self.latest = self.latest.max(at);
        self.capture.record(LinkType::TYPE8, self.latest, octets);
    }
}
