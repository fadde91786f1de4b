//! Benchmarks of `lldp`.

fn main() {}
