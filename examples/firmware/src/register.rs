//! Memory-mapped registers.

/// A 32-bit register.
#[derive(Clone, Copy)]
pub(crate) struct Register(usize);

impl Register {
    /// # Safety
    ///
    /// `address` must be aligned, and belong to a peripheral or memory that Rust does not use.
    pub(crate) const unsafe fn at(address: usize) -> Self {
        Self(address)
    }

    pub(crate) fn read(self) -> u32 {
        // SAFETY: `at` requires it.
        unsafe { (self.0 as *const u32).read_volatile() }
    }

    pub(crate) fn write(self, value: u32) {
        // SAFETY: `at` requires it.
        unsafe { (self.0 as *mut u32).write_volatile(value) }
    }
}

/// Up to four octets as a word, the first lowest.
pub(crate) fn word_of(octets: &[u8]) -> u32 {
    octets.iter().rev().fold(0, |word, &octet| word << 8 | u32::from(octet))
}
