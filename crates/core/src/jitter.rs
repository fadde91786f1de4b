//! Repeatable variation, so that devices that start together do not act together.

use iec61158_hal::{Duration, MacAddress};

/// A small pseudo-random generator. It is predictable: never use it for a key.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Jitter(u32);

impl Jitter {
    /// A generator whose output follows from `seed`. Neighbouring seeds give unrelated output.
    pub const fn new(seed: u32) -> Self {
        Self(seed)
    }

    /// A generator that differs from station to station.
    pub const fn for_station(address: MacAddress) -> Self {
        let [a, b, c, d, e, f] = address.octets();
        Self(u32::from_be_bytes([c, d, e, f]) ^ u32::from_be_bytes([b, a, 0, 0]))
    }

    /// The next number: a Weyl sequence through the 32-bit finalizer of MurmurHash3.
    pub const fn next_u32(&mut self) -> u32 {
        self.0 = self.0.wrapping_add(0x9E37_79B9);
        let mixed = (self.0 ^ (self.0 >> 16)).wrapping_mul(0x85EB_CA6B);
        let mixed = (mixed ^ (mixed >> 13)).wrapping_mul(0xC2B2_AE35);
        mixed ^ (mixed >> 16)
    }

    /// One of 65,536 evenly spaced times from zero to just short of `limit`.
    pub const fn up_to(&mut self, limit: Duration) -> Duration {
        let step = limit.as_nanos() >> 16;
        Duration::from_nanos(step.wrapping_mul((self.next_u32() >> 16) as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn consecutive_addresses_spread_over_the_whole_range() {
        let mut tenths = [0; 10];
        for last in 0..=255 {
            let mut jitter = Jitter::for_station(MacAddress::new([2, 0, 0, 0, 0, last]));
            tenths[jitter.up_to(Duration::from_millis(200)).as_millis() as usize / 20] += 1;
        }
        assert!(tenths.iter().all(|count| (12..=40).contains(count)), "{tenths:?}");
    }
}
