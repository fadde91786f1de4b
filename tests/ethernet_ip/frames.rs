//! What is on the wire: marking, tags, datagrams and groups.

use crate::support::*;
use iec61158::cip::ClassId;
use iec61158::cip::encapsulation::PORT;
use iec61158::hal::{Instant, MacAddress, Port};
use iec61158::net::stack::{Config, Route, Stack, Storage};
use iec61158::net::{Addressing, Ipv4Config};
use iec61158::sim::ethernet::{Cable, Ethernet};
use iec61158::sim::{Capture, Rng, lend};
use smoltcp::wire::{IpProtocol, Ipv4Packet};
use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddrV4};

const SERVICE: SocketAddrV4 = SocketAddrV4::new(DEVICE, PORT);
const TOOL: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(192, 0, 2, 9), 5000);

fn ping() -> Vec<u8> {
    ip_frame(
        DEVICE_MAC,
        Ipv4Addr::new(192, 0, 2, 1),
        DEVICE,
        IpProtocol::Icmp,
        &hex("0800 f7ff 0000 0000"),
    )
}

/// The tag, protocol and class octet of the IP packets of a new session, a ListIdentity and a ping.
fn markings(bench: &mut Bench) -> Vec<(Vec<u8>, u8, u8)> {
    let tap = Tap::new(bench);
    bench.open_session(DEVICE).unwrap();
    bench.host.send_datagram(SERVICE, &LIST_IDENTITY);
    inject(&mut stranger(bench), &ping());
    bench.run(millis(100));
    let marks = tap.sent().into_iter().filter_map(|(_, mut frame)| {
        let tag = if frame[12] == 0x81 { frame.drain(12..16).collect() } else { vec![] };
        (frame[12..14] == [8, 0]).then(|| {
            assert!(Ipv4Packet::new_checked(&frame[14..]).unwrap().verify_checksum());
            (tag, frame[23], frame[15])
        })
    });
    marks.collect::<BTreeSet<_>>().into_iter().collect()
}

#[test]
fn code_point_and_tag_mark_all_encapsulation_and_change_only_at_a_restart() {
    let (mut bench, session) = online();
    let usual = [(vec![], 1, 0), (vec![], 6, 0x6C), (vec![], 17, 0x6C)];
    assert_eq!(markings(&mut bench), usual);
    assert_eq!(bench.set(session, ClassId::QOS, 1, 8, &[46]), Ok(()));
    assert_eq!(bench.set(session, ClassId::QOS, 1, 1, &[1]), Ok(()));
    assert_eq!(markings(&mut bench), usual);
    reset(&mut bench, session, 0, DEVICE);
    let tag = hex("8100 6000");
    assert_eq!(markings(&mut bench), [(vec![], 1, 0), (tag.clone(), 6, 0xB8), (tag, 17, 0xB8)]);
}

/// How many frames the device sends in the three seconds after `frame`.
fn answers(bench: &mut Bench, frame: &[u8]) -> usize {
    let tap = Tap::new(bench);
    inject(&mut stranger(bench), frame);
    bench.run(seconds(3));
    tap.sent().iter().filter(|(_, frame)| frame[12..14] == [8, 0] && frame[23] != 6).count()
}

#[test]
fn a_priority_tag_is_accepted_and_another_vlan_is_not() {
    let (mut bench, _) = online();
    let frame = udp_frame(DEVICE_MAC, TOOL, SERVICE, &LIST_IDENTITY);
    let tagged = |tag| [&frame[..12], &hex(tag), &frame[12..]].concat();
    assert_eq!(answers(&mut bench, &tagged("8100 6000")), 1);
    assert_eq!(answers(&mut bench, &tagged("8100 6005")), 0);
}

#[test]
fn a_tool_that_answers_no_arp_or_is_on_another_subnet_finds_the_device() {
    let (mut bench, _) = online();
    let (mut stranger, tap) = (stranger(&bench), Tap::new(&bench));
    let (far, everyone) = (
        SocketAddrV4::new([10, 1, 1, 1].into(), 5000),
        SocketAddrV4::new(Ipv4Addr::BROADCAST, PORT),
    );
    inject(&mut stranger, &udp_frame([0xFF; 6], far, everyone, &LIST_IDENTITY));
    inject(&mut stranger, &udp_frame(DEVICE_MAC, TOOL, SERVICE, &LIST_IDENTITY));
    bench.run(seconds(2));
    let sent: Vec<_> =
        tap.sent().into_iter().filter(|(_, frame)| frame[..6] == OTHER_MAC).collect();
    assert_eq!(
        sent.iter().map(|(_, frame)| &frame[30..34]).collect::<Vec<_>>(),
        [[192, 0, 2, 9], [10, 1, 1, 1]]
    );
}

#[test]
fn datagrams_that_are_damaged_foreign_or_unanswerable_get_no_reply() {
    let (mut bench, _) = online();
    let good = udp_frame(DEVICE_MAC, TOOL, SERVICE, &LIST_IDENTITY);
    let flipped = |at: usize| {
        good.iter().enumerate().map(|(index, octet)| octet ^ u8::from(index == at)).collect()
    };
    let from = |address: [u8; 4], port| {
        udp_frame(DEVICE_MAC, SocketAddrV4::new(address.into(), port), SERVICE, &LIST_IDENTITY)
    };
    let elsewhere =
        udp_frame(DEVICE_MAC, TOOL, SocketAddrV4::new([192, 0, 2, 8].into(), PORT), &LIST_IDENTITY);
    let bad = [
        flipped(22),
        flipped(56),
        flipped(5),
        from([192, 0, 2, 255], 1),
        from([224, 0, 0, 1], 1),
        from([192, 0, 2, 9], 0),
        elsewhere,
    ];
    for frame in bad {
        assert_eq!(answers(&mut bench, &frame), 0, "{frame:02x?}");
    }
    assert_eq!(answers(&mut bench, &good), 1);
}

#[test]
fn the_udp_port_and_icmp_can_be_turned_off_and_on() {
    let (mut bench, session) = online();
    let request = udp_frame(DEVICE_MAC, TOOL, SERVICE, &LIST_IDENTITY);
    for state in [0, 1] {
        assert_eq!(
            bench.request(session, &[&hex("4c02 20f5 2401 01 12af 11")[..], &[state]].concat()),
            Ok(vec![])
        );
        assert_eq!(
            bench.request(session, &[&hex("4d02 20f5 2401 01 01")[..], &[state]].concat()),
            Ok(vec![])
        );
        assert_eq!(
            [answers(&mut bench, &request), answers(&mut bench, &ping())],
            [usize::from(state); 2]
        );
    }
}

#[test]
fn mangled_frames_neither_stop_the_device_nor_keep_a_good_client_out() {
    let (mut bench, session) = online();
    let (mut stranger, mut rng) = (stranger(&bench), Rng::new(1));
    let dhcp = udp_frame(DEVICE_MAC, TOOL, SocketAddrV4::new(DEVICE, 68), &[2; 300]);
    let samples = [
        udp_frame(DEVICE_MAC, TOOL, SERVICE, &LIST_IDENTITY),
        ping(),
        announcement(*TOOL.ip()),
        dhcp,
    ];
    for _ in 0..20_000 {
        let mut frame = samples[rng.index(4)].clone();
        for _ in 0..rng.below(4) {
            let at = 12 + rng.index(30);
            frame[at] = rng.next_u64() as u8;
        }
        if frame[12..15] == [8, 0, 0x45] {
            Ipv4Packet::new_unchecked(&mut frame[14..]).fill_checksum();
        }
        // Claims of the two real addresses are conflicts, and are meant to have an effect.
        if frame[13] != 6 || ![1, 7].contains(&frame[31]) {
            inject(&mut stranger, &frame);
        }
        bench.run(millis(1));
    }
    assert_eq!(bench.get(session, ClassId::IDENTITY, 1, 8), Ok(vec![3]));
}

#[test]
fn a_group_is_reported_heard_and_sent_to() {
    const GROUP: SocketAddrV4 = SocketAddrV4::new(Ipv4Addr::new(239, 192, 1, 32), 2222);
    let (network, capture) = (Ethernet::new(1), Capture::in_memory());
    let [mut mac, mut other] =
        [DEVICE_MAC, OTHER_MAC].map(|address| network.add_station(MacAddress::new(address), 1));
    network.connect(mac.jack(Port::FIRST), other.jack(Port::FIRST), Cable::default());
    network.tap(&mac, capture.clone());
    let config = Config::new(Addressing::Static(Ipv4Config::new(DEVICE, 24)), PORT).with_acd(false);
    let mut stack = Stack::new(config, lend(Storage::<1, 64>::new()), &mut mac).unwrap();
    let group_mac = [1, 0, 0x5E, 0x40, 1, 32];
    let mut heard = vec![];
    for round in 1..=2 {
        inject(&mut other, &udp_frame(group_mac, TOOL, GROUP, &[round]));
        network.advance(Instant::from_secs(round.into()));
        stack.receive(network.now(), &mut mac, &mut |datagram, _| heard.push(datagram.payload[0]));
        stack.join(&mut mac, *GROUP.ip()).unwrap();
        stack.transmit(network.now(), &mut mac);
    }
    assert!(stack.send_datagram(&mut mac, |_| Some((Route::multicast(2222, GROUP, 3), 10))));
    let sent = capture
        .take()
        .into_iter()
        .map(|frame| frame.octets)
        .filter(|frame| frame[6..12] == DEVICE_MAC);
    let sent: Vec<_> = sent.map(|frame| (frame[..6] == group_mac, frame[22], frame[23])).collect();
    assert_eq!((heard, sent), (vec![2], vec![(true, 1, 2), (true, 3, 17)]));
}

#[test]
fn fragments_are_dropped_whatever_features_smoltcp_has() {
    let ((mut bench, _), echo) = (online(), hex("0800 f7ff 0000 0000 0000 0000 0000 0000"));
    let replies =
        [(0x20, 0, &echo[..8]), (0, 1, &echo[8..]), (0, 0, &echo)].map(|(more, offset, part)| {
            let mut frame =
                ip_frame(DEVICE_MAC, [192, 0, 2, 1].into(), DEVICE, IpProtocol::Icmp, part);
            frame[20..22].copy_from_slice(&[more, offset]);
            Ipv4Packet::new_unchecked(&mut frame[14..]).fill_checksum();
            answers(&mut bench, &frame)
        });
    assert_eq!(replies, [0, 0, 1]);
}
