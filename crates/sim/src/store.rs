//! Non-volatile memory that can be slow, broken or damaged.

use iec61158_hal::store::{RecordKey, Store, StoreError};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::task::Poll;

/// A [`Store`] in memory. Clones share their records, so one clone outlives the device that
/// had the other; a write still unfinished by then is lost, as in a power cut.
#[derive(Clone, Debug, Default)]
pub struct MockStore(Rc<RefCell<Memory>>);

#[derive(Debug, Default)]
struct Memory {
    records: BTreeMap<RecordKey, Vec<u8>>,
    latency: u32,
    failure: Option<StoreError>,
    unfinished: Option<(RecordKey, Vec<u8>, u32)>,
    writes: u32,
}

impl MockStore {
    /// An empty store that writes at once.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes each write stay pending for so many calls.
    pub fn set_latency(&self, calls: u32) {
        self.0.borrow_mut().latency = calls;
    }

    /// Makes each read and write end in `failure`, or work again.
    pub fn set_failure(&self, failure: Option<StoreError>) {
        self.0.borrow_mut().failure = failure;
    }

    /// How many writes have succeeded.
    pub fn writes(&self) -> u32 {
        self.0.borrow().writes
    }

    /// A record as it is stored.
    pub fn record(&self, key: RecordKey) -> Option<Vec<u8>> {
        self.0.borrow().records.get(&key).cloned()
    }

    /// Replaces a record behind the device's back.
    pub fn set_record(&self, key: RecordKey, record: &[u8]) {
        self.0.borrow_mut().records.insert(key, record.into());
    }
}

impl Store for MockStore {
    fn read(&mut self, key: RecordKey, buffer: &mut [u8]) -> Result<Option<usize>, StoreError> {
        self.0.borrow().failure.map_or(Ok(()), Err)?;
        let Some(record) = self.record(key) else { return Ok(None) };
        buffer.get_mut(..record.len()).ok_or(StoreError::TooLong)?.copy_from_slice(&record);
        Ok(Some(record.len()))
    }

    fn write(&mut self, key: RecordKey, record: &[u8]) -> Poll<Result<(), StoreError>> {
        let mut memory = self.0.borrow_mut();
        let calls = match memory.unfinished.take() {
            Some((earlier, octets, calls)) if earlier == key && octets == record => calls,
            _ => 0,
        };
        if calls < memory.latency {
            memory.unfinished = Some((key, record.into(), calls + 1));
            return Poll::Pending;
        }
        memory.failure.map_or(Ok(()), Err)?;
        memory.records.insert(key, record.into());
        memory.writes += 1;
        Poll::Ready(Ok(()))
    }
}
