//! A host with small tables on a subnet where one peer answers ARP.

use crate::frames::{any_address, any_frames, check};
use crate::ip_frames::{GROUP, OWN, PEER, PORT, arp, ip, mac_of, udp};
use claims::{Clock, Driven, Duration, Input, Instant, drain, parses};
use iec61158_hal::udp::{Interface, Route};
use iec61158_hal::{MacAddress, Port, Udp};
use iec61158_net::udp::{Config, FrameSlot, Host, NeighborSlot, Stack, Storage};
use mocks::MockMac;
use std::net::{Ipv4Addr, SocketAddrV4};

const FIRST: Interface = Interface::FIRST;

struct Rig<'a> {
    host: Host<'a, MockMac>,
    /// The payloads that reached the host's application, and the peer.
    received: Vec<Vec<u8>>,
    delivered: Vec<Vec<u8>>,
}

impl Rig<'_> {
    fn mac(&mut self) -> &mut MockMac {
        self.host.stack_mut(FIRST).unwrap().mac_mut()
    }

    fn arrive(&mut self, frame: Vec<u8>) {
        self.mac().inbox.push_back((Port::FIRST, frame));
    }
}

impl Driven for Rig<'_> {
    fn poll(&mut self, now: Instant) {
        self.host.poll(now);
        let mut buffer = [0; 3000];
        let next = || self.host.receive(&mut buffer).map(|it| buffer[..it.len].to_vec());
        self.received.extend(drain(8, next));
        for (_, frame) in std::mem::take(&mut self.mac().sent) {
            let payload = parses(&frame, check).filter(|_| frame[..6] == mac_of(PEER));
            self.delivered.extend(payload.map(<[u8]>::to_vec));
            if frame[12..14] == [8, 6] && frame[21] == 1 && frame[38..42] == PEER.octets() {
                self.arrive(arp(2, PEER, OWN));
            }
        }
    }

    fn poll_at(&self) -> Option<Instant> {
        let is_idle = self.host.stack(FIRST).unwrap().mac().inbox.is_empty();
        if is_idle { self.host.poll_at() } else { Some(Instant::ZERO) }
    }
}

fn to(address: Ipv4Addr) -> Route {
    Route::new(FIRST, PORT, SocketAddrV4::new(address, PORT))
}

fn with_rig(work: impl FnOnce(Rig<'_>)) {
    let (mut receive, mut backlog) = ([0; 8192], [FrameSlot::EMPTY; 3]);
    let mut neighbors = [NeighborSlot::EMPTY; 3];
    let storage = Storage::new(&mut receive, &mut backlog, &mut neighbors);
    let config = Config::new(OWN, 24).with_gateway(Ipv4Addr::new(192, 0, 2, 254));
    let stack = Stack::new(MockMac::new(MacAddress::new(mac_of(OWN)), 1), config, storage);
    let mut rig = Rig { host: Host::new(stack.unwrap()), received: vec![], delivered: vec![] };
    rig.host.bind(FIRST, PORT).unwrap();
    rig.host.join(FIRST, PORT, GROUP).unwrap();
    work(rig);
}

pub fn host(octets: &[u8]) {
    with_rig(|rig| play(rig, Input::new(octets)));
}

fn play(mut rig: Rig<'_>, mut input: Input<'_>) {
    let mut clock = Clock::default();
    while !input.is_empty() {
        match input.below(12) {
            0 => clock.advance(&mut rig, input.duration(Duration::from_secs(100))),
            1 => rig.mac().refusal = input.pick(&MockMac::REFUSALS),
            2 => rig.mac().is_up ^= true,
            3 => _ = rig.host.join(FIRST, PORT, any_address(&mut input)),
            4 => rig.arrive(input.octets(80).to_vec()),
            5 | 6 => {
                let payload = &[7; 5000][..input.pick(&[0, 1472, 1473, 4000, 5000])];
                _ = rig.host.send(to(any_address(&mut input)), payload);
            }
            _ => any_frames(&mut input).into_iter().for_each(|frame| rig.arrive(frame)),
        }
        clock.settle(&mut rig);
    }

    (rig.mac().refusal, rig.mac().is_up) = (None, true);
    clock.advance(&mut rig, Duration::from_millis(25));
    let (long, ends) = (udp(PORT, &[1; 2000]), [PEER, OWN]);
    rig.arrive(ip(ends, 17, [9, 9, 0x20, 0], &long[..1480]));
    rig.arrive(ip(ends, 17, [9, 9, 0, 185], &long[1480..]));
    clock.serves(&mut rig, Duration::ZERO, |rig| rig.received.contains(&vec![1; 2000]));
    rig.host.send(to(PEER), b"good").unwrap();
    clock.serves(&mut rig, Duration::ZERO, |rig| rig.delivered.contains(&b"good".to_vec()));
}
