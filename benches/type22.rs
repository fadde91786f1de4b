//! Benchmarks of `type22`.

fn main() {}
