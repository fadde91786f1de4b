//! What duplicate discard costs with few and with many senders, and a whole frame through an LRE.

#![no_std]
#![no_main]

use core::hint::black_box;
use iec61158_core::Writer;
use iec61158_core::ethernet::{EtherType, Header};
use iec61158_hal::mac::{Egress, LinkStatus, Received, TransmitError};
use iec61158_hal::{Duration, Instant, Mac, MacAddress, Port};
use iec61158_prp::wire::{Announced, Mark, SUPERVISION, SequenceNumber, Supervision};
use iec61158_prp::{Config, DuplicateTable, Lan, Lre, NodeSlot, RecordSlot, Role};
use instructions::{count, entry, finish, hprintln, report};

const TARGET: u32 = 200;
const FRAMES: u32 = 4000;

fn station(number: u32) -> MacAddress {
    MacAddress::new([2, 0, 0, 0, (number >> 8) as u8, number as u8])
}

/// The most that one copy costs, in a full table, when the second comes 100 frames after the first.
fn discard(sources: u32) -> u32 {
    let mut slots = [RecordSlot::EMPTY; 1024];
    let mut table = DuplicateTable::new(&mut slots, Duration::from_millis(400)).unwrap();
    let (mut worst, mut sum) = ([0; 2], [0; 2]);
    for step in 0..FRAMES + 100 {
        for (lan, frame) in [(Lan::A, step), (Lan::B, step.wrapping_sub(100))] {
            if frame >= FRAMES {
                continue;
            }
            let (source, sequence) =
                (station(frame % sources), SequenceNumber((frame / sources) as u16));
            let (now, payload) = (Instant::from_micros(u64::from(step) * 7), [frame as u8; 1500]);
            let copy = black_box((now, lan, source, sequence, &payload[..]));
            let table = black_box(&mut table);
            let (cost, first) = count(|| table.is_first(copy.0, copy.1, copy.2, copy.3, copy.4));
            assert_eq!(first, lan == Lan::A);
            worst[lan as usize] = cost.max(worst[lan as usize]);
            sum[lan as usize] += cost;
        }
    }
    for (index, copy) in ["first", "second"].into_iter().enumerate() {
        let mean = sum[index] / FRAMES;
        hprintln!(
            "{:>8}  discard, {} sources, {} copy, at worst (mean {})",
            worst[index],
            sources,
            copy,
            mean
        );
    }
    worst[0].max(worst[1])
}

/// A driver that has one frame, and copies it as a real one would.
struct Driver {
    frame: [u8; 66],
    port: Option<Port>,
}

impl Mac for Driver {
    fn address(&self) -> MacAddress {
        station(0xFFFF)
    }
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        let port = self.port.take()?;
        buffer[..66].copy_from_slice(&self.frame);
        Some(Received::new(port, 66))
    }
    fn transmit(&mut self, _: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        black_box(frame);
        Ok(())
    }
    fn link(&mut self, _: Port) -> LinkStatus {
        LinkStatus::DOWN
    }
    fn port_count(&self) -> u8 {
        2
    }
}

fn whole(role: Role, sources: u32) {
    let (mut records, mut nodes) = ([RecordSlot::EMPTY; 1024], [NodeSlot::EMPTY; 512]);
    let mut driver = Driver { frame: [0; 66], port: None };
    let config = Config::new(role).with_reboot_interval(Duration::ZERO);
    let mut lre = Lre::new(config, &driver, &mut records, &mut nodes, &mut []).unwrap();
    let mut buffer = [0; 60];
    let mut receive = |header: Header, payload: &[u8], lan: Lan| {
        let number = SequenceNumber(header.ether_type.0);
        let mark =
            if role.is_hsr() { Mark::Tag(number, lan as u8) } else { Mark::Trailer(number, lan) };
        mark.write(&header, payload, &mut driver.frame).unwrap();
        driver.port = Some(lan.port());
        let mac: &mut dyn Mac = black_box(&mut driver);
        count(|| lre.attach(Instant::ZERO, mac).receive(&mut buffer).is_some())
    };
    for source in (0..sources).map(station) {
        let mut payload = [0; Supervision::MAX_LEN];
        Supervision::new(0, Announced::Hsr, source, None).write(&mut Writer::new(&mut payload));
        receive(Header::new(Supervision::address(0), source, SUPERVISION), &payload, Lan::A);
    }
    let header = Header::new(MacAddress::BROADCAST, station(3), EtherType(0x88B5));
    let [first, second] = Lan::BOTH.map(|lan| receive(header, &[7; 46], lan));
    assert!(first.1 && !second.1);
    hprintln!("{:>8}  {:?} receives a broadcast, {} nodes in its table", first.0, role, sources);
    hprintln!("{:>8}  {:?} receives its second copy", second.0, role);
    buffer[6..12].copy_from_slice(&driver.address().octets());
    let (cost, sent) =
        count(|| lre.attach(Instant::ZERO, black_box(&mut driver)).transmit(Egress::Any, &buffer));
    assert!(sent.is_ok());
    hprintln!("{:>8}  {:?} sends on both ports", cost, role);
}

#[entry]
fn main() -> ! {
    let [few, many] = [5, 500].map(discard);
    for role in [Role::PrpNode, Role::HsrNode] {
        whole(role, 5);
        whole(role, 500);
    }
    report("octets of an Lre", size_of::<Lre<'_>>() as u32);
    assert_eq!((size_of::<RecordSlot>(), size_of::<NodeSlot>()), (24, 32));
    // The timer's grain is worth one instruction.
    assert!(few.max(many) <= TARGET && few.abs_diff(many) <= 1);
    finish()
}
