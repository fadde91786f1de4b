//! Duplicate discard with few and with many senders, and frames through a whole LRE.

use criterion::{BenchmarkId, Criterion};
use iec61158::core::Writer;
use iec61158::core::ethernet::{EtherType, Header};
use iec61158::hal::mac::{Egress, LinkStatus, MAX_FRAME_LEN, Received, TransmitError};
use iec61158::hal::{Duration, Instant, Mac, MacAddress, Port};
use iec61158::prp::wire::{Mark, SequenceNumber};
use iec61158::prp::{Config, DuplicateTable, Lan, Lre, RecordSlot, Role};
use std::hint::black_box;

fn station(number: u32) -> MacAddress {
    let [.., high, low] = number.to_be_bytes();
    MacAddress::new([2, 0, 0, 0, high, low])
}

/// A driver in which the two copies of ever new frames wait.
struct Driver {
    role: Role,
    payload: Vec<u8>,
    copies: u32,
}

impl Mac for Driver {
    fn address(&self) -> MacAddress {
        station(0xFFFF)
    }
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let (number, lan) =
            (SequenceNumber((self.copies / 2) as u16), Lan::BOTH[self.copies as usize % 2]);
        self.copies = self.copies.wrapping_add(1);
        let mark = if self.role.is_hsr() {
            Mark::Tag(number, lan as u8)
        } else {
            Mark::Trailer(number, lan)
        };
        let header = Header::new(MacAddress::BROADCAST, station(1), EtherType(0x88B5));
        Some(Received::new(lan.port(), mark.write(&header, &self.payload, buffer).ok()?))
    }
    fn transmit(&mut self, _: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        black_box(frame);
        Ok(())
    }
    fn link(&mut self, _: Port) -> LinkStatus {
        LinkStatus::DOWN
    }
    fn port_count(&self) -> u8 {
        2
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("prp");
    let mut records = [RecordSlot::EMPTY; 1024];
    for sources in [5, 500] {
        let mut table = DuplicateTable::new(&mut records, Duration::from_millis(400)).unwrap();
        let mut frame = 0_u32;
        group.bench_function(BenchmarkId::new("discard_both_copies", sources), |bench| {
            bench.iter(|| {
                frame = frame.wrapping_add(1);
                let (source, number) =
                    (station(frame % sources), SequenceNumber((frame / sources) as u16));
                let first = |lan| {
                    table.is_first(
                        Instant::ZERO,
                        lan,
                        black_box(source),
                        number,
                        black_box(&[0; 46]),
                    )
                };
                assert_eq!(Lan::BOTH.map(first), [true, false]);
            })
        });
    }
    for (name, role) in [("prp", Role::PrpNode), ("hsr", Role::HsrNode)] {
        for len in [60, 1514] {
            let mut driver = Driver { role, payload: vec![7; len - Header::LEN], copies: 0 };
            let config = Config::new(role).with_reboot_interval(Duration::ZERO);
            let mut lre = Lre::new(config, &driver, &mut records, &mut [], &mut []).unwrap();
            let (mut mac, mut frame) = (lre.attach(Instant::ZERO, &mut driver), [0; MAX_FRAME_LEN]);
            group.bench_function(
                BenchmarkId::new(format!("{name}_receive_both_copies"), len),
                |bench| bench.iter(|| mac.receive(&mut frame).unwrap()),
            );
            Header::new(station(1), mac.address(), EtherType(0x88B5))
                .write(&mut Writer::new(&mut frame));
            group.bench_function(BenchmarkId::new(format!("{name}_send"), len), |bench| {
                bench.iter(|| mac.transmit(Egress::Any, black_box(&frame[..len])).unwrap())
            });
        }
    }
    group.finish();
    criterion.final_summary();
}
