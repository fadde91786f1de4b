//! One inverted bit, anywhere.

use crate::rig::*;

/// Bits in a data cycle, with 13 for each octet.
fn data_cycle_bits(devices: &[Device]) -> u64 {
    let bits =
        |it: &Device| it.code.process_bits().unwrap() + 16 * u16::from(it.code.channel_words());
    13 * (6 + u64::from(devices.iter().map(bits).sum::<u16>()).div_ceil(8))
}

/// A ring in the pause after a clean data cycle, with the data that it last exchanged.
struct Bench {
    ring: Ring,
    devices: Vec<Device>,
    image: Image,
    rng: Rng,
}

impl Bench {
    /// The pause is long enough for the verdict to reach the last of 512 slaves, and be answered.
    fn new(devices: Vec<Device>) -> Self {
        let mut ring = running(CONFIG.with_pause(ms(1)), &devices);
        let image = exchange(&mut ring, &devices, |_| false);
        ring.run_for(Duration::from_micros(800));
        Self { ring, devices, image, rng: Rng::new(8) }
    }

    /// Runs to the end of the pause after the next cycle, and gives who had DL-BUFFER-RECEIVED.
    fn one_cycle(&mut self) -> (usize, Vec<Notice>) {
        let before = self.ring.master().counters();
        assert!(self.ring.run_until(PATIENCE, |ring| ring.master().counters() != before));
        self.ring.run_for(Duration::from_micros(999));
        self.indications()
    }

    fn indications(&mut self) -> (usize, Vec<Notice>) {
        let (mut received, mut notices) = (0, Vec::new());
        for event in events(&mut self.ring) {
            match event {
                Event::Management(notice) => notices.push(notice),
                other => received += usize::from(other == Event::BufferReceived),
            }
        }
        for at in positions(&self.devices) {
            let events = slave_events(&mut self.ring, at);
            assert!(!events.contains(&slave::Event::LineSilent));
            received += usize::from(events.contains(&slave::Event::BufferReceived));
        }
        (received, notices)
    }

    fn publish(&mut self) -> Image {
        self.indications();
        Image::publish(&mut self.ring, &self.devices, &mut self.rng)
    }

    fn expect_delivery(&mut self, image: Image, case: &str) {
        assert_eq!(self.one_cycle(), (self.devices.len() + 1, vec![]), "{case}");
        assert_eq!(image.subscribed(&self.ring), image, "{case}");
        self.image = image;
    }

    fn expect_void_cycle(&mut self, case: &str) -> Vec<Notice> {
        let (received, notices) = self.one_cycle();
        assert_eq!((received, &self.image.subscribed(&self.ring)), (0, &self.image), "{case}");
        notices
    }

    fn expect_location(&mut self, at: Position, direction: Direction, case: &str) {
        let notices = self.expect_void_cycle(case);
        let [Notice::ErrorLocated(segment, way)] = notices[..] else {
            panic!("{case}: {notices:?}")
        };
        assert_eq!((segment.device, way), (at, direction), "{case}");
    }

    fn spoil_data_cycle(&mut self, at: Position, direction: Direction, bit: u64) {
        let case = &format!("{at}, {direction:?}, bit {bit}");
        let image = self.publish();
        self.ring.flip(at, direction, bit);
        let notices = self.expect_void_cycle(case);
        assert!(matches!(notices[..], [Notice::CycleFailed(_)]), "{case}: {notices:?}");
        self.expect_location(at, direction, case);
        self.expect_delivery(image, case);
    }

    fn for_each_hop(&mut self, mut test: impl FnMut(&mut Self, Position, Direction)) {
        for at in positions(&self.devices) {
            DIRECTIONS.into_iter().for_each(|direction| test(self, at, direction));
        }
    }

    fn spoil_every_bit(&mut self) {
        let bits = data_cycle_bits(&self.devices);
        self.for_each_hop(|bench, at, way| {
            (0..bits).for_each(|k| bench.spoil_data_cycle(at, way, k))
        });
    }
}

#[test]
fn every_bit_of_a_data_cycle_on_every_hop_is_caught_and_located() {
    assert_eq!(data_cycle_bits(&plant()), 13 * 24);
    Bench::new(plant()).spoil_every_bit();
}

#[test]
fn every_bit_of_an_id_cycle_on_every_hop_is_caught_and_located() {
    Bench::new(plant()).for_each_hop(|bench, at, direction| {
        for bit in 0..13 * (6 + 2 * 9) {
            let case = &format!("{at}, {direction:?}, bit {bit}");
            let image = bench.publish();
            // This changes nothing, but calls for an ID cycle.
            bench.ring.master_mut().switch_on(Position(2)).unwrap();
            bench.ring.flip(at, direction, bit);
            assert!(
                matches!(bench.expect_void_cycle(case)[..], [Notice::CycleFailed(_)]),
                "{case}"
            );
            bench.expect_location(at, direction, case);
            bench.expect_delivery(image, case);
        }
    });
}

#[test]
fn an_error_in_the_verdict_or_its_answer_is_outvoted() {
    Bench::new(plant()).for_each_hop(|bench, at, direction| {
        for bit in 0..10 {
            let case = &format!("{at}, {direction:?}, bit {bit} of the verdict");
            bench.ring.flip(at, direction, data_cycle_bits(&plant()) + bit);
            for _ in 0..2 {
                let image = bench.publish();
                bench.expect_delivery(image, case);
            }
        }
    });
}

#[test]
fn a_void_cycle_is_not_latched_by_one_more_error_in_its_verdict() {
    let mut bench = Bench::new(plant());
    let bits = data_cycle_bits(&plant());
    for (at, bit) in positions(&plant()).flat_map(|at| (0..10).map(move |bit| (at, bit))) {
        bench.publish();
        // Only the master can see an error in the last data bit of the last hop.
        bench.ring.flip(Position(1), Direction::Return, bits - 2);
        bench.ring.flip(at, Direction::Forward, bits + bit);
        bench.expect_void_cycle(&format!("{at}, bit {bit} of the verdict"));
        bench.image = exchange(&mut bench.ring, &plant(), |_| false);
        bench.ring.run_for(Duration::from_micros(800));
    }
}

#[test]
#[ignore = "long"]
fn every_bit_is_caught_and_located_in_other_rings() {
    // What a framing error turns into depends on the data, which are new in each pass.
    for shape in [&[0][..], &[0, 0, 0], &[0, 1, 2, 3], &[0, 1, 1, 0, 1, 2, 0]] {
        let mut bench = Bench::new(on_levels(shape.iter().copied()));
        (0..10).for_each(|_| bench.spoil_every_bit());
    }
    Bench::new(vec![device(0x1433, 0), device(0x0C33, 1), device(0x15E9, 0)]).spoil_every_bit();
}

#[test]
#[ignore = "long"]
fn a_random_bit_is_caught_and_located_on_each_hop_of_512_slaves() {
    let mut bench = Bench::new(random_tree(&mut Rng::new(512), 512));
    let (bits, mut rng) = (data_cycle_bits(&bench.devices), Rng::new(1));
    bench.for_each_hop(|bench, at, way| bench.spoil_data_cycle(at, way, rng.below(bits)));
}
