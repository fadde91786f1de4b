//! The ID cycle: it reads the whole shape of the ring, and gives one slave one command.
//!
//! The master sends a command while the words that would justify it are still coming in. So it
//! guesses, and voids the cycle if the ring turns out to be otherwise.

use super::table::{self, Flags, Node, OUTGOING};
use super::{CycleError, Job, Master, Notice};
use crate::coding::{Command, Diagnosis, Word};
use crate::{DeviceCode, Difference, Limit, Position, RingError, Segment};
use iec61158_hal::shift_ring::Interface;

/// A command for the node at `index`, which is taken to have `place` slaves before it in the ring.
#[derive(Clone, Copy, Debug)]
pub(super) struct Order {
    pub(super) command: Command,
    index: usize,
    place: usize,
}

impl Order {
    pub(super) const NONE: Self = Self { command: Command::None, index: 0, place: 0 };
}

impl Master<'_> {
    /// The next step towards the ring that is wanted.
    pub(super) fn plan(&self, may_open: bool) -> Order {
        if let Some(segment) = self.joining {
            return self.admit(segment.device.index());
        }
        let (mut closed, mut unheard) = (None, false);
        for (index, node) in self.table.nodes() {
            let wanted = !node.is(Flags::UNWANTED);
            if !node.is(Flags::IN_RING) {
                if wanted && closed.is_none() && self.table.answers(node) {
                    closed = Some((node, index));
                }
            } else if !wanted && index != 0 {
                return self.switch(node.segment(index), Command::CloseTrunk, Command::CloseBranch);
            } else if wanted && node.is(Flags::FRESH) {
                return self.admit(index);
            } else {
                unheard |= !node.is(Flags::ONLINE);
            }
        }
        // A slave that has not yet reported may have neighbours that come first in the ring.
        let next = if self.job.explores() {
            self.table.first_extra()
        } else {
            closed.map(|(node, index)| node.segment(index))
        };
        next.filter(|_| may_open && !unheard).map_or(Order::NONE, |segment| {
            self.switch(segment, Command::OpenTrunk, Command::OpenBranch)
        })
    }

    fn order(&self, command: Command, index: usize) -> Order {
        Order { command, index, place: self.table.count_before(index, Flags::IN_RING) }
    }

    fn switch(&self, segment: Segment, trunk: Command, branch: Command) -> Order {
        let command = if segment.interface == Interface::Branch { branch } else { trunk };
        segment.upstream.map_or(Order::NONE, |upstream| self.order(command, upstream.index()))
    }

    /// While the ring is being connected, each slave is admitted and opens its trunk in one cycle.
    /// While it runs, they come in one at a time with data cycles in between.
    fn admit(&self, index: usize) -> Order {
        let next = self.table.node(index.wrapping_add(1));
        let follows = |(node, next): (&Node, &Node)| {
            next.device.level == node.device.level && !next.is(Flags::UNWANTED)
        };
        let extend = self.job.explores()
            || (self.connecting && self.table.node(index).zip(next).is_some_and(follows));
        self.order(if extend { Command::AdmitAndExtend } else { Command::Admit }, index)
    }

    /// Gives the number of slaves that the frame has room for.
    pub(super) fn write_id_sequence(&mut self) -> u16 {
        // Slaves that were cut off for under 25 ms come back with a segment all at once. A frame
        // that is too long is harmless: the surplus returns after the loopback word.
        let slaves = match self.joining {
            Some(_) => self.table.count_before(usize::MAX, Flags::CONNECTION).wrapping_add(1),
            None => self.table.count_before(usize::MAX, Flags::IN_RING),
        };
        let sequence = self.line.sequence(slaves.wrapping_add(1).wrapping_mul(2));
        let (words, _) = sequence.as_chunks_mut();
        words.fill(Word::Control(Command::None).octets());
        if let Some(word) = words.get_mut(slaves.wrapping_sub(self.order.place)) {
            *word = Word::Control(self.order.command).octets();
        }
        if let Some(word) = words.first_mut() {
            *word = Word::Loopback(self.number).octets();
        }
        slaves as u16
    }

    /// How many words came back before the loopback word.
    pub(super) fn count_slaves(&self) -> Result<usize, CycleError> {
        let loopback = Word::Loopback(self.number).octets();
        let (words, _) = self.line.returned().as_chunks();
        let found = (0..words.len()).find(|&index| words.get(index) == Some(&loopback));

        found.filter(|&slaves| slaves != 0).ok_or(CycleError::Loopback)
    }

    /// The word from the slave that has `place` of all `slaves` before it.
    fn word(&self, slaves: usize, place: usize) -> Option<Word> {
        let (words, _) = self.line.returned().as_chunks();
        words.get(slaves.checked_sub(place)?.checked_sub(1)?).copied().map(Word::from_octets)
    }

    /// Enters the slave that has just appeared, if one has.
    pub(super) fn learn(&mut self, slaves: usize) -> Result<(), RingError> {
        let Some(segment) = self.joining.filter(|_| slaves > self.table.live) else {
            return Ok(());
        };
        let Some(Word::Code(code)) = self.word(slaves, segment.device.index()) else {
            return Err(RingError::Unstable);
        };
        let (devices, channels) = (self.table.slots.len(), self.channels.len());
        if self.table.live >= devices {
            return Err(RingError::Limit(segment.device, Limit::Devices(devices as u16)));
        }
        self.table.insert(segment, code);
        table::check(&|index| self.table.node(index).map(|node| node.device), devices, channels)
    }

    /// Matches the words to the table. Each slave's word says which of its neighbours in the
    /// table follow it in the ring. Gives the first slave with a wrong code.
    pub(super) fn survey(&mut self, slaves: usize) -> Result<Option<Difference>, RingError> {
        let (mut place, mut wrong) = (0, None);
        for index in 0..self.table.live {
            let Some(old) = self.table.node(index) else { break };
            let (was, mut node) = (old.flags, old.disconnected());
            if !self.table.feed(&node).contains(Diagnosis::open(node.interface())) {
                self.note_absence(index, &mut node, was);
            } else {
                match self.word(slaves, place) {
                    Some(Word::Code(found)) => {
                        self.note_fresh(index, &mut node, was, found);
                        if found != node.device.code && wrong.is_none() {
                            wrong = Some(node.has_code(index, found));
                        }
                    }
                    Some(Word::Diagnosis(diagnosis)) if was.contains(Flags::ADMITTED) => {
                        let faulty =
                            |&side: &Interface| diagnosis.contains(Diagnosis::faulty(side));
                        if let Some(side) = OUTGOING.into_iter().find(faulty)
                            && self.job != Job::Run
                        {
                            return Err(RingError::Segment(self.table.segment_from(index, side)));
                        }
                        self.note_online(index, &mut node, diagnosis);
                    }
                    _ => return Err(RingError::Unstable),
                }
                place = place.wrapping_add(1);
            }
            self.table.update(index, &node);
        }
        let all_there = !self.job.explores() || place == self.table.live;
        if place == slaves && all_there { Ok(wrong) } else { Err(RingError::Unstable) }
    }

    fn note_absence(&mut self, index: usize, node: &mut Node, was: Flags) {
        // A segment that is switched off and on within 25 ms comes back without a reset.
        node.flags |= was & Flags::ADMITTED;
        if !self.table.is_reached(node) {
            return;
        }
        if self.table.feed(node).contains(Diagnosis::faulty(node.interface())) {
            return self.note_fault(index, node);
        }
        let answers = self.table.answers(node);
        if !answers && !node.is(Flags::TOLD_FAULTY) {
            // Whatever is plugged in next deserves a try at once.
            node.flags -= Flags::BARRED | Flags::TOLD_WRONG;
        }
        let dropped = was.contains(Flags::ONLINE) && !node.is(Flags::BARRED);
        if (dropped || !answers) && !node.is(Flags::SWITCHED_OFF) {
            self.explained |= dropped;
            let missing = Difference::Missing(node.segment(index));
            self.tell(node, Flags::TOLD_MISSING, Notice::ConfigurationChanged(missing));
        }
    }

    pub(super) fn note_fault(&mut self, index: usize, node: &mut Node) {
        node.flags |= Flags::BARRED;
        self.explained = true;
        self.tell(node, Flags::TOLD_FAULTY, Notice::SegmentFaulty(node.segment(index)));
    }

    fn note_fresh(&mut self, index: usize, node: &mut Node, was: Flags, found: DeviceCode) {
        node.flags |= Flags::IN_RING | Flags::FRESH;
        self.explained |= was.contains(Flags::ONLINE);
        if found != node.device.code {
            let difference = node.has_code(index, found);
            node.flags |= Flags::BARRED;
            self.tell(node, Flags::TOLD_WRONG, Notice::ConfigurationChanged(difference));
            return;
        }
        if index == 0 {
            // The master cannot switch its own interface off, so it sees the replacement at once.
            node.flags -= Flags::BARRED;
        }
        if was.contains(Flags::ONLINE) && self.job == Job::Run {
            self.notices.push(Notice::DeviceRestarted(Position::of(index)));
        }
    }

    fn note_online(&mut self, index: usize, node: &mut Node, diagnosis: Diagnosis) {
        node.flags |= Flags::IN_RING | Flags::ONLINE | Flags::ADMITTED;
        node.diagnosis = diagnosis;
        if self.job != Job::Run {
            return;
        }
        if node.is(Flags::TOLD_OUT) && !node.is(Flags::UNWANTED) {
            node.flags -= Flags::TOLD_OUT;
            self.notices.push(Notice::SegmentJoined(node.segment(index)));
        }
        let module_error = diagnosis.contains(Diagnosis::MODULE_ERROR);
        if module_error != node.is(Flags::TOLD_MODULE_ERROR) {
            node.flags.set(Flags::TOLD_MODULE_ERROR, module_error);
            self.notices.push(Notice::ModuleError(Position::of(index), module_error));
        }
        for interface in OUTGOING {
            let told = Flags::told_extra(interface);
            if !node.has_extra(interface) {
                node.flags -= told;
            } else if !node.is(told) {
                let extra = Difference::Extra(self.table.segment_from(index, interface));
                self.tell(node, told, Notice::ConfigurationChanged(extra));
            }
        }
    }

    /// Gives a notice about the active configuration, unless `told` says that it has been given.
    pub(super) fn tell(&mut self, node: &mut Node, told: Flags, notice: Notice) {
        if self.job == Job::Run && !node.is(told) {
            node.flags |= told;
            self.notices.push(notice);
        }
    }

    /// The first difference from the configuration on trial, as far as it has been connected.
    pub(super) fn first_difference(&self, wrong: Option<Difference>) -> Option<Difference> {
        let reached = (0..self.table.live).find(|&index| !self.table.is(index, Flags::ONLINE));
        let reached = reached.unwrap_or(self.table.live);
        match (self.table.first_extra(), self.table.node(reached)) {
            (Some(extra), _) if extra.device.index() <= reached && !self.config.extra_devices => {
                Some(Difference::Extra(extra))
            }
            (_, Some(node)) if !self.table.answers(node) => {
                Some(Difference::Missing(node.segment(reached)))
            }
            _ => wrong,
        }
    }

    /// If the cycle's command has reached the slave that it was meant for, notes what it will do.
    pub(super) fn confirm_order(&mut self) -> bool {
        let Order { command, index, place } = self.order;
        if command == Command::None {
            return true;
        }
        let in_place = self.table.count_before(index, Flags::IN_RING) == place;
        let Some(node) = self.table.node_mut(index).filter(|_| in_place) else { return false };
        if matches!(command, Command::Admit | Command::AdmitAndExtend) {
            if !node.is(Flags::FRESH) || node.is(Flags::UNWANTED) {
                return false;
            }
            node.flags = (node.flags - Flags::FRESH) | Flags::ADMITTED;
        } else if !node.is(Flags::ONLINE) {
            return false;
        }
        let side = match command {
            Command::OpenBranch => Interface::Branch,
            Command::OpenTrunk | Command::AdmitAndExtend => Interface::Trunk,
            _ => return true,
        };
        self.joining = Some(self.table.segment_from(index, side));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::super::{BitRate, Config, Slot};
    use super::*;
    use crate::{Device, Level};

    const CODE: DeviceCode = DeviceCode::from_word(0x0903);

    /// What a running master with one slave, of which it knew `was`, makes of `words`.
    fn survey<const N: usize>(was: Flags, words: [Word; N]) -> Result<(), RingError> {
        let mut slots = [Slot::new()];
        let mut master = Master::new(Config::new(BitRate::Mbit2), &mut slots, &mut []).unwrap();
        master.table.load(1, |_, _| Node::new(Device::new(CODE, Level(0))));
        master.table.nodes_mut().for_each(|node| node.flags |= was);
        master.job = Job::Run;
        master.line.set_returned(words.map(Word::octets).as_flattened());
        master.survey(N).map(|wrong| assert_eq!(wrong, None))
    }

    #[test]
    fn a_slave_that_this_master_has_not_admitted_must_show_its_code() {
        let diagnosis = [Word::Diagnosis(Diagnosis::empty())];
        assert_eq!(survey(Flags::ADMITTED, diagnosis), Ok(()));
        assert_eq!(survey(Flags::empty(), diagnosis), Err(RingError::Unstable));
    }

    #[test]
    fn a_word_that_no_open_interface_accounts_for_spoils_the_survey() {
        assert_eq!(survey(Flags::empty(), [Word::Code(CODE)]), Ok(()));
        assert_eq!(survey(Flags::empty(), [Word::Code(CODE); 2]), Err(RingError::Unstable));
    }
}
