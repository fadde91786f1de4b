//! Masters that share a bus.

use crate::common::*;
use iec61158::hal::{Duration, Instant, Port};
use iec61158::pnet::*;
use iec61158::sim::pnet::{Bus, Device, DeviceId};
use iec61158::sim::{Capture, Rng};
use std::collections::BTreeMap;

/// Masters that always have a request for a slave.
struct Crowd {
    plant: Plant,
    bus: Bus,
    masters: BTreeMap<u8, DeviceId>,
    device: Device,
    count: u8,
}

impl Crowd {
    fn new(count: u8, device: Device) -> Self {
        let mut plant = Plant::new(1);
        let bus = plant.network.add_bus();
        plant.add(device.clone().with_serial(&bus, slave(1, 125)));
        Self { plant, bus, masters: BTreeMap::new(), device, count }
    }

    fn join(&mut self, address: u8) {
        let device = self.device.clone().with_serial(&self.bus, master(1, address, self.count));
        let id = *self.masters.entry(address).or_insert_with(|| self.plant.add(device));
        self.plant.network.boot(id);
        self.plant.request(id, "1:125", &[address; 4]).unwrap();
    }

    /// The transactions of each master in the next `span`, and the failures of all.
    fn run(&mut self, span: Duration) -> (BTreeMap<u8, u32>, u32) {
        let (limit, mut done, mut failed) = (self.plant.network.now() + span, BTreeMap::new(), 0);
        while let Some((id, outcome)) = self.plant.next_outcome(limit) {
            let address = *self.masters.iter().find(|(_, other)| **other == id).unwrap().0;
            match outcome {
                Ok(data) if data == [address; 4] => *done.entry(address).or_default() += 1,
                Ok(data) => panic!("master {address} got {data:?}"),
                Err(_) => failed += 1,
            }
            self.plant.request(id, "1:125", &[address; 4]).unwrap();
        }
        (done, failed)
    }

    fn expect_fair(&mut self, living: &[u8]) {
        let (done, failed) = self.run(Duration::from_millis(400));
        assert_eq!((done.keys().copied().collect::<Vec<_>>(), failed), (living.to_vec(), 0));
        assert!(done.values().max().unwrap() - done.values().min().unwrap() <= 1, "{done:?}");
    }
}

#[test]
fn with_four_masters_after_the_third_the_turns_begin_at_40_50_60_and_70() {
    for (address, idle) in [(4, 40), (1, 50), (2, 60), (3, 70)] {
        let mut line = Dialogue::new(master(1, address, 4));
        let (station, now) = line.station();
        station.request(now, &path("1:40"), &load(&[])).unwrap();
        line.say(&checked(&[0x83, 40, 0x81, 0]));
        assert_eq!(line.hear(100).unwrap().0, idle + 2);
    }
    let mut line = Dialogue::new(master(1, 1, 4));
    line.say(&checked(&[0x83, 40, 0x81, 0]));
    let holders = [39, 41, 51, 61, 71, 81].map(|idle| {
        line.events_until(idle);
        let (station, now) = line.station();
        station.serial_links()[0].status(now).token_holder.unwrap().get()
    });
    assert_eq!(holders, [3, 4, 1, 2, 3, 4]);
}

#[test]
fn a_silence_of_360_bit_periods_is_ended_by_the_holder_or_the_next_that_is_present() {
    // The 33rd step after master 1 is master 2's. After that the idle count starts again.
    for (address, idle) in [(2, 362), (3, 402), (4, 412)] {
        let mut line = Dialogue::new(master(1, address, 4));
        line.say(&[0x81]);
        assert_eq!(line.hear(500), Some((idle, vec![0x80 | address])));
    }
}

#[test]
fn masters_that_are_absent_join_and_die_share_the_bus_fairly_and_never_collide() {
    let (mut crowd, mut random) = (Crowd::new(32, Device::new()), Rng::new(7));
    let mut living: Vec<u8> = (1..=32).filter(|address| address % 5 != 1).collect();
    living.iter().for_each(|&address| crowd.join(address));
    crowd.run(Duration::from_millis(50));
    crowd.expect_fair(&living);
    for _ in 0..12 {
        // At any moment: in a frame, in its own turn, in a silence.
        for _ in 0..6 {
            assert_eq!(crowd.run(random.up_to(Duration::from_millis(9))).1, 0);
            let address = 1 + random.below(32) as u8;
            match living.binary_search(&address) {
                Ok(place) => crowd.plant.network.kill(crowd.masters[&living.remove(place)]),
                Err(place) => {
                    living.insert(place, address);
                    crowd.join(address);
                }
            }
        }
        assert_eq!(crowd.run(Duration::from_millis(20)).1, 0);
        crowd.expect_fair(&living);
    }
    assert_eq!(crowd.bus.counters().collisions, 0);
}

#[test]
fn a_master_that_dies_with_the_token_costs_the_others_nothing() {
    let mut crowd = Crowd::new(3, Device::new());
    [1, 2, 3].into_iter().for_each(|address| crowd.join(address));
    // Master 1 claims the bus, and dies before its request is answered.
    crowd.run(Bus::bits(1210 + 50));
    assert_eq!(crowd.bus.counters().frames, 1);
    crowd.plant.network.kill(crowd.masters[&1]);
    crowd.expect_fair(&[2, 3]);
    assert_eq!(crowd.bus.counters().collisions, 0);
}

#[test]
fn masters_may_be_four_bit_periods_late_and_read_single_characters() {
    let mut crowd =
        Crowd::new(6, Device::new().with_latency(Bus::bits(4)).with_single_characters());
    (1..=6).for_each(|address| crowd.join(address));
    crowd.run(Duration::from_millis(50));
    crowd.expect_fair(&[1, 2, 3, 4, 5, 6]);
    assert_eq!(crowd.bus.counters().collisions, 0);
}

#[test]
fn a_master_that_is_too_late_for_its_turn_stays_out_of_the_next_one() {
    let mut crowd = Crowd::new(3, Device::new());
    [1, 3].into_iter().for_each(|address| crowd.join(address));
    let late = Device::new().with_latency(Bus::bits(8)).with_serial(&crowd.bus, master(1, 2, 3));
    let late = crowd.plant.add(late);
    crowd.plant.request(late, "1:125", &[]).unwrap();
    crowd.run(Duration::from_millis(50));
    crowd.expect_fair(&[1, 3]);
    assert_eq!(crowd.bus.counters().collisions, 0);
}

#[test]
fn two_masters_that_claim_the_bus_in_the_same_instant_part_again() {
    for second in 2..=8 {
        let mut crowd = Crowd::new(8, Device::new());
        crowd.join(second);
        crowd.run(Bus::bits(10 * u64::from(second - 1)));
        crowd.join(1);
        crowd.run(Duration::from_millis(150));
        let collisions = crowd.bus.counters().collisions;
        assert!(collisions > 0);
        crowd.expect_fair(&[1, second]);
        assert_eq!(crowd.bus.counters().collisions, collisions);
    }
}

#[test]
fn a_master_that_was_off_the_bus_falls_back_in_step() {
    for millis in 30..45 {
        let mut crowd = Crowd::new(4, Device::new());
        (1..=4).for_each(|address| crowd.join(address));
        let uart = crowd.plant.network.uart(crowd.masters[&2], Port::FIRST).clone();
        for (connected, millis) in [(true, 30), (false, millis), (true, 30)] {
            uart.set_connected(connected);
            crowd.run(Duration::from_millis(millis));
        }
        assert!(crowd.bus.counters().collisions <= 2);
        crowd.expect_fair(&[1, 2, 3, 4]);
    }
}

#[test]
fn a_bus_of_32_masters_and_93_slaves_reaches_every_node() {
    let mut plant = Plant::new(1);
    let bus = plant.network.add_bus();
    let configs = (1..=125).map(|at| if at <= 32 { master(1, at, 32) } else { slave(1, at) });
    let ids: Vec<_> =
        configs.map(|config| plant.add(Device::new().with_serial(&bus, config))).collect();
    for server in 1..=125_u8 {
        plant.request(ids[usize::from(server % 32)], &format!("1:{server}"), &[server]).unwrap();
    }
    assert!(plant.run(600).iter().filter(|(_, outcome)| outcome.is_ok()).count() == 125);
    assert!(
        plant
            .indications
            .iter()
            .all(|(id, request)| *id == ids[usize::from(request.message().data()[0]) - 1])
    );
    assert_eq!(bus.counters().collisions, 0);
}

/// The figures of docs/pnet.md. A read has 2 octets out and 4 back.
#[test]
fn transactions_a_second() {
    let rate = |present: u8, masters: u8, check, answer: usize| {
        let mut plant = Plant::new(1);
        let (bus, capture) = (plant.network.add_bus(), Capture::in_memory());
        bus.tap(capture.clone());
        plant.add(Device::new().with_serial(&bus, slave(1, 125).with_frame_check(check)));
        for address in 1..=present {
            let id = plant.add(
                Device::new()
                    .with_serial(&bus, master(1, address, masters).with_frame_check(check)),
            );
            plant.request(id, "1:125", &[0; 2]).unwrap();
        }
        let mut done = 0;
        while let Some((id, event)) = plant.network.next_event(Instant::from_millis(1100)) {
            let now = plant.network.now();
            if let Event::Request(request) = event {
                plant.station(id).reply(now, &request, &load(&vec![0; answer])).unwrap();
            } else {
                assert_eq!(outcome(event), Some(Ok(vec![0; answer])));
                done += u32::from(now > Instant::from_millis(100));
                plant.request(id, "1:125", &[0; 2]).unwrap();
            }
        }
        done
    };
    let (normal, reduced) = (FrameCheck::Normal, FrameCheck::Reduced);
    // 18 characters and pauses of 11 and 42 make 251 bit periods: 76 800 / 251 = 306.
    let rates = [
        rate(32, 32, normal, 4),
        rate(32, 32, reduced, 4),
        rate(1, 32, normal, 4),
        rate(32, 32, normal, 63),
    ];
    assert_eq!(rates, [306, 335, 137, 85]);
}
