//! How a request ended.

use iec61158_core::DecodeError;

/// A general status, with up to two words of extended status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Status {
    general: u8,
    word_count: u8,
    words: [u16; 2],
}

impl Status {
    /// The service was done.
    pub const SUCCESS: Self = Self::new(0x00);
    /// A connection service failed, as the extended status tells.
    pub const CONNECTION_FAILURE: Self = Self::new(0x01);
    /// The object lacks the resources.
    pub const RESOURCE_UNAVAILABLE: Self = Self::new(0x02);
    /// The path cannot be read.
    pub const PATH_SEGMENT_ERROR: Self = Self::new(0x04);
    /// There is no such class or instance.
    pub const PATH_DESTINATION_UNKNOWN: Self = Self::new(0x05);
    /// The object has no such service.
    pub const SERVICE_NOT_SUPPORTED: Self = Self::new(0x08);
    /// The attribute cannot have that value.
    pub const INVALID_ATTRIBUTE_VALUE: Self = Self::new(0x09);
    /// An attribute of a list failed.
    pub const ATTRIBUTE_LIST_ERROR: Self = Self::new(0x0A);
    /// The object is in that state already.
    pub const ALREADY_IN_STATE: Self = Self::new(0x0B);
    /// The object cannot do that in its present state.
    pub const OBJECT_STATE_CONFLICT: Self = Self::new(0x0C);
    /// The attribute can only be read.
    pub const ATTRIBUTE_NOT_SETTABLE: Self = Self::new(0x0E);
    /// The client may not do that.
    pub const PRIVILEGE_VIOLATION: Self = Self::new(0x0F);
    /// The device cannot do that in its present state.
    pub const DEVICE_STATE_CONFLICT: Self = Self::new(0x10);
    /// The reply does not fit.
    pub const REPLY_TOO_LARGE: Self = Self::new(0x11);
    /// The request is too short.
    pub const NOT_ENOUGH_DATA: Self = Self::new(0x13);
    /// The object has no such attribute.
    pub const ATTRIBUTE_NOT_SUPPORTED: Self = Self::new(0x14);
    /// The request is too long.
    pub const TOO_MUCH_DATA: Self = Self::new(0x15);
    /// The value could not be stored.
    pub const STORE_FAILED: Self = Self::new(0x19);
    /// A request inside this one failed.
    pub const EMBEDDED_SERVICE_ERROR: Self = Self::new(0x1E);
    /// A parameter of the service is wrong.
    pub const INVALID_PARAMETER: Self = Self::new(0x20);
    /// The path's electronic key is another device's.
    pub const KEY_FAILURE: Self = Self::new(0x25);
    /// The path is longer than the request.
    pub const INVALID_PATH_SIZE: Self = Self::new(0x26);
    /// The attribute has no such member.
    pub const INVALID_MEMBER: Self = Self::new(0x28);

    /// A general status alone.
    pub const fn new(general: u8) -> Self {
        Self { general, word_count: 0, words: [0; 2] }
    }

    /// The same with one word of extended status.
    pub const fn with_extended(self, word: u16) -> Self {
        Self { word_count: 1, words: [word, 0], ..self }
    }

    /// The same with a second word, which often gives the value that would have been accepted.
    pub const fn with_detail(self, word: u16) -> Self {
        Self { word_count: 2, words: [self.words[0], word], ..self }
    }

    /// The general status.
    pub const fn general(self) -> u8 {
        self.general
    }

    /// The extended status.
    pub fn extended(&self) -> &[u16] {
        self.words.get(..self.word_count.into()).unwrap_or_default()
    }

    /// `Ok` if `holds`, and otherwise this status.
    pub const fn unless(self, holds: bool) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(self) }
    }
}

/// Lets an object read a value with `?`.
impl From<DecodeError> for Status {
    fn from(error: DecodeError) -> Self {
        match error {
            DecodeError::Truncated { .. } => Self::NOT_ENOUGH_DATA,
            DecodeError::Trailing { .. } => Self::TOO_MUCH_DATA,
            _ => Self::INVALID_ATTRIBUTE_VALUE,
        }
    }
}

impl core::fmt::Display for Status {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "CIP status {:#04x}", self.general)?;
        self.extended().iter().try_for_each(|word| write!(f, "/{word:#06x}"))
    }
}

impl core::error::Error for Status {}
