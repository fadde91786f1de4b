//! A status light of two colours.

use embedded_hal::digital::OutputPin;
use iec61158_hal::{Duration, Instant};

/// A flashing light is on for this long, and then off for as long.
const FLASH: Duration = Duration::from_millis(500);

/// What a status light shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Indication {
    /// Nothing.
    Off,
    /// Steady green.
    Green,
    /// Green, flashing once a second.
    FlashingGreen,
    /// Steady red.
    Red,
    /// Red, flashing once a second.
    FlashingRed,
}

/// A green and a red LED, each lit when its pin is high.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Indicator<G, R> {
    green: G,
    red: R,
}

impl<G: OutputPin, R: OutputPin<Error = G::Error>> Indicator<G, R> {
    /// A light on these pins.
    pub const fn new(green: G, red: R) -> Self {
        Self { green, red }
    }

    /// Sets the pins for `now`, and gives the time at which they next change by themselves.
    pub fn show(
        &mut self,
        now: Instant,
        indication: Indication,
    ) -> Result<Option<Instant>, G::Error> {
        use Indication::*;
        let flashes = now.as_nanos() / FLASH.as_nanos();
        let flashing = matches!(indication, FlashingGreen | FlashingRed);
        let lit = !flashing || flashes.is_multiple_of(2);
        self.green.set_state((lit && matches!(indication, Green | FlashingGreen)).into())?;
        self.red.set_state((lit && matches!(indication, Red | FlashingRed)).into())?;
        Ok(flashing.then(|| Instant::from_nanos(flashes * FLASH.as_nanos()) + FLASH))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use core::convert::Infallible;

    struct Pin(bool);

    impl embedded_hal::digital::ErrorType for Pin {
        type Error = Infallible;
    }

    impl OutputPin for Pin {
        fn set_low(&mut self) -> Result<(), Infallible> {
            self.0 = false;
            Ok(())
        }
        fn set_high(&mut self) -> Result<(), Infallible> {
            self.0 = true;
            Ok(())
        }
    }

    #[test]
    fn a_flashing_light_changes_twice_a_second_and_a_steady_one_never() {
        let mut light = Indicator::new(Pin(true), Pin(false));
        let mut show = |millis, indication| {
            let next = light.show(Instant::from_millis(millis), indication).unwrap();
            (light.green.0, light.red.0, next.map(Instant::as_millis))
        };
        assert_eq!(show(499, Indication::FlashingRed), (false, true, Some(500)));
        assert_eq!(show(500, Indication::FlashingRed), (false, false, Some(1000)));
        assert_eq!(show(700, Indication::Green), (true, false, None));
    }
}
