//! TCP segments that no honest stack sends. smoltcp 0.14 panics on some, if they reach it.

use crate::sockets::tcp_socket;
use crate::support::*;
use iec61158::hal::Mac;
use iec61158::net::stack::SocketRoom;
use iec61158::sim::ethernet::MockMac;
use iec61158::sim::{Rng, lend};
use smoltcp::socket::{AnySocket, tcp};
use smoltcp::wire::{IpProtocol, TcpPacket};
use std::net::Ipv4Addr;

const CALLER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 9);
const FIN: u8 = 1;
const SYN: u8 = 2;
const RST: u8 = 4;
const ACK: u8 = 16;
const HALF_ROUND: u32 = 1 << 31;

/// Whose socket the segments are for.
#[derive(Clone, Copy, PartialEq)]
enum Callee {
    Device,
    /// The application's, which listens.
    Server,
    /// The application's, which calls first.
    Client,
}

/// A peer that knows only what the device's last segment told it.
struct Caller {
    callee: Callee,
    bench: Bench,
    mac: MockMac,
    ours: u32,
    theirs: u32,
    window: u32,
}

impl Caller {
    fn new(callee: Callee) -> Self {
        let mut bench = bench();
        bench.run(seconds(4));
        if callee != Callee::Device {
            bench.station.device.lend_sockets(lend(SocketRoom::<1>::new()));
            bench.station.device.with_sockets(|sockets, _| sockets.add(tcp_socket()));
        }
        Self { callee, mac: stranger(&bench), bench, ours: 0, theirs: 0, window: 0 }
    }

    /// The application reads a little, closes now and then, and opens again what has closed.
    fn run_application(&mut self) {
        let (callee, closing) = (self.callee, self.ours.is_multiple_of(7));
        self.bench.station.device.with_sockets(|sockets, context| {
            for socket in sockets.iter_mut().filter_map(|(_, it)| tcp::Socket::downcast_mut(it)) {
                match callee {
                    _ if socket.is_open() => _ = socket.recv_slice(&mut [0; 30]),
                    Callee::Server => socket.listen(80).unwrap(),
                    _ => socket.connect(context, (CALLER, 5000), 80).unwrap(),
                }
                if closing && socket.may_send() {
                    socket.close();
                }
            }
        });
    }

    /// Sends segments of sequence number, flags and length so that one poll takes them all.
    fn send(&mut self, segments: &[(u32, u8, u32)], window: u16) {
        self.run_application();
        let ports = hex(if self.callee == Callee::Device { "1388 af12" } else { "1388 0050" });
        for &(sequence, flags, len) in segments {
            let numbers = [sequence, self.theirs].map(u32::to_be_bytes);
            let rest =
                [&[0x50, flags][..], &window.to_be_bytes(), &vec![0; 4 + len as usize]].concat();
            let mut segment = [&ports[..], numbers.as_flattened(), &rest].concat();
            TcpPacket::new_unchecked(&mut segment).fill_checksum(&CALLER.into(), &DEVICE.into());
            inject(&mut self.mac, &ip_frame(DEVICE_MAC, CALLER, DEVICE, IpProtocol::Tcp, &segment));
        }
        self.bench.network.advance(self.bench.network.now() + millis(1));
        self.bench.run(millis(12));
        let mut frame = [0; 1524];
        while self.mac.receive(&mut frame).is_some() {
            let segment = TcpPacket::new_unchecked(&frame[34..]);
            if frame[12..14] == [8, 0] && frame[23] == 6 && !segment.rst() {
                self.ours = segment.ack_number().0 as u32;
                self.theirs = (segment.seq_number().0 as u32)
                    .wrapping_add((segment.syn() || segment.fin()).into());
                self.window = segment.window_len().into();
            }
        }
    }

    fn assert_others_are_served(mut self) {
        self.bench.run(seconds(40));
        assert!([(); 4].map(|()| self.bench.open_session(DEVICE)).iter().all(Option::is_some));
    }
}

#[test]
fn a_reset_far_from_a_second_handshake_is_harmless() {
    for mut caller in [Callee::Device, Callee::Server].map(Caller::new) {
        caller.send(&[(1000, SYN, 0)], 1000);
        assert_eq!(caller.ours, 1001);
        let far = 1_000_001 + HALF_ROUND;
        caller.send(&[(1001, RST, 0), (1_000_000, SYN, 0), (far, RST, 0)], 1000);
        caller.assert_others_are_served();
    }
}

#[test]
fn a_second_handshake_does_not_inherit_the_window_of_one_that_was_reset() {
    for mut caller in [Callee::Device, Callee::Server].map(Caller::new) {
        caller.send(&[(1_000_000, SYN, 0)], 1000);
        caller.send(&[(1_000_001, RST, 0), (1000, SYN, 0), (500_000, RST, 0)], 1000);
        assert_eq!(caller.ours, 1001);
    }
}

/// Otherwise a connection would fall deaf after 256 MiB.
#[test]
fn how_far_a_segment_may_lie_is_measured_from_the_latest_data() {
    for callee in [Callee::Device, Callee::Server] {
        for (distance, answered) in [((1 << 28) - 1, true), (1 << 28, false)] {
            let mut caller = Caller::new(callee);
            caller.send(&[(1000, SYN, 0)], 1000);
            caller.send(&[(1001, ACK, 2), (1003, ACK, 2)], 1000);
            assert_eq!(std::mem::replace(&mut caller.ours, 1), 1005);
            caller.send(&[(1003 + distance, ACK, 0)], 1000);
            assert_eq!(caller.ours == 1005, answered);
        }
    }
}

#[test]
fn a_segment_far_from_a_fin_that_overfills_the_window_is_harmless() {
    for mut caller in [Callee::Device, Callee::Server].map(Caller::new) {
        caller.send(&[(1000, SYN, 0)], 1000);
        assert_eq!(caller.ours, 1001);
        let end = 1002 + caller.window;
        caller.send(
            &[(1001, ACK, 0), (1001, ACK | FIN, caller.window), (end + HALF_ROUND, ACK, 0)],
            1000,
        );
        caller.assert_others_are_served();
    }
}

#[test]
fn a_segment_far_from_a_syn_that_comes_before_ours_is_harmless() {
    let mut caller = Caller::new(Callee::Client);
    caller.send(&[(1000, SYN, 0), (1000 + HALF_ROUND, RST, 1), (1001 + HALF_ROUND, RST, 0)], 1000);
    assert_eq!(caller.ours, 1001);
    caller.assert_others_are_served();
}

#[test]
fn random_segments_at_the_edges_of_the_window_and_half_a_round_away_are_harmless() {
    for (callee, rounds) in
        [(Callee::Device, 100_000), (Callee::Server, 40_000), (Callee::Client, 40_000)]
    {
        let (mut caller, mut rng) = (Caller::new(callee), Rng::new(1));
        for _ in 0..rounds {
            let (ours, window) = (caller.ours, caller.window);
            let segments = [(); 4].map(|()| {
                let far = [0, 0, 0, HALF_ROUND, 1 << 20][rng.index(5)];
                let near =
                    [0, 0, 0, 0, 1, 2, u32::MAX, window, window + 1, window + 2][rng.index(10)];
                let any = rng.next_u64() as u8;
                let flags =
                    [ACK, ACK, ACK, ACK, ACK | FIN, SYN, SYN, SYN | ACK, RST, any][rng.index(10)];
                let len = [0, 0, 0, 1, 24, window, window + 1][rng.index(7)];
                (ours.wrapping_add(far).wrapping_add(near), flags, len)
            });
            caller.send(&segments[..=rng.index(4)], [0, 1, 1000][rng.index(3)]);
        }
        caller.assert_others_are_served();
    }
}
