//! The node on its drivers: the direction pin, failures, and the operating system's sockets.

use crate::common::*;
use embedded_hal::digital::{ErrorKind, ErrorType, OutputPin};
use iec61158::hal::Instant;
use iec61158::hal::serial9::{Line, Serial9, TransmitError};
use iec61158::node::pnet::{Node, PollError, Rs485};
use iec61158::pnet::*;
use iec61158::sim::lend;
use iec61158::sim::pnet::Bus;
use std::cell::Cell;

struct Pin<'a> {
    high: &'a Cell<bool>,
    broken: &'a Cell<bool>,
}

impl ErrorType for Pin<'_> {
    type Error = ErrorKind;
}

impl Pin<'_> {
    fn set(&self, high: bool) -> Result<(), ErrorKind> {
        (!self.broken.get()).then(|| self.high.set(high)).ok_or(ErrorKind::Other)
    }
}

impl OutputPin for Pin<'_> {
    fn set_low(&mut self) -> Result<(), ErrorKind> {
        self.set(false)
    }

    fn set_high(&mut self) -> Result<(), ErrorKind> {
        self.set(true)
    }
}

fn node_with(serial: Option<SerialConfig>, ip: Option<IpLink<'static>>) -> Node<'static> {
    let serial = serial.map(|config| SerialLink::new(config, lend([FrameSlot::EMPTY; 2])).unwrap());
    let (requests, indications) = (lend([RequestSlot::EMPTY; 8]), lend([IndicationSlot::EMPTY; 1]));
    let config = Config::new().allow_nonstandard_coding();
    Node::new(
        Station::new(config, Vec::from_iter(serial).leak(), ip, requests, indications).unwrap(),
    )
}

#[test]
fn the_direction_pin_is_high_from_the_first_start_bit_to_the_last_stop_bit() {
    let (bus, high, broken) = (Bus::new(1), Cell::new(true), Cell::new(false));
    let mut port = Rs485::new(bus.attach(), Pin { high: &high, broken: &broken }).unwrap();
    let mut node = node_with(Some(master(1, 1, 1)), None);
    let [started, claimed, ended] = [(); 3].map(|()| {
        let now = node.poll_at().unwrap();
        bus.advance(now);
        node.poll(now, &mut [&mut port], None).unwrap();
        (now, high.get())
    });
    assert_eq!([started.1, claimed.1, ended.1], [false, true, false]);
    assert_eq!((ended.0 - claimed.0).as_micros(), Bus::characters(1).as_micros());
}

#[test]
fn a_pin_that_fails_is_reported_and_tried_again() {
    let (bus, high, broken) = (Bus::new(1), Cell::new(false), Cell::new(false));
    let mut port = Rs485::new(bus.attach(), Pin { high: &high, broken: &broken }).unwrap();
    port.transmit(&[1]).unwrap();
    assert_eq!((port.transmit(&[1]), high.get()), (Err(TransmitError::Busy), true));
    bus.advance(Instant::from_millis(1));
    broken.set(true);
    assert_eq!((port.line(), port.transmit(&[1])), (Line::Transmitting, Err(TransmitError::Fault)));
    broken.set(false);
    assert_eq!((port.line(), high.get(), bus.counters().frames), (Line::Idle, false, 1));
}

#[test]
fn a_master_whose_frame_did_not_leave_counts_itself_out_of_step() {
    let (bus, high, broken) = (Bus::new(1), Cell::new(false), Cell::new(false));
    let mut port = Rs485::new(bus.attach(), Pin { high: &high, broken: &broken }).unwrap();
    let mut node = node_with(Some(master(1, 1, 1)), None);
    assert_eq!(node.poll(Instant::ZERO, &mut [], None), Err(PollError::MissingDriver));
    node.poll(Instant::ZERO, &mut [&mut port], None).unwrap();
    broken.set(true);
    let now = node.poll_at().unwrap();
    node.poll(now, &mut [&mut port], None).unwrap();
    assert_eq!(node.station().counters().transmit_failures, 1);
    assert_eq!(node.station().serial_links()[0].status(now).token_holder, None);
}

#[cfg(target_os = "linux")]
#[test]
fn two_nodes_exchange_a_burst_over_loopback_sockets() {
    use iec61158::hal::Duration;
    use iec61158::linux::{Clock, udp::OsUdp};
    use std::net::{Ipv4Addr, UdpSocket};

    let addresses = [2, 3].map(|last| Ipv4Addr::new(127, 0, 84, last));
    let occupant = UdpSocket::bind((addresses[1], 0)).unwrap();
    let port = occupant.local_addr().unwrap().port();
    let mut hosts = addresses.map(|address| {
        let (config, table) = (
            IpConfig::new(address).with_ports(port, 1),
            IpNetTable::new(lend([NetSlot::EMPTY; 1])),
        );
        let link = IpLink::new(config, table, lend([FrameSlot::EMPTY; 16]), &mut []).unwrap();
        (node_with(None, Some(link)), OsUdp::new(&[address]).unwrap())
    });
    let clock = Clock::start();
    let (server, udp) = &mut hosts[1];
    assert!(matches!(server.poll(clock.now(), &mut [], Some(udp)), Err(PollError::Bind { .. })));
    drop(occupant);
    server.poll(clock.now(), &mut [], Some(udp)).unwrap();

    // The server has one slot for indications, and gets eight requests at once.
    for number in 0..8 {
        hosts[0].0.station_mut().request(clock.now(), &path("1:3"), &load(&[number])).unwrap();
    }
    let mut outcomes = Vec::new();
    while outcomes.len() < 8 {
        for (node, udp) in &mut hosts {
            let now = clock.now();
            node.poll(now, &mut [], Some(udp)).unwrap();
            while let Some(event) = node.station_mut().poll_event() {
                match event {
                    Event::Request(request) => {
                        node.station_mut().reply(now, &request, request.message()).unwrap()
                    }
                    other => outcomes.extend(outcome(other)),
                }
            }
            clock.wait(udp.sources(), Some(now + Duration::from_millis(1))).unwrap();
        }
    }
    assert!(outcomes.into_iter().eq((0..8).map(|number| Ok(vec![number]))));
}
