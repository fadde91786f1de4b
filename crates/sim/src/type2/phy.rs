//! The mock [`TokenBusPhy`].

use super::clock::Clock;
use super::medium::{Emission, Medium};
use super::topology::Tap;
use iec61158_fcs::Type2Fcs;
use iec61158_hal::Instant;
use iec61158_hal::token_bus::{
    Burst, Carrier, Channels, Framing, MAX_DLPDU_LEN, Outcome, Report, TokenBusPhy, Transmission,
    time_on_medium,
};
use std::collections::VecDeque;
use std::rc::Rc;

#[derive(Debug)]
enum Transmitter {
    Idle,
    Armed(Transmission, Rc<[u8]>),
    Sending(Outcome),
}

/// One node's transceiver. Its own times are true ones, and it reports in the node's.
#[derive(Debug)]
pub(super) struct Transceiver {
    pub(super) clock: Clock,
    /// When the transmitter next starts or stops.
    pub(super) due: Instant,
    /// The end of its last transmission, or when it was powered up.
    pub(super) deaf_until: Instant,
    pub(super) aborts_next: bool,
    transmitter: Transmitter,
    reports: VecDeque<(Report, Option<Rc<[u8]>>)>,
}

impl Transceiver {
    pub(super) fn new(clock: Clock, now: Instant) -> Self {
        Self {
            clock,
            due: Instant::MAX,
            deaf_until: now,
            aborts_next: false,
            transmitter: Transmitter::Idle,
            reports: VecDeque::new(),
        }
    }

    #[inline]
    pub(super) fn has_report(&self) -> bool {
        !self.reports.is_empty()
    }

    #[inline]
    pub(super) fn receive(&mut self, mut burst: Burst, octets: &Rc<[u8]>) {
        if let Transmitter::Armed(transmission, _) = self.transmitter {
            let frame =
                if burst.framing == Framing::Noise { Channels::NONE } else { burst.channels };
            if transmission.yields_to(Carrier::new(burst.channels, frame)) {
                self.finish(Outcome::Withheld);
            }
        }
        (burst.start, burst.end) = (self.clock.local(burst.start), self.clock.local(burst.end));
        self.reports.push_back((Report::Burst(burst), Some(octets.clone())));
    }

    /// Starts or stops the transmitter, when it is due.
    pub(super) fn step(&mut self, tap: Tap, now: Instant, medium: &mut Medium) {
        match std::mem::replace(&mut self.transmitter, Transmitter::Idle) {
            Transmitter::Armed(transmission, _)
                if self.clock.local(now) > transmission.latest
                    || transmission.yields_to(medium.carrier(tap, now, self.deaf_until)) =>
            {
                self.finish(Outcome::Withheld);
            }
            Transmitter::Armed(transmission, octets) => {
                let aborts = octets.len() > 3 && std::mem::take(&mut self.aborts_next);
                let (framing, octets, len) = match aborts {
                    // The abort sequence has an octet of ones and a second start delimiter.
                    true => (Framing::Abort, [octets[0], octets[1], 0xFF].into(), 4),
                    false => (Framing::Normal, octets.clone(), octets.len()),
                };
                let end = self.clock.local(now) + time_on_medium(len);
                let outcome =
                    if aborts { Outcome::Aborted { end } } else { Outcome::Complete { end } };
                let end = self.clock.when(end);
                (self.transmitter, self.due, self.deaf_until) =
                    (Transmitter::Sending(outcome), end, end);
                let channels = match medium.topology.host(tap) {
                    Some(_) => Channels::REDUNDANT,
                    None => transmission.channels & Channels::REDUNDANT,
                };
                medium.transmit(Emission { from: tap, channels, start: now, end, framing, octets });
            }
            Transmitter::Sending(outcome) => self.finish(outcome),
            Transmitter::Idle => self.due = Instant::MAX,
        }
    }

    fn finish(&mut self, outcome: Outcome) {
        (self.transmitter, self.due) = (Transmitter::Idle, Instant::MAX);
        self.reports.push_back((Report::Sent(outcome), None));
    }
}

/// A transceiver for the length of one poll.
pub(super) struct MockPhy<'b> {
    pub(super) transceiver: &'b mut Transceiver,
    pub(super) medium: &'b Medium,
    pub(super) tap: Tap,
    pub(super) now: Instant,
    pub(super) checks_fcs: bool,
}

impl TokenBusPhy for MockPhy<'_> {
    fn report(&mut self, buffer: &mut [u8; MAX_DLPDU_LEN]) -> Option<Report> {
        let (mut report, octets) = self.transceiver.reports.pop_front()?;
        if let (Report::Burst(burst), Some(octets)) = (&mut report, octets) {
            buffer[..burst.len].copy_from_slice(&octets[..burst.len]);
            if self.checks_fcs && burst.framing == Framing::Normal && Type2Fcs::verify(&octets) {
                burst.framing = Framing::Verified;
            }
        }
        Some(report)
    }

    fn carrier(&mut self) -> Carrier {
        self.medium.carrier(self.tap, self.now, self.transceiver.deaf_until)
    }

    /// # Panics
    /// If the last transmission is not over, or `octets` are too many: the caller is at fault.
    fn transmit(&mut self, transmission: Transmission, octets: &[u8]) {
        let stale = self.transceiver.reports.iter().any(|(report, _)| {
            matches!(report, Report::Burst(burst) if burst.start > transmission.known_until)
        });
        let withheld = stale || transmission.yields_to(self.carrier());
        let transceiver = &mut *self.transceiver;
        assert!(matches!(transceiver.transmitter, Transmitter::Idle), "the transmitter is busy");
        assert!(octets.len() <= MAX_DLPDU_LEN, "a DLPDU has at most {MAX_DLPDU_LEN} octets");
        if withheld {
            return transceiver.finish(Outcome::Withheld);
        }
        transceiver.due = transceiver.clock.when(transmission.start).max(self.now);
        let octets = match octets {
            [body @ .., _, _] if transmission.needs_fcs => {
                body.iter().copied().chain(Type2Fcs::of(body).to_le_bytes()).collect()
            }
            _ => octets.into(),
        };
        transceiver.transmitter = Transmitter::Armed(transmission, octets);
    }
}
