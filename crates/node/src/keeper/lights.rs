//! The lights of channels A and B. Our reading: like the others, they flash once a second.

use crate::{Indication, Indicator};
use embedded_hal::digital::OutputPin;
use iec61158_hal::{Duration, Instant};
use iec61158_objects::type2::ChannelLight;

const PHASE: Duration = Duration::from_millis(500);

/// The two lights, each of two colours.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ChannelIndicators<G, R>([Indicator<G, R>; 2]);

impl<G: OutputPin, R: OutputPin<Error = G::Error>> ChannelIndicators<G, R> {
    /// The lights of channel A and of channel B.
    pub const fn new(a: Indicator<G, R>, b: Indicator<G, R>) -> Self {
        Self([a, b])
    }

    /// Sets the pins for `now`, and gives the time at which to do so again.
    pub fn show(&mut self, now: Instant, lights: [ChannelLight; 2]) -> Result<Instant, G::Error> {
        let phases = now.as_nanos() / PHASE.as_nanos();
        let first = phases.is_multiple_of(2);
        for ((indicator, light), is_a) in self.0.iter_mut().zip(lights).zip([true, false]) {
            let indication = match light {
                ChannelLight::Green => Indication::Green,
                ChannelLight::FlashingGreen => Indication::FlashingGreen,
                ChannelLight::FlashingRed => Indication::FlashingRed,
                ChannelLight::FlashingRedGreen if first => Indication::Red,
                ChannelLight::FlashingRedGreen => Indication::Green,
                ChannelLight::RailroadRed if first == is_a => Indication::Red,
                _ => Indication::Off,
            };
            indicator.show(now, indication)?;
        }
        Ok(Instant::from_nanos(phases * PHASE.as_nanos()) + PHASE)
    }
}
