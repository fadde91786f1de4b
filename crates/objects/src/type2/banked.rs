//! Up to 16 KiB that are stored in small records, and yet change all at once. Our own coding.
//!
//! The octets lie in pages of 1 KiB, in one of two banks. A change fills the other bank, and then
//! replaces the header, which alone says what is valid.
//!
//! | Record | Key | Content |
//! |---|---|---|
//! | Header | 0x00F1 or 0x00F3 | In the usual envelope: the bank (1), the length (2), Ethernet's CRC of the octets (4) |
//! | Page `p` of bank `b` | The header's key + 0x1000 + 0x100 × `p` − `b` | The octets alone |

use core::task::{Poll, ready};
use iec61158_core::record::{Format, OVERHEAD, RecordError};
use iec61158_core::{DecodeError, log};
use iec61158_fcs::EthernetFcs;
use iec61158_hal::store::{RecordKey, Store, StoreError};

const PAGE_LEN: usize = 1_024;
pub(super) const MAX_LEN: usize = 16 * PAGE_LEN;
/// Room for a header of a later release, so that its version can be read.
const HEADER_ROOM: usize = OVERHEAD + 56;

#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Banked {
    format: Format,
    /// The bank that the stored header names.
    bank: bool,
    /// The next page to write, and the CRC of those before it.
    progress: (u8, EthernetFcs),
    /// Why what is stored is not in use.
    pub(super) fault: Option<RecordError>,
}

impl Banked {
    pub(super) const fn new(key: u16) -> Self {
        let format = Format { key: RecordKey(key), version: 1 };
        Self { format, bank: false, progress: (0, EthernetFcs::new()), fault: None }
    }

    /// Fills `buffer` with the stored octets and then zeros, and gives their number. That is 0 if
    /// there are none, or if they are damaged or `check` refuses them.
    pub(super) fn load(
        &mut self,
        store: &mut dyn Store,
        buffer: &mut [u8],
        check: fn(&[u8]) -> Result<(), DecodeError>,
    ) -> usize {
        let loaded = self.read(store, buffer, check);
        self.fault = loaded.err();
        if let Some(error) = self.fault {
            log!(warn, "record {}: {}", self.format.key, error);
        }
        let len = loaded.unwrap_or(0);
        buffer.get_mut(len..).unwrap_or_default().fill(0);
        len
    }

    /// Takes a step in storing `octets`, which must stay the same until it is ready.
    /// What may be a later release's is not replaced, unless `fault` is cleared first.
    pub(super) fn poll_store(
        &mut self,
        store: &mut dyn Store,
        octets: &[u8],
    ) -> Poll<Result<(), StoreError>> {
        let (page, crc) = &mut self.progress;
        let result = if self.fault.is_some_and(|fault| fault.may_be_intact()) {
            Err(StoreError::Full)
        } else if let Some(chunk) = octets.chunks(PAGE_LEN).nth((*page).into()) {
            let result = ready!(store.write(page_key(self.format, *page, !self.bank), chunk));
            if result.is_ok() {
                crc.update(chunk);
                *page = page.wrapping_add(1);
                return Poll::Pending;
            }
            result
        } else {
            let mut buffer = [0; HEADER_ROOM];
            let header = self.format.seal(&mut buffer, |out| {
                out.u8((!self.bank).into()).u16_le(octets.len() as u16).u32_le(crc.finish());
            });
            let result = ready!(store.write(self.format.key, header.unwrap_or_default()));
            // A write that failed may have taken effect, and the bank in use must be spared.
            if result.is_err()
                && let Ok(Some(mut record)) = self.format.load(store, &mut buffer)
            {
                self.bank = record.body.u8() == Ok(1);
            }
            result
        };
        self.progress = (0, EthernetFcs::new());
        if result.is_ok() {
            (self.bank, self.fault) = (!self.bank, None);
        }
        Poll::Ready(result)
    }

    fn read(
        &mut self,
        store: &mut dyn Store,
        buffer: &mut [u8],
        check: fn(&[u8]) -> Result<(), DecodeError>,
    ) -> Result<usize, RecordError> {
        let mut header = [0; HEADER_ROOM];
        let Some(mut record) = self.format.load(store, &mut header)? else { return Ok(0) };
        self.bank = record.body.u8()? != 0;
        let (len, crc) = (record.body.u16_le()?.into(), record.body.u32_le()?);
        record.body.finish()?;
        let octets = buffer.get_mut(..len).ok_or(RecordError::Store(StoreError::TooLong))?;
        for (page, chunk) in (0..16).zip(octets.chunks_mut(PAGE_LEN)) {
            match store.read(page_key(self.format, page, self.bank), chunk) {
                Ok(Some(len)) if len == chunk.len() => {}
                Ok(_) | Err(StoreError::TooLong) => Err(DecodeError::invalid("page", page))?,
                Err(error) => return Err(RecordError::Store(error)),
            }
        }
        if EthernetFcs::of(octets) != crc {
            return Err(DecodeError::CheckSequence.into());
        }
        check(octets)?;
        Ok(len)
    }
}

fn page_key(format: Format, page: u8, bank: bool) -> RecordKey {
    RecordKey((format.key.0 | 0x1000 | u16::from(page) << 8).wrapping_sub(bank.into()))
}
