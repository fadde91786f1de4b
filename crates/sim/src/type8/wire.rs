//! One direction of a cable, and what errors make of the telegrams on it.
//!
//! A telegram is a start bit of 1, select, control, a marker, eight data bits if the marker is 1,
//! and a stop bit of 0. The line idles at 0. A burst that is hit is turned into these bits and read
//! back by a receiver that hunts for start bits, so an error in the framing can lose telegrams or
//! invent them.

use super::port::Burst;
use crate::{Probability, Rng};
use iec61158_hal::shift_ring::{Signals, Telegrams};

/// What is to befall the next data on a wire.
#[derive(Clone, Copy, Debug)]
pub(super) enum Fate {
    Lost,
    Doubled,
    Corrupted,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Wire {
    pub(super) broken: bool,
    /// How many bits will pass before one is inverted.
    pub(super) flip_in: Option<u64>,
    pub(super) fate: Option<Fate>,
    noise: Probability,
}

impl Wire {
    pub(super) fn set_noise(&mut self, noise: Probability, rng: &mut Rng) {
        self.noise = noise;
        self.flip_in = self.gap(rng);
    }

    /// The good bits between two errors, which are geometrically distributed.
    fn gap(&self, rng: &mut Rng) -> Option<u64> {
        let chance = self.noise.value();
        (chance > 0.0).then(|| {
            let uniform = ((rng.next_u64() >> 11) + 1) as f64 / (1_u64 << 53) as f64;
            (uniform.ln() / (-chance).ln_1p()) as u64
        })
    }

    /// Gives `deliver` what arrives of `burst`.
    pub(super) fn carry(&mut self, burst: &Burst, rng: &mut Rng, mut deliver: impl FnMut(Burst)) {
        if self.broken {
            return;
        }
        let len = u64::from(burst.bits());
        match self.fate.take_if(|_| !burst.octets().is_empty()) {
            Some(Fate::Lost) => return,
            Some(Fate::Doubled) => deliver(*burst),
            Some(Fate::Corrupted) => self.flip_in = Some(rng.below(len)),
            None => {}
        }
        if self.flip_in.is_none_or(|at| at >= len) {
            deliver(*burst);
        } else {
            let mut bits = encode(burst);
            while let Some(at) = self.flip_in.filter(|&at| at < len) {
                bits[at as usize] ^= true;
                self.flip_in = self.gap(rng).map(|gap| gap.saturating_add(at + 1));
            }
            decode(&bits, deliver);
        }
        self.flip_in = self.flip_in.map(|at| at - len);
    }
}

fn encode(burst: &Burst) -> Vec<bool> {
    match burst.telegrams {
        Telegrams::Data { signals, .. } => (burst.octets().iter())
            .flat_map(|octet| {
                let data = (0..8).map(move |k| octet >> k & 1 != 0);
                [true, signals.select, signals.control, true].into_iter().chain(data).chain([false])
            })
            .collect(),
        Telegrams::Status(signals) => vec![true, signals.select, signals.control, false, false],
        _ => unreachable!("a device sends only data and status telegrams"),
    }
}

fn decode(bits: &[bool], mut deliver: impl FnMut(Burst)) {
    let mut line = bits.iter().copied();
    while line.any(|start| start) {
        let mut next = || line.next().unwrap_or(false);
        let signals = Signals { select: next(), control: next() };
        let octet = next().then(|| (0..8).fold(0, |octet, k| octet | u8::from(next()) << k));
        deliver(match octet {
            _ if next() => Burst::bare(Telegrams::Damaged),
            Some(octet) => Burst::data(signals, &[octet]),
            None => Burst::bare(Telegrams::Status(signals)),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DATA: Signals = Signals { select: false, control: false };

    fn with_flip(bit: u64) -> Vec<(Telegrams, Vec<u8>)> {
        let (mut wire, mut seen) = (Wire { flip_in: Some(bit), ..Wire::default() }, Vec::new());
        wire.carry(&Burst::data(DATA, &[0x00]), &mut Rng::new(0), |burst| {
            seen.push((burst.telegrams, burst.octets().to_vec()));
        });
        seen
    }

    #[test]
    fn each_bit_of_a_telegram_has_its_own_effect() {
        let data = |signals, octet| vec![(Telegrams::Data { signals, len: 1 }, vec![octet])];
        // Without its start bit, the marker is taken for one.
        assert_eq!(with_flip(0), [(Telegrams::Status(DATA), vec![])]);
        assert_eq!(with_flip(1), data(Signals { select: true, ..DATA }, 0));
        assert_eq!(with_flip(2), data(Signals { control: true, ..DATA }, 0));
        assert_eq!(with_flip(3), [(Telegrams::Status(DATA), vec![])]);
        assert_eq!((with_flip(4), with_flip(11)), (data(DATA, 0x01), data(DATA, 0x80)));
        assert_eq!(with_flip(12), [(Telegrams::Damaged, vec![])]);
        assert_eq!(with_flip(13), data(DATA, 0));
    }

    #[test]
    fn noise_inverts_its_share_of_the_bits() {
        let (mut wire, mut rng) = (Wire::default(), Rng::new(1));
        wire.set_noise(Probability::percent(1), &mut rng);
        let bits: u64 = (0..10_000).map(|_| wire.gap(&mut rng).unwrap() + 1).sum();
        assert!((970_000..1_030_000).contains(&bits), "{bits}");
    }
}
