//! Reading fields from octets that may be anything.

use crate::DecodeError;
use byteorder::{BigEndian, ByteOrder, LittleEndian};

/// A cursor over received octets. A read that fails consumes nothing.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Reader<'a> {
    rest: &'a [u8],
}

macro_rules! integers {
    ($($name:ident: $type:ty = $order:ident :: $read:ident, $doc:literal;)*) => {$(
        #[doc = concat!("The next ", $doc, ".")]
        #[inline]
        pub fn $name(&mut self) -> Result<$type, DecodeError> {
            self.array::<{ size_of::<$type>() }>().map(|octets| $order::$read(&octets))
        }
    )*};
}

impl<'a> Reader<'a> {
    /// A cursor at the first of `octets`.
    #[inline]
    pub const fn new(octets: &'a [u8]) -> Self {
        Self { rest: octets }
    }

    /// What has not been read.
    #[inline]
    pub const fn rest(&self) -> &'a [u8] {
        self.rest
    }

    /// Whether everything has been read.
    #[inline]
    pub const fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next `len` octets.
    #[inline]
    pub fn bytes(&mut self, len: usize) -> Result<&'a [u8], DecodeError> {
        let (taken, rest) = self.rest.split_at_checked(len).ok_or(self.short_of(len))?;
        self.rest = rest;
        Ok(taken)
    }

    /// The next `N` octets.
    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (taken, rest) = self.rest.split_first_chunk().ok_or(self.short_of(N))?;
        self.rest = rest;
        Ok(*taken)
    }

    /// The next octet.
    #[inline]
    pub fn u8(&mut self) -> Result<u8, DecodeError> {
        self.array().map(|[octet]| octet)
    }

    integers! {
        u16_le: u16 = LittleEndian::read_u16, "16 bits, low octet first";
        u32_le: u32 = LittleEndian::read_u32, "32 bits, low octet first";
        u64_le: u64 = LittleEndian::read_u64, "64 bits, low octet first";
        u16_be: u16 = BigEndian::read_u16, "16 bits, high octet first";
        u32_be: u32 = BigEndian::read_u32, "32 bits, high octet first";
        u64_be: u64 = BigEndian::read_u64, "64 bits, high octet first";
    }

    /// Checks that nothing is left.
    #[inline]
    pub const fn finish(&self) -> Result<(), DecodeError> {
        match self.rest.len() {
            0 => Ok(()),
            count => Err(DecodeError::Trailing { count }),
        }
    }

    #[inline]
    const fn short_of(&self, needed: usize) -> DecodeError {
        DecodeError::Truncated { needed, available: self.rest.len() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_both_byte_orders() {
        let mut input = Reader::new(&[1, 2, 1, 2, 1, 2, 3, 4, 1, 2, 3, 4]);
        assert_eq!((input.u16_le(), input.u16_be()), (Ok(0x0201), Ok(0x0102)));
        assert_eq!((input.u32_le(), input.u32_be()), (Ok(0x0403_0201), Ok(0x0102_0304)));
        assert_eq!(input.finish(), Ok(()));
    }

    #[test]
    fn a_failed_read_consumes_nothing() {
        let mut input = Reader::new(&[1, 2, 3]);
        assert_eq!(input.bytes(usize::MAX), Err(input.short_of(usize::MAX)));
        assert_eq!(input.u32_le(), Err(DecodeError::Truncated { needed: 4, available: 3 }));
        assert_eq!(input.finish(), Err(DecodeError::Trailing { count: 3 }));
    }
}
