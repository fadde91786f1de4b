//! Benchmarks of `type8`.

fn main() {}
