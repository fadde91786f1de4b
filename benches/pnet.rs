//! Benchmarks of `pnet`.

fn main() {}
