//! The work of a Type 8 master in one data cycle, on a line of real slaves.

#![no_std]
#![no_main]

#[path = "../../../../benches/type8/line.rs"]
mod line;

use iec61158_hal::{self as hal, Instant};
use iec61158_type8::master::{BitRate, Config, Slot};
use iec61158_type8::{self as type8, Channel, DeviceCode, Master, Position, Slave, slave};
use instructions::{count, entry, finish, hprintln, report};

const TARGET: u32 = 40_000;

struct Ring<'a, 'b> {
    master: Master<'a>,
    slaves: &'b mut [Slave<'a>],
    now: Instant,
}

impl Ring<'_, '_> {
    /// The instructions of the master and of all slaves in one cycle.
    fn cycle(&mut self) -> (u32, u32) {
        let Self { master, slaves, now } = self;
        let (now, mut frame) = (line::tick(now), line::Frame::new());
        let (sending, ()) = count(|| line::send(master, now, &mut frame));
        let (shifting, ()) = count(|| line::shift(slaves, now, &mut frame));
        let (taking, verdict) = count(|| line::take(master, now, &frame));
        let (latching, ()) = count(|| line::spread(slaves, now, verdict));

        (sending + taking, shifting + latching)
    }

    /// Starts the longest message in each direction with the first `slaves`.
    fn talk(&mut self, slaves: u16) {
        for (device, slave) in (1..=slaves).map(Position).zip(self.slaves.iter_mut()) {
            self.master.send(device, &[0x55; 246]).unwrap();
            slave.send(&[0xAA; 246]).unwrap();
        }
    }

    /// The most that the master takes in any of four data cycles.
    fn measure(&mut self, what: &str) -> u32 {
        let before = self.master.counters().data_cycles;
        let instructions = (0..4).fold(0, |most, _| most.max(self.cycle().0));
        assert_eq!(self.master.counters().data_cycles, before + 4);
        report(what, instructions);
        assert!(instructions < TARGET);
        instructions
    }
}

/// Runs `test` on `len` slaves, whose codes `code` gives by index.
fn with_ring<T>(
    len: usize,
    code: fn(usize) -> u16,
    test: impl FnOnce(&mut Ring<'_, '_>) -> T,
) -> T {
    let (mut slots, mut channels) = ([Slot::new(); 512], [const { Channel::new() }; 252]);
    let (near, far) = channels.split_at_mut(126);
    let mut far = far.iter_mut();
    let mut slaves: [_; 512] = core::array::from_fn(|index| {
        let code = DeviceCode::from_word(if index < len { code(index) } else { 0 });
        let channel = if code.channel_words() == 0 { None } else { far.next() };
        Slave::new(slave::Config::new(code), channel).unwrap()
    });
    let mut master = Master::new(Config::new(BitRate::Mbit2), &mut slots, near).unwrap();
    let now = line::start(&mut master, &mut slaves[..len]);
    test(&mut Ring { master, slaves: &mut slaves[..len], now })
}

fn longest_ring(ring: &mut Ring<'_, '_>) {
    ring.measure("master, 512 slaves of 1 octet");
    let mut data = [0];
    report("DL-PUT, 1 octet", count(|| ring.master.put(Position(9), &data).unwrap()).0);
    report("DL-GET, 1 octet", count(|| ring.master.get(Position(9), &mut data).unwrap()).0);

    ring.master.switch_off(Position(512)).unwrap();
    report("master, ID cycle of 512 slaves", ring.cycle().0);
    let before = ring.master.counters().data_cycles;
    while ring.master.counters().data_cycles == before {
        ring.cycle();
    }
    ring.measure("master, 512 slaves of which 1 is switched off");
}

#[entry]
fn main() -> ! {
    let widths =
        [(16, "master, 128 octets"), (32, "master, 256 octets"), (64, "master, 512 octets")];
    let [a, b, c] = widths.map(|(len, what)| with_ring(len, |_| 0x0433, |ring| ring.measure(what)));
    assert!((c - b).abs_diff(2 * (b - a)) < (c - b) / 50, "the work is linear in the width");

    with_ring(8, |_| 0x1433, |ring| report("one slave, ring of 512 octets", ring.cycle().1 / 8));

    with_ring(512, |_| 0x0903, longest_ring);

    // The last slave has five nibbles, so that every slot starts in the middle of an octet.
    let code = |index| match index {
        0..126 => 0x02E8,
        126 => 0x0D03,
        _ => 0x0C03,
    };
    with_ring(128, code, |ring| {
        ring.measure("master, 126 idle parameter channels");
        ring.talk(126);
        ring.measure("master, 126 parameter channels busy both ways");
    });
    with_ring(
        64,
        |index| if index < 63 { 0x04E9 } else { 0x0C03 },
        |ring| {
            ring.talk(63);
            ring.measure("master, 63 parameter channels of 4 words, busy both ways");
        },
    );

    let sizes =
        (size_of::<Master<'_>>(), size_of::<Slot>(), size_of::<Channel>(), size_of::<Slave<'_>>());
    hprintln!("octets of Master, Slot, Channel and Slave: {:?}", sizes);
    finish()
}
