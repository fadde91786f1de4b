//! Precise clock synchronization and synchronized start.

use crate::pair::Pair;
use crate::startup::with_root;
use crate::support::*;
use iec61158::hal::{Duration, Instant};
use iec61158::sim::type22::{Fate, Forwarding, LinePlan, Plant, Timing};
use iec61158::type22::line::MasterClock;
use iec61158::type22::wire::Dlpdu;
use iec61158::type22::{Event, SignalError, SyncId, SystemTime};

/// A line whose clocks start seconds apart and are by turns 100 ppm fast and slow.
fn drifting(plan: LinePlan) -> Plant {
    let mut plant = plan.build(1).unwrap();
    for device in 0..plant.device_count() {
        plant.set_clock(
            device,
            ms(1000 + 777 * device as u64),
            if device % 2 == 0 { 100 } else { -100 },
        );
    }
    plant
}

fn times(plant: &Plant) -> Option<Vec<u64>> {
    let time =
        |device| plant.device(device).station().clock().system_time(plant.local_time(device));
    (0..plant.device_count()).map(|device| time(device).map(SystemTime::as_nanos)).collect()
}

fn synchronize(plant: &mut Plant, limit: Duration) -> Duration {
    let start = plant.now();
    while times(plant).is_none() {
        assert!(plant.now() - start < limit, "no common time within {limit}");
        run_for(plant, ms(1));
    }
    plant.now() - start
}

/// The furthest that any two clocks get apart, in nanoseconds, looked at 1000 times in `time`.
fn spread(plant: &mut Plant, time: Duration) -> u64 {
    let spreads = (0..1000).map(|_| {
        run_for(plant, Duration::from_nanos(time.as_nanos() / 1000 + 1));
        let times = times(plant).unwrap();
        times.iter().max().unwrap() - times.iter().min().unwrap()
    });
    spreads.max().unwrap()
}

#[test]
fn sixteen_devices_drifting_by_100_ppm_agree_within_a_microsecond() {
    let firmware = Timing::default().with_forwarding(Forwarding::StoreAndForward(us(5)));
    for master in [MasterClock::Root, MasterClock::FirstDevice] {
        for (timing, cycle) in [
            (Timing::default(), Duration::from_nanos(62_500)),
            (firmware, ms(1)),
            (firmware, ms(10)),
        ] {
            let mut plant = drifting(
                LinePlan::new(16).with_timing(timing).with_cycle(cycle).with_master_clock(master),
            );
            let took = synchronize(&mut plant, cycle * 1000);
            let spread = spread(&mut plant, cycle * 500);
            println!("{master:?}, cycle {cycle}: synchronized after {took}, within {spread} ns");
            assert!(spread < 100, "{spread} ns");
        }
    }
}

#[test]
fn version_1_names_the_master_clock() {
    let plan = LinePlan::new(3);
    let config =
        plan.with_master_clock(MasterClock::FirstDevice).root_config().with_configuration_v1();
    let mut plant = with_root(plan, config, |_| {});
    plant.set_clock(1, ms(5000), 0);
    synchronize(&mut plant, ms(100));
    assert!(
        times(&plant)
            .unwrap()
            .iter()
            .all(|time| time.abs_diff(plant.local_time(1).as_nanos()) < 100)
    );
}

#[test]
fn cycles_lost_or_damaged_during_the_measurement_do_not_spoil_it() {
    let plan = LinePlan::new(4).with_master_clock(MasterClock::Root).for_lossy_cables();
    let (mut plant, mut impairments) = (drifting(plan), loss(3));
    impairments.corruption = impairments.loss;
    plant.set_impairments(impairments);
    synchronize(&mut plant, ms(1000));
    assert!(spread(&mut plant, ms(100)) < 100 && counters(&plant, 0).lost_cycles > 1000);
}

#[test]
fn a_request_of_the_measurement_that_fails_only_delays_it() {
    let plan = LinePlan::new(2).with_master_clock(MasterClock::Root);
    for spared in 0..12 {
        let (mut plant, mut busy_frames) = (drifting(plan), 0);
        plant.set_script(move |hop| match dlpdu_of(&hop) {
            Some(Dlpdu::MessageLine(line)) if hop.from == 0 && line.transfers.count() > 0 => {
                busy_frames += 1;
                // More than all the attempts of one request.
                if (spared..spared + 12).contains(&busy_frames) {
                    Fate::Lost
                } else {
                    Fate::Arrives
                }
            }
            _ => Fate::Arrives,
        });
        synchronize(&mut plant, ms(200));
        assert!(spread(&mut plant, ms(1)) < 1000, "after {spared} frames");
    }
}

#[test]
fn one_late_frame_moves_no_clock() {
    let mut plant = drifting(LinePlan::new(4).with_master_clock(MasterClock::Root));
    synchronize(&mut plant, ms(100));
    for (kind, to) in [(0, 2), (1, 2), (0, 1)] {
        once(&mut plant, Fate::Late(us(8)), move |hop| (hop.frame[14], hop.to) == (kind, to));
        assert!(spread(&mut plant, ms(1)) < 100);
    }
    assert!(watch(&mut plant, ms(1)).iter().all(|(.., event)| *event != Event::DelayChanged));
}

#[test]
fn a_longer_cable_is_noticed_and_measured_again() {
    let mut plant = drifting(LinePlan::new(4).with_master_clock(MasterClock::Root));
    synchronize(&mut plant, ms(100));
    watch(&mut plant, ms(5));
    plant.set_script(|hop| if hop.from + hop.to == 5 { Fate::Late(us(5)) } else { Fate::Arrives });
    let events = watch(&mut plant, ms(50));
    assert!(events.iter().any(|&(device, _, event)| (device, event) == (1, Event::DelayChanged)));
    assert!(
        plant.device(0).root().unwrap().status().clocks_configured
            && spread(&mut plant, ms(10)) < 100
    );
}

#[test]
fn clocks_are_steered_again_after_a_second_measurement_on_a_line_that_stays_up() {
    let plan = LinePlan::new(4).with_cycle(us(125)).with_master_clock(MasterClock::Root);
    let mut plant = drifting(plan);
    synchronize(&mut plant, ms(100));
    watch(&mut plant, ms(5));
    plant.set_script(|hop| if hop.from + hop.to == 5 { Fate::Late(us(5)) } else { Fate::Arrives });
    let events = watch(&mut plant, ms(50));
    assert!(events.iter().any(|&(.., event)| event == Event::DelayChanged));
    assert_eq!(counters(&plant, 0).lost_cycles, 0);
    let (local, later) = (plant.local_time(0), SystemTime::from_nanos(1 << 60));
    plant.device_mut(0).station_mut().clock_mut().handle_reference(local, later);
    run_for(&mut plant, ms(50));
    assert!(spread(&mut plant, ms(1)) < 1000);
}

#[test]
fn the_root_device_waits_for_the_longest_measurement() {
    let plan = LinePlan::new(2);
    let config =
        plan.with_master_clock(MasterClock::Root).root_config().with_measurement_cycles(255);
    let mut plant = with_root(plan, config, |_| {});
    assert!(synchronize(&mut plant, ms(500)) > plan.cycle() * 255);
}

#[test]
fn the_line_follows_a_master_clock_that_an_outside_reference_steps() {
    const EPOCH: u64 = 1_800_000_000_000_000_000;
    let mut plant = drifting(LinePlan::new(4).with_master_clock(MasterClock::Root));
    synchronize(&mut plant, ms(100));
    let mut stepped = 0;
    for _ in 0..20 {
        let (local, time) =
            (plant.local_time(0), SystemTime::from_nanos(EPOCH + plant.now().as_nanos()));
        plant.device_mut(0).station_mut().clock_mut().handle_reference(local, time);
        stepped += watch(&mut plant, ms(5))
            .iter()
            .filter(|(.., event)| *event == Event::ClockStepped)
            .count();
    }
    assert_eq!(stepped, 5);
    assert!(
        times(&plant)
            .unwrap()
            .iter()
            .all(|time| time.abs_diff(EPOCH + plant.now().as_nanos()) < 100)
    );
}

#[test]
fn a_break_takes_the_time_away_and_mending_brings_it_back() {
    let mut plant = drifting(LinePlan::new(4).with_master_clock(MasterClock::Root));
    synchronize(&mut plant, ms(100));
    plant.set_power(0, false).unwrap();
    run_for(&mut plant, ms(2));
    assert!((1..5).all(|device| !plant.device(device).station().clock().is_synchronized()));
    plant.set_power(0, true).unwrap();
    synchronize(&mut plant, ms(100));
    assert!(spread(&mut plant, ms(10)) < 100);
}

#[test]
fn a_signal_starts_on_sixteen_devices_within_a_microsecond() {
    let (id, mut plant) =
        (SyncId(7), drifting(LinePlan::new(16).with_master_clock(MasterClock::Root)));
    synchronize(&mut plant, ms(200));
    let start = SystemTime::from_nanos(times(&plant).unwrap()[0] + 200_000_000);
    plant.device_mut(5).station_mut().offer_signal(id, start, ms(10)).unwrap();
    for device in (0..17).filter(|&device| device != 5) {
        plant.device_mut(device).station_mut().request_signal(id, peer(5), ms(10)).unwrap();
    }
    let events = watch(&mut plant, ms(225));
    assert_eq!(
        events.iter().filter(|(.., event)| *event == Event::SignalStarts(id, start)).count(),
        16
    );
    for edge in 0..3 {
        let edge = Event::Signal(id, SystemTime::from_nanos(start.as_nanos() + edge * 10_000_000));
        let at: Vec<_> =
            events.iter().filter(|(.., event)| *event == edge).map(|(_, at, _)| *at).collect();
        assert!(at.len() == 17 && (at[16] - at[0]).as_nanos() < 100, "{at:?}");
    }
}

#[test]
fn a_network_starts_a_signal_on_the_time_that_it_is_given() {
    let (id, unknown, mut pair) = (SyncId(1), SyncId(2), Pair::new());
    let offset = 1_000_000_000;
    let start = SystemTime::from_nanos(offset + 50_000_000);
    pair.devices[0].station_mut().offer_signal(id, start, Duration::ZERO).unwrap();
    let station = pair.devices[1].station_mut();
    assert_eq!(station.request_signal(id, peer(0), Duration::ZERO), Err(SignalError::Unreachable));
    station.request_signal(id, Pair::peer(0), Duration::ZERO).unwrap();
    station.request_signal(unknown, Pair::peer(0), Duration::ZERO).unwrap();
    assert_eq!(station.offer_signal(SyncId(3), start, ms(1)), Err(SignalError::Full));
    for _ in 0..4 {
        pair.run_for(ms(1));
        assert_eq!(pair.devices[1].station().next_edge(id), None);
        for device in &mut pair.devices {
            device
                .station_mut()
                .clock_mut()
                .handle_reference(pair.now, SystemTime::from_nanos(offset + pair.now.as_nanos()));
        }
    }
    pair.run_for(ms(1));
    assert_eq!(pair.devices[1].station().next_edge(id), Some(Instant::from_millis(50)));
    pair.run_for(ms(200));
    let (starts, synchronized, edge) =
        (Event::SignalStarts(id, start), Event::ClockSynchronized, Event::Signal(id, start));
    assert_eq!(
        pair.events,
        [vec![synchronized, edge], vec![starts, synchronized, edge, Event::SignalFailed(unknown)]]
    );

    pair.devices[1].station_mut().request_signal(id, Pair::peer(0), Duration::ZERO).unwrap();
    pair.run_for(ms(1));
    assert_eq!(pair.events[1][4..], [starts, Event::SignalFailed(id)], "the only edge has passed");
}

#[test]
fn a_signal_that_starts_centuries_away_neither_fires_nor_spins() {
    for start in [(1 << 63) + (1 << 40), u64::MAX - (1 << 40)].map(SystemTime::from_nanos) {
        let mut plant = drifting(LinePlan::new(1).with_master_clock(MasterClock::Root));
        synchronize(&mut plant, ms(200));
        let id = SyncId(1);
        plant.device_mut(0).station_mut().offer_signal(id, start, ms(1)).unwrap();
        plant.device_mut(1).station_mut().request_signal(id, peer(0), ms(1)).unwrap();
        let events = watch(&mut plant, ms(100));
        assert!(events.iter().any(|(.., event)| *event == Event::SignalStarts(id, start)));
        assert!(!events.iter().any(|(.., event)| matches!(event, Event::Signal(..))));
        let century = Instant::from_secs(100 * 365 * 86_400);
        assert!((0..2).all(|device| plant.device(device).station().next_edge(id) > Some(century)));
    }
}
