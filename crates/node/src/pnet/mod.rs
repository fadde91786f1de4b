//! `pnet`.
