//! What the link accepts and counts.

use crate::ip_frames::*;
use crate::plain_mac::PlainMac;
use iec61158::hal::mac::{Egress, TransmitError};
use iec61158::hal::{LinkState, Port};
use iec61158::net::Link;
use iec61158::net::link::Reception;
use std::net::Ipv4Addr;

const PORTS: [Port; 2] = [Port::FIRST, Port::SECOND];

fn link_of(mac: &mut PlainMac) -> Link {
    let mut link = Link::new(mac).unwrap();
    while link.poll_link(mac).is_some() {}
    link
}

#[test]
fn sent_frames_count_by_their_destination_on_the_ports_that_they_can_leave_by() {
    let mut mac = PlainMac::new(2);
    let mut link = link_of(&mut mac);
    for (to, times) in [(PEER, 1), (GROUP, 2), (Ipv4Addr::BROADCAST, 3)] {
        let frame = ip([OWN, to], 17, [0; 4], &[]);
        (0..times).for_each(|_| link.transmit(&mut mac, Egress::Port(PORTS[1]), &frame).unwrap());
    }
    mac.down = Some(PORTS[1]);
    link.poll_link(&mut mac);
    link.transmit(&mut mac, Egress::Any, &ip([OWN, PEER], 17, [0; 4], &[])).unwrap();
    let sent = PORTS.map(|port| link.counters(port).sent);
    assert_eq!(sent.map(|it| [it.unicast, it.multicast, it.broadcast]), [[1, 0, 0], [1, 2, 3]]);
}

#[test]
fn a_frame_without_a_link_is_a_discard_a_long_one_an_error_and_a_busy_driver_neither() {
    for (refusal, counts) in [
        (TransmitError::LinkDown, (1, 0)),
        (TransmitError::TooLong, (0, 1)),
        (TransmitError::Busy, (0, 0)),
    ] {
        let mut mac = PlainMac { refusal: Some(refusal), down: Some(PORTS[0]), ..PlainMac::new(1) };
        let mut link = link_of(&mut mac);
        assert_eq!(link.transmit(&mut mac, Egress::Any, &arp(1, OWN, PEER)), Err(refusal));
        let sent = link.counters(PORTS[0]).sent;
        assert_eq!((sent.discards, sent.errors), counts);
    }
}

#[test]
fn a_station_that_moves_to_its_other_port_is_never_without_a_link() {
    for [old, new] in [PORTS, [PORTS[1], PORTS[0]]] {
        let mut mac = PlainMac { down: Some(new), ..PlainMac::new(2) };
        let mut link = link_of(&mut mac);
        mac.down = Some(old);
        let changes = [0; 3].map(|_| link.poll_link(&mut mac));
        assert_eq!(changes, [Some((new, LinkState::Up)), Some((old, LinkState::Down)), None]);
    }
}

#[test]
fn its_own_vlan_is_accepted_beside_the_priority_tag() {
    let (mut mac, frame) = (PlainMac::new(1), arp(1, PEER, OWN));
    let mut link = link_of(&mut mac);
    link.set_vlan(5);
    let accepted = [0, 5, 6].map(|id| {
        mac.inbox.push_back((PORTS[0], [&frame[..12], &[0x81, 0, 0, id], &frame[12..]].concat()));
        matches!(link.receive(&mut mac, &mut [0; 64]), Reception::Frame(_))
    });
    assert_eq!(accepted, [true, true, false]);
}
