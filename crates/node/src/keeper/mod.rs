//! `keeper`.
