//! The shift register ring of Type 8.
