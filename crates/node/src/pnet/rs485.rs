//! The direction pin of an RS-485 transceiver.

use embedded_hal::digital::OutputPin;
use iec61158_hal::serial9::{Line, Received, Serial9, TransmitError};

/// A UART with a transceiver whose driver is enabled by a high pin.
///
/// The pin rises before the first start bit. It falls at the first poll after the last stop bit,
/// which a [`Node`](super::Node) asks for. A UART that drives the pin itself needs none of this.
#[derive(Debug)]
pub struct Rs485<U, P> {
    uart: U,
    pin: P,
    driving: bool,
}

impl<U: Serial9, P: OutputPin> Rs485<U, P> {
    /// Takes both, and lets go of the bus.
    pub fn new(uart: U, mut pin: P) -> Result<Self, P::Error> {
        pin.set_low()?;
        Ok(Self { uart, pin, driving: false })
    }

    /// Gives both back.
    pub fn release(self) -> (U, P) {
        (self.uart, self.pin)
    }
}

impl<U: Serial9, P: OutputPin> Serial9 for Rs485<U, P> {
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        self.uart.receive(buffer)
    }

    fn transmit(&mut self, frame: &[u8]) -> Result<(), TransmitError> {
        self.driving = true;
        let raised = self.pin.set_high().map_err(|_| TransmitError::Fault);
        raised.and_then(|()| self.uart.transmit(frame)).inspect_err(|_| _ = self.line())
    }

    /// While the pin will not fall, the station still occupies the bus, and says so.
    fn line(&mut self) -> Line {
        let line = self.uart.line();
        if self.driving && line != Line::Transmitting {
            self.driving = self.pin.set_low().is_err();
        }
        if self.driving { Line::Transmitting } else { line }
    }
}
