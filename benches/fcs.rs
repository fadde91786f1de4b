//! Each check sequence at the shortest and longest frames that it covers.

use criterion::{BenchmarkId, Criterion, Throughput};
use iec61158::fcs::{EthernetFcs, KeeperCrc, Type2Fcs, Type8Crc};
use std::hint::black_box;

fn measure<T>(
    criterion: &mut Criterion,
    name: &str,
    lengths: [usize; 2],
    check: impl Fn(&[u8]) -> T,
) {
    let mut group = criterion.benchmark_group("fcs");
    for len in lengths {
        let octets: Vec<u8> = (0..len).map(|index| (index * 73) as u8).collect();
        group.throughput(Throughput::Bytes(len as u64));
        group.bench_function(BenchmarkId::new(name, len), |bench| {
            bench.iter(|| check(black_box(&octets)))
        });
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    measure(&mut criterion, "type2", [16, 510], Type2Fcs::of);
    measure(&mut criterion, "type8", [16, 512], Type8Crc::of);
    measure(&mut criterion, "keeper", [16, 1024], KeeperCrc::of);
    measure(&mut criterion, "ethernet", [60, 1514], EthernetFcs::of);
    criterion.final_summary();
}
