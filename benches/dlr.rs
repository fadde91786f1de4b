//! Benchmarks of `dlr`.

fn main() {}
