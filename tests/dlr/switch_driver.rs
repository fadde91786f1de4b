//! What the software switch, and a pair of controllers, ask of their drivers.

use crate::plain_mac::PlainMac;
use crate::support::{plain, us, who};
use crate::switch::soft_switch;
use iec61158::dlr::switch::{
    AddressSlot, MIN_QUEUE_LEN, MacPair, PortSlot, SoftSwitch, SwitchConfig,
};
use iec61158::hal::mac::{Egress, PortSetting, TransmitError};
use iec61158::hal::switch::Switch;
use iec61158::hal::{Instant, Mac, MacAddress, Port};
use iec61158::sim::lend;

const FIRST: Egress = Egress::Port(Port::FIRST);
const NOW: Instant = Instant::from_secs(1);

fn disabled() -> PortSetting {
    let mut setting = PortSetting::default();
    setting.disabled = true;
    setting
}

fn ordinary(len: usize) -> Vec<u8> {
    plain(MacAddress::BROADCAST, who(7).mac, 0, len)
}

fn of_dlr(len: usize) -> Vec<u8> {
    let mut frame = ordinary(len);
    frame[12..14].copy_from_slice(&[0x80, 0xE1]);
    frame
}

/// The lengths of the frames that the driver has got since the last call.
fn lengths(mac: &mut PlainMac) -> Vec<usize> {
    mac.sent.drain(..).map(|(_, frame)| frame.len()).collect()
}

fn poll(switch: &mut SoftSwitch<'_>, now: Instant, mac: &mut PlainMac) {
    while switch.attach(now, mac).receive(&mut [0; 1524]).is_some() {}
}

#[test]
fn a_short_frame_is_forwarded_with_its_padding_and_the_longest_is_sent() {
    let (mut switch, mut mac) = (soft_switch(2), PlainMac::new(2));
    mac.inbox.push_back((Port::FIRST, ordinary(60)[..42].into()));
    poll(&mut switch, NOW, &mut mac);
    switch.attach(NOW, &mut mac).transmit(FIRST, &ordinary(1524)).unwrap();
    poll(&mut switch, NOW + us(10), &mut mac);
    assert_eq!(lengths(&mut mac), [60, 1524]);
}

#[test]
fn a_long_frame_is_held_and_only_a_short_one_of_dlr_overtakes_it() {
    let (mut switch, mut mac) = (soft_switch(2), PlainMac::new(2));
    let mut attached = switch.attach(NOW, &mut mac);
    for frame in [ordinary(256), ordinary(257), ordinary(60), of_dlr(271), of_dlr(270)] {
        attached.transmit(FIRST, &frame).unwrap();
    }
    assert_eq!(lengths(&mut mac), [256, 270]);
    switch.attach(NOW + us(9), &mut mac).transmit(FIRST, &ordinary(300)).unwrap();
    assert_eq!(switch.poll_at(), Some(NOW + us(10)), "a second long frame holds it no longer");
    poll(&mut switch, NOW + us(10), &mut mac);
    assert_eq!(lengths(&mut mac), [271, 257, 60, 300]);
}

#[test]
fn without_overtaking_a_long_frame_leaves_at_once() {
    let (slots, queues) = (lend([PortSlot::EMPTY; 2]), lend([0; 2 * MIN_QUEUE_LEN]));
    let config = SwitchConfig::new().with_overtaking(us(0));
    let mut switch = SoftSwitch::new(config, slots, lend([AddressSlot::EMPTY; 4]), queues).unwrap();
    let mut mac = PlainMac::new(2);
    switch.attach(NOW, &mut mac).transmit(FIRST, &ordinary(1000)).unwrap();
    assert_eq!(lengths(&mut mac), [1000]);
}

#[test]
fn a_frame_never_overtakes_one_of_its_class_and_a_lost_link_empties_the_queues() {
    for (down, sent) in [(None, vec![61, 62]), (Some(Port::FIRST), vec![])] {
        let (mut switch, mut mac) = (soft_switch(2), PlainMac::new(2));
        mac.refusal = Some(TransmitError::Busy);
        switch.attach(NOW, &mut mac).transmit(FIRST, &of_dlr(61)).unwrap();
        (mac.refusal, mac.down) = (None, down);
        assert_eq!(
            switch.attach(NOW, &mut mac).transmit(FIRST, &of_dlr(62)).is_ok(),
            down.is_none()
        );
        mac.down = None;
        poll(&mut switch, NOW, &mut mac);
        assert_eq!(lengths(&mut mac), sent);
    }
}

#[test]
fn a_restart_forgets_blocks_and_waiting_frames() {
    let (mut switch, mut mac) = (soft_switch(2), PlainMac::new(2));
    let mut attached = switch.attach(NOW, &mut mac);
    attached.set_blocked(Port::SECOND, true);
    attached.transmit(FIRST, &ordinary(1000)).unwrap();
    switch.restart();
    switch.attach(NOW, &mut mac).transmit(Egress::Any, &ordinary(60)).unwrap();
    poll(&mut switch, NOW + us(10), &mut mac);
    assert_eq!(lengths(&mut mac), [60, 60]);
}

#[test]
fn the_switch_passes_the_management_of_ports_on() {
    let (mut switch, mut mac) = (soft_switch(2), PlainMac::new(3));
    let mut attached = switch.attach(NOW, &mut mac);
    attached.configure(Port::SECOND, disabled());
    assert!(attached.capabilities(Port::SECOND).can_disable);
    assert_eq!((attached.port_count(), attached.media_counters(Port::SECOND).fcs_errors), (2, 3));
    assert_eq!(mac.settings, [(Port::SECOND, disabled())]);
}

#[test]
fn a_pair_gives_each_controller_the_management_of_its_own_port() {
    let (mut first, mut second) = (PlainMac::new(4), PlainMac::new(5));
    let mut pair = MacPair::new(&mut first, &mut second);
    let seen = [0, 1, 2]
        .map(Port::new)
        .map(|port| (pair.capabilities(port).can_disable, pair.media_counters(port).fcs_errors));
    assert_eq!((pair.port_count(), seen), (2, [(true, 4), (true, 5), (false, 0)]));
    pair.configure(Port::SECOND, disabled());
    pair.set_multicast(who(1).mac, true);
    assert_eq!([first.settings, second.settings], [vec![], vec![(Port::FIRST, disabled())]]);
    assert_eq!([first.groups, second.groups], [[(who(1).mac, true)]; 2]);
}

#[test]
fn frames_left_unread_wake_it_at_once_even_while_one_is_held() {
    let (mut switch, mut mac) = (soft_switch(2), PlainMac::new(2));
    switch.attach(NOW, &mut mac).transmit(FIRST, &ordinary(1000)).unwrap();
    mac.inbox.extend(vec![(Port::FIRST, plain(who(2).mac, who(7).mac, 0, 60)); 33]);
    poll(&mut switch, NOW, &mut mac);
    assert!(switch.poll_at().is_some_and(|at| at <= NOW));
}
