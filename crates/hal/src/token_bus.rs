//! The ControlNet token bus.
