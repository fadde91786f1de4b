//! The UDP host's neighbors, and the frames that wait for them or for the driver.

use crate::ip_frames::*;
use crate::udp_host::*;
use iec61158::hal::mac::TransmitError;
use iec61158::hal::udp::{Route, UdpError};
use iec61158::hal::{Duration, Port, Udp};
use std::net::{Ipv4Addr, SocketAddrV4};

const ARP: u8 = 6;
const IP: u8 = 0;

impl Bench {
    /// The low octet of the EtherType of each frame that a datagram for `to` brings about.
    fn kinds_for(&mut self, to: Ipv4Addr) -> Vec<u8> {
        self.send(to, 1).unwrap();
        self.sent().iter().map(|frame| frame[13]).collect()
    }

    fn unsent(&mut self) -> u32 {
        self.stack().counters().frames_unsent
    }
}

#[test]
fn a_neighbor_is_learnt_from_a_frame_for_the_host_and_checked_after_five_seconds() {
    let mut bench = Bench::new();
    bench.answers([arp(1, PEER, OWN), arp(1, host(3), host(4))]);
    bench.wait(4_999_999);
    assert_eq!(bench.kinds_for(PEER), [IP]);
    bench.wait(1);
    assert_eq!([PEER, host(3)].map(|to| bench.kinds_for(to)), [vec![ARP, IP], vec![ARP]]);
}

#[test]
fn senders_that_cannot_be_neighbors_take_no_slot() {
    let mut bench = Bench::new();
    let mut from_a_group = arp(1, host(3), OWN);
    from_a_group[22] |= 1;
    bench.answers([arp(1, PEER, OWN), from_a_group]);
    bench.answers([OWN, host(0), Ipv4Addr::new(10, 0, 0, 3)].map(|from| arp(1, from, OWN)));
    assert_eq!([PEER, host(3)].map(|to| bench.kinds_for(to)), [[IP], [ARP]]);
}

#[test]
fn a_storm_of_arp_takes_the_slot_of_a_peer_only_five_seconds_after_it_was_sent_to() {
    for (silence, kinds) in [(4_999_999, [IP]), (5_000_000, [ARP])] {
        let mut bench = Bench::new();
        bench.answers([PEER, host(3)].map(|from| arp(1, from, OWN)));
        [PEER, host(3)].into_iter().for_each(|to| bench.send(to, 1).unwrap());
        bench.wait(silence);
        bench.send(host(3), 1).unwrap();
        bench.answers((10..250).map(|last| arp(1, host(last), OWN)));
        assert_eq!(bench.kinds_for(PEER), kinds);
    }
}

#[test]
fn a_new_link_is_announced_and_has_every_neighbor_checked() {
    let mut bench = Bench::new();
    bench.answers([arp(1, PEER, OWN)]);
    bench.mac().down = Some(Port::FIRST);
    bench.wait(1);
    assert_eq!((bench.send(PEER, 1), bench.sent().len()), (Err(UdpError::Unreachable), 0));
    bench.mac().down = None;
    bench.wait(1);
    assert_eq!(bench.sent()[0][..42], arp(1, OWN, OWN));
    assert_eq!(bench.kinds_for(PEER), [ARP, IP]);
}

#[test]
fn a_silent_neighbor_is_asked_at_doubling_intervals_and_refused_after_the_fifth_time() {
    let (mut bench, mut requests) = (Bench::new(), Vec::new());
    let start = bench.now;
    assert_eq!(bench.kinds_for(PEER), [ARP]);
    while let Some(at) = bench.host.poll_at() {
        bench.wait((at - bench.now).as_micros());
        requests.extend(bench.sent().iter().map(|_| (at - start).as_millis()));
        if requests.len() >= 3 {
            assert_eq!(bench.send(PEER, 1).is_ok(), requests.len() == 3);
        }
    }
    assert_eq!((requests, bench.unsent()), (vec![1, 3, 7, 15, 31, 63], 2));
}

#[test]
fn frames_that_wait_for_arp_give_way_only_when_a_known_peer_needs_their_room() {
    let mut bench = Bench::new();
    bench.answers([arp(1, PEER, OWN)]);
    bench.send(host(3), 1473).unwrap();
    assert_eq!(bench.send(host(3), 1473), Err(UdpError::Busy));
    assert_eq!((bench.send(PEER, 1472), bench.unsent()), (Ok(()), 0));
    assert_eq!((bench.send(PEER, 4432), bench.unsent()), (Ok(()), 2));
    assert_eq!(bench.send(PEER, 4433), Err(UdpError::TooLong));
}

#[test]
fn a_driver_that_takes_nothing_for_the_patience_loses_the_frames_and_counts_as_unreachable() {
    let mut bench = Bench::new();
    bench.mac().refusal = Some(TransmitError::Busy);
    bench.send(GROUP, 4000).unwrap();
    assert_eq!(bench.host.poll_at(), Some(bench.now + Duration::from_micros(50)));
    bench.wait(3999);
    assert_eq!((bench.send(GROUP, 1), bench.unsent()), (Err(UdpError::Busy), 0));
    bench.wait(1);
    bench.send(GROUP, 4000).unwrap();
    assert_eq!((bench.send(GROUP, 1), bench.unsent()), (Err(UdpError::Unreachable), 3));
}

#[test]
fn frames_leave_in_their_order_whichever_slots_they_wait_in() {
    let mut bench = Bench::new();
    bench.send(PEER, 100).unwrap();
    bench.send(host(3), 200).unwrap();
    bench.answers([arp(2, PEER, OWN)]);
    bench.send(host(3), 300).unwrap();
    assert!(bench.answers([arp(2, host(3), OWN)]).iter().map(Vec::len).eq([242, 342]));
}

#[test]
fn what_names_no_other_host_is_no_destination_and_no_router() {
    let mut bench = Bench::new();
    for address in [OWN, host(0), Ipv4Addr::new(10, 0, 0, 1)] {
        assert_eq!(bench.send(address, 1), Err(UdpError::Unreachable));
        assert!(bench.stack().add_route(Ipv4Addr::UNSPECIFIED, 0, address).is_err());
    }
    let to_port_0 = Route::new(FIRST, PORT, SocketAddrV4::new(PEER, 0));
    assert_eq!(bench.host.send(to_port_0, &[]), Err(UdpError::Unreachable));
}
