//! A `Store` in the board's second RAM, which a reset leaves alone. QEMU gives this board no
//! flash, so the records last as long as QEMU runs.

use crate::register::{Register, word_of};
use core::task::Poll;
use iec61158::hal::store::{RecordKey, Store, StoreError};

const BASE: usize = 0x2100_0000;
const SLOTS: usize = 8;
/// The octets of a record in one bank.
const CAPACITY: usize = 1020;
/// A head word, then two banks, each a length word and a record.
const SLOT_LEN: usize = 4 + 2 * (4 + CAPACITY);
/// A head word is this mark, the number of the valid bank in bit 16, and the key.
const IN_USE: u32 = 0x6115_0000 & !SECOND_BANK;
const SECOND_BANK: u32 = 1 << 16;

/// Eight records of up to 1020 octets. A write fills the spare bank and then changes one word,
/// so that a reset at any moment leaves the old record or the new.
pub struct RamStore(());

impl RamStore {
    pub(crate) const fn new() -> Self {
        Self(())
    }

    fn head(slot: usize) -> Register {
        Self::word(slot, 0)
    }

    /// Word `index` of the bank that `head` names.
    fn bank(slot: usize, head: u32, index: usize) -> Register {
        Self::word(slot, 1 + usize::from(head & SECOND_BANK != 0) * (1 + CAPACITY / 4) + index)
    }

    fn word(slot: usize, index: usize) -> Register {
        // SAFETY: the linker is not told of this RAM, whose 16 MiB hold all the slots.
        unsafe { Register::at(BASE + slot * SLOT_LEN + index * 4) }
    }

    fn find(key: RecordKey) -> Option<usize> {
        (0..SLOTS).find(|&slot| Self::head(slot).read() & !SECOND_BANK == IN_USE | u32::from(key.0))
    }
}

impl Store for RamStore {
    fn read(&mut self, key: RecordKey, buffer: &mut [u8]) -> Result<Option<usize>, StoreError> {
        let Some(slot) = Self::find(key) else { return Ok(None) };
        let head = Self::head(slot).read();
        let len = (Self::bank(slot, head, 0).read() as usize).min(CAPACITY);
        let words = (1..).map(|index| Self::bank(slot, head, index).read());
        let record = buffer.get_mut(..len).ok_or(StoreError::TooLong)?;
        record.iter_mut().zip(words.flat_map(u32::to_le_bytes)).for_each(|(to, from)| *to = from);
        Ok(Some(len))
    }

    fn write(&mut self, key: RecordKey, record: &[u8]) -> Poll<Result<(), StoreError>> {
        let free = || (0..SLOTS).find(|&slot| Self::head(slot).read() >> 17 != IN_USE >> 17);
        let slot = Self::find(key)
            .or_else(free)
            .filter(|_| record.len() <= CAPACITY)
            .ok_or(StoreError::Full)?;
        let head = IN_USE | !Self::head(slot).read() & SECOND_BANK | u32::from(key.0);
        Self::bank(slot, head, 0).write(record.len() as u32);
        for (index, octets) in (1..).zip(record.chunks(4)) {
            Self::bank(slot, head, index).write(word_of(octets));
        }
        Self::head(slot).write(head);
        Poll::Ready(Ok(()))
    }
}
