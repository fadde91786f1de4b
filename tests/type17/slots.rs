//! What fits a slot, to the microsecond.

use crate::harness::*;
use iec61158::hal::{Duration, Instant};
use iec61158::sim::lend;
use iec61158::sim::type17::storage;
use iec61158::type17::wire::Security;
use iec61158::type17::*;

/// 256 octets, 16 of headers, 4 of authentication, 8 of UDP and 58 of framing, at 1 Mbit/s.
const ON_THE_WIRE: u64 = 342 * 8;

/// An authenticator that announces nothing.
#[derive(Debug)]
struct Fixed;

impl Authenticator for Fixed {
    fn sign(&mut self, _: Instant, _: &Signable<'_>) -> Option<u32> {
        Some(7)
    }

    fn verify(&mut self, _: Instant, _: &Signable<'_>, data: u32) -> bool {
        data == 7
    }
}

/// A station whose slot of 6 ms, at 30 ms of each cycle, has `room` microseconds before its guard.
fn with_room(index: usize, room: u64) -> Result<Station<'static>, String> {
    static START: [Duration; 1] = [ms(30)];
    let guard = Duration::from_micros(6000 - room);
    let unslotted = Schedule::new(ms(100)).with_line_rate(1).with_guard_time(guard);
    let schedule = unslotted.with_slots(Service::Uus, Slots::new(&START, ms(6)));
    assert_eq!([unslotted.guard_time(), schedule.guard_time()], [None, Some(guard)]);
    let settings = config(index).with_schedule(schedule).with_probe_interval(None);
    let mut station = Station::new(settings, storage(4, 16)).unwrap();
    station.set_authenticator(lend(Fixed));
    let qos = Qos::new(Service::Uus).with_authentication(Security::Full32, KeySize::Bits64);
    station.bind(sap(Service::Uus), qos.with_max_dlsdu_len(256)).map_err(|it| it.to_string())?;
    Ok(station)
}

#[test]
fn a_dlsap_is_refused_unless_its_longest_dlpdu_fits() {
    assert!(with_room(0, ON_THE_WIRE).is_ok());
    assert!(with_room(0, ON_THE_WIRE - 1).unwrap_err().contains("must fit a slot"));
}

#[test]
fn a_second_dlpdu_goes_in_the_same_slot_only_if_it_fits_whatever_the_clock_does_between() {
    for (room, delivered) in [(2 * ON_THE_WIRE, 2), (2 * ON_THE_WIRE - 1, 1)] {
        let mut net = Net::new([0, 1].map(|index| with_room(index, room).unwrap()));
        assert_eq!(net.at(0).poll_at(), None);
        net.run(ms(30));
        for _ in 0..2 {
            let now = net.now;
            net.at(0).set_network_time(now, ms(30));
            net.send(0, request(Service::Uus, 1), 256);
            net.run(ms(0));
        }
        net.run(ms(50));
        assert_eq!(net.got(1).len(), delivered);
    }
}

#[test]
fn a_network_time_that_was_read_earlier_is_carried_forward() {
    let mut net = Net::new([0, 1].map(|index| with_room(index, 6000).unwrap()));
    let read_at = net.now;
    net.run(ms(10));
    net.send(0, request(Service::Uus, 1), 256);
    net.at(0).set_network_time(read_at, ms(15));
    net.run(ms(100));
    assert_eq!(net.take_log()[0].sent, read_at + ms(15));
}
