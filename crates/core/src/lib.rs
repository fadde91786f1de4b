//! What every IEC 61158 data link is built from: a bounded reader and writer, errors that name
//! their cause, a timer table, sequence arithmetic and the envelope of stored records.
//!
//! ```
//! use iec61158_core::{DecodeError, Reader, Writer};
//!
//! let mut buffer = [0; 8];
//! let mut out = Writer::new(&mut buffer);
//! out.u16_be(0x0806).u8(1);
//! assert_eq!(out.finish(), Ok(3));
//!
//! let mut input = Reader::new(&buffer[..3]);
//! assert_eq!(input.u16_be(), Ok(0x0806));
//! assert_eq!(input.u32_le(), Err(DecodeError::Truncated { needed: 4, available: 1 }));
//! ```

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(test),
    deny(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)
)]

pub mod ethernet;
pub mod record;
pub mod sequence;

mod error;
mod jitter;
mod reader;
mod text;
mod timers;
mod writer;

pub use error::{BufferTooSmall, ConfigError, DecodeError};
pub use jitter::Jitter;
pub use reader::Reader;
pub use text::Text;
pub use timers::{Timer, Timers};
pub use writer::Writer;

/// Logs through `defmt` if the calling crate's `defmt` feature is on: `log!(info, "{}", state)`.
#[doc(hidden)]
#[macro_export]
macro_rules! log {
    ($level:ident, $format:literal $(, $argument:expr)* $(,)?) => {{
        #[cfg(feature = "defmt")]
        ::defmt::$level!($format $(, $argument)*);
        #[cfg(not(feature = "defmt"))]
        let _ = ($(&$argument,)*);
    }};
}

/// Adds one to an event counter, which wraps.
#[inline]
pub fn count(counter: &mut u32) {
    *counter = counter.wrapping_add(1);
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_counter_wraps() {
        let mut counter = u32::MAX - 1;
        let values = [0; 3].map(|_| (super::count(&mut counter), counter).1);
        assert_eq!(values, [u32::MAX, 0, 1]);
    }
}
