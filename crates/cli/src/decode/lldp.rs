//! The fields of `lldp` frames.

use super::Dissector;

pub(super) const DISSECTORS: &[Dissector] = &[];
