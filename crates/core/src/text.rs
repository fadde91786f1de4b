//! Short text held in place.

use crate::DecodeError;
use core::fmt;

/// Up to `N` characters of one octet each, where `N` is at most 255.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Text<const N: usize> {
    len: u8,
    /// Zero after the text, so that equal texts compare equal.
    characters: [u8; N],
}

impl<const N: usize> Text<N> {
    /// No characters.
    pub const EMPTY: Self = Self { len: 0, characters: [0; N] };

    /// A copy of `characters`, which may be any octets.
    pub fn new(characters: &[u8]) -> Result<Self, DecodeError> {
        let len = u8::try_from(characters.len()).ok().filter(|&len| usize::from(len) <= N);
        let mut text = Self {
            len: len.ok_or(DecodeError::invalid("text length", characters.len() as u32))?,
            ..Self::EMPTY
        };
        text.characters.iter_mut().zip(characters).for_each(|(to, from)| *to = *from);
        Ok(text)
    }

    /// A copy of `characters`, which must be printable ASCII.
    pub fn ascii(characters: &[u8]) -> Result<Self, DecodeError> {
        match characters.iter().find(|character| !matches!(character, b' '..=b'~')) {
            Some(&other) => Err(DecodeError::invalid("character", other)),
            None => Self::new(characters),
        }
    }

    /// The characters.
    pub fn as_bytes(&self) -> &[u8] {
        self.characters.get(..self.len.into()).unwrap_or_default()
    }
}

impl<const N: usize> Default for Text<N> {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// With escapes for all that is not printable ASCII.
impl<const N: usize> fmt::Debug for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.as_bytes().escape_ascii())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_kept_whole_or_refused() {
        assert_eq!(Text::<3>::new(b"a\xE9c").unwrap().as_bytes(), b"a\xE9c");
        assert_eq!(Text::<3>::new(b"abcd"), Err(DecodeError::invalid("text length", 4_u8)));
        assert_eq!(Text::<3>::ascii(b"a\n"), Err(DecodeError::invalid("character", b'\n')));
    }
}
