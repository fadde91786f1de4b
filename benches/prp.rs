//! Benchmarks of `prp`.

fn main() {}
