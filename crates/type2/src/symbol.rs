//! DLPDUs as Manchester symbols (IEC 61158-4-2:2023 4.4, 5.3.3 to 5.3.5, 9.5, 9.7, 9.8).
//! From the standard.
//!
//! This is for a PHY that only shifts line levels, and as a model for one that frames in logic.
//! The check sequence is part of the octets: [`wire`](crate::wire) adds and checks it.
//!
//! ```
//! use iec61158_hal::token_bus::{Framing, MAX_DLPDU_LEN};
//! use iec61158_type2::symbol::{Deserializer, Serializer};
//!
//! let mut buffer = [0; MAX_DLPDU_LEN];
//! let mut receiver = Deserializer::new(&mut buffer);
//! Serializer::new(&[0x0D, 0x9D, 0x2B]).for_each(|symbol| receiver.push(symbol));
//! assert_eq!(receiver.finish(), (Framing::Normal, &[0x0D, 0x9D, 0x2B][..]));
//! ```

use iec61158_hal::token_bus::{Framing, MAX_DLPDU_LEN};

/// What the line does for one bit time of 200 ns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Symbol {
    /// Low, then high.
    Zero,
    /// High, then low.
    One,
    /// High throughout. Only delimiters hold it.
    Plus,
    /// Low throughout. Only delimiters hold it.
    Minus,
}

impl Symbol {
    /// The line's level in the first and the second half of the bit time; `true` is high.
    pub const fn levels(self) -> [bool; 2] {
        match self {
            Self::Zero => [false, true],
            Self::One => [true, false],
            Self::Plus => [true, true],
            Self::Minus => [false, false],
        }
    }

    /// The symbol with these [`levels`](Self::levels).
    pub const fn from_levels(levels: [bool; 2]) -> Self {
        match levels {
            [false, true] => Self::Zero,
            [true, false] => Self::One,
            [true, true] => Self::Plus,
            [false, false] => Self::Minus,
        }
    }
}

// An octet time is held as its 16 levels, the first in bit 15.
const START_DELIMITER: u16 = 0b11_01_00_11_00_10_01_10;
const END_DELIMITER: u16 = 0b10_01_01_10_11_00_11_00;
const ALL_ONES: u16 = 0b10_10_10_10_10_10_10_10;

fn encode(octet: u8) -> u16 {
    (0..8).fold(0, |levels, bit| levels << 2 | if octet >> bit & 1 != 0 { 0b10 } else { 0b01 })
}

fn decode(levels: u16) -> Option<u8> {
    let first_halves = levels.reverse_bits();
    let octet = (0..8).fold(0, |octet, bit| octet | ((first_halves >> (2 * bit) & 1) as u8) << bit);
    ((levels ^ levels << 1) & ALL_ONES == ALL_ONES).then_some(octet)
}

/// The symbols of one DLPDU, from the preamble to the end delimiter.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Serializer<'a> {
    header: &'static [u16],
    octets: &'a [u8],
    trailer: &'static [u16],
    levels: u16,
    symbols_left: u8,
}

impl<'a> Serializer<'a> {
    /// The symbols for `octets`, which run from the source MAC ID to the check sequence.
    pub const fn new(octets: &'a [u8]) -> Self {
        let header = &[ALL_ONES, ALL_ONES, START_DELIMITER];
        Self { header, octets, trailer: &[END_DELIMITER], levels: 0, symbols_left: 0 }
    }

    /// Drops the octets not yet begun and ends with the abort sequence. Once the end delimiter or
    /// the abort sequence has begun, this does nothing.
    pub fn abort(&mut self) {
        if !self.octets.is_empty() {
            self.octets = &[];
            // The octet of ones keeps the line from staying high for too long.
            self.trailer = &[ALL_ONES, START_DELIMITER, END_DELIMITER];
        }
    }

    fn next_octet_time(&mut self) -> Option<u16> {
        let header = self.header.split_off_first().copied();
        header
            .or_else(|| self.octets.split_off_first().copied().map(encode))
            .or_else(|| self.trailer.split_off_first().copied())
    }
}

impl Iterator for Serializer<'_> {
    type Item = Symbol;

    fn next(&mut self) -> Option<Symbol> {
        self.symbols_left = match self.symbols_left.checked_sub(1) {
            Some(left) => left,
            None => {
                self.levels = self.next_octet_time()?;
                7
            }
        };
        let levels = [self.levels & 0x8000 != 0, self.levels & 0x4000 != 0];
        self.levels <<= 2;
        Some(Symbol::from_levels(levels))
    }
}

/// Finds the DLPDU in a burst of symbols, or of line levels.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Deserializer<'a> {
    buffer: &'a mut [u8; MAX_DLPDU_LEN],
    len: usize,
    levels: u16,
    state: State,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum State {
    Hunting,
    InFrame { levels_taken: u8 },
    Ended(Framing),
}

impl<'a> Deserializer<'a> {
    /// A receiver that waits for a start delimiter.
    pub const fn new(buffer: &'a mut [u8; MAX_DLPDU_LEN]) -> Self {
        Self { buffer, len: 0, levels: 0, state: State::Hunting }
    }

    /// Takes in the next symbol.
    pub fn push(&mut self, symbol: Symbol) {
        let [first, second] = symbol.levels();
        self.shift(first, false);
        self.shift(second, true);
    }

    /// Takes in the line's level for the next 100 ns. The start delimiter shows which levels pair
    /// up as symbols.
    pub fn push_level(&mut self, high: bool) {
        self.shift(high, true);
    }

    /// Whether a start delimiter has come, and every octet time since has held data.
    pub const fn in_frame(&self) -> bool {
        matches!(self.state, State::InFrame { .. })
    }

    /// Ends the burst when the signal has gone, and gets ready for the next. Returns how the burst
    /// was framed, and its whole octets.
    pub fn finish(&mut self) -> (Framing, &[u8]) {
        let framing = match self.state {
            State::Hunting => Framing::Noise,
            State::InFrame { .. } => Framing::Invalid,
            State::Ended(framing) => framing,
        };
        (self.state, self.levels) = (State::Hunting, 0);
        (framing, self.buffer.get(..core::mem::take(&mut self.len)).unwrap_or_default())
    }

    fn shift(&mut self, high: bool, may_end_symbol: bool) {
        self.levels = self.levels << 1 | u16::from(high);
        self.state = match self.state {
            State::Hunting if may_end_symbol && self.levels == START_DELIMITER => {
                State::InFrame { levels_taken: 0 }
            }
            State::InFrame { levels_taken: levels_taken @ ..15 } => {
                State::InFrame { levels_taken: levels_taken + 1 }
            }
            State::InFrame { .. } => self.end_octet_time(),
            unchanged => unchanged,
        };
    }

    fn end_octet_time(&mut self) -> State {
        match (self.levels, decode(self.levels), self.buffer.get_mut(self.len)) {
            (END_DELIMITER, ..) => State::Ended(Framing::Normal),
            (START_DELIMITER, ..) => State::Ended(Framing::Abort),
            (_, Some(octet), Some(place)) => {
                *place = octet;
                self.len = self.len.saturating_add(1);
                State::InFrame { levels_taken: 0 }
            }
            _ => State::Ended(Framing::Invalid),
        }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;
    use std::{string::String, vec::Vec};

    const HEAD: &str = "1111111111111111+0-+-101";
    const SYMBOLS: [(char, Symbol); 4] =
        [('0', Symbol::Zero), ('1', Symbol::One), ('+', Symbol::Plus), ('-', Symbol::Minus)];

    fn text(symbols: impl Iterator<Item = Symbol>) -> String {
        symbols.map(|symbol| SYMBOLS.iter().find(|pair| pair.1 == symbol).unwrap().0).collect()
    }

    fn receive(parts: &[&str]) -> (Framing, Vec<u8>) {
        let mut buffer = [0; MAX_DLPDU_LEN];
        let mut receiver = Deserializer::new(&mut buffer);
        for letter in parts.concat().chars() {
            receiver.push(SYMBOLS.iter().find(|pair| pair.0 == letter).unwrap().1);
        }
        let (framing, octets) = receiver.finish();
        (framing, octets.to_vec())
    }

    #[test]
    fn octets_go_low_bit_first_between_the_delimiters() {
        let expected = [HEAD, "10110000", "00000001", "1001+-+-"];
        assert_eq!(text(Serializer::new(&[0x0D, 0x80])), expected.concat());
        assert_eq!(receive(&expected), (Framing::Normal, [0x0D, 0x80].into()));
    }

    #[test]
    fn abort_finishes_the_octet_then_sends_ones_and_both_delimiters() {
        let mut symbols = Serializer::new(&[0x0D, 0x80]);
        let begun = text(symbols.by_ref().take(27));
        symbols.abort();
        let expected = [HEAD, "10110000", "11111111", "+0-+-101", "1001+-+-"];
        assert_eq!(begun + &text(symbols), expected.concat());
        assert_eq!(receive(&expected), (Framing::Abort, [0x0D, 0xFF].into()));
    }

    #[test]
    fn damage_is_told_from_noise() {
        assert_eq!(receive(&["11110+1-", "1001+-+-"]).0, Framing::Noise);
        assert_eq!(receive(&[HEAD, "10110000"]), (Framing::Invalid, [0x0D].into()));
        assert_eq!(receive(&[HEAD, "101+0000", "1001+-+-"]).0, Framing::Invalid);
        assert_eq!(receive(&[HEAD, "1011000", "1001+-+-", "1"]).0, Framing::Invalid);
    }

    #[test]
    fn a_frame_longer_than_any_dlpdu_is_invalid() {
        for (len, framing) in [(513, Framing::Normal), (514, Framing::Invalid)] {
            assert_eq!(receive(&[HEAD, &"0".repeat(len * 8), "1001+-+-"]).0, framing);
        }
    }

    #[test]
    fn levels_are_paired_whichever_half_comes_first() {
        let octets: Vec<u8> = (0..=255).collect();
        let mut buffer = [0; MAX_DLPDU_LEN];
        let mut receiver = Deserializer::new(&mut buffer);
        for lost in 0..4 {
            let levels = Serializer::new(&octets).flat_map(Symbol::levels).skip(lost);
            levels.for_each(|high| receiver.push_level(high));
            assert_eq!(receiver.finish(), (Framing::Normal, &octets[..]));
        }
    }
}
