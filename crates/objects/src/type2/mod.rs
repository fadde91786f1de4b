//! The objects of a ControlNet port.
