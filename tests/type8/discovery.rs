//! Finding a ring, comparing it with a list, and refusing one that is past a limit.

use crate::rig::*;
use iec61158::type8::master::Slot;

fn is_found_and_runs(devices: &[Device]) {
    let mut ring = running(CONFIG, devices);
    assert!(ring.master().active_configuration().unwrap().eq(devices.iter().copied()));
    exchange(&mut ring, devices, |_| false);
    assert_eq!(ring.master().counters().failed_cycles, 0);
}

/// Every list of levels for so many slaves.
fn shapes(len: usize) -> Vec<Vec<u8>> {
    (1..len).fold(vec![vec![0]], |shapes, _| {
        let longer = |shape: Vec<u8>| {
            (0..=shape[shape.len() - 1] + 1).map(move |level| [&shape[..], &[level]].concat())
        };
        shapes.into_iter().flat_map(longer).collect()
    })
}

fn stopped(devices: &[Device]) -> Ring {
    Ring::new(CONFIG.with_auto_start(false), devices).unwrap()
}

fn set(ring: &mut Ring, list: &[Device]) -> Result<(), RingError> {
    ring.master_mut().set_active_configuration(list)?;
    confirmation(ring)
}

fn scan(ring: &mut Ring, leave: Interfaces) -> (Result<(), RingError>, Vec<Device>) {
    ring.master_mut().request_current_configuration(leave).unwrap();
    (confirmation(ring), ring.master().current_configuration().collect())
}

#[test]
fn every_shape_of_up_to_six_slaves_is_found() {
    (1..=6).flat_map(shapes).for_each(|shape| is_found_and_runs(&on_levels(shape)));
}

#[test]
fn random_rings_of_up_to_64_slaves_are_found() {
    (1..=64).for_each(|len| is_found_and_runs(&random_tree(&mut Rng::new(len as u64), len)));
}

#[test]
fn a_ring_of_512_slaves_on_16_levels_and_512_octets_is_found() {
    let levels = (0..512_u16).map(|index| (index % 64).min(63 - index % 64) as u8 / 2);
    let devices = on_levels(levels);
    assert_eq!(devices.iter().map(|device| device.level).max(), Some(Level(15)));
    is_found_and_runs(&devices);
}

#[test]
#[ignore = "long"]
fn large_rings_are_found() {
    is_found_and_runs(&on_levels([0; 512]));
    for len in [100, 255, 256, 257] {
        is_found_and_runs(&random_tree(&mut Rng::new(len as u64), len));
    }
}

#[test]
fn every_length_code_carries_its_data() {
    let codes = (0..0x18).filter(|&length| length != 0x10);
    is_found_and_runs(&codes.map(|length| device(length << 8 | 0x33, 0)).collect::<Vec<_>>());
}

#[test]
fn the_first_difference_is_reported_for_every_pair_of_shapes() {
    let all: Vec<_> = (1..=5).flat_map(shapes).collect();
    for real in &all {
        let mut ring = stopped(&on_levels(real.clone()));
        for expected in &all {
            let first = (0..6).find(|&index| real.get(index) != expected.get(index));
            let outcome = match set(&mut ring, &on_levels(expected.clone())) {
                Ok(()) => None,
                Err(RingError::Difference(Difference::Extra(it))) => Some((it.device, true)),
                Err(RingError::Difference(Difference::Missing(it))) => Some((it.device, false)),
                Err(other) => panic!("{real:?} against {expected:?}: {other}"),
            };
            let truth = first.map(|at| (Position(at as u16 + 1), real.get(at) > expected.get(at)));
            assert_eq!(outcome, truth, "{real:?} against {expected:?}");
        }
    }
}

#[test]
fn of_two_wrong_codes_the_first_is_reported() {
    let mut ring = stopped(&plant());
    for (index, real) in plant().into_iter().enumerate() {
        let mut list = plant();
        let expected = DeviceCode::from_word(0x0233);
        (list[index].code, list[8].code) = (expected, expected);
        let device = Position(index as u16 + 1);
        let error = RingError::Difference(Difference::Code { device, expected, found: real.code });
        assert_eq!((set(&mut ring, &list), error.status()), (Err(error), Failure::Nok));
        assert_eq!(ring.master().active_configuration().err(), Some(RingError::Empty));
    }
    assert_eq!(set(&mut ring, &plant()), Ok(()));
    exchange(&mut ring, &plant(), |_| false);
}

#[test]
fn a_refused_configuration_leaves_the_old_one_with_its_outputs() {
    let mut ring = running(CONFIG, &plant());
    let image = exchange(&mut ring, &plant(), |_| false);
    let error = set(&mut ring, &plant()[..8]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "the branch from device 8 to device 9 is not in the configuration"
    );
    cycles(&mut ring, 2);
    assert!(ring.master().active_configuration().unwrap().eq(plant()));
    assert_eq!(image.subscribed(&ring), image);
}

#[test]
fn a_configuration_may_leave_out_a_branch_that_is_jammed() {
    let config = CONFIG.with_auto_start(false).with_extra_devices(true);
    let mut ring = Ring::new(config, &plant()).unwrap();
    ring.set_noise(Position(3), Probability::percent(5));
    assert_eq!(set(&mut ring, &[&plant()[..2], &plant()[6..]].concat()), Ok(()));
    ring.master_mut().put(Position(4), &[0x09]).unwrap();
    cycles(&mut ring, 2);
    let mut outputs = [0];
    assert_eq!((ring.slave(Position(8)).get(&mut outputs), outputs), (Ok(1), [0x09]));
    assert!(!ring.slave(Position(3)).status().admitted);
}

#[test]
fn the_segment_that_spoils_id_cycles_is_named() {
    for faulty in positions(&plant()).skip(1) {
        let mut ring = stopped(&plant());
        ring.set_noise(faulty, Probability::percent(5));
        let (result, found) = scan(&mut ring, Interfaces::Open);
        let Err(error @ RingError::Segment(segment)) = result else { panic!("{result:?}") };
        assert_eq!((segment.device, error.status()), (faulty, Failure::Nok));
        assert_eq!(found, plant()[..usize::from(faulty.0) - 1]);
        assert_eq!(set(&mut ring, &plant()), result);
    }
}

#[test]
fn without_a_first_slave_no_id_cycle_can_be_run() {
    let mut ring = stopped(&[]);
    assert_eq!(scan(&mut ring, Interfaces::Open), (Err(RingError::NoRing), vec![]));
    assert_eq!(set(&mut ring, &plant()).map_err(|error| error.status()), Err(Failure::Iv));
}

#[test]
fn a_master_that_starts_before_its_ring_says_so_once_and_keeps_trying() {
    let mut ring = Ring::new(CONFIG, &plant()).unwrap();
    ring.cut(Position(1));
    ring.run_for(ms(1000));
    assert_eq!(notices(&mut ring), [Notice::StartFailed(RingError::NoRing)]);
    ring.heal(Position(1));
    until_online(&mut ring, 9);
}

#[test]
fn a_scan_leaves_the_interfaces_open_or_closed() {
    let mut ring = stopped(&plant());
    for (leave, open) in [(Interfaces::Open, 8), (Interfaces::Closed, 0)] {
        assert_eq!(scan(&mut ring, leave), (Ok(()), plant()));
        ring.run_for(ms(500));
        let states = positions(&plant()).map(|at| ring.slave(at).status());
        let count: u8 = states.map(|it| u8::from(it.trunk_open) + u8::from(it.branch_open)).sum();
        assert_eq!((count, ring.master().status().state), (open, State::Stopped));
        assert_eq!(ring.master().counters().data_cycles, 0);
    }
}

#[test]
fn after_a_scan_the_ring_runs_on_only_if_it_is_unchanged() {
    let mut ring = running(CONFIG, &plant());
    assert_eq!(scan(&mut ring, Interfaces::Open), (Ok(()), plant()));
    exchange(&mut ring, &plant(), |_| false);

    ring.cut(Position(5));
    let (result, found) = scan(&mut ring, Interfaces::Open);
    assert_eq!((result, found), (Ok(()), [&plant()[..4], &plant()[5..]].concat()));
    assert_eq!(story(&mut ring), ["nothing answers on the branch from device 4 to device 5"]);
    assert_eq!(ring.master().status().state, State::Stopped);
    assert!(ring.master().active_configuration().unwrap().eq(plant()));
}

#[test]
fn noise_does_not_change_what_is_found() {
    let mut failed = 0;
    for seed in 0..20 {
        let devices = random_tree(&mut Rng::new(seed), 20);
        let mut ring = stopped(&devices).with_seed(seed);
        positions(&devices).for_each(|at| ring.set_noise(at, Probability::new(1e-5).unwrap()));
        assert_eq!(scan(&mut ring, Interfaces::Open), (Ok(()), devices));
        failed += ring.master().counters().failed_cycles;
    }
    assert!(failed > 20, "only {failed} cycles met an error");
}

/// The list is refused at once, and the same ring is refused when it is found.
fn is_refused(devices: &[Device], message: &str) {
    let mut ring = stopped(devices);
    let error = ring.master_mut().set_active_configuration(devices).unwrap_err();
    assert_eq!((error.to_string().as_str(), error.status()), (message, Failure::Nok));
    let within = devices[..devices.len() - 1].to_vec();
    assert_eq!(ring.master_mut().set_active_configuration(&within), Ok(()));
    ring.master_mut().reset();
    assert_eq!(confirmation(&mut ring), Err(RingError::Reset));
    assert_eq!(scan(&mut ring, Interfaces::Open), (Err(error), within));
}

#[test]
fn a_ring_past_a_limit_is_refused_by_name() {
    is_refused(&on_levels(0..17), "device 17 is past the limit of 16 levels");
    let wide = [vec![device(0x1433, 0); 8], vec![device(0x0803, 0)]].concat();
    is_refused(&wide, "device 9 is past the limit of 512 octets in the ring");
    is_refused(&[device(0x01EB, 0); 127], "device 127 is past the limit of 126 parameter channels");
}

#[test]
fn the_513th_slave_is_refused() {
    is_refused(&[device(0x0803, 0); 513], "device 513 is past the limit of 512 devices");
}

#[test]
#[ignore = "long"]
fn the_255th_bus_terminal_is_refused() {
    let devices = on_levels([0, 1].repeat(255));
    is_refused(&devices, "device 510 is past the limit of 254 bus terminals");
}

#[test]
fn the_tables_that_were_lent_are_limits_too() {
    for (slots, channels, message) in [
        (8, 2, "no start: device 9 is past the limit of 8 devices"),
        (9, 1, "no start: device 9 is past the limit of 1 parameter channels"),
    ] {
        let mut ring = stopped(&plant());
        let (slots, channels) = (vec![Slot::new(); slots], vec![Channel::new(); channels]);
        ring.replace_master(Master::new(CONFIG, lend(slots), lend(channels)).unwrap());
        ring.run_for(ms(3000));
        assert_eq!(story(&mut ring), [message]);
        assert_eq!(ring.master().counters().data_cycles, 0);
    }
}

#[test]
fn a_list_that_is_no_ring_is_refused_without_touching_the_ring() {
    let mut ring = running(CONFIG, &plant());
    let reserved = device(0x1003, 0);
    for (list, error) in [
        (vec![], RingError::Empty),
        (on_levels([1]), RingError::LevelSkipped(Position(1))),
        (on_levels([0, 1, 3]), RingError::LevelSkipped(Position(3))),
        (vec![reserved], RingError::ReservedCode(Position(1), reserved.code)),
    ] {
        assert_eq!(ring.master_mut().set_active_configuration(&list), Err(error));
    }
    assert_eq!(ring.master().status().online, 9);
}

#[test]
fn without_a_configuration_a_reset_starts_the_ring_only_if_that_is_automatic() {
    for (config, state) in
        [(CONFIG, State::Running), (CONFIG.with_auto_start(false), State::Stopped)]
    {
        let mut ring = Ring::new(config, &on_levels([0])).unwrap();
        ring.master_mut().reset();
        ring.run_for(ms(200));
        assert_eq!(ring.master().status().state, state);
    }
}

#[test]
fn a_refused_configuration_ends_the_automatic_start() {
    let mut ring = Ring::new(CONFIG, &on_levels([0])).unwrap();
    assert!(set(&mut ring, &on_levels([0, 0])).is_err());
    ring.run_for(ms(200));
    assert_eq!(ring.master().status().state, State::Stopped);
}

#[test]
fn a_start_that_fails_on_a_ring_that_is_there_is_tried_again_after_the_retry_interval() {
    let mut ring = Ring::new(CONFIG.with_retry_interval(ms(500)), &on_levels(0..=16)).unwrap();
    assert!(ring.run_until(PATIENCE, |ring| !notices(ring).is_empty()));
    let before = ring.master().counters();
    ring.run_for(ms(499));
    assert_eq!(ring.master().counters(), before);
    ring.run_for(ms(20));
    assert_ne!(ring.master().counters(), before);
}

#[test]
fn a_scan_names_a_branch_that_has_come_in_the_middle_of_the_ring() {
    let mut ring = Ring::new(CONFIG, &on_levels([0, 1, 0])).unwrap();
    ring.cut(Position(2));
    until_online(&mut ring, 2);
    ring.heal(Position(2));
    events(&mut ring);
    ring.master_mut().request_current_configuration(Interfaces::Open).unwrap();
    ring.run_for(ms(200));
    assert_eq!(
        story(&mut ring),
        ["the branch from device 1 to device 2 is not in the configuration"]
    );
}

#[test]
fn a_known_trunk_is_connected_at_one_id_cycle_a_slave() {
    let id_cycles = |len: usize| {
        let devices = on_levels(vec![0; len]);
        let mut ring = stopped(&devices);
        assert_eq!(set(&mut ring, &devices), Ok(()));
        ring.master().counters().id_cycles
    };
    assert_eq!(id_cycles(20) - id_cycles(10), 10);
}

#[test]
fn a_list_may_have_254_bus_terminals_and_no_more() {
    let devices = on_levels([0, 1].repeat(255));
    let mut ring = stopped(&plant());
    let error = RingError::Limit(Position(510), Limit::BusTerminals);
    assert_eq!(ring.master_mut().set_active_configuration(&devices), Err(error));
    assert_eq!(ring.master_mut().set_active_configuration(&devices[..509]), Ok(()));
}
