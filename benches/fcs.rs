//! Benchmarks of `fcs`.

fn main() {}
