//! Either side restarts, at every point of an exchange.

use crate::harness::*;
use iec61158::hal::Duration;
use iec61158::type17::*;

/// When idle, after exactly one PDU, in mid-batch and with a response in flight: how many DLSDUs
/// have been asked for, and how many microseconds before.
fn moments() -> impl Iterator<Item = (usize, Duration)> {
    let times = (0..14).map(|step| step * 25).chain([10_200, 1_000_000]).map(Duration::from_micros);
    times.flat_map(|time| [(1, time), (6, time)])
}

#[test]
fn a_restarted_sender_loses_nothing_new() {
    for service in SERVICES {
        for (count, time) in moments() {
            let mut net = Net::of(2);
            net.burst(service, count);
            net.run(time);
            net.restart(0);
            let units = net.burst(service, 5);
            net.run(ms(400));
            assert_eq!(net.audit(service, &units, 1), [], "{service:?} {count} {time}");
            assert!(net.got(1).is_sorted_by(|earlier, later| earlier < later));
        }
    }
}

#[test]
fn a_restarted_receiver_repeats_nothing_and_every_loss_is_reported() {
    for service in ACKNOWLEDGED {
        for ((count, time), answers_lost) in
            moments().flat_map(|moment| [(moment, false), (moment, true)])
        {
            let mut net = Net::of(2);
            net.lose(move |packet| answers_lost && packet.is_response());
            let mut units = net.burst(service, count);
            net.run(time);
            net.restart(1);
            net.mend();
            units.extend(net.burst(service, 3));
            net.run(ms(2000));
            net.audit(service, &units, 1);
            let later = net.burst(service, 3);
            net.run(ms(100));
            assert_eq!(net.audit(service, &later, 1), [], "{service:?} {count} {time}");
        }
    }
}

/// The receiver's old sequence expects 1, or a number that the new one will soon reach. Its
/// first answer also comes a second time, late.
#[test]
fn an_old_sequence_cannot_acknowledge_a_lost_pdu_of_a_new_one() {
    let delays = (0..30).map(|step| Duration::from_micros(75 + 50 * step));
    for (old, delay) in delays.flat_map(|delay| [(1, delay), (3, delay)]) {
        let timing = Timing::LAN.with_ass(5, ms(1), ms(1)).with_max_outstanding(4);
        let mut net = Net::new([0, 1].map(|index| station(Config::new(id(index).into(), timing))));
        net.burst(Service::Ass, old);
        net.run(ms(50));
        net.restart(0);
        let (mut victims, mut responses) = (vec![0, 1], 0..);
        net.set_fate(move |packet| match packet.pdu().sequence {
            number
                if packet.is_data() && victims.extract_if(.., |it| *it == number).count() > 0 =>
            {
                LOSE
            }
            _ if packet.is_response() && responses.next() == Some(0) => [Some(HOP), Some(delay)],
            _ => PASS,
        });
        let units = net.burst(Service::Ass, 5);
        net.settle();
        assert_eq!(net.audit(Service::Ass, &units, 1), []);
    }
}

#[test]
fn a_sender_that_was_not_polled_for_a_hold_time_does_not_retry() {
    for service in ACKNOWLEDGED {
        let mut net = Net::of(2);
        net.lose(Packet::is_response);
        let units = net.burst(service, 1);
        net.run(ms(1));
        net.ends[0].powered = false;
        net.run(ms(200));
        net.ends[0].powered = true;
        net.mend();
        net.settle();
        assert_eq!((net.audit(service, &units, 1), net.got(1)), (vec![Failure::Expired], units));
    }
}
