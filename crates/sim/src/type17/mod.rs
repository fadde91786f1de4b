//! `type17`.
