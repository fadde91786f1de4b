//! Comparing counters that wrap (RFC 1982).

/// A counter that wraps at the width of its type.
pub trait Sequence: Copy {
    /// Whether this is ahead of `other` by less than half the range.
    fn is_after(self, other: Self) -> bool;
}

macro_rules! sequence {
    ($($type:ty),*) => {$(
        impl Sequence for $type {
            #[inline]
            fn is_after(self, other: Self) -> bool {
                self.wrapping_sub(other).cast_signed() > 0
            }
        }
    )*};
}

sequence!(u8, u16, u32);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn order_holds_across_the_wrap_and_ends_at_half_the_range() {
        assert!(0_u32.is_after(u32::MAX) && !u32::MAX.is_after(0));
        assert!(!7_u16.is_after(7));
        assert!(127_u8.is_after(0) && !128_u8.is_after(0) && !0_u8.is_after(128));
    }
}
