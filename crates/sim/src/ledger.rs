//! The applications' own account of what was sent and what arrived.

use crate::{Report, Rng};
use iec61158_hal::{Duration, Instant};
use std::collections::{BTreeMap, BTreeSet};

/// A numbered series of data units from one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stream {
    /// The sending node.
    pub from: usize,
    /// Tells one sender's streams apart, for instance by service or destination.
    pub channel: u32,
}

/// Makes numbered data units, and checks those that arrive.
///
/// A unit is its number in four octets, low first, and then octets that follow from its stream,
/// number and length, so that any change shows.
#[derive(Debug, Default)]
pub struct Ledger {
    last_fault: Option<Instant>,
    senders: BTreeMap<Stream, Sender>,
    receivers: BTreeMap<(Stream, usize), Receiver>,
    totals: Report,
    reordered: u64,
}

#[derive(Debug, Default)]
struct Sender {
    made: u32,
    first_after_fault: Option<u32>,
}

#[derive(Debug, Default)]
struct Receiver {
    /// One bit for each number.
    seen: Vec<u64>,
    highest: u32,
    owed: BTreeSet<u32>,
    recovered_at: Option<Instant>,
    last_at: Option<Instant>,
}

impl Receiver {
    fn has(&self, number: u32) -> bool {
        self.seen.get(number as usize / 64).is_some_and(|word| word >> (number % 64) & 1 != 0)
    }
}

impl Ledger {
    /// The shortest unit. It has room for its number only, so use 8 octets or more where possible.
    pub const MIN_LEN: usize = 4;

    /// An empty account, which measures recovery from `last_fault`.
    pub fn new(last_fault: Option<Instant>) -> Self {
        Self { last_fault, ..Self::default() }
    }

    /// The next unit of `stream` with its number. It has `len` octets, or [`Self::MIN_LEN`].
    pub fn make(&mut self, now: Instant, stream: Stream, len: usize) -> (u32, Vec<u8>) {
        let sender = self.senders.entry(stream).or_default();
        let number = sender.made;
        sender.made += 1;
        if self.last_fault.is_some_and(|fault| now >= fault) {
            sender.first_after_fault.get_or_insert(number);
        }
        (number, unit(stream, number, len))
    }

    /// Notes that the stack has vouched for a unit's arrival at node `to`. If it has not arrived
    /// by the end, it counts as lost without a report.
    pub fn promise(&mut self, stream: Stream, to: usize, number: u32) {
        let receiver = self.receivers.entry((stream, to)).or_default();
        if !receiver.has(number) {
            receiver.owed.insert(number);
        }
    }

    /// Takes a promise back, because the stack has reported the failure.
    pub fn release(&mut self, stream: Stream, to: usize, number: u32) {
        self.receivers.entry((stream, to)).or_default().owed.remove(&number);
    }

    /// Checks a unit that reached the application of node `to`. Gives its number if it is intact.
    pub fn receive(
        &mut self,
        now: Instant,
        stream: Stream,
        to: usize,
        octets: &[u8],
    ) -> Option<u32> {
        self.totals.delivered += 1;
        let sender = self.senders.entry(stream).or_default();
        let number = octets.first_chunk().map(|number| u32::from_le_bytes(*number));
        let intact =
            |&number: &u32| number < sender.made && octets == unit(stream, number, octets.len());
        let Some(number) = number.filter(intact) else {
            self.totals.corrupted += 1;
            return None;
        };
        let receiver = self.receivers.entry((stream, to)).or_default();
        if receiver.has(number) {
            self.totals.duplicated += 1;
            return Some(number);
        }
        let word = number as usize / 64;
        receiver.seen.resize(receiver.seen.len().max(word + 1), 0);
        receiver.seen[word] |= 1 << (number % 64);
        self.reordered += u64::from(number < receiver.highest);
        receiver.highest = receiver.highest.max(number);
        receiver.owed.remove(&number);
        receiver.last_at = Some(now);
        if sender.first_after_fault.is_some_and(|first| number >= first) {
            receiver.recovered_at.get_or_insert(now);
        }
        Some(number)
    }

    /// When node `to` last got a new unit of `stream`.
    pub fn last_arrival(&self, stream: Stream, to: usize) -> Option<Instant> {
        self.receivers.get(&(stream, to))?.last_at
    }

    /// How many units arrived after a later one of their stream.
    pub const fn reordered(&self) -> u64 {
        self.reordered
    }

    /// From the last fault until each of `paths`, a stream and its receiver, had delivered a unit
    /// made after the fault. `None` without a fault, or if one of them never did.
    pub fn recovery(&self, paths: impl IntoIterator<Item = (Stream, usize)>) -> Option<Duration> {
        let fault = self.last_fault?;
        paths.into_iter().try_fold(Duration::ZERO, |longest, path| {
            Some(longest.max(self.receivers.get(&path)?.recovered_at? - fault))
        })
    }

    /// A report with the counts of units filled in.
    pub fn report(&self) -> Report {
        let owed = self.receivers.values().map(|receiver| receiver.owed.len() as u64).sum();
        Report { lost_unreported: owed, ..self.totals.clone() }
    }
}

fn unit(stream: Stream, number: u32, len: usize) -> Vec<u8> {
    let mut octets = vec![0; len.max(Ledger::MIN_LEN)];
    let parts = [stream.from as u64, stream.channel.into(), number.into(), octets.len() as u64];
    let seed = parts.into_iter().fold(0, |seed, part| Rng::new(seed ^ part).next_u64());
    Rng::new(seed).fill(&mut octets);
    octets[..4].copy_from_slice(&number.to_le_bytes());
    octets
}

#[cfg(test)]
mod tests {
    use super::*;

    const STREAM: Stream = Stream { from: 1, channel: 0 };

    #[test]
    fn each_kind_of_misdelivery_is_counted() {
        let (mut ledger, now) = (Ledger::new(None), Instant::ZERO);
        let units: Vec<_> = (0..4).map(|_| ledger.make(now, STREAM, 12).1).collect();
        (0..4).for_each(|number| ledger.promise(STREAM, 2, number));
        ledger.release(STREAM, 2, 3);
        for octets in [&units[1][..], &units[0], &units[0], &units[2][..11]] {
            ledger.receive(now, STREAM, 2, octets);
        }
        ledger.receive(now, Stream { from: 3, channel: 0 }, 2, &units[0]);
        let Report { delivered, duplicated, corrupted, lost_unreported, .. } = ledger.report();
        assert_eq!((delivered, duplicated, corrupted, lost_unreported), (5, 1, 2, 1));
        assert_eq!(ledger.reordered(), 1);
    }

    #[test]
    fn a_unit_already_under_way_is_no_recovery() {
        let mut ledger = Ledger::new(Some(Instant::from_secs(5)));
        let (_, before) = ledger.make(Instant::from_secs(4), STREAM, 8);
        let (_, after) = ledger.make(Instant::from_secs(6), STREAM, 8);
        ledger.receive(Instant::from_secs(7), STREAM, 2, &before);
        assert_eq!(ledger.recovery([(STREAM, 2)]), None);
        ledger.receive(Instant::from_secs(8), STREAM, 2, &after);
        assert_eq!(ledger.recovery([(STREAM, 2)]), Some(Duration::from_secs(3)));
    }
}
