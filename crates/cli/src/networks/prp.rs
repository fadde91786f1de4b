//! `prp` in `sim` and `demo`.

use super::{Demo, Network};

pub(super) const NETWORKS: &[Network] = &[];

pub(super) const DEMOS: &[Demo] = &[];
