//! Characters with an address bit, for serial P-NET.
