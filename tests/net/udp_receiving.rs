//! What the UDP host takes in, and what it lets smoltcp see.

use crate::ip_frames::*;
use crate::udp_host::*;
use iec61158::hal::udp::Interface;
use iec61158::hal::{Duration, Port, Udp};
use iec61158::net::udp::Host;
use smoltcp::wire::TcpPacket;
use std::net::Ipv4Addr;

fn datagram(from: Ipv4Addr, to: Ipv4Addr, port: u16) -> Vec<u8> {
    ip([from, to], 17, [0; 4], &udp(port, &from.octets()))
}

#[test]
fn only_a_segment_for_the_host_itself_gets_a_reset() {
    let mut bench = Bench::new();
    bench.host.join(FIRST, PORT, GROUP).unwrap();
    bench.answers([arp(1, PEER, OWN)]);
    for (address, resets) in [(OWN, 1), (GROUP, 0), (host(255), 0)] {
        let mut syn = [&[1; 12][..], &[0x50, 2, 0, 0, 0, 0, 0, 0]].concat();
        TcpPacket::new_unchecked(&mut syn).fill_checksum(&PEER.into(), &address.into());
        assert_eq!(bench.answers([ip([PEER, address], 6, [0; 4], &syn)]).len(), resets);
    }
}

#[test]
fn fragments_that_the_host_has_no_use_for_take_no_reassembly_buffer() {
    let (mut bench, long) = (Bench::new(), udp(PORT, &[1; 2000]));
    bench.host.join(FIRST, PORT, GROUP).unwrap();
    let head = |to, protocol, id| ip([PEER, to], protocol, [0, id, 0x20, 0], &long[..1480]);
    let tail = |protocol, id| ip([PEER, OWN], protocol, [0, id, 0, 185], &long[1480..]);
    for id in 1..9 {
        let mut stray = head(host(9), 17, id);
        stray[..6].fill(0xFF);
        bench.answers([stray, head(OWN, 1, id), tail(6, id)]);
    }
    bench.answers([head(OWN, 17, 9), tail(17, 9)]);
    assert_eq!(bench.received, [[1; 2000]]);
}

#[test]
fn a_ping_is_answered_if_it_fits_one_frame_and_from_afar_through_the_gateway() {
    let (mut bench, far) = (Bench::new(), Ipv4Addr::new(198, 51, 100, 7));
    bench.stack().add_route(Ipv4Addr::UNSPECIFIED, 0, PEER).unwrap();
    bench.stack().add_route(Ipv4Addr::new(10, 0, 0, 0), 8, host(3)).unwrap();
    bench.answers([arp(1, PEER, OWN)]);
    for (from, len, answers) in [(PEER, 1480, 1), (PEER, 1481, 0), (far, 8, 1)] {
        let sent = bench.answers([ping(from, len)]);
        assert!(sent.len() == answers && sent.iter().all(|frame| frame[..6] == mac_of(PEER)));
    }
}

#[test]
fn a_query_for_groups_is_answered_after_a_wait_that_the_host_wakes_for() {
    let mut bench = Bench::new();
    assert_eq!(bench.host.poll_at(), None);
    bench.host.join(FIRST, PORT, GROUP).unwrap();
    bench.wait(0);
    bench.sent();
    assert_eq!(bench.host.poll_at(), Some(bench.now + Duration::from_millis(100)));
    let query = summed(vec![0x11, 10, 0, 0, 0, 0, 0, 0]);
    bench.answers([ip([PEER, Ipv4Addr::new(224, 0, 0, 1)], 2, [0; 4], &query)]);
    (0..10).for_each(|_| bench.wait(100_000));
    let [report] = &bench.sent()[..] else { panic!("not one frame") };
    assert_eq!((report[34], &report[38..42]), (0x16, &GROUP.octets()[..]));
}

#[test]
fn a_group_is_heard_only_on_its_port_and_never_from_the_host_itself() {
    let mut bench = Bench::new();
    bench.host.bind(FIRST, PORT + 1).unwrap();
    bench.host.join(FIRST, PORT, GROUP).unwrap();
    bench.answers([
        datagram(host(3), GROUP, PORT + 1),
        datagram(OWN, GROUP, PORT),
        datagram(PEER, GROUP, PORT),
    ]);
    assert_eq!(bench.received, [PEER.octets()]);
}

#[test]
fn two_interfaces_are_read_in_turn() {
    let stacks = [OWN, host(3)].map(|address| {
        let (mut stack, mut frame) = (stack(address), datagram(PEER, address, PORT));
        frame[..6].fill(0xFF);
        stack.mac_mut().inbox.extend(vec![(Port::FIRST, frame); 2]);
        stack
    });
    let [first, second] = stacks;
    let mut host = Host::with_two(first, second);
    [FIRST, Interface::SECOND].into_iter().for_each(|it| host.bind(it, PORT).unwrap());
    let turns = std::iter::from_fn(|| host.receive(&mut [0; 4])).map(|it| it.interface.index());
    assert!(turns.eq([1, 0, 1, 0]));
}
