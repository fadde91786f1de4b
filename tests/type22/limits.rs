//! Configurations that are refused, each with its reason.

use crate::pair::{A, B};
use crate::support::{ms, us};
use iec61158::core::ConfigError;
use iec61158::hal::{Instant, MacAddress};
use iec61158::sim::lend;
use iec61158::sim::type22::{LinePlan, StationPlan};
use iec61158::type22::line::*;
use iec61158::type22::message::MessageConfig;
use iec61158::type22::network::*;
use iec61158::type22::wire::IpSettings;
use iec61158::type22::{DeviceAddress, ImageError, PacketId};

const PLAN: StationPlan = StationPlan::new(MessageConfig::new());

fn setting<T>(made: Result<T, ConfigError>) -> &'static str {
    made.map_or_else(|error| error.setting, |_| "accepted")
}

#[test]
fn a_root_device_refuses_what_cannot_work() {
    let member = |device| Member::new(LinePlan::mac(device), LinePlan::address(device));
    let config = |layout| RootConfig::new(DeviceAddress(1), ms(1), layout);
    let (good, one) = (config(Layout::new(2, 100, 64)), || vec![member(1)]);
    for (config, members, expected) in [
        (
            good,
            vec![member(1).with_packets(&[60, 60]), member(2).with_packets(&[32, 32])],
            "accepted",
        ),
        // These would fit if a packet could be split.
        (
            good,
            vec![member(1).with_packets(&[60, 60]), member(2).with_packets(&[33])],
            "produced packets",
        ),
        (good, vec![member(1).with_packets(&[252])], "packet"),
        (good, vec![], "members"),
        (good, (1..=256).map(member).collect(), "members"),
        (good, vec![member(0)], "member's MAC address"),
        (
            good,
            vec![member(1), Member::new(LinePlan::mac(2), LinePlan::address(1))],
            "member's device address",
        ),
        (
            good.with_master_clock(MasterClock::FirstDevice, us(0)),
            vec![member(1).optional()],
            "master clock",
        ),
        (good.with_watchdog(ms(1)), one(), "watchdog"),
        (good.with_watchdog(ms(4300)), one(), "watchdog"),
        (good.with_measurement_cycles(0), one(), "measurement cycles"),
        (good.with_retries(ms(1), 0), one(), "answer timeout and attempts"),
        (config(Layout::new(255, 1491, 1475)), one(), "accepted"),
        (config(Layout::new(255, 100, 64)).with_configuration_v1(), one(), "cyclic frames"),
        (config(Layout::new(1, 100, 31)), one(), "message section"),
    ] {
        assert_eq!(
            setting(RootDevice::new(config, PLAN.build(LinePlan::mac(0)).unwrap(), members.leak())),
            expected
        );
    }
}

#[test]
fn a_station_refuses_what_cannot_work() {
    let (id, messages) = (PacketId::from(1), MessageConfig::new());
    for (plan, expected) in [
        (PLAN.produce(id, 251).consume(id, 0, ms(1)), "accepted"),
        (PLAN.produce(id, 252), "packet"),
        (PLAN.produce(id, 1).produce(id, 1), "produced packets"),
        (PLAN.consume(id, 1, ms(1)).consume(id, 1, ms(1)), "consumed packets"),
        (PLAN.with_records(3), "handle records"),
        (StationPlan::new(messages.with_attempts(1)), "message attempts"),
        (StationPlan::new(messages.with_timeout(ms(0))), "message timeout"),
        (StationPlan::new(messages.with_window(100, 101)), "acknowledgement threshold"),
    ] {
        assert_eq!(setting(plan.build(LinePlan::mac(0))), expected);
    }
    assert_eq!(setting(PLAN.build(MacAddress::BROADCAST)), "MAC address");
    assert_eq!(PacketId::new(1 << 24), None);

    let mut station = PLAN.produce(id, 2).build(LinePlan::mac(0)).unwrap();
    assert_eq!(
        station.image_mut().write(id, &[1]),
        Err(ImageError::WrongLength { expected: 2, given: 1 })
    );
    assert_eq!(station.image().read(Instant::ZERO, id), Err(ImageError::UnknownPacket(id)));
}

#[test]
fn a_network_device_refuses_what_cannot_work() {
    let (own, other) = (PacketId::from(1), PacketId::from(2));
    let publish = |id, period| {
        NetworkTables::default().with_publications(lend([Publication::new(id, period)]), &mut [])
    };
    let subscribe = |id, host, transport| {
        NetworkTables::default().with_subscriptions(lend([Subscription::new(id, host, transport)]))
    };
    for (address, tables, expected) in [
        (A, publish(own, ms(1)), "accepted"),
        (A, publish(own, us(999)), "publication's period"),
        (A, publish(other, ms(1)), "publication"),
        (A, subscribe(own, B, Transport::Udp), "subscription"),
        (A, subscribe(other, B, Transport::Ethernet), "subscription"),
        (A, subscribe(other, [255; 4].into(), Transport::Udp), "publisher"),
        ([0; 4].into(), NetworkTables::default(), "IPv4 address"),
    ] {
        let station =
            PLAN.produce(own, 1).consume(other, 1, ms(5)).build(LinePlan::mac(0)).unwrap();
        let station = station.with_ip(IpSettings::fixed(address, [255, 0, 0, 0].into()));
        assert_eq!(
            setting(NetworkDevice::new(NetworkConfig::new(DeviceAddress(1)), station, tables)),
            expected
        );
    }
}
