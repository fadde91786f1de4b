//! Benchmarks of `encapsulation`.

fn main() {}
