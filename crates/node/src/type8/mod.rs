//! `type8`.
