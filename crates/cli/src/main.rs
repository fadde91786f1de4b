//! The `iec61158` program.

fn main() {}
