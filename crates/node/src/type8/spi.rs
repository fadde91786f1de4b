//! A master's [`ShiftRing`] on an SPI bus and four pins.
//!
//! **Our own coding**: no standard gives this wiring.

use embedded_hal::digital::{InputPin, OutputPin};
use embedded_hal::spi::SpiBus;
use iec61158_hal::shift_ring::{Interface, ShiftRing, Signals, Telegrams};

/// The most octets in one transfer, which is all that a call waits for.
const TRANSFER: usize = 16;

/// The pins beside the SPI bus. High means set.
#[derive(Debug)]
pub struct SpiPins<Out, In> {
    /// The select signal.
    pub select: Out,
    /// The control signal.
    pub control: Out,
    /// Its rising edge is a status telegram, with the levels of `select` and `control`.
    pub strobe: Out,
    /// The select signal at the end of the ring.
    pub returned_select: In,
}

/// The master's end of a ring that is shifted by the SPI clock, from MOSI round to MISO.
///
/// Each bit must come back on the clock that sends one. That suits a backplane, or a line coder
/// with a ring short enough for it. Set the bus to 8-bit words, most significant bit first, at no
/// less than the master's bit rate. An error of the bus or of a pin fails the cycle.
#[derive(Debug)]
pub struct SpiRing<Bus, Out, In> {
    bus: Bus,
    pins: SpiPins<Out, In>,
    octets: [u8; TRANSFER],
    /// What the last transfer brought back, of which `taken` octets have been delivered.
    returned: Option<Telegrams>,
    taken: usize,
}

impl<Bus: SpiBus, Out: OutputPin, In: InputPin> SpiRing<Bus, Out, In> {
    /// A ring on `bus`. The strobe pin must be low.
    pub const fn new(bus: Bus, pins: SpiPins<Out, In>) -> Self {
        Self { bus, pins, octets: [0; TRANSFER], returned: None, taken: 0 }
    }

    /// Gives the bus and the pins back.
    pub fn release(self) -> (Bus, SpiPins<Out, In>) {
        (self.bus, self.pins)
    }

    fn set_signals(&mut self, signals: Signals) -> Option<()> {
        self.pins.select.set_state(signals.select.into()).ok()?;
        self.pins.control.set_state(signals.control.into()).ok()
    }

    fn transfer(&mut self, signals: Signals, octets: &[u8]) -> Option<Telegrams> {
        self.set_signals(signals)?;
        let words = self.octets.get_mut(..octets.len())?;
        words.iter_mut().zip(octets).for_each(|(word, octet)| *word = octet.reverse_bits());
        self.bus.transfer_in_place(words).ok()?;
        self.bus.flush().ok()?;
        let select = self.pins.returned_select.is_high().ok()?;
        Some(Telegrams::Data { signals: Signals { select, ..signals }, len: octets.len() })
    }
}

impl<Bus: SpiBus, Out: OutputPin, In: InputPin> ShiftRing for SpiRing<Bus, Out, In> {
    fn room(&mut self, _: Interface) -> usize {
        if self.returned.is_none() { TRANSFER } else { 0 }
    }

    fn send_data(&mut self, interface: Interface, signals: Signals, octets: &[u8]) {
        if interface == Interface::Trunk && !octets.is_empty() {
            let returned =
                if self.returned.is_none() { self.transfer(signals, octets) } else { None };
            (self.returned, self.taken) = (Some(returned.unwrap_or(Telegrams::Damaged)), 0);
        }
    }

    fn send_status(&mut self, interface: Interface, signals: Signals) {
        // With a pin in doubt there is no strobe, since it might latch a void cycle. The slaves
        // then miss this telegram, as they would on a noisy line.
        if interface == Interface::Trunk && self.set_signals(signals).is_some() {
            _ = self.pins.strobe.set_high();
            _ = self.pins.strobe.set_low();
        }
    }

    fn receive(&mut self, buffer: &mut [u8]) -> Option<(Interface, Telegrams)> {
        let Telegrams::Data { signals, len: all } = self.returned? else {
            return self.returned.take().map(|telegrams| (Interface::Trunk, telegrams));
        };
        let words = self.octets.get(self.taken..all)?;
        let len = Some(words.len().min(buffer.len())).filter(|&len| len != 0)?;
        buffer.iter_mut().zip(words).for_each(|(octet, word)| *octet = word.reverse_bits());
        self.taken = self.taken.saturating_add(len);
        self.returned.take_if(|_| len == words.len());
        Some((Interface::Trunk, Telegrams::Data { signals, len }))
    }
}
