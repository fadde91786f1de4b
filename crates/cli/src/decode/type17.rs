//! The fields of `type17` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
