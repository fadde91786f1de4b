//! The length of a cycle in virtual time.

use crate::rig::*;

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
