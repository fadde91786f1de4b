//! The fields of `dlr` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
