//! The fields of `type8` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
