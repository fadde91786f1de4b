//! One node without a bus. A test plays the moderator, node 1, and all the others to the nanosecond.

use crate::support::*;
use iec61158::hal::token_bus::{Burst, Carrier, Framing, Outcome, Transmission};
use iec61158::sim::lend;
use iec61158::type2::wire::Moderator;

/// A NUT of 5 ms with slots of 50 µs.
pub(crate) const PARAMETERS: LinkParameters = LinkParameters {
    nut_length: 500,
    smax: 10,
    umax: 20,
    slot_time: 49,
    ..LinkParameters::DEFAULT
};
/// In the NUT after it, node 5 has the first unscheduled slot.
pub(crate) const MODERATOR: Moderator =
    Moderator { parameters: PARAMETERS, usr: 4, interval_count: 0, t_minus: 0 };
/// When the moderator DLPDU begins and ends.
pub(crate) const MODERATED: [u64; 2] = [4_550_000, 4_590_000];

/// When a slot begins if nobody has sent in the NUT. Times are nanoseconds after the tone.
pub(crate) const fn slot(number: u64) -> u64 {
    20_000 + number * 50_000
}

pub(crate) fn config() -> Config {
    Config::new(id(5)).with_channels(Channels::REDUNDANT).with_lead_time(us(2))
}

pub(crate) fn buffers() -> Buffers<'static> {
    Buffers { scheduled: lend([0; 64]), high: lend([0; 64]), low: lend([0; 64]), tags: &mut [] }
}

pub(crate) trait Node {
    fn hear(&mut self, burst: Burst, octets: &[u8]) -> Vec<Vec<u8>>;
    fn speak(&mut self, now: Instant) -> Option<(Transmission, Vec<u8>)>;
    fn sent(&mut self, end: Instant, outcome: Outcome);
    fn wakes_at(&self) -> Option<Instant>;
    fn events(&mut self) -> Vec<Event>;
}

macro_rules! node {
    ($machine:ident) => {
        impl Node for $machine<'_> {
            fn hear(&mut self, burst: Burst, octets: &[u8]) -> Vec<Vec<u8>> {
                let mut arrivals = self.handle_burst(burst, octets);
                let next = || Some(self.poll_receive(arrivals.as_mut()?)?.lpacket.data.into());
                std::iter::from_fn(next).collect()
            }

            fn speak(&mut self, now: Instant) -> Option<(Transmission, Vec<u8>)> {
                let mut buffer = [0; MAX_DLPDU_LEN];
                self.handle_timeout(now);
                let (when, octets) = self.poll_transmit(now, Carrier::default(), &mut buffer)?;
                Some((when, octets.into()))
            }

            fn sent(&mut self, end: Instant, outcome: Outcome) {
                self.handle_sent(end, outcome);
            }

            fn wakes_at(&self) -> Option<Instant> {
                self.poll_at()
            }

            fn events(&mut self) -> Vec<Event> {
                std::iter::from_fn(|| self.poll_event()).collect()
            }
        }
    };
}
node!(DataLink);
node!(Station);

pub(crate) struct Solo<N> {
    pub(crate) node: N,
    pub(crate) tone: Instant,
    pub(crate) events: Vec<Event>,
    /// Where it hears the others.
    pub(crate) channels: Channels,
    /// Whether its PHY aborts every DLPDU.
    pub(crate) aborts: bool,
}

impl<N: Node> Solo<N> {
    pub(crate) fn new(node: N) -> Self {
        Self {
            node,
            tone: Instant::ZERO,
            events: Vec::new(),
            channels: Channels::REDUNDANT,
            aborts: false,
        }
    }

    pub(crate) fn at(&self, nanos: u64) -> Instant {
        self.tone + Duration::from_nanos(nanos)
    }

    /// Wakes the node up to its next DLPDU, if that is before `limit`, and gives start and octets.
    pub(crate) fn next_sent(&mut self, limit: u64) -> Option<(u64, Vec<u8>)> {
        loop {
            self.events.extend(self.node.events());
            let now = self.node.wakes_at().filter(|&at| at <= self.at(limit))?;
            if let Some((when, octets)) = self.node.speak(now) {
                let end = when.start + time_on_medium(octets.len());
                let outcome =
                    if self.aborts { Outcome::Aborted { end } } else { Outcome::Complete { end } };
                self.node.sent(end, outcome);
                return Some(((when.start - self.tone).as_nanos(), octets));
            }
        }
    }

    pub(crate) fn next_start(&mut self) -> u64 {
        self.next_sent(MODERATED[0]).expect("a DLPDU in this NUT").0
    }

    pub(crate) fn run_to(&mut self, limit: u64) -> Vec<(u64, Vec<u8>)> {
        std::iter::from_fn(|| self.next_sent(limit)).collect()
    }

    /// A burst that the node is not woken before. Gives the data that it passes up.
    pub(crate) fn burst(
        &mut self,
        on: Channels,
        [start, end]: [u64; 2],
        octets: &[u8],
    ) -> Vec<Vec<u8>> {
        let framing = if octets.is_empty() { Framing::Noise } else { Framing::Normal };
        self.node.hear(Burst::new(on, self.at(start), self.at(end), framing, octets.len()), octets)
    }

    pub(crate) fn hear(&mut self, span: [u64; 2], octets: &[u8]) -> Vec<Vec<u8>> {
        self.burst(self.channels, span, octets)
    }

    /// Runs to the next tone, with `moderator` heard on the way. Gives what the node has sent.
    pub(crate) fn end_nut(&mut self, moderator: Option<Moderator>) -> Vec<(u64, Vec<u8>)> {
        let mut sent = self.run_to(MODERATED[0]);
        if let Some(moderator) = moderator {
            self.hear(MODERATED, &broadcast(1, Message::Moderator(moderator)));
        }
        sent.extend(self.run_to(NUT.as_nanos()));
        self.tone += NUT;
        sent
    }

    /// Runs moderated NUTs until `done`, and then one more. Gives their number.
    pub(crate) fn moderate_until(&mut self, done: impl Fn(&N) -> bool) -> usize {
        let nuts = (0..1000).find(|_| {
            let was_done = done(&self.node);
            self.end_nut(Some(MODERATOR));
            was_done
        });
        self.events.clear();
        nuts.expect("it to come true")
    }
}
