//! A master with a known configuration runs a small machine on the simulated ring. It copies four
//! switches to a valve block, asks a drive for a parameter, and carries on when a cable breaks.
//!
//! `cargo run --example type8_ring`

use iec61158::hal::{Duration, Instant};
use iec61158::sim::type8::{Polled, Ring};
use iec61158::type8::master::{BitRate, Config, Event, Notice};
use iec61158::type8::{Device, DeviceCode, Level, Master, Position, Slave, slave};
use std::error::Error;

const SWITCHES: Position = Position(1);
const DRIVE: Position = Position(3);
const VALVES: Position = Position(4);

const MACHINE: [Device; 4] = [
    Device::new(DeviceCode::from_word(0x0802), Level(0)), // 4 inputs
    Device::new(DeviceCode::from_word(0x0008), Level(0)), // a bus terminal
    Device::new(DeviceCode::from_word(0x03E8), Level(1)), // a channel of 2 words, 1 word of data
    Device::new(DeviceCode::from_word(0x0901), Level(0)), // 8 outputs
];

/// What firmware does after each poll of its `MasterNode`.
fn control(master: &mut Master<'_>, now: Instant) -> Result<(), Box<dyn Error>> {
    let (mut buffer, millis) = ([0; 246], now.as_millis());
    while let Some(event) = master.poll_event() {
        match event {
            Event::BufferReceived => {
                let len = master.get(SWITCHES, &mut buffer)?;
                master.put(VALVES, &buffer[..len])?;
            }
            Event::DataIndication(device) => {
                let len = master.receive(device, &mut buffer)?.unwrap_or(0);
                println!("{millis:4} ms  {device} says {}", str::from_utf8(&buffer[..len])?);
            }
            Event::ActiveConfiguration(result) => result?,
            Event::DataConfirm(_, result) => result?,
            Event::Management(Notice::Running) => println!("{millis:4} ms  running"),
            Event::Management(Notice::ConfigurationChanged(how)) => {
                println!("{millis:4} ms  {how}")
            }
            Event::Management(Notice::SegmentJoined(it)) => println!("{millis:4} ms  {it} is back"),
            _ => {}
        }
    }
    Ok(())
}

/// What the drive's firmware does after each poll of its `SlaveNode`.
fn drive(slave: &mut Slave<'_>) -> Result<(), Box<dyn Error>> {
    let mut question = [0; 246];
    while let Some(event) = slave.poll_event() {
        if event == slave::Event::DataIndication {
            let len = slave.receive(&mut question)?.unwrap_or(0);
            slave.send(if &question[..len] == b"speed?" { b"1450 rpm" } else { b"unknown" })?;
        }
    }
    Ok(())
}

fn run_to(ring: &mut Ring, millis: u64) -> Result<(), Box<dyn Error>> {
    while let Some(polled) = ring.step(Instant::from_millis(millis)) {
        let now = ring.now();
        match polled {
            Polled::Master => control(ring.master_mut(), now)?,
            Polled::Slave(DRIVE) => drive(ring.slave_mut(DRIVE))?,
            _ => {}
        }
    }
    let mut valves = [0];
    ring.slave(VALVES).get(&mut valves)?;
    let online = ring.master().status().online;
    println!("{millis:4} ms  {online} devices online, valves {:04b}", valves[0]);
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    let config = Config::new(BitRate::Kbit500).with_cycle_time(Duration::from_millis(1));
    let mut ring = Ring::new(config, &MACHINE)?;
    ring.master_mut().set_active_configuration(&MACHINE)?;
    ring.slave_mut(SWITCHES).put(&[0b0101])?;
    run_to(&mut ring, 50)?;

    ring.master_mut().send(DRIVE, b"speed?")?;
    run_to(&mut ring, 100)?;

    ring.cut(DRIVE);
    ring.slave_mut(SWITCHES).put(&[0b1110])?;
    run_to(&mut ring, 150)?;

    ring.heal(DRIVE);
    run_to(&mut ring, 200)
}
