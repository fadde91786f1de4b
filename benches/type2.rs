//! Benchmarks of `type2`.

fn main() {}
