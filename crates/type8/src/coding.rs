//! Every value on the wire that IEC 61158-3-8 leaves to IEC 61158-4-8.
//!
//! **Our own coding.** It claims no interoperability with INTERBUS devices. The public part reads
//! recorded cycles.
//!
//! A cycle is a data sequence and a check sequence, followed by two status telegrams:
//!
//! | | Data sequence | Check sequence |
//! |---|---|---|
//! | Sent | loopback word, padding, a register's worth for each slave from the last to the first | CRC, checksum status |
//! | Returned | each slave's register from the last to the first, loopback word, padding | CRC, checksum status |
//!
//! Words go low octet first, and octets bit 0 first.

use crate::DeviceCode;
use bitflags::bitflags;
use iec61158_core::{DecodeError, Reader};
use iec61158_fcs::Type8Crc;
use iec61158_hal::Duration;
use iec61158_hal::shift_ring::{Interface, Signals};

/// Bit times that a data telegram takes.
pub(crate) const TELEGRAM_BITS: u32 = 13;
/// A slave that hears nothing for this long resets.
pub(crate) const SILENCE: Duration = Duration::from_millis(25);
/// So does one that hears only noise or probes for this long.
pub(crate) const UNPROVEN: Duration = Duration::from_millis(250);
/// The longest gap that is left on a working line.
pub(crate) const KEEP_ALIVE: Duration = Duration::from_millis(5);
/// Octets in the check sequence.
pub(crate) const CHECK_OCTETS: usize = 4;

// Reserved length codes set the other words apart from device codes.
const TAG: u16 = 0x1F00;
const CONTROL: u16 = 0x1D00;
const LOOPBACK: u16 = 0xBE00;
const DIAGNOSIS: u16 = 0x1F00;

/// What a status telegram says on its way out from the master.
///
/// The codes are chosen for what one wrong bit makes of them. `Idle` and `Latch` become `Hold` or
/// `Probe`, and a spike on a dead line reads as `Probe`. With a wrong marker bit, `Latch` reads as
/// part of a check sequence, which means nothing between cycles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StatusTelegram {
    /// The cycle, if there was one, is void.
    Idle,
    /// The cycle came back clean and takes effect.
    Latch,
    /// The line is alive, and the cycle goes on.
    Hold,
    /// Sent on a closed interface to see whether a slave is there. It does not keep the line alive.
    Probe,
}

impl StatusTelegram {
    /// The meaning of a status telegram's signals.
    pub const fn from_signals(signals: Signals) -> Self {
        match (signals.select, signals.control) {
            (true, false) => Self::Idle,
            (false, true) => Self::Latch,
            (true, true) => Self::Hold,
            (false, false) => Self::Probe,
        }
    }

    pub(crate) const fn signals(self) -> Signals {
        Signals {
            select: matches!(self, Self::Idle | Self::Hold),
            control: matches!(self, Self::Latch | Self::Hold),
        }
    }
}

/// The status telegram with which a slave answers any but `Hold`. It travels one hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Answer {
    /// A slave is here.
    Present,
    /// The last cycle reached it intact and was spoilt behind it, so its cable is not to blame.
    FaultBehind,
}

impl Answer {
    /// The meaning of a returning status telegram's signals, if they have one.
    pub const fn from_signals(signals: Signals) -> Option<Self> {
        match (signals.select, signals.control) {
            (false, true) => Some(Self::Present),
            (true, false) => Some(Self::FaultBehind),
            _ => None,
        }
    }

    pub(crate) const fn signals(self) -> Signals {
        let select = matches!(self, Self::FaultBehind);
        Signals { select, control: !select }
    }
}

/// Each octet of the checksum status. A device may only raise it. The values are at least four
/// bits apart, so a receiver can tell a mark from damage on its own hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Checksum {
    /// Good so far.
    Clean,
    /// Good so far, and a slave has news for an ID cycle.
    Attention,
    /// Void.
    Marked,
}

impl Checksum {
    pub(crate) const fn from_octet(octet: u8) -> Option<Self> {
        match octet {
            0xA5 => Some(Self::Clean),
            0xC3 => Some(Self::Attention),
            0x5A => Some(Self::Marked),
            _ => None,
        }
    }

    pub(crate) const fn octet(self) -> u8 {
        match self {
            Self::Clean => 0xA5,
            Self::Attention => 0xC3,
            Self::Marked => 0x5A,
        }
    }
}

/// A whole cycle, as one receiver saw it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Frame<'a> {
    /// The data sequence.
    pub data: &'a [u8],
    /// The CRC of the data sequence.
    pub crc: u16,
    /// The worse of the two octets of the checksum status.
    pub checksum: Checksum,
}

impl<'a> Frame<'a> {
    /// Checks and splits the octets of both sequences.
    pub fn parse(octets: &'a [u8]) -> Result<Self, DecodeError> {
        let mut input = Reader::new(octets);
        let data = input.bytes(octets.len().saturating_sub(CHECK_OCTETS).max(2))?;
        let crc = input.u16_le()?;
        let status: [u8; 2] = input.array()?;
        if crc != Type8Crc::of(data) {
            return Err(DecodeError::CheckSequence);
        }
        match status.map(Checksum::from_octet) {
            [Some(first), Some(second)] => Ok(Self { data, crc, checksum: first.max(second) }),
            _ => Err(DecodeError::invalid("checksum status", u16::from_le_bytes(status))),
        }
    }
}

/// The check sequence with which the master follows `data`.
pub(crate) fn check_sequence(data: &[u8]) -> [u8; CHECK_OCTETS] {
    let [low, high] = Type8Crc::of(data).to_le_bytes();
    [low, high, Checksum::Clean.octet(), Checksum::Clean.octet()]
}

/// A word of an ID cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Word {
    /// The loopback word, with the number of the cycle. It opens data cycles too.
    Loopback(u8),
    /// From the master to one slave.
    Control(Command),
    /// From a slave that the master has not admitted since it was reset.
    Code(DeviceCode),
    /// From a slave that it has.
    Diagnosis(Diagnosis),
}

impl Word {
    /// The meaning of two octets.
    pub fn from_octets(octets: [u8; 2]) -> Self {
        let (word, [low, _]) = (u16::from_le_bytes(octets), octets);
        match Command::ALL.get(usize::from(low)) {
            Some(&command) if word & 0xFF00 == CONTROL => Self::Control(command),
            _ if word & 0xFF00 == LOOPBACK => Self::Loopback(low),
            _ if word & TAG == DIAGNOSIS => Self::Diagnosis(Diagnosis(word & !TAG)),
            _ => Self::Code(DeviceCode::from_word(word)),
        }
    }

    pub(crate) const fn octets(self) -> [u8; 2] {
        let word = match self {
            Self::Loopback(number) => LOOPBACK | number as u16,
            Self::Control(command) => CONTROL | command as u16,
            Self::Code(code) => code.to_word(),
            Self::Diagnosis(diagnosis) => DIAGNOSIS | diagnosis.0,
        };
        word.to_le_bytes()
    }
}

/// What a control word asks of a slave. An interface opens only if a slave answers on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Command {
    /// Nothing.
    None,
    /// Take part in data cycles.
    Admit,
    /// The same, and open the trunk unless a slave waits on the branch.
    AdmitAndExtend,
    /// Bring the next slave on this level into the ring.
    OpenTrunk,
    /// Bring the branch into the ring.
    OpenBranch,
    /// Loop the trunk back.
    CloseTrunk,
    /// Loop the branch back.
    CloseBranch,
}

impl Command {
    const ALL: [Self; 7] = [
        Self::None,
        Self::Admit,
        Self::AdmitAndExtend,
        Self::OpenTrunk,
        Self::OpenBranch,
        Self::CloseTrunk,
        Self::CloseBranch,
    ];
}

/// What an admitted slave reports in an ID cycle. Errors, faults and the reconfiguration request
/// stay set until a cycle that showed them is latched.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Diagnosis(u16);

bitflags! {
    impl Diagnosis: u16 {
        /// The trunk is in the ring.
        const TRUNK_OPEN = 1;
        /// The branch is in the ring.
        const BRANCH_OPEN = 1 << 1;
        /// A slave answers on the trunk.
        const TRUNK_PRESENT = 1 << 2;
        /// A slave answers on the branch.
        const BRANCH_PRESENT = 1 << 3;
        /// A cycle came back damaged on the trunk.
        const TRUNK_ERROR = 1 << 4;
        /// A cycle came back damaged on the branch.
        const BRANCH_ERROR = 1 << 5;
        /// The slave has closed the trunk because cycle after cycle was spoilt on that cable.
        const TRUNK_FAULTY = 1 << 6;
        /// The same for the branch.
        const BRANCH_FAULTY = 1 << 7;
        /// The slave has closed an interface that was silent or faulty.
        const RECONFIGURATION = 1 << 13;
        /// A cycle arrived damaged on the incoming interface.
        const INCOMING_ERROR = 1 << 14;
        /// The slave's peripherals have a fault.
        const MODULE_ERROR = 1 << 15;
    }
}

impl Diagnosis {
    /// The flags that are cleared by being read.
    pub(crate) const EVENTS: Self = Self::TRUNK_ERROR
        .union(Self::BRANCH_ERROR)
        .union(Self::INCOMING_ERROR)
        .union(Self::TRUNK_FAULTY)
        .union(Self::BRANCH_FAULTY)
        .union(Self::RECONFIGURATION);

    pub(crate) fn open(interface: Interface) -> Self {
        if interface == Interface::Branch { Self::BRANCH_OPEN } else { Self::TRUNK_OPEN }
    }

    pub(crate) fn present(interface: Interface) -> Self {
        if interface == Interface::Branch { Self::BRANCH_PRESENT } else { Self::TRUNK_PRESENT }
    }

    pub(crate) fn faulty(interface: Interface) -> Self {
        if interface == Interface::Branch { Self::BRANCH_FAULTY } else { Self::TRUNK_FAULTY }
    }

    pub(crate) fn error(interface: Interface) -> Self {
        if interface == Interface::Branch { Self::BRANCH_ERROR } else { Self::TRUNK_ERROR }
    }
}

/// What a parameter channel's slot holds: bits 2 to 0 of its code octet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SlotKind {
    /// Not synchronized. Also what any undefined code is taken for.
    Down,
    SyncRequest,
    SyncAnswer,
    Idle,
    /// The message's length, then its first octets.
    Start,
    Continue,
}

/// The first octet of a parameter channel's slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SlotCode {
    pub(crate) kind: SlotKind,
    /// Bit 3: the frame count bit, which changes with each new segment.
    pub(crate) count: bool,
    /// Bit 4: the frame count bit of the last segment received.
    pub(crate) acknowledge: bool,
    /// Bit 5: that segment started a message for which there is no room.
    pub(crate) refuse: bool,
}

impl SlotCode {
    pub(crate) const fn from_octet(octet: u8) -> Self {
        let kind = match octet & 0xC7 {
            1 => SlotKind::SyncRequest,
            2 => SlotKind::SyncAnswer,
            3 => SlotKind::Idle,
            4 => SlotKind::Start,
            5 => SlotKind::Continue,
            _ => SlotKind::Down,
        };
        Self { kind, count: octet & 8 != 0, acknowledge: octet & 16 != 0, refuse: octet & 32 != 0 }
    }

    pub(crate) const fn octet(self) -> u8 {
        self.kind as u8
            | (self.count as u8) << 3
            | (self.acknowledge as u8) << 4
            | (self.refuse as u8) << 5
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_ends_in_the_catalogued_crc_and_a_checksum_status() {
        assert_eq!(check_sequence(b"123456789"), [0x91, 0x6F, 0xA5, 0xA5]);
        assert_eq!(
            Frame::parse(b"123456789\x91\x6F\xA5\x5A"),
            Ok(Frame { data: b"123456789", crc: 0x6F91, checksum: Checksum::Marked })
        );
        assert_eq!(Frame::parse(b"123456788\x91\x6F\xA5\xA5"), Err(DecodeError::CheckSequence));
        assert_eq!(
            Frame::parse(b"123456789\x91\x6F\xA5\xA4"),
            Err(DecodeError::invalid("checksum status", 0xA4A5_u16))
        );
        assert!(matches!(Frame::parse(&[0; 5]), Err(DecodeError::Truncated { .. })));
    }

    #[test]
    fn words_have_the_documented_octets() {
        let flags = Diagnosis::MODULE_ERROR | Diagnosis::TRUNK_OPEN | Diagnosis::TRUNK_PRESENT;
        for (word, octets) in [
            (Word::Loopback(7), [0x07, 0xBE]),
            (Word::Control(Command::OpenBranch), [0x04, 0x1D]),
            (Word::Code(DeviceCode::from_word(0x0E33)), [0x33, 0x0E]),
            (Word::Diagnosis(flags), [0x05, 0x9F]),
        ] {
            assert_eq!((word.octets(), Word::from_octets(octets)), (octets, word));
        }
    }

    #[test]
    fn no_valid_device_code_is_taken_for_another_word() {
        for word in 0..=u16::MAX {
            let code = DeviceCode::from_word(word);
            if code.process_bits().is_some() {
                assert_eq!(Word::from_octets(word.to_le_bytes()), Word::Code(code));
            }
        }
    }
}
