//! The `prp` objects.
