//! The fields of `pnet` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
