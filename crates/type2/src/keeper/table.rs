//! The Keeper's attributes (7.3.4).
//!
//! From the standard. Our reading: the originators' data are one branch, a router's entry is
//! followed by the branch behind it, and the redundancy bits enter the CRC as a UINT.

use super::Refusal;
use crate::LinkParameters;
use crate::wire::{LinkConfig, TuiFlags};
use core::fmt;
use core::ops::Range;
use iec61158_core::{DecodeError, Reader, Writer};
use iec61158_fcs::KeeperCrc;

// The order and the sizes are those of Table 28.
const PORTS: usize = 2;
const PORT_LEN: usize = 10;
const PARAMETERS: usize = PORTS + 99 * PORT_LEN;
const NAME: usize = PARAMETERS + 12;
const TUI: usize = NAME + 66;
const CABLE: usize = TUI + 22;
const SUMMARY: usize = CABLE + 100;
const ORIGINATORS: usize = SUMMARY + 204;

const REVISION: u8 = 2;
const ROUTER: u8 = 1;
const ORIGINATOR: u8 = 2;
/// The most links that a path to an originator may cross.
const MAX_DEPTH: usize = 8;

/// One copy of a Keeper's attributes: 16 KiB.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Table([u8; Self::LEN]);

impl Table {
    const LEN: usize = 16_384;

    /// The table of a Keeper that was never configured. All its octets are zero.
    pub const EMPTY: Self = Self([0; Self::LEN]);
    /// The most octets in attribute 0x105.
    pub const MAX_ORIGINATOR_DATA: usize = Self::LEN - ORIGINATORS;

    /// The attributes in the order of Table 28, without the unused end of the last.
    pub fn as_bytes(&self) -> &[u8] {
        self.part(0..self.end())
    }

    /// All 16 KiB, to load with what [`as_bytes`](Self::as_bytes) gave.
    pub const fn as_mut_bytes(&mut self) -> &mut [u8] {
        &mut self.0
    }

    /// The value of one of the attributes of Table 27.
    pub fn get(&self, attribute: u16) -> Option<&[u8]> {
        Some(match attribute {
            0x105 => self.part(ORIGINATORS..self.end()),
            _ => {
                let room = self.part(room(attribute)?);
                room.get(..Self::value_len(attribute, room)?).unwrap_or(room)
            }
        })
    }

    /// How long the value of `attribute` is that `octets` start with, unless it is 0x105.
    pub fn value_len(attribute: u16, octets: &[u8]) -> Option<usize> {
        match attribute {
            0x103 => Some(4 + 4 * usize::from(octets.get(1).copied().unwrap_or(0))),
            _ => room(attribute).map(|room| room.len()),
        }
    }

    /// Sets an attribute other than 0x105. Only the length is checked.
    pub fn set(&mut self, attribute: u16, value: &[u8]) -> Result<(), Refusal> {
        let room = room(attribute).and_then(|room| self.0.get_mut(room));
        let (room, len) =
            room.zip(Self::value_len(attribute, value)).ok_or(Refusal::NotSettable)?;
        Refusal::NotEnoughData.unless(value.len() >= len)?;
        Refusal::TooMuchData.unless(value.len() == len && len <= room.len())?;
        room.fill(0);
        Writer::new(room).bytes(value);
        Ok(())
    }

    /// Sets part of attribute 0x105, from the word at `offset`. Attribute 0x104 gives its size.
    pub fn set_fragment(&mut self, offset: u16, data: &[u8]) -> Result<(), Refusal> {
        let room = self.0.get_mut(ORIGINATORS + 2 * usize::from(offset)..);
        let room = room.and_then(|room| room.get_mut(..data.len()));
        Writer::new(room.ok_or(Refusal::InvalidParameter)?).bytes(data);
        Ok(())
    }

    /// The link's parameters, with the identifier and the flags of attribute 0x101.
    pub fn config(&self) -> LinkConfig {
        let parameters = LinkParameters::parse(&mut Reader::new(self.part(PARAMETERS..NAME)));
        let mut tui = Reader::new(self.part(TUI..CABLE));
        LinkConfig {
            parameters: parameters.unwrap_or_default(),
            unique_id: tui.u32_le().unwrap_or(0),
            flags: TuiFlags::from_bits_truncate(tui.u16_le().unwrap_or(0)),
        }
    }

    /// Whether a link can be run from this table: it is marked as configured, its revision is
    /// known, it names a channel and its parameters are valid.
    pub fn is_usable(&self) -> bool {
        let LinkConfig { parameters, flags, .. } = self.config();
        flags.contains(TuiFlags::KEEPER_CONFIGURED)
            && self.0.get(SUMMARY + 3).is_some_and(|&revision| revision <= REVISION)
            && !flags.channels().is_empty()
            && parameters.validate().is_ok()
    }

    /// The unique identifier that a tool must put into attribute 0x101 (7.3.4.5).
    pub fn checksum(&self) -> Result<u32, DecodeError> {
        let mut crc = KeeperCrc::new();
        crc.update(self.part(PORTS..TUI));
        crc.update(&(self.config().flags.bits() & 3).to_le_bytes());
        crc.update(self.get(0x103).unwrap_or_default());
        self.walk(&[], &mut |password, _| crc.update(&password.to_le_bytes()))?;
        Ok(crc.finish())
    }

    /// The password of the originator at the end of `path` (7.3.6.9).
    pub fn password(&self, path: &[u8]) -> Option<u32> {
        let mut found = None;
        let mut visit = |password, at_path: bool| found = found.or(at_path.then_some(password));
        self.walk(path, &mut visit).ok()?;
        found
    }

    /// Visits each originator's password, and tells whether `path` leads to it.
    fn walk(&self, path: &[u8], visit: &mut dyn FnMut(u32, bool)) -> Result<(), DecodeError> {
        let mut input = Reader::new(self.part(ORIGINATORS..self.end()));
        if input.is_empty() {
            return Ok(());
        }
        // For each open branch, the devices left in it and what is left of the path there.
        let mut branches = [(input.u16_le()?, Some(path)); MAX_DEPTH];
        let mut depth = 0_usize;
        while let Some((left, rest)) = branches.get_mut(depth) {
            let Some(fewer) = left.checked_sub(1) else {
                depth = depth.wrapping_sub(1);
                continue;
            };
            *left = fewer;
            let [kind, words] = input.array()?;
            let step = input.bytes(2 * usize::from(words))?;
            let rest = rest.and_then(|rest| rest.strip_prefix(step));
            match kind {
                ROUTER => {
                    depth = depth.wrapping_add(1);
                    let too_deep = DecodeError::invalid("depth of routers", depth as u32);
                    *branches.get_mut(depth).ok_or(too_deep)? = (input.u16_le()?, rest);
                }
                ORIGINATOR => {
                    visit(input.u32_le()?, rest.is_some_and(<[u8]>::is_empty));
                    let words = input.u16_le()?;
                    input.bytes(2 * usize::from(words))?;
                }
                _ => return Err(DecodeError::invalid("device type", kind)),
            }
        }
        Ok(())
    }

    /// Zeroes what is not stored, so that the table is the same before and after a power cut.
    pub(super) fn trim(&mut self) {
        let end = self.end();
        self.0.get_mut(end..).unwrap_or_default().fill(0);
    }

    fn end(&self) -> usize {
        let words = Reader::new(self.part(SUMMARY..ORIGINATORS)).u16_le().unwrap_or(0);
        (ORIGINATORS + 2 * usize::from(words)).min(Self::LEN)
    }

    fn part(&self, range: Range<usize>) -> &[u8] {
        self.0.get(range).unwrap_or_default()
    }
}

fn room(attribute: u16) -> Option<Range<usize>> {
    Some(match attribute {
        1..=99 => {
            let end = PORTS + PORT_LEN * usize::from(attribute);
            end.wrapping_sub(PORT_LEN)..end
        }
        0xFF => PARAMETERS..NAME,
        0x100 => NAME..TUI,
        0x101 => TUI..CABLE,
        0x103 => CABLE..SUMMARY,
        0x104 => SUMMARY..ORIGINATORS,
        _ => return None,
    })
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("config", &self.config()).finish_non_exhaustive()
    }
}
