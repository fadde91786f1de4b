//! The messages of time synchronization (5.10).

use crate::{SyncId, SystemTime};
use iec61158_core::{DecodeError, Reader, Writer};

/// A message that the data link itself consumes. `session` pairs an answer with its request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Service {
    /// Starts a delay measurement.
    DelayStart {
        /// The CMD handle.
        session: u8,
        /// How many cycles to average.
        cycles: u8,
    },
    /// Asks for the result, with a delay of 0, or gives it.
    DelayRead {
        /// The CMD handle.
        session: u8,
        /// Nanoseconds between a frame's two passes.
        delay: u32,
    },
    /// Sets a device's distance from the master clock.
    ClockConfiguration {
        /// The CMD handle.
        session: u8,
        /// The distance in nanoseconds.
        compensation: u32,
    },
    /// Asks when a timing signal starts.
    SyncRequest {
        /// The CMD handle.
        session: u8,
        /// The signal.
        id: SyncId,
    },
    /// Says when a timing signal starts.
    SyncResponse {
        /// The CMD handle.
        session: u8,
        /// The signal.
        id: SyncId,
        /// Its first edge.
        start: SystemTime,
    },
}

impl Service {
    /// The service type of a line's clock services.
    pub const LINE: u8 = 0xF0;
    /// The service type of those that lines and networks share.
    pub const COMMON: u8 = 0xF4;
    pub(crate) const MAX_LEN: usize = 13;

    /// Decodes a whole message. `None` is any other service, which belongs to the application.
    pub fn parse(message: &[u8]) -> Result<Option<Self>, DecodeError> {
        let input = &mut Reader::new(message);
        let service = match input.array() {
            Ok([Self::LINE, 0x01]) => {
                Self::DelayStart { session: input.u8()?, cycles: input.u8()? }
            }
            Ok([Self::LINE, 0x02]) => {
                Self::DelayRead { session: input.u8()?, delay: input.u32_be()? }
            }
            Ok([Self::LINE, 0x03]) => {
                Self::ClockConfiguration { session: input.u8()?, compensation: input.u32_be()? }
            }
            Ok([Self::COMMON, 0x12]) => {
                Self::SyncRequest { session: input.u8()?, id: SyncId(input.u16_be()?) }
            }
            Ok([Self::COMMON, 0x13]) => Self::SyncResponse {
                session: input.u8()?,
                id: SyncId(input.u16_be()?),
                start: SystemTime::read(input)?,
            },
            _ => return Ok(None),
        };
        input.finish().map(|()| Some(service))
    }

    /// Appends the message, from its service type on.
    pub fn write(&self, out: &mut Writer<'_>) {
        match *self {
            Self::DelayStart { session, cycles } => out.bytes(&[Self::LINE, 0x01, session, cycles]),
            Self::DelayRead { session, delay } => {
                out.bytes(&[Self::LINE, 0x02, session]).u32_be(delay)
            }
            Self::ClockConfiguration { session, compensation } => {
                out.bytes(&[Self::LINE, 0x03, session]).u32_be(compensation)
            }
            Self::SyncRequest { session, id } => {
                out.bytes(&[Self::COMMON, 0x12, session]).u16_be(id.0)
            }
            Self::SyncResponse { session, id, start } => {
                out.bytes(&[Self::COMMON, 0x13, session]).u16_be(id.0).u64_be(start.as_nanos())
            }
        };
    }
}
