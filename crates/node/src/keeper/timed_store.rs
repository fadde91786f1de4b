//! A limit on each write, since no request is served while one is unfinished.

use crate::store_times::STORE_LIMIT;
use core::task::Poll;
use iec61158_hal::Instant;
use iec61158_hal::store::{RecordKey, Store, StoreError};

/// `store` at the moment `now`. A write that has taken too long fails.
pub(super) struct TimedStore<'r> {
    pub(super) store: &'r mut dyn Store,
    pub(super) now: Instant,
    pub(super) writing_since: Option<Instant>,
}

impl Store for TimedStore<'_> {
    fn read(&mut self, key: RecordKey, buffer: &mut [u8]) -> Result<Option<usize>, StoreError> {
        self.store.read(key, buffer)
    }

    fn write(&mut self, key: RecordKey, record: &[u8]) -> Poll<Result<(), StoreError>> {
        let since = self.writing_since.take().unwrap_or(self.now);
        match self.store.write(key, record) {
            Poll::Pending if self.now - since >= STORE_LIMIT => {
                Poll::Ready(Err(StoreError::Hardware))
            }
            Poll::Pending => {
                self.writing_since = Some(since);
                Poll::Pending
            }
            ready => ready,
        }
    }
}
