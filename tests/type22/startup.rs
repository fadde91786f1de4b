//! Verification and configuration, with each of their frames lost, doubled or late.

use crate::support::*;
use iec61158::core::ethernet::Header;
use iec61158::hal::{Instant, MacAddress};
use iec61158::sim::lend;
use iec61158::sim::type22::{Fate, LinePlan, Plant, Timing};
use iec61158::type22::line::*;
use iec61158::type22::wire::*;
use iec61158::type22::{DeviceAddress, Discard, Event};
use std::cell::{Cell, RefCell};
use std::net::Ipv4Addr;
use std::rc::Rc;

pub(crate) const STRANGER: MacAddress = MacAddress::new([2, 9, 9, 9, 9, 9]);

/// The line of `plan` under a root device with other settings or members.
pub(crate) fn with_root(
    plan: LinePlan,
    config: RootConfig,
    change: fn(&mut [Member<'static>]),
) -> Plant {
    let mut plant = Plant::new(1, Timing::default());
    let root = plant.add(move || {
        let members = plan.members();
        change(members);
        RootDevice::new(config, plan.station(0).build(LinePlan::mac(0))?, members)
    });
    plan.add_ordinary_devices(&mut plant, root.unwrap()).unwrap();
    plant
}

#[test]
fn lines_of_1_8_and_64_devices_start_unaided_and_exchange_in_one_cycle() {
    for (devices, limit) in [(1, ms(1)), (8, ms(3)), (64, ms(15))] {
        let mut plant = LinePlan::new(devices).build(1).unwrap();
        let took = run_till(&mut plant, limit, |plant| all_up(plant));
        println!("{devices} devices cycle after {took}");
        check_exchange(&mut plant, 8, 5);
        for device in 0..=devices.into() {
            let counters = counters(&plant, device);
            assert_eq!(
                (counters.startups, counters.dropped, counters.lost_cycles),
                (1, 0, 0),
                "device {device}"
            );
        }
        let last = plant.device(devices.into()).ordinary().unwrap().status().line.unwrap();
        assert_eq!((last.position, last.next), (devices, MacAddress::ZERO));
    }
}

#[test]
#[ignore = "long"]
fn the_longest_line_starts() {
    check_exchange(&mut running(LinePlan::new(255)), 8, 2);
}

#[test]
fn start_up_goes_in_order_and_its_sequence_numbers_wrap() {
    let mut plant = LinePlan::new(1).build(1).unwrap();
    let log = Rc::new(RefCell::new(Vec::new()));
    let seen = log.clone();
    plant.set_script(move |hop| {
        seen.borrow_mut().push((hop.frame[14], u16::from_be_bytes([hop.frame[15], hop.frame[16]])));
        Fate::Arrives
    });
    run_till(&mut plant, ms(5), |plant| all_up(plant));
    let verification = [(0x10, 0xFFFF), (0x13, 0xFFFF), (0x11, 0), (0x13, 0), (0x12, 0), (0x13, 0)];
    let expected = [
        &[(0x30, 0); 3][..],
        &verification,
        &[(0x20, 1), (0x21, 1), (0, 0), (2, 0), (1, 0), (3, 0)],
    ]
    .concat();
    assert_eq!(*log.borrow(), expected);
}

#[test]
fn any_one_frame_of_start_up_may_be_lost_doubled_or_late() {
    let plan = LinePlan::new(3);
    let fates = [
        Fate::Lost,
        Fate::Repeated(us(30)),
        Fate::Repeated(ms(3)),
        Fate::Late(us(300)),
        Fate::Late(ms(3)),
        Fate::Damaged(16),
    ];
    for fate in fates {
        for victim in 0.. {
            let (mut plant, passed) = (plan.build(1).unwrap(), Rc::new(Cell::new(0)));
            let (count, was_reset) = (passed.clone(), Rc::new(Cell::new(false)));
            let reset = was_reset.clone();
            once(&mut plant, fate, move |hop| {
                reset.set(hop.frame[14] == 0x30);
                hop.frame[14] > 3 && count.replace(count.get() + 1) == victim
            });
            run_for(&mut plant, ms(9));
            check_exchange(&mut plant, 8, 1);
            if passed.get() <= victim {
                assert_eq!(victim, 57, "frames of start-up, counted on each cable");
                break;
            }
            // Only a reset that comes after the configuration can cost a second start.
            assert!(
                counters(&plant, 0).startups == 1 || was_reset.get(),
                "{fate:?} for frame {victim}"
            );
        }
    }
}

#[test]
fn a_reset_from_a_stranger_is_ignored_and_a_stray_one_from_the_root_heals() {
    let mut plant = running(LinePlan::new(3));
    plant.inject(2, &frame(LinePlan::mac(2), STRANGER, &[0x30]));
    run_for(&mut plant, ms(3));
    assert_eq!(
        (counters(&plant, 2).last_discard, counters(&plant, 0).lost_cycles),
        (Some(Discard::Stranger), 0)
    );

    for (startups, sender) in [(2, 0), (3, 1)] {
        plant.inject(2, &frame(LinePlan::mac(2), LinePlan::mac(sender), &[0x30]));
        run_for(&mut plant, us(1));
        assert_eq!(plant.device(2).ordinary().unwrap().status().state, OrdinaryState::Unconfigured);
        run_for(&mut plant, ms(5));
        check_exchange(&mut plant, 8, 1);
        assert_eq!(counters(&plant, 0).startups, startups);
    }
}

#[test]
fn a_second_root_cannot_take_a_running_line_but_inherits_a_dead_one() {
    let plan = LinePlan::new(2);
    let mut plant = running(plan);
    let second = plant.add(move || {
        let members = plan.members();
        members.reverse();
        RootDevice::new(plan.root_config(), plan.station(0).build(STRANGER)?, members)
    });
    let second = second.unwrap();
    plant.connect(2, second);
    run_for(&mut plant, ms(1100));
    assert!(!is_up(&plant, second) && is_up(&plant, 0));
    assert_eq!(
        (counters(&plant, 0).startups, counters(&plant, 2).last_discard),
        (1, Some(Discard::Stranger))
    );

    plant.set_power(0, false).unwrap();
    run_till(&mut plant, ms(10), |plant| is_up(plant, second));
    assert_eq!(plant.device(1).ordinary().unwrap().status().root, Some(STRANGER));
}

#[test]
fn version_1_with_a_vlan_tag_carries_ip_settings_and_tags_every_frame() {
    const IP: IpSettings =
        IpSettings::fixed(Ipv4Addr::new(192, 0, 2, 7), Ipv4Addr::new(255, 255, 255, 0));
    let plan = LinePlan::new(3).with_cycle(us(125));
    let config = plan.root_config().with_configuration_v1().with_vlan_tag(VLAN_TAG);
    let mut plant = with_root(plan, config, |members| members[1] = members[1].with_ip(&IP));
    plant.set_script(|hop| {
        assert_eq!(hop.frame[12..18], [0x81, 0x00, 0xC0, 0x00, 0x9C, 0x40]);
        assert!(!matches!(
            dlpdu_of(&hop),
            Some(Dlpdu::Configuration { configuration: Configuration::V2(_), .. })
        ));
        Fate::Arrives
    });
    check_exchange(&mut plant, 8, 3);
    assert_eq!([1, 2].map(|device| *plant.device(device).station().ip()), [IpSettings::NONE, IP]);
}

#[test]
fn a_line_runs_with_the_literal_length_of_table_36() {
    let (plan, rule) = (LinePlan::new(1), LengthRule::WithoutCounts);
    let config =
        RootConfig::new(DeviceAddress(1), plan.cycle(), plan.layout().with_length_rule(rule));
    let mut plant = Plant::new(1, Timing::default());
    plant
        .add(move || {
            RootDevice::new(config, plan.station(0).build(LinePlan::mac(0))?, plan.members())
        })
        .unwrap();
    plant
        .add(move || {
            OrdinaryDevice::new(
                OrdinaryConfig::new().with_length_rule(rule),
                plan.station(1).build(LinePlan::mac(1))?,
            )
        })
        .unwrap();
    plant.connect(0, 1);
    plant.set_script(|hop| {
        assert!(hop.frame[14] > 1 || hop.frame[28..30] == [0, 66]);
        Fate::Arrives
    });
    check_exchange(&mut plant, 8, 3);
    assert_eq!(counters(&plant, 0).lost_cycles, 0);
}

#[test]
fn a_wrong_or_missing_device_keeps_the_line_down_and_is_reported_once() {
    let plan = LinePlan::new(3);
    type Change = fn(&mut [Member<'static>]);
    let cases: [(Change, _, _); 3] = [
        (
            |members| members[1] = members[1].with_product(5, 6),
            LinePlan::mac(2),
            DeviceFault::Mismatch,
        ),
        (
            |members| members[2] = members[2].with_serial_number(9).optional(),
            LinePlan::mac(3),
            DeviceFault::Mismatch,
        ),
        (
            |members| members[1] = Member::new(STRANGER, DeviceAddress(9)),
            STRANGER,
            DeviceFault::Silent,
        ),
    ];
    for (change, mac, fault) in cases {
        let mut plant = with_root(plan, plan.root_config(), change);
        let events: Vec<_> =
            watch(&mut plant, ms(30)).into_iter().map(|(.., event)| event).collect();
        assert_eq!(events, [Event::DeviceFault(mac, fault)]);
    }
}

#[test]
fn a_device_whose_packets_cannot_fit_refuses_and_both_ends_say_so() {
    let plan = LinePlan::new(1).with_payload(100);
    let mut plant = Plant::new(1, Timing::default());
    let root = plant.add(move || {
        let config = RootConfig::new(DeviceAddress(1), ms(1), Layout::new(2, 100, 64))
            .with_retries(ms(1), 3);
        let station = LinePlan::new(1).station(0).build(LinePlan::mac(0))?;
        RootDevice::new(config, station, lend([Member::new(LinePlan::mac(1), DeviceAddress(2))]))
    });
    plan.add_ordinary_devices(&mut plant, root.unwrap()).unwrap();
    let events: Vec<_> = watch(&mut plant, ms(5)).into_iter().map(|(.., event)| event).collect();
    let [Event::ConfigurationRefused(why), Event::DeviceFault(_, DeviceFault::NotConfigured)] =
        events[..]
    else {
        panic!("{events:?}")
    };
    assert_eq!(why.to_string(), "produced packets must fit the cyclic frames");
}

/// Gives a device a DLPDU from its root device, and returns the verdict and its answers.
pub(crate) fn ask(device: &mut OrdinaryDevice<'_>, dlpdu: &Dlpdu<'_>) -> (Verdict, Vec<Vec<u8>>) {
    let mut request = frame(LinePlan::mac(1), LinePlan::mac(0), &encode(dlpdu));
    let (verdict, mut buffer) =
        (device.handle_frame(Instant::ZERO, Arrival::new(None), &mut request), [0; 1518]);
    let answers = std::iter::from_fn(|| {
        device
            .poll_transmit(Instant::ZERO, &mut buffer)
            .map(|len| buffer[Header::LEN..len].to_vec())
    });
    (verdict, answers.collect())
}

pub(crate) fn good_configuration() -> ConfigurationV2 {
    let (cyclic_frames, cyclic_size, message_size, max_message) = (1, 24, 64, 64);
    let line = LineSettings {
        address: DeviceAddress(2),
        cycle_time: 1000,
        watchdog: 4000,
        cyclic_frames,
        cyclic_size,
        message_size,
        max_message,
        ..LineSettings::default()
    };
    ConfigurationV2 { previous: LinePlan::mac(0), line }
}

#[test]
fn a_repeated_configuration_is_answered_again_and_applied_once() {
    let mut device = LinePlan::new(1).ordinary(1).unwrap();
    let configuration = Configuration::V2(good_configuration());
    for (sequence, applied) in [(0xFFFF, 1), (0xFFFF, 1), (0, 2), (0, 2)] {
        let (_, answers) = ask(&mut device, &Dlpdu::Configuration { sequence, configuration });
        let [high, low] = sequence.to_be_bytes();
        assert_eq!(
            (&answers[0][..4], device.counters().startups),
            (&[0x21, high, low, 2][..], applied)
        );
    }
}

#[test]
fn impossible_configurations_and_unknown_versions_get_silence() {
    let spoilers: [fn(&mut ConfigurationV2); 11] = [
        |it| it.line.cycle_time = 0,
        |it| it.line.watchdog = 1000,
        |it| it.line.address = DeviceAddress::MULTICAST,
        |it| it.line.cyclic_frames = 0,
        |it| it.line.cyclic_size = 1492,
        |it| it.line.message_size = 1476,
        |it| it.line.max_message = 65,
        |it| it.line.next = LinePlan::mac(1),
        |it| it.line.next = it.previous,
        |it| it.line.next = MacAddress::BROADCAST,
        |it| it.previous = LinePlan::mac(1),
    ];
    let mut device = LinePlan::new(1).ordinary(1).unwrap();
    for spoil in spoilers {
        let mut settings = good_configuration();
        spoil(&mut settings);
        let request =
            Dlpdu::Configuration { sequence: 1, configuration: Configuration::V2(settings) };
        assert_eq!(
            ask(&mut device, &request),
            (Verdict::Dropped(Discard::Refused), vec![]),
            "{settings:?}"
        );
    }
    let step = VerificationStep::Prepare { root: LinePlan::mac(0) };
    let request = Dlpdu::Verification(Verification { sequence: 1, version: 2, step });
    assert_eq!(ask(&mut device, &request), (Verdict::Dropped(Discard::UnknownVersion), vec![]));
    assert_eq!(device.status().state, OrdinaryState::Unconfigured);
}

#[test]
fn a_device_identifies_itself_in_either_version() {
    let product = Product {
        vendor_id: 5,
        product_number: 6,
        name: DeviceName::new("valve").unwrap(),
        ..Product::default()
    };
    let station =
        || LinePlan::new(1).station(1).build(LinePlan::mac(1)).unwrap().with_product(product);
    for (station, version, len) in
        [(station().with_identification_v1(), 1, 242), (station(), 2, 310)]
    {
        let mut device = OrdinaryDevice::new(OrdinaryConfig::new(), station).unwrap();
        let step = VerificationStep::Environment { root: LinePlan::mac(0), previous: STRANGER };
        let (_, answers) =
            ask(&mut device, &Dlpdu::Verification(Verification { sequence: 7, version: 1, step }));
        let Ok(Dlpdu::Verification(Verification {
            step: VerificationStep::Information(found),
            ..
        })) = Dlpdu::parse(&answers[1])
        else {
            panic!()
        };
        assert_eq!((&answers[0][..5], answers[1].len()), (&[0x13, 0, 7, 1, 0x11][..], len));
        assert_eq!(
            (found.version(), found.product, found.mac, found.previous),
            (version, product, LinePlan::mac(1), STRANGER)
        );
    }
}
