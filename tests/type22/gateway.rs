//! Two lines and a network device, joined by a gateway that is a root and one that is ordinary.

use crate::message_channel::cross_64_kib;
use crate::pair::{config, device};
use crate::support::*;
use iec61158::core::ConfigError;
use iec61158::hal::Instant;
use iec61158::sim::ethernet::CableState;
use iec61158::sim::lend;
use iec61158::sim::type22::{Fate, LinePlan, Plant, StationPlan, Timing};
use iec61158::type22::gateway::{Gateway, Route};
use iec61158::type22::line::LineDevice;
use iec61158::type22::message::{MessageConfig, Peer};
use iec61158::type22::network::*;
use iec61158::type22::{DeviceAddress, Event, ImageError, PacketId, Priority};
use std::cell::Cell;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::rc::Rc;

// Devices 0 to 2 are the first line, whose root is its gateway. Devices 3 to 5 are the second, with
// the same addresses, whose gateway is device 4. Device 6 is on the network.
const FIRST_GATEWAY: usize = 0;
const SECOND_GATEWAY: usize = 4;
const STATION: usize = 6;

fn line() -> LinePlan {
    LinePlan::new(2).with_message_size(512).with_boxes(2, 65_536).for_lossy_cables()
}

const fn host(number: usize) -> Ipv4Addr {
    Ipv4Addr::new(192, 0, 2, number as u8 + 1)
}

/// The network's device `number`, which publishes packet `number` and subscribes to packet `from`.
fn on_network(number: usize, from: usize, messages: MessageConfig) -> NetworkDevice<'static> {
    let [own, other] = [number, from].map(|number| PacketId::from(number as u16));
    let plan =
        StationPlan::new(messages).with_boxes(2, 65_536).produce(own, 8).consume(other, 8, ms(5));
    let tables = NetworkTables::default()
        .with_publications(lend([Publication::new(own, ms(1))]), lend([SubscriberSlot::EMPTY; 2]))
        .with_subscriptions(lend([Subscription::new(other, host(from), Transport::Udp)]));
    device(number, config(number), plan, tables)
}

/// Publishes the packet of the line's last device, and puts the subscribed one on the line as the
/// packet of the gateway, which is device `place` there.
fn gateway<L: LineDevice<'static>>(
    device: L,
    place: usize,
    number: usize,
    from: usize,
) -> Result<Gateway<'static, L>, ConfigError> {
    let routes = [
        Route::to_network(LinePlan::packet(2), (number as u16).into()),
        Route::to_line((from as u16).into(), LinePlan::packet(place)),
    ];
    Gateway::new(
        device,
        on_network(number, from, line().message_config()),
        lend(routes),
        lend([0; 16_384]),
    )
}

fn cells(seed: u64) -> Plant {
    let (mut plant, plan) = (Plant::new(seed, Timing::default()), line());
    plant.add(move || gateway(plan.root()?, 0, 10, 12)).unwrap();
    plan.add_ordinary_devices(&mut plant, FIRST_GATEWAY).unwrap();
    plant.add(move || plan.root()).unwrap();
    plant.add(move || gateway(plan.ordinary(1)?, 1, 11, 10)).unwrap();
    plant.add(move || plan.ordinary(2)).unwrap();
    plant.connect(3, 4);
    plant.connect(4, 5);
    plant.add(move || Ok(on_network(12, 11, plan.message_config()))).unwrap();
    plant
}

fn read(plant: &Plant, device: usize, id: PacketId) -> Result<Vec<u8>, ImageError> {
    plant.device(device).station().image().read(plant.now(), id).map(|sample| sample.data.to_vec())
}

#[test]
fn process_data_crosses_in_both_directions_and_goes_stale_with_its_source() {
    let mut plant = cells(1);
    for (device, id) in [(2, LinePlan::packet(2)), (5, LinePlan::packet(2)), (STATION, 12.into())] {
        plant.device_mut(device).station_mut().image_mut().write(id, &[device as u8; 8]).unwrap();
    }
    let ends = |plant: &Plant| {
        [(5, LinePlan::packet(1)), (STATION, 11.into()), (2, LinePlan::packet(0))]
            .map(|(device, id)| read(plant, device, id).ok())
    };
    let all = [Some(vec![2; 8]), Some(vec![5; 8]), Some(vec![6; 8])];
    run_for(&mut plant, ms(20));
    assert_eq!(ends(&plant), all);

    plant.set_line_cable(1, CableState::Cut);
    run_for(&mut plant, ms(10));
    assert_eq!(
        ends(&plant),
        [None, Some(vec![5; 8]), None],
        "the second line runs on, without the first one's packet"
    );
    plant.set_line_cable(1, CableState::Whole);
    run_for(&mut plant, ms(60));
    assert_eq!(ends(&plant), all);
}

#[test]
fn messages_of_64_kib_cross_whole_and_once_with_a_tenth_lost_on_every_cable() {
    let behind = |gateway, device| Peer::at(host(gateway), LinePlan::address(device));
    for seed in 0..3 {
        for ends in [
            [(2, behind(12, 12)), (STATION, behind(10, 2))],
            [(2, behind(11, 2)), (5, behind(10, 2))],
        ] {
            let mut plant = cells(seed);
            plant.set_impairments(loss(10));
            let took = cross_64_kib(&mut plant, ends, ms(10_000));
            println!("64 KiB each way between {} and {} after {took}", ends[0].0, ends[1].0);
        }
    }
}

#[test]
fn an_expedited_message_that_is_too_long_for_the_line_arrives_in_segments() {
    let mut plant = cells(1);
    for (gateway, device) in [(10, 1), (10, FIRST_GATEWAY), (11, SECOND_GATEWAY)] {
        let to = Peer::at(host(gateway), LinePlan::address(device % 3));
        let id = plant
            .device_mut(STATION)
            .station_mut()
            .messenger_mut()
            .send(to, Priority::High, &message(1, 1400))
            .unwrap();
        run_till(&mut plant, ms(200), |plant| {
            plant.device_mut(STATION).poll_event() == Some(Event::MessageSent(id))
        });
        assert_eq!(
            plant.device_mut(device).station_mut().messenger_mut().receive().unwrap().data,
            message(1, 1400)
        );
    }
}

#[test]
fn repeats_that_wait_out_a_break_are_not_delivered_again() {
    let mut plant = cells(1);
    run_for(&mut plant, ms(120));
    let to = Peer::at(host(10), LinePlan::address(2));
    plant.device_mut(STATION).station_mut().messenger_mut().send(to, Priority::Low, &[1]).unwrap();
    run_till(&mut plant, ms(5), |plant| {
        plant.device_mut(2).station_mut().messenger_mut().receive().is_some()
    });
    plant.set_line_cable(0, CableState::Cut);
    run_for(&mut plant, ms(200));
    plant.set_line_cable(0, CableState::Whole);
    run_for(&mut plant, ms(100));
    let counters = plant.device(FIRST_GATEWAY).gateway_counters().unwrap();
    assert!(is_up(&plant, 2) && counters.expired > 20, "{counters:?}");
    assert_eq!(plant.device_mut(2).station_mut().messenger_mut().receive(), None);
    assert_eq!(counters.to_network, 0, "the acknowledgement is as stale as the repeats");
}

#[test]
fn the_gateway_keeps_its_own_messages_and_shares_broadcasts() {
    let mut plant = cells(1);
    for (seed, device) in [(1, LinePlan::address(10)), (2, DeviceAddress::BROADCAST)] {
        plant
            .device_mut(STATION)
            .station_mut()
            .messenger_mut()
            .send(Peer::at(host(10), device), Priority::Low, &message(seed, 20))
            .unwrap();
    }
    run_for(&mut plant, ms(120));
    let own = plant.device_mut(FIRST_GATEWAY).network_mut().unwrap().station_mut().messenger_mut();
    assert_eq!(
        [(); 3].map(|()| own.receive().map(|it| it.data.to_vec())),
        [Some(message(1, 20)), Some(message(2, 20)), None]
    );
    let on_line = plant.device_mut(2).station_mut().messenger_mut();
    assert_eq!(
        [(); 2].map(|()| on_line.receive().map(|it| it.data.to_vec())),
        [Some(message(2, 20)), None]
    );
}

#[test]
fn a_message_for_an_ipv6_host_is_counted_and_fails() {
    let mut plant = cells(1);
    let to = Peer::at(Ipv6Addr::new(0x2001, 0xDB8, 0, 0, 0, 0, 0, 1), DeviceAddress(5));
    plant.device_mut(2).station_mut().messenger_mut().send(to, Priority::Low, &[1]).unwrap();
    run_till(&mut plant, ms(500), |plant| {
        matches!(plant.device_mut(2).poll_event(), Some(Event::MessageFailed(..)))
    });
    let counters = plant.device(FIRST_GATEWAY).gateway_counters().unwrap();
    assert!(counters.unroutable > 0 && counters.to_network == 0);
}

#[test]
fn routes_and_queues_are_checked() {
    let (on_line, published) = (LinePlan::packet(2), PacketId::from(10));
    let good = Route::to_network(on_line, published);
    for (routes, queues, complaint) in [
        (
            vec![Route::to_network(published, on_line)],
            3000,
            Some("route must join a consumed and a produced packet of one length"),
        ),
        (
            vec![good, Route::to_network(LinePlan::packet(1), published)],
            3000,
            Some("route must not share its produced packet"),
        ),
        (vec![good], 2999, Some("gateway queues must hold at least 3000 octets")),
        (vec![good], 3000, None),
    ] {
        let made = Gateway::new(
            line().root().unwrap(),
            on_network(10, 12, MessageConfig::new()),
            routes.leak(),
            vec![0; queues].leak(),
        );
        assert_eq!(made.err().map(|error| error.to_string()).as_deref(), complaint);
    }
}

#[test]
fn a_relayed_frame_goes_onto_the_line_once() {
    let (mut plant, copies) = (cells(1), Rc::new(Cell::new(0)));
    run_for(&mut plant, ms(120));
    let seen = copies.clone();
    plant.set_script(move |hop| {
        let marks = hop.frame.windows(4).filter(|octets| *octets == [0xAB; 4]).count();
        seen.set(seen.get() + if hop.from == FIRST_GATEWAY { marks } else { 0 });
        Fate::Arrives
    });
    let messenger = plant.device_mut(STATION).station_mut().messenger_mut();
    let to = Peer::at(host(10), LinePlan::address(2));
    messenger.send(to, Priority::Low, &[1, 0xAB, 0xAB, 0xAB, 0xAB]).unwrap();
    run_for(&mut plant, ms(20));
    assert_eq!(copies.get(), 1);
}

#[test]
fn a_gateway_wakes_for_its_network() {
    let mut gateway = gateway(line().ordinary(1).unwrap(), 1, 11, 10).unwrap();
    gateway.handle_timeout(Instant::ZERO);
    while gateway.poll_network_transmit(Instant::ZERO, &mut [0; 1500]).is_some() {}
    assert_eq!(gateway.poll_at(), Some(Instant::from_millis(5)));
}
