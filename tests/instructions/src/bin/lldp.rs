//! What an LLDP agent's calls cost, with a small table and with the recommended one.

#![no_std]
#![no_main]

use iec61158_hal::{Instant, LinkState, MacAddress, Port};
use iec61158_lldp::{Agent, Config, Identification, Slot};
use instructions::{count, entry, finish, hprintln, report};

/// The frame of a Type 2 device, and what writing it cost.
fn advertisement(station: u8) -> ([u8; Agent::FRAME_LEN], usize, u32) {
    let config = Config::new(MacAddress::new([2, 0, 0, 0, 1, station]), 1)
        .with_label(Port::FIRST, "Port 1")
        .with_description("Valve island")
        .with_identification(Identification::default());
    let (mut slots, mut frame) = ([Slot::EMPTY], [0; Agent::FRAME_LEN]);
    let mut agent = Agent::new(config, &mut slots).unwrap();
    agent.set_ip_address(Some([10, 0, 0, station].into()));
    agent.handle_link(Port::FIRST, LinkState::Up);
    let (cost, due) = count(|| agent.poll_transmit(Instant::ZERO, &mut frame));
    (frame, due.unwrap().len, cost)
}

fn measure(slots: &mut [Slot], limit: u32) {
    let (places, now) = (slots.len() as u8, Instant::from_secs(1));
    let mut agent = Agent::new(Config::new(MacAddress::new([2, 0, 0, 0, 0, 1]), 2), slots).unwrap();
    let mut hear = |station| {
        let (frame, len, _) = advertisement(station);
        count(|| agent.handle_frame(now, Port::FIRST, &frame[..len])).0
    };
    let added = (1..=places).map(&mut hear).max().unwrap();
    let (refreshed, refused) = (hear(places), hear(places + 1));
    assert_eq!((agent.status().neighbors, agent.counters().table_full), (places.into(), 1));
    hprintln!("{} neighbours", places);
    report("a new neighbour, at worst", added);
    report("a refresh of the last", refreshed);
    report("a frame that finds the table full", refused);
    assert!(added.max(refreshed).max(refused) <= limit);

    let mut frame = [0; Agent::FRAME_LEN];
    let (idle, _) = count(|| {
        agent.handle_timeout(now);
        (agent.poll_transmit(now, &mut frame), agent.poll_at())
    });
    report("a poll with nothing due", idle);
    assert!(idle <= 250);
}

#[entry]
fn main() -> ! {
    hprintln!("octets: Agent {}, Slot {}", size_of::<Agent<'_>>(), size_of::<Slot>());
    let (_, len, cost) = advertisement(1);
    hprintln!("{:>8}  writing a frame of {} octets", cost, len);
    measure(&mut [Slot::EMPTY; 8], 2800);
    measure(&mut [Slot::EMPTY; 48], 5200);
    finish()
}
