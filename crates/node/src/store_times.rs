//! How every device paces and bounds a write to its store.

use iec61158_hal::Duration;

/// How often an unfinished write is taken further.
pub(crate) const STORE_STEP: Duration = Duration::from_millis(1);
/// A write that takes longer has failed.
pub(crate) const STORE_LIMIT: Duration = Duration::from_secs(5);
