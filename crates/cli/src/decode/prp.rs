//! The fields of `prp` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
