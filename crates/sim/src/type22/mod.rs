//! `type22`.
