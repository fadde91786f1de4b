//! Benchmarks of `type17`.

fn main() {}
