//! Values that live in a `Store`.

use core::task::{Poll, ready};
use iec61158_core::record::{Format, RecordError};
use iec61158_core::{DecodeError, Reader, Writer, log};
use iec61158_hal::store::{Store, StoreError};

/// The longest record of this crate.
const MAX_RECORD: usize = 320;

/// A value with a stored form.
pub(crate) trait Stored: Clone + Default + PartialEq {
    const FORMAT: Format;

    fn read(input: &mut Reader<'_>) -> Result<Self, DecodeError>;

    fn write(&self, out: &mut Writer<'_>);
}

/// A value, and what the store holds of it.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Persistent<T> {
    pub(crate) value: T,
    stored: T,
    /// Why the record in the store is not in use.
    pub(crate) fault: Option<RecordError>,
    /// The record is to be replaced whatever it holds.
    wiping: bool,
}

impl<T: Stored> Persistent<T> {
    /// The stored value, or the default if there is none or it cannot be used.
    pub(crate) fn load(store: &mut dyn Store) -> Self {
        let mut buffer = [0; MAX_RECORD];
        let loaded = T::FORMAT.load(store, &mut buffer).and_then(|record| {
            let Some(mut record) = record else { return Ok(T::default()) };
            let value = T::read(&mut record.body)?;
            Ok(record.body.finish().map(|()| value)?)
        });
        let fault = loaded
            .as_ref()
            .err()
            .copied()
            .inspect(|error| log!(warn, "record {}: {}", T::FORMAT.key, error));
        let value = loaded.unwrap_or_default();
        Self { stored: value.clone(), value, fault, wiping: false }
    }

    /// The value as it was before any change that is not yet saved.
    pub(crate) const fn stored(&self) -> &T {
        &self.stored
    }

    /// Returns to the default, even over a record that a later release wrote.
    pub(crate) fn wipe(&mut self) {
        (self.value, self.wiping) = (T::default(), self.fault.is_some());
    }

    /// Takes back a change that is not saved.
    pub(crate) fn revert(&mut self) {
        (self.value, self.wiping) = (self.stored.clone(), false);
    }

    /// Saves the value if it has changed, or takes the change back.
    pub(crate) fn poll_store(&mut self, store: &mut dyn Store) -> Poll<Result<(), StoreError>> {
        if self.value == self.stored && !self.wiping {
            return Poll::Ready(Ok(()));
        }
        let protected = self.fault.is_some_and(|fault| fault.may_be_intact()) && !self.wiping;
        let mut buffer = [0; MAX_RECORD];
        let result = match T::FORMAT.seal(&mut buffer, |out| self.value.write(out)) {
            Ok(record) if !protected => ready!(store.write(T::FORMAT.key, record)),
            _ => Err(StoreError::Full),
        };
        if result.is_ok() {
            (self.stored, self.fault) = (self.value.clone(), None);
        }
        self.revert();
        Poll::Ready(result)
    }
}
