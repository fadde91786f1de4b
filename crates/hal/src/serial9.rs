//! A half-duplex serial line whose characters carry a ninth bit that marks the start of a frame.

use crate::Instant;
use core::fmt;

/// A UART on a P-NET bus: 76 800 bit/s, a start bit, eight data bits, the address bit, a stop bit.
///
/// The stack measures the line's idle time from the stamps on what it receives, so they must be
/// right to within a bit period (13 us). No method blocks. The firmware polls the stack whenever
/// characters have arrived.
pub trait Serial9 {
    /// Moves the oldest waiting characters into `buffer`.
    ///
    /// One call returns characters that followed each other without a pause, of which only the
    /// first may have the address bit. A driver may always return them one at a time. What does
    /// not fit waits for the next call. Activity that gave no character is reported too, as
    /// damaged. The station's own characters must not be echoed.
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received>;

    /// Starts to send a copy of `frame` at once and without pauses. The address bit is set in the
    /// first character and clear in the others.
    fn transmit(&mut self, frame: &[u8]) -> Result<(), TransmitError>;

    /// What the line is doing now.
    fn line(&mut self) -> Line;
}

impl<T: Serial9 + ?Sized> Serial9 for &mut T {
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        T::receive(self, buffer)
    }
    fn transmit(&mut self, frame: &[u8]) -> Result<(), TransmitError> {
        T::transmit(self, frame)
    }
    fn line(&mut self) -> Line {
        T::line(self)
    }
}

/// Characters that [`Serial9::receive`] has put in the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Received {
    /// Octets in the buffer.
    pub len: usize,
    /// When the first start bit began, on the firmware's clock.
    pub start: Instant,
    /// When the last stop bit ended, and the line's idle time began.
    pub end: Instant,
    /// Whether the first character had the address bit.
    pub address_bit: bool,
    /// Whether there was noise, a framing error or an overrun.
    pub damaged: bool,
}

impl Received {
    /// Intact characters without the address bit.
    pub const fn new(len: usize, start: Instant, end: Instant) -> Self {
        Self { len, start, end, address_bit: false, damaged: false }
    }

    /// The same with the address bit of the first character.
    pub const fn with_address_bit(mut self, address_bit: bool) -> Self {
        self.address_bit = address_bit;
        self
    }

    /// The same with the receiver's verdict.
    pub const fn with_damage(mut self, damaged: bool) -> Self {
        self.damaged = damaged;
        self
    }
}

/// What a serial line is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Line {
    /// It is silent, and [`Serial9::receive`] has nothing.
    Idle,
    /// A start bit has been seen, and [`Serial9::receive`] has not yet returned its character.
    /// A turn on the bus is shorter than a character, so a master cannot do without this.
    Receiving,
    /// The last stop bit of the station's own frame has not yet left.
    Transmitting,
}

/// Why a frame was not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TransmitError {
    /// The frame before it is still leaving.
    Busy,
    /// The frame is longer than the driver's buffer.
    TooLong,
    /// The UART or the transceiver has failed.
    Fault,
}

impl fmt::Display for TransmitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Busy => "the UART is still sending",
            Self::TooLong => "the frame does not fit the UART's buffer",
            Self::Fault => "the UART or its transceiver has failed",
        })
    }
}

impl core::error::Error for TransmitError {}
