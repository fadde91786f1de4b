//! The length of a cycle in virtual time.

use crate::rig::*;
use iec61158::hal::Instant;
use iec61158::hal::shift_ring::Telegrams;

fn cycle(ring: &mut Ring) -> Duration {
    let start = ring.now();
    cycles(ring, 10);
    Duration::from_nanos((ring.now() - start).as_nanos() / 10)
}

/// Beckhoff's formula: 0.2 ms, 13 bit times for each octet and 6 more, and 1.5 for each slave.
#[test]
fn the_published_examples_take_the_time_of_the_formula() {
    // 1024 points each way, on few slaves and on many; 4096 points on 16.
    for (slaves, code, octets) in [(2, 0x1433, 128), (64, 0x0103, 128), (16, 0x1233, 512)] {
        for (rate, bit) in [(BitRate::Kbit500, 2.0), (BitRate::Mbit2, 0.5)] {
            let mut ring = running(Config::new(rate), &vec![device(code, 0); slaves]);
            let formula = 200.0 + (13.0 * f64::from(6 + octets) + 1.5 * slaves as f64) * bit;
            let measured = cycle(&mut ring).as_nanos() as f64 / 1000.0;
            println!("{octets} octets, {slaves} slaves, {rate:?}: {measured} us for {formula}");
            assert!((measured / formula - 1.0).abs() < 0.1, "{measured} us for {formula}");
        }
    }
}

#[test]
fn a_set_cycle_time_is_kept_and_the_line_stays_alive_in_between() {
    let mut ring = running(CONFIG, &plant());
    for period in [ms(2), ms(7), ms(100)] {
        ring.master_mut().set_value(Variable::CycleTime, Value::Time(period)).unwrap();
        cycles(&mut ring, 2);
        assert_eq!(cycle(&mut ring), period);
    }
    assert!(positions(&plant()).all(|at| ring.slave(at).counters().silences == 0));
}

/// Polls a master that has one slave on a cable without delay. Gives whether a data cycle ran.
fn poll(master: &mut Master<'_>, slave: &mut Slave<'_>, now: Instant) -> bool {
    let (before, mut buffer) = (master.counters().data_cycles, [0; 64]);
    master.handle_timeout(now);
    slave.handle_timeout(now);
    while let Some(telegrams) = master.poll_transmit(now, &mut buffer) {
        let back = slave.handle_telegrams(now, Interface::Incoming, telegrams, &mut buffer);
        if let Some((Interface::Incoming, signals, octets)) = back {
            master.handle_telegrams(now, Telegrams::Data { signals, len: octets.len() }, octets);
        }
        while slave.poll_transmit().is_some() {}
    }
    master.counters().data_cycles != before
}

#[test]
fn a_late_cycle_keeps_the_grid_unless_it_is_a_whole_period_late_and_news_do_not_wait_for_it() {
    let mut slots = [master::Slot::new()];
    let mut master = Master::new(CONFIG.with_cycle_time(ms(2)), &mut slots, &mut []).unwrap();
    let mut slave = Slave::new(slave::Config::new(DeviceCode::from_word(0x0903)), None).unwrap();
    let mut now = Instant::ZERO;
    while master.counters().data_cycles < 3 {
        now = now.max(master.poll_at().unwrap());
        poll(&mut master, &mut slave, now);
    }
    for (late, next) in [(500, 1500), (2000, 2000), (3000, 2000)] {
        now = master.poll_at().unwrap() + Duration::from_micros(late);
        assert!(poll(&mut master, &mut slave, now));
        assert_eq!(master.poll_at(), Some(now + Duration::from_micros(next)));
    }
    slave.set_value(Variable::ModuleError, Value::Flag(true)).unwrap();
    now += ms(2);
    assert!(poll(&mut master, &mut slave, now) && master.poll_at() < Some(now + ms(1)));
}
