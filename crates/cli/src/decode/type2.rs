//! The fields of `type2` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
