//! One slave, given telegrams that a test writes.

use crate::rig::*;
use iec61158::fcs::Type8Crc;
use iec61158::hal::Instant;
use iec61158::hal::shift_ring::Interface::{Incoming, Trunk};
use iec61158::hal::shift_ring::{Signals, Telegrams};

type Given = (Telegrams, [u8; 4]);

const CODE: DeviceCode = DeviceCode::from_word(0x0903);
const PROBE: Given = status(false, false);
const IDLE: Given = status(true, false);
const LATCH: Given = status(false, true);
const HOLD: Given = status(true, true);
const DAMAGED: Given = (Telegrams::Damaged, [0; 4]);
const CLEAN: u8 = 0xA5;
const MARKED: u8 = 0x5A;
/// The loopback word, and the command that admits the slave and opens its trunk.
const WORDS: [u8; 4] = [0x01, 0xBE, 0x02, 0x1D];

const fn status(select: bool, control: bool) -> Given {
    (Telegrams::Status(Signals { select, control }), [0; 4])
}

fn data(select: bool, control: bool, octets: &[u8]) -> Given {
    let telegrams = Telegrams::Data { signals: Signals { select, control }, len: octets.len() };
    (telegrams, std::array::from_fn(|at| octets.get(at).copied().unwrap_or(0)))
}

fn check(statuses: [u8; 2]) -> Given {
    data(true, true, &[Type8Crc::of(&WORDS).to_le_bytes(), statuses].concat())
}

fn admission() -> [Given; 3] {
    [data(true, false, &WORDS), check([CLEAN; 2]), LATCH]
}

fn give(slave: &mut Slave<'_>, from: Interface, all: &[Given]) {
    for (telegrams, mut octets) in all.iter().copied() {
        slave.handle_telegrams(Instant::ZERO, from, telegrams, &mut octets);
    }
}

fn probed() -> Slave<'static> {
    let mut slave = Slave::new(slave::Config::new(CODE), None).unwrap();
    give(&mut slave, Incoming, &[PROBE; 4]);
    slave
}

/// A slave outside the ring that has heard a neighbour on its trunk.
fn with_neighbour() -> Slave<'static> {
    let mut slave = probed();
    give(&mut slave, Incoming, &[IDLE]);
    // On an outgoing interface these signals are the answer of a neighbour.
    give(&mut slave, Trunk, &[LATCH]);
    slave
}

#[test]
fn a_neighbour_that_noise_made_up_is_forgotten_at_the_next_probe() {
    for probes_after in [0, 1] {
        let mut slave = with_neighbour();
        give(&mut slave, Incoming, &[PROBE][..probes_after]);
        give(&mut slave, Incoming, &admission());
        assert!(slave.status().admitted);
        assert_eq!(slave.status().trunk_open, probes_after == 0);
    }
}

#[test]
fn a_cycle_with_a_right_crc_is_latched_only_if_it_is_unmarked_and_each_telegram_is_in_its_place() {
    let (head, tail) = (data(true, false, &WORDS[..2]), data(true, false, &WORDS[2..]));
    let clean = check([CLEAN; 2]);
    for (cycle, outcome) in [
        (vec![DAMAGED, head, tail, clean], (true, 0)),
        (vec![head, tail, check([MARKED, CLEAN])], (false, 0)),
        (vec![head, DAMAGED, tail, clean], (false, 1)),
        (vec![head, data(false, false, &WORDS[2..]), clean], (false, 1)),
        (vec![DAMAGED], (false, 0)),
        (vec![DAMAGED; 2], (false, 1)),
    ] {
        let mut slave = probed();
        give(&mut slave, Incoming, &cycle);
        give(&mut slave, Incoming, &[LATCH]);
        assert_eq!(
            (slave.status().admitted, slave.counters().damaged_cycles),
            outcome,
            "{cycle:?}"
        );
    }
}

#[test]
fn a_hold_goes_on_to_a_neighbour_in_the_ring_and_to_no_other() {
    let mut slave = with_neighbour();
    give(&mut slave, Incoming, &admission());
    while slave.poll_transmit().is_some() {}
    give(&mut slave, Incoming, &[HOLD]);
    let sent: Vec<_> = std::iter::from_fn(|| slave.poll_transmit()).collect();
    assert_eq!(sent, [(Trunk, Signals { select: true, control: true })]);
}

#[test]
fn four_idle_verdicts_show_a_master_if_nothing_but_holds_come_between() {
    for (between, alive) in [(HOLD, true), (data(false, false, &[0]), false)] {
        let mut slave = probed();
        give(&mut slave, Incoming, &[IDLE, IDLE, IDLE, between, IDLE]);
        assert_eq!(slave.poll_at().is_some(), alive);
    }
}

#[test]
fn setting_the_code_that_it_has_keeps_it_in_the_ring() {
    let mut slave = probed();
    give(&mut slave, Incoming, &admission());
    slave.set_value(Variable::DeviceCode, Value::Code(CODE)).unwrap();
    assert!(slave.status().admitted);
}
