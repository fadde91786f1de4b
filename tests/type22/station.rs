//! What every kind of device has: its identification, its signals and its process image.

use crate::pair::*;
use crate::startup::{STRANGER, ask};
use crate::support::*;
use iec61158::hal::mac::{Duplex, LinkMode, LinkStatus, Negotiation};
use iec61158::hal::{Duration, Instant, Port};
use iec61158::sim::type22::{Fate, LinePlan};
use iec61158::type22::line::{OrdinaryConfig, OrdinaryDevice};
use iec61158::type22::wire::*;
use iec61158::type22::{Event, ImageError, PacketId, Station, SyncId, SystemTime};

const ID: SyncId = SyncId(1);

fn station() -> Station<'static> {
    LinePlan::new(1).station(1).build(LinePlan::mac(1)).unwrap()
}

fn identify(station: Station<'static>) -> Identification {
    let mut device = OrdinaryDevice::new(OrdinaryConfig::new(), station).unwrap();
    let step = VerificationStep::Environment { root: LinePlan::mac(0), previous: STRANGER };
    let (_, answers) =
        ask(&mut device, &Dlpdu::Verification(Verification { sequence: 7, version: 1, step }));
    match Dlpdu::parse(&answers[1]) {
        Ok(Dlpdu::Verification(Verification {
            step: VerificationStep::Information(it), ..
        })) => it,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_identification_tells_each_ports_link() {
    let up = |megabits, duplex, negotiation| {
        let mut status = LinkStatus::up(LinkMode { megabits, duplex });
        status.negotiation = negotiation;
        status
    };
    let (full, agreed) = (Duplex::Full, Negotiation::Complete);
    let usual = PhyLink::LINK | PhyLink::FULL_DUPLEX | PhyLink::AUTO_NEGOTIATION;
    for (status, bits) in [
        (up(10, Duplex::Half, Negotiation::Forced), PhyLink::LINK),
        (up(100, full, agreed), usual | PhyLink::SPEED_100),
        (up(1000, full, agreed), usual | PhyLink::SPEED_1000),
        (up(10_000, full, agreed), usual | PhyLink::SPEED_100 | PhyLink::SPEED_1000),
    ] {
        let mut station = station();
        station.handle_link(Instant::ZERO, Port::SECOND, status);
        assert_eq!(identify(station).ports[1], bits | PhyLink::PRESENT);
    }
}

#[test]
fn the_identification_tells_the_role_and_the_signals_that_run() {
    let Details::V1 { support, role } = identify(station().with_identification_v1()).details else {
        panic!()
    };
    assert!(support == RtfSupport::LINE && role.contains(DeviceRole::ORDINARY));
    let (mut station, start) = (station(), SystemTime::from_nanos(77));
    [ID, SyncId(2)].into_iter().for_each(|id| station.offer_signal(id, start, ms(3)).unwrap());
    station.stop_signal(ID);
    let Details::V2(details) = identify(station).details else { panic!() };
    assert_eq!(
        details.interrupts,
        [Interrupt::default(), Interrupt { start, cycle_time: 3_000_000 }]
    );
}

#[test]
fn after_the_clock_has_stepped_back_a_signal_keeps_its_period() {
    let mut pair = Pair::new();
    pair.devices[0].station_mut().offer_signal(ID, SystemTime::from_nanos(0), ms(10)).unwrap();
    for offset in [5_000_000_000, 1_000_000_000] {
        for _ in 0..8 {
            let (now, clock) = (pair.now, pair.devices[0].station_mut().clock_mut());
            clock.handle_reference(now, SystemTime::from_nanos(offset + now.as_nanos()));
            pair.run_for(ms(1));
        }
    }
    assert!(pair.events[0].contains(&Event::ClockStepped));
    assert_eq!(pair.devices[0].station().next_edge(ID), Some(Instant::from_millis(40)));
}

#[test]
fn a_signal_is_given_up_only_when_the_third_request_has_had_its_time() {
    let mut pair = Pair::new();
    pair.script(|_, _| Fate::Lost);
    pair.devices[1].station_mut().request_signal(ID, Pair::peer(0), Duration::ZERO).unwrap();
    pair.run_for(ms(119));
    assert_eq!(pair.events[1], []);
    pair.run_for(ms(1));
    assert_eq!(pair.events[1], [Event::SignalFailed(ID)]);
}

#[test]
fn a_value_is_good_for_exactly_its_timeout() {
    let (mut pair, id) = (Pair::of(|side| publisher_or_subscriber(side, 2)), PacketId::from(1));
    pair.run_for(ms(10));
    let image = pair.devices[1].station().image();
    let end = image.read(pair.now, id).unwrap().received_at + ms(4);
    assert!(image.read(end, id).is_ok());
    assert_eq!(image.read(end + us(1), id), Err(ImageError::Stale { age: us(4001) }));
}
