//! The fields of `type22` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
