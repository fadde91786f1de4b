//! The DLR object.
