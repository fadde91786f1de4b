//! TCP segments that no honest stack sends. smoltcp 0.14 panics on some, if they reach it.

use crate::support::*;
use iec61158::hal::Mac;
use iec61158::sim::Rng;
use iec61158::sim::ethernet::MockMac;
use smoltcp::wire::{IpProtocol, TcpPacket};
use std::net::Ipv4Addr;

const CALLER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 9);
const FIN: u8 = 1;
const SYN: u8 = 2;
const RST: u8 = 4;
const ACK: u8 = 16;
const HALF_ROUND: u32 = 1 << 31;

/// A peer that knows only what the device's last segment told it.
struct Caller {
    bench: Bench,
    mac: MockMac,
    ours: u32,
    theirs: u32,
    window: u32,
}

impl Caller {
    fn new() -> Self {
        let mut bench = bench();
        bench.run(seconds(4));
        Self { mac: stranger(&bench), bench, ours: 0, theirs: 0, window: 0 }
    }

    /// Sends segments of sequence number, flags and length so that one poll takes them all.
    fn send(&mut self, segments: &[(u32, u8, u32)], window: u16) {
        for &(sequence, flags, len) in segments {
            let numbers = [sequence, self.theirs].map(u32::to_be_bytes);
            let rest =
                [&[0x50, flags][..], &window.to_be_bytes(), &vec![0; 4 + len as usize]].concat();
            let mut segment = [&hex("1388 af12")[..], numbers.as_flattened(), &rest].concat();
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
    let mut caller = Caller::new();
    caller.send(&[(1000, SYN, 0)], 1000);
    caller.send(&[(1001, RST, 0), (1_000_000, SYN, 0), (1_000_001 + HALF_ROUND, RST, 0)], 1000);
    caller.assert_others_are_served();
}

#[test]
fn a_segment_far_from_a_fin_that_overfills_the_window_is_harmless() {
    let mut caller = Caller::new();
    caller.send(&[(1000, SYN, 0)], 1000);
    let end = 1002 + caller.window;
    caller.send(
        &[(1001, ACK, 0), (1001, ACK | FIN, caller.window), (end + HALF_ROUND, ACK, 0)],
        1000,
    );
    caller.assert_others_are_served();
}

#[test]
fn random_segments_at_the_edges_of_the_window_and_half_a_round_away_are_harmless() {
    let (mut caller, mut rng) = (Caller::new(), Rng::new(1));
    for _ in 0..100_000 {
        let (ours, window) = (caller.ours, caller.window);
        let segments = [(); 4].map(|()| {
            let far = [0, 0, 0, HALF_ROUND, 1 << 20][rng.index(5)];
            let near = [0, 0, 0, 0, 1, 2, u32::MAX, window, window + 1, window + 2][rng.index(10)];
            let flags =
                [ACK, ACK, ACK, ACK, ACK | FIN, SYN, SYN, RST, rng.next_u64() as u8][rng.index(9)];
            let len = [0, 0, 0, 1, 24, window, window + 1][rng.index(7)];
            (ours.wrapping_add(far).wrapping_add(near), flags, len)
        });
        caller.send(&segments[..=rng.index(4)], [0, 1, 1000][rng.index(3)]);
    }
    caller.assert_others_are_served();
}
