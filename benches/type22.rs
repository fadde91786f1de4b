//! An ordinary device's passes over a Type 22 frame, and the decoder.

use criterion::{BenchmarkId, Criterion, criterion_group, criterion_main};
use iec61158::hal::{Duration, Instant};
use iec61158::sim::type22::{Fate, LinePlan};
use iec61158::type22::line::{Arrival, LineDevice, OrdinaryDevice, Verdict};
use iec61158::type22::wire::Dlpdu;
use std::cell::RefCell;
use std::hint::black_box;
use std::rc::Rc;

const DEVICES: u8 = 120;
const HEADER_LEN: usize = 14 + 8;

/// A device of a simulated line, set up as the line set it up, with the cyclic frame that it then
/// got on each pass. The first `writers` devices produce 8 octets, and so does this one.
struct Replay {
    device: OrdinaryDevice<'static>,
    headers: [[u8; HEADER_LEN]; 2],
    frames: [Vec<u8>; 2],
    cycle: u16,
}

impl Replay {
    fn new(writers: usize) -> Self {
        let (plan, place) = (LinePlan::new(DEVICES), usize::from(DEVICES) - 1);
        let (mut plant, seen) = (plan.build(1).unwrap(), Rc::new(RefCell::new(Vec::new())));
        for writer in 0..writers {
            plant
                .device_mut(writer)
                .station_mut()
                .image_mut()
                .write(LinePlan::packet(writer), &[1; 8])
                .unwrap();
        }
        let log = seen.clone();
        plant.set_script(move |hop| {
            log.borrow_mut().extend((hop.to == place).then(|| hop.frame.to_vec()));
            Fate::Arrives
        });
        plant.run_until(Instant::ZERO + Duration::from_millis(30));
        let (mut device, mut seen) = (plan.ordinary(place).unwrap(), seen.take());
        device.station_mut().image_mut().write(LinePlan::packet(place), &[2; 8]).unwrap();
        for frame in seen.iter_mut().filter(|frame| frame[14] > 3) {
            let _ = device.handle_frame(Instant::ZERO, Arrival::new(None), frame);
        }
        let frames =
            [2, 3].map(|kind| seen.iter().find(|frame| frame[14] == kind).unwrap().clone());
        Self {
            device,
            headers: frames.each_ref().map(|frame| *frame.first_chunk().unwrap()),
            frames,
            cycle: 0,
        }
    }

    /// Puts the header of the write (0) or read (1) frame back, and has the device handle it.
    fn pass(&mut self, pass: usize) {
        self.cycle = self.cycle.wrapping_add(u16::from(pass == 0));
        let frame = &mut self.frames[pass];
        frame[..HEADER_LEN].copy_from_slice(&self.headers[pass]);
        frame[15..17].copy_from_slice(&self.cycle.to_be_bytes());
        assert!(
            self.device.handle_frame(Instant::ZERO, Arrival::new(None), black_box(frame))
                == Verdict::Forward
        );
    }
}

fn passes(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("type22");
    for packets in [0, 8, 64, 118] {
        let mut replay = Replay::new(packets);
        group.bench_function(BenchmarkId::new("write pass behind packets", packets), |bencher| {
            bencher.iter(|| replay.pass(0))
        });
        // A device reads only a frame that it has written, so the two passes are timed together.
        group.bench_function(
            BenchmarkId::new("write and read pass of packets", packets),
            |bencher| {
                bencher.iter(|| (replay.pass(0), replay.pass(1)));
            },
        );
        let dlpdu = &replay.frames[1][14..];
        group.bench_function(BenchmarkId::new("parse packets", packets), |bencher| {
            bencher.iter(|| Dlpdu::parse(black_box(dlpdu)).unwrap())
        });
    }
}

criterion_group!(benches, passes);
criterion_main!(benches);
