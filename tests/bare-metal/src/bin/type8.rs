//! `type8` cannot panic.

#![no_std]
#![no_main]

use iec61158_type8::coding::{Answer, Frame, StatusTelegram, Word};
use iec61158_type8::master::{self, BitRate, Slot};
use iec61158_type8::{Channel, DataError, Device, DeviceCode, RingError, ValueError};
use iec61158_type8::{Master, Slave, slave};
use no_panic::{any, entry, keep};

fn codes() {
    let code = DeviceCode::from_word(any());
    keep((DeviceCode::with_process_bits(any(), any()), Device::new(code, any())));
    keep((code.to_word(), code.id(), code.length_code(), code.process_bits()));
    keep((code.channel_words(), code.has_inputs(), code.has_outputs()));
    keep((Frame::parse(any()), Word::from_octets(any()), StatusTelegram::from_signals(any())));
    keep((any::<DataError>().status(), any::<RingError>().status(), any::<ValueError>().status()));
    keep((Answer::from_signals(any()), Channel::new(), Slot::new(), any::<BitRate>().bit_time()));
}

fn master() {
    let config = master::Config::new(any())
        .with_cycle_time(any())
        .with_pause(any())
        .with_return_margin(any())
        .with_retry_interval(any())
        .with_error_limit(any())
        .with_auto_start(any())
        .with_extra_devices(any());
    keep((config.bit_rate(), Master::new(config, any(), any())));

    let master = any::<&mut Master<'_>>;
    master().handle_telegrams(any(), any(), any());
    master().handle_timeout(any());
    keep((master().poll_transmit(any(), any()), master().poll_event(), master().poll_at()));
    keep((master().status(), master().device_status(any()), master().counters()));
    keep((master().put(any(), any()), master().get(any(), any())));
    keep((master().send(any(), any()), master().receive(any(), any())));
    keep((master().set_value(any(), any()), master().get_value(any())));
    keep(master().request_current_configuration(any()));
    master().current_configuration().for_each(keep);
    keep(master().active_configuration().map(|list| list.for_each(keep)));
    keep(master().set_active_configuration(any()));
    keep((master().switch_off(any()), master().switch_on(any())));
    master().reset();
}

fn slave() {
    keep(Slave::new(slave::Config::new(any()), any()));

    let slave = any::<&mut Slave<'_>>;
    keep(slave().handle_telegrams(any(), any(), any(), any()));
    slave().handle_timeout(any());
    keep((slave().poll_transmit(), slave().poll_event(), slave().poll_at()));
    keep((slave().status(), slave().counters(), slave().put(any()), slave().get(any())));
    keep((slave().send(any()), slave().receive(any())));
    keep((slave().set_value(any(), any()), slave().get_value(any())));
    slave().reset();
}

fn run() {
    codes();
    master();
    slave();
}

entry!(run);
