//! `type2`.
