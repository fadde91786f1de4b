//! The user LEDs as `embedded-hal` pins.

use crate::register::Register;
use core::convert::Infallible;
use embedded_hal::digital::{ErrorType, OutputPin};

// SAFETY: this is the LED register of the board's FPGA.
const LEDS: Register = unsafe { Register::at(0x4002_8000) };

/// An LED, lit when high.
pub struct Led(u32);

impl Led {
    pub(crate) const fn new(index: u32) -> Self {
        Self(1 << index)
    }
}

impl ErrorType for Led {
    type Error = Infallible;
}

impl OutputPin for Led {
    fn set_low(&mut self) -> Result<(), Infallible> {
        LEDS.write(LEDS.read() & !self.0);
        Ok(())
    }

    fn set_high(&mut self) -> Result<(), Infallible> {
        LEDS.write(LEDS.read() | self.0);
        Ok(())
    }
}
