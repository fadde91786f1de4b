//! A line of real slaves without a medium, in steps, so that the master's share can be measured
//! alone. It needs no `std`: the instruction counts use it too.

use super::hal::shift_ring::{Interface, Signals, Telegrams};
use super::hal::{Duration, Instant};
use super::type8::{Master, Slave};

/// As in the master node.
const CHUNK: usize = 64;

/// One cycle on its way round.
#[derive(Clone)]
pub(crate) struct Frame {
    octets: [u8; 1040],
    data: usize,
    select: bool,
}

impl Frame {
    pub(crate) const fn new() -> Self {
        Self { octets: [0; 1040], data: 0, select: false }
    }
}

/// The master's first half of a cycle: it builds the frame and hands it over.
pub(crate) fn send(master: &mut Master<'_>, now: Instant, frame: &mut Frame) {
    frame.data = 0;
    while let Some(Telegrams::Data { signals, len }) =
        master.poll_transmit(now, &mut frame.octets[frame.data..(frame.data + CHUNK).min(1040)])
    {
        frame.select = signals.select;
        frame.data += if signals.control { 0 } else { len };
    }
}

/// The master's second half: it takes the frame back, and gives its verdict and its events.
pub(crate) fn take(master: &mut Master<'_>, now: Instant, frame: &Frame) -> Option<Signals> {
    let (data, check) = frame.octets[..frame.data + 4].split_at(frame.data);
    for (chunk, control) in data.chunks(CHUNK).map(|chunk| (chunk, false)).chain([(check, true)]) {
        let signals = Signals { select: frame.select, control };
        master.handle_telegrams(now, Telegrams::Data { signals, len: chunk.len() }, chunk);
    }
    while master.poll_event().is_some() {}
    verdict(master, now)
}

fn verdict(master: &mut Master<'_>, now: Instant) -> Option<Signals> {
    let mut verdict = None;
    while let Some(Telegrams::Status(signals)) = master.poll_transmit(now, &mut []) {
        verdict = Some(signals);
    }
    verdict
}

/// Shifts the frame through the slaves and back.
pub(crate) fn shift(slaves: &mut [Slave<'_>], now: Instant, frame: &mut Frame) {
    let (data, check) = frame.octets[..frame.data + 4].split_at_mut(frame.data);
    for (octets, control) in [(data, false), (check, true)] {
        let signals = Signals { select: frame.select, control };
        let telegrams = Telegrams::Data { signals, len: octets.len() };
        let (mut at, mut from) = (0, Interface::Incoming);
        while let Some((to, ..)) = slaves[at].handle_telegrams(now, from, telegrams, octets) {
            (at, from) = match to {
                Interface::Incoming if at == 0 => break,
                Interface::Incoming => (at - 1, Interface::Trunk),
                _ => (at + 1, Interface::Incoming),
            };
        }
    }
}

/// Passes a verdict down the line twice, and the answers back.
pub(crate) fn spread(slaves: &mut [Slave<'_>], now: Instant, verdict: Option<Signals>) {
    for mut next in [verdict; 2] {
        for at in 0..slaves.len() {
            let Some(signals) = next.take() else { break };
            slaves[at].handle_telegrams(
                now,
                Interface::Incoming,
                Telegrams::Status(signals),
                &mut [],
            );
            while let Some((to, signals)) = slaves[at].poll_transmit() {
                let answer = Telegrams::Status(signals);
                match to {
                    Interface::Trunk => next = Some(signals),
                    Interface::Incoming if at != 0 => {
                        slaves[at - 1].handle_telegrams(now, Interface::Trunk, answer, &mut []);
                    }
                    _ => {}
                }
            }
        }
    }
}

/// The start of the next cycle.
pub(crate) fn tick(now: &mut Instant) -> Instant {
    *now += Duration::from_millis(1);
    *now
}

/// Runs a whole cycle, and gives the frame that came back.
pub(crate) fn cycle(master: &mut Master<'_>, slaves: &mut [Slave<'_>], now: &mut Instant) -> Frame {
    let mut frame = Frame::new();
    send(master, tick(now), &mut frame);
    shift(slaves, *now, &mut frame);
    spread(slaves, *now, take(master, *now, &frame));
    frame
}

/// Takes a new master through to steady data cycles, and gives the time by then.
pub(crate) fn start(master: &mut Master<'_>, slaves: &mut [Slave<'_>]) -> Instant {
    let mut now = Instant::ZERO;
    while verdict(master, tick(&mut now)).is_none() {}
    while master.counters().data_cycles < 5 {
        cycle(master, slaves, &mut now);
        assert_eq!(master.counters().failed_cycles, 0);
    }
    assert_eq!(usize::from(master.status().online), slaves.len());
    now
}
