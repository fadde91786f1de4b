//! Buffers, variables, reset and events.

use crate::rig::*;
use iec61158::sim::Capture;
use iec61158::type8::master::Slot;

#[test]
fn the_summation_frame_has_the_last_slave_first() {
    let devices = [device(0x0103, 0), device(0x0803, 0), device(0x0903, 0)];
    let capture = Capture::in_memory();
    let mut ring = running(CONFIG, &devices).with_capture(capture.clone());
    for (at, out, back) in
        [(1, &[0x21, 0x43][..], &[0xBA, 0xDC][..]), (2, &[5], &[0xE]), (3, &[0x76], &[0x98])]
    {
        ring.master_mut().put(Position(at), out).unwrap();
        ring.slave_mut(Position(at)).put(back).unwrap();
    }
    cycles(&mut ring, 1);
    let frames: Vec<_> = capture.take().into_iter().map(|frame| frame.octets).collect();
    let number = frames[0][1];
    let with_check = |header, data: [u8; 6]| {
        let crc = crc::Crc::<u16>::new(&crc::CRC_16_MCRF4XX).checksum(&data);
        [&[header][..], &data, &crc.to_le_bytes(), &[0xA5; 2]].concat()
    };
    // In nibbles, low first: loopback word, padding, 67, 5, 1234; and 89, E, ABCD, loopback word.
    assert_eq!(frames[0], with_check(0, [number, 0xBE, 0x60, 0x57, 0x21, 0x43]));
    let shifted = [0x98, 0xAE, 0xCB, number << 4 | 0xD, 0xE0 | number >> 4, 0x0B];
    assert_eq!(frames[1], with_check(8, shifted));
    assert_eq!(frames[2..], [[0x06], [0x06], [0x0E], [0x0E]]);
}

#[test]
fn only_the_last_put_before_a_cycle_travels_and_it_stays() {
    let (mut ring, at, mut buffer) = (running(CONFIG, &plant()), Position(4), [0; 2]);
    (1..=3).for_each(|value| ring.master_mut().put(at, &[value]).unwrap());
    // This is inside the next cycle, whose data are already fixed.
    ring.run_for(Duration::from_micros(50));
    ring.master_mut().put(at, &[4]).unwrap();
    assert_eq!((ring.slave(at).get(&mut buffer), buffer), (Ok(1), [0, 0]));
    for expected in [3, 4, 4] {
        cycles(&mut ring, 1);
        assert_eq!((ring.slave(at).get(&mut buffer), buffer), (Ok(1), [expected, 0]));
        assert_eq!(events(&mut ring), [Event::BufferReceived]);
        assert_eq!(slave_events(&mut ring, at), [slave::Event::BufferReceived]);
    }
}

#[test]
fn a_wrong_put_or_get_is_refused_and_changes_nothing() {
    let mut ring = running(CONFIG, &plant());
    let image = exchange(&mut ring, &plant(), |_| false);
    let length = |expected, given| Invalid::Length { expected, given };
    for (at, data, cause) in [
        (1, &[0][..], length(2, 1)),
        (1, &[0; 3], length(2, 3)),
        (2, &[], Invalid::NoBuffer),
        (3, &[0x10], Invalid::SpareBits),
    ] {
        assert_eq!(ring.master_mut().put(Position(at), data), Err(cause));
        assert_eq!(ring.slave_mut(Position(at)).put(data), Err(cause));
    }
    assert_eq!(ring.master_mut().put(Position(7), &[0; 3]), Err(Invalid::NoBuffer));
    assert_eq!(ring.slave_mut(Position(6)).put(&[0; 2]), Err(Invalid::NoBuffer));
    assert_eq!(ring.master().get(Position(6), &mut [0; 2]), Err(Invalid::NoBuffer));
    assert_eq!(ring.slave(Position(7)).get(&mut [0; 3]), Err(Invalid::NoBuffer));
    assert_eq!(ring.master().get(Position(1), &mut [0]), Err(length(2, 1)));
    for at in [0, 10].map(Position) {
        assert_eq!(ring.master_mut().put(at, &[0]), Err(Invalid::NoSuchDevice(at)));
    }
    cycles(&mut ring, 2);
    assert_eq!(image.subscribed(&ring), image);
}

#[test]
fn variables_are_set_and_read_or_refused_with_nok_or_iv() {
    let mut ring = running(CONFIG, &plant());
    let master = ring.master_mut();
    for (variable, good, bad) in [
        (Variable::CycleTime, Value::Time(ms(1000)), Value::Time(ms(1001))),
        (Variable::Pause, Value::Time(ms(5)), Value::Time(Duration::ZERO)),
        (Variable::ReturnMargin, Value::Time(ms(10)), Value::Time(ms(11))),
        (Variable::RetryInterval, Value::Time(ms(50)), Value::Time(ms(49))),
        (Variable::ErrorLimit, Value::Number(200), Value::Number(256 + 16)),
    ] {
        let mut set = |value| master.set_value(variable, value).map_err(|error| error.status());
        assert_eq!(
            [good, bad, Value::Flag(true)].map(&mut set),
            [Ok(()), Err(Failure::Nok), Err(Failure::Iv)]
        );
        assert_eq!(master.get_value(variable), Ok(good));
    }
    assert_eq!(master.get_value(Variable::BitRate), Ok(Value::Number(500_000)));
    let error = master.set_value(Variable::BitRate, Value::Number(2_000_000)).unwrap_err();
    assert_eq!(error.to_string(), "bit rate is read only");
    assert_eq!(master.get_value(Variable::ModuleError), Err(ValueError::NoSuchVariable));

    let slave = ring.slave_mut(Position(1));
    assert_eq!(
        slave.set_value(Variable::Pause, Value::Time(ms(1))),
        Err(ValueError::NoSuchVariable)
    );
    assert_eq!(
        slave.set_value(Variable::ModuleError, Value::Number(1)),
        Err(ValueError::WrongKind)
    );
    let error = slave.set_value(Variable::DeviceCode, Value::Code(DeviceCode::from_word(0x01EB)));
    assert_eq!(
        error.unwrap_err().to_string(),
        "parameter channel must be lent if the device code has one"
    );
    assert_eq!(slave.get_value(Variable::DeviceCode), Ok(Value::Code(plant()[0].code)));
}

#[test]
fn a_slave_that_learns_its_code_late_joins_then() {
    let (mut ring, at) = (running(CONFIG, &plant()), Position(9));
    let mut set_code = |code| {
        ring.slave_mut(at).set_value(Variable::DeviceCode, Value::Code(code)).unwrap();
        ring.run_for(ms(1100));
        ring.master().device_status(at).unwrap().channel_ready
    };
    assert!(!set_code(DeviceCode::from_word(0x003C)));
    assert!(set_code(plant()[8].code));
    exchange(&mut ring, &plant(), |_| false);
}

#[test]
fn a_module_error_is_reported_as_it_comes_and_goes_at_the_cost_of_one_id_cycle() {
    let (mut ring, at) = (running(CONFIG, &plant()), Position(5));
    for on in [true, false] {
        let before = ring.master().counters().id_cycles;
        ring.slave_mut(at).set_value(Variable::ModuleError, Value::Flag(on)).unwrap();
        cycles(&mut ring, 20);
        assert_eq!(notices(&mut ring), [Notice::ModuleError(at, on)]);
        assert_eq!(ring.master().device_status(at).unwrap().module_error, on);
        assert_eq!(ring.master().counters().id_cycles, before + 1);
    }
}

#[test]
fn notices_that_do_not_fit_are_counted() {
    let devices = on_levels([0; 40]);
    let mut ring = running(CONFIG, &devices);
    for at in positions(&devices) {
        ring.slave_mut(at).set_value(Variable::ModuleError, Value::Flag(true)).unwrap();
    }
    cycles(&mut ring, 2);
    let told = notices(&mut ring);
    assert_eq!(told[31..], [Notice::ModuleError(Position(32), true), Notice::Overflow(8)]);
}

#[test]
fn a_reset_of_the_master_clears_the_outputs_and_keeps_the_configuration() {
    let mut ring = running(CONFIG, &plant());
    let image = exchange(&mut ring, &plant(), |_| false);
    events(&mut ring);
    ring.master_mut().send(Position(5), &[1]).unwrap();
    ring.cut(Position(9));
    ring.master_mut().reset();
    assert_eq!(
        events(&mut ring),
        [Event::DataConfirm(Position(5), Err(DataError::NotSynchronized))]
    );
    assert_eq!(ring.master().status().state, State::Connecting);
    assert_eq!(ring.master().counters(), Default::default());
    cycles(&mut ring, 2);
    assert_eq!(image.subscribed(&ring).outputs, image.without(|_| true).outputs);
    let missing = "nothing answers on the branch from device 8 to device 9";
    assert_eq!(story(&mut ring), [missing, "Running"]);
    assert_eq!((ring.master().status().configured, ring.master().status().online), (9, 8));
}

#[test]
fn a_second_request_is_refused_until_the_first_is_confirmed() {
    let mut ring = running(CONFIG, &plant());
    ring.master_mut().request_current_configuration(Interfaces::Open).unwrap();
    for _ in 0..2 {
        assert_eq!(ring.master_mut().set_active_configuration(&plant()), Err(RingError::Busy));
        ring.run_for(ms(200));
    }
    assert_eq!(confirmation(&mut ring), Ok(()));
    assert_eq!(ring.master_mut().set_active_configuration(&plant()), Ok(()));
}

#[test]
fn wrong_settings_are_refused_with_their_limit() {
    let master = |config, slots, channels| {
        let (mut slots, mut channels) = (vec![Slot::new(); slots], vec![Channel::new(); channels]);
        Master::new(config, &mut slots, &mut channels).unwrap_err().to_string()
    };
    assert_eq!(master(CONFIG, 0, 0), "slots must be 1 to 512");
    assert_eq!(master(CONFIG, 513, 0), "slots must be 1 to 512");
    assert_eq!(master(CONFIG, 1, 127), "channels must be at most 126");
    assert_eq!(master(CONFIG.with_error_limit(7), 1, 0), "error limit must be 8 to 200");
    let error = Slave::new(slave::Config::new(DeviceCode::from_word(0x1F03)), None).unwrap_err();
    assert_eq!(error.setting, "device code");
}
