//! A UDP host with room for three frames and two neighbors.

use crate::ip_frames::*;
use crate::plain_mac::PlainMac;
use iec61158::hal::udp::{Interface, Route, UdpError};
use iec61158::hal::{Duration, Instant, Port, Udp};
use iec61158::net::udp::{Config, FrameSlot, Host, NeighborSlot, Stack, Storage};
use iec61158::sim::lend;
use smoltcp::wire::checksum;
use std::net::{Ipv4Addr, SocketAddrV4};

pub(crate) const FIRST: Interface = Interface::FIRST;

pub(crate) const fn host(last: u8) -> Ipv4Addr {
    Ipv4Addr::new(192, 0, 2, last)
}

pub(crate) fn stack(address: Ipv4Addr) -> Stack<'static, PlainMac> {
    let storage =
        Storage::new(lend([0; 8192]), lend([FrameSlot::EMPTY; 3]), lend([NeighborSlot::EMPTY; 2]));
    let config = Config::new(address, 24).with_arp_wait(Duration::from_millis(100));
    Stack::new(PlainMac::new(1), config, storage).unwrap()
}

/// An ICMP or IGMP message with its checksum.
pub(crate) fn summed(mut message: Vec<u8>) -> Vec<u8> {
    let sum = !checksum::data(&message);
    message[2..4].copy_from_slice(&sum.to_be_bytes());
    message
}

/// A ping of `len` octets after the IP header.
pub(crate) fn ping(from: Ipv4Addr, len: usize) -> Vec<u8> {
    let mut message = vec![0; len];
    message[0] = 8;
    ip([from, OWN], 1, [0; 4], &summed(message))
}

pub(crate) struct Bench {
    pub(crate) host: Host<'static, PlainMac>,
    pub(crate) now: Instant,
    pub(crate) received: Vec<Vec<u8>>,
}

impl Bench {
    pub(crate) fn new() -> Self {
        let (host, now) = (Host::new(stack(OWN)), Instant::from_secs(10));
        let mut bench = Self { host, now, received: Vec::new() };
        bench.host.bind(FIRST, PORT).unwrap();
        bench.wait(0);
        bench.sent();
        bench
    }

    pub(crate) fn stack(&mut self) -> &mut Stack<'static, PlainMac> {
        self.host.stack_mut(FIRST).unwrap()
    }

    pub(crate) fn mac(&mut self) -> &mut PlainMac {
        self.stack().mac_mut()
    }

    pub(crate) fn wait(&mut self, micros: u64) {
        self.now += Duration::from_micros(micros);
        self.host.poll(self.now);
    }

    pub(crate) fn sent(&mut self) -> Vec<Vec<u8>> {
        self.mac().sent.drain(..).map(|(_, frame)| frame).collect()
    }

    /// The frames that the host has sent once `frames` have come.
    pub(crate) fn answers(&mut self, frames: impl IntoIterator<Item = Vec<u8>>) -> Vec<Vec<u8>> {
        self.mac().inbox.extend(frames.into_iter().map(|frame| (Port::FIRST, frame)));
        let mut buffer = [0; 3000];
        while !self.mac().inbox.is_empty() {
            self.received.extend(self.host.receive(&mut buffer).map(|it| buffer[..it.len].into()));
        }
        self.host.receive(&mut buffer);
        self.sent()
    }

    pub(crate) fn send(&mut self, to: Ipv4Addr, len: usize) -> Result<(), UdpError> {
        self.host.send(Route::new(FIRST, PORT, SocketAddrV4::new(to, PORT)), &vec![7; len])
    }
}
