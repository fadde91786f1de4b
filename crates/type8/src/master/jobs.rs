//! What the master makes of each cycle: how a job goes on, ends, or is given up.

use super::id_cycle::Order;
use super::table::{Flags, Node};
use super::{CycleError, Event, Interfaces, Job, Master, Notice};
use crate::coding::{Command, Diagnosis, StatusTelegram};
use crate::{Difference, RingError, Segment};
use core::mem::take;
use iec61158_core::{count, log};
use iec61158_hal::{Duration, Instant};

/// Clean ID cycles that may achieve nothing, beyond one for each failed cycle.
const SPARE_CYCLES: u8 = 8;
/// Slaves get this long to loop a silent segment back before the ring is given up.
const SELF_REPAIR: Duration = Duration::from_millis(10);

/// The cycles since data last flowed or the set of slaves online last changed.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stall {
    failed: u8,
    fruitless: u8,
    /// The earliest that the ring is given up, once a cycle has failed.
    until: Instant,
}

impl Master<'_> {
    /// Resets the ring, and then connects the live table for `job`.
    pub(super) fn begin(&mut self, job: Job) {
        log!(info, "type 8 master: {}", job);
        self.line.fall_silent();
        for node in self.table.nodes_mut() {
            node.flags -= Flags::CONNECTION;
            node.diagnosis = Diagnosis::empty();
        }
        if job.explores() {
            self.table.live = 0;
        }
        (self.job, self.connecting, self.settled, self.answered) = (job, true, false, false);
        (self.joining, self.order) = (Some(Segment::FIRST), Order::NONE);
        (self.stall, self.not_before) = (Stall::default(), Instant::ZERO);
        (self.error_at_master, self.explained) = (false, false);
        (self.seen_online, self.retry_at) = (0, Instant::MAX);
        self.lay_out();
    }

    /// Goes back to the active configuration, or else to what a new master does.
    pub(super) fn resume(&mut self) {
        self.load_active();
        self.begin(match self.table.active {
            0 if self.config.auto_start && !self.commanded => Job::Start,
            0 => Job::Stop,
            _ => Job::Run,
        });
    }

    fn load_active(&mut self) {
        self.table.load(self.table.active, |_, slot| {
            let mut node = Node::new(slot.active.device);
            node.flags.set(Flags::SWITCHED_OFF, slot.active.switched_off);
            node
        });
    }

    pub(super) fn end_cycle(&mut self, now: Instant, latch: bool) {
        let verdict = if latch { StatusTelegram::Latch } else { StatusTelegram::Idle };
        self.line.pause(now, &self.config, verdict);
    }

    pub(super) fn handle_data_cycle(&mut self, now: Instant, attention: bool) {
        if let Err(error) = self.read_data_sequence() {
            return self.handle_failure(now, error);
        }
        count(&mut self.counters.data_cycles);
        (self.stall, self.was_clean, self.tell_received) = (Stall::default(), true, true);
        self.look |= attention;
        if now >= self.retry_at {
            self.retry_at = Instant::MAX;
            self.table.nodes_mut().for_each(|node| node.flags -= Flags::BARRED);
            self.look = true;
        }
        self.end_cycle(now, true);
    }

    pub(super) fn handle_id_cycle(&mut self, now: Instant) {
        let slaves = match self.count_slaves() {
            Ok(slaves) => slaves,
            Err(error) => return self.handle_failure(now, error),
        };
        count(&mut self.counters.id_cycles);
        (self.was_clean, self.answered) = (true, true);
        let outcome = self.digest(slaves);
        self.end_cycle(now, matches!(outcome, Ok(true)));
        match outcome {
            Ok(latch) => self.go_on(now, latch),
            Err(error) => self.abandon(now, error),
        }
    }

    /// Reads a clean ID cycle, and says whether it is to be latched.
    fn digest(&mut self, slaves: usize) -> Result<bool, RingError> {
        if self.job.explores() {
            self.learn(slaves)?;
        }
        self.joining = None;
        let wrong = self.survey(slaves)?;
        if self.job == Job::Trial
            && let Some(difference) = self.first_difference(wrong)
        {
            return Err(RingError::Difference(difference));
        }
        let latch = self.confirm_order();
        if latch {
            // A break leaves every receiver behind it with half a cycle, which is no news.
            let located = self.table.first_error(take(&mut self.error_at_master));
            if let (false, Some((segment, direction))) = (take(&mut self.explained), located) {
                self.notices.push(Notice::ErrorLocated(segment, direction));
            }
        }
        Ok(latch)
    }

    fn go_on(&mut self, now: Instant, latched: bool) {
        let online = self.table.count_before(usize::MAX, Flags::ONLINE);
        if core::mem::replace(&mut self.seen_online, online) != online {
            self.stall = Stall::default();
        }
        let all_online = online == self.table.count_before(usize::MAX, Flags::IN_RING);
        let next = self.plan(true).command;
        let quiet = latched && self.order.command == Command::None && all_online;
        self.settled = quiet && !matches!(next, Command::CloseTrunk | Command::CloseBranch);
        self.look = next != Command::None;
        if self.connecting && self.settled && !self.look {
            self.finish();
        }
        if self.is_running() {
            // A missing slave is looked for too. The news of its return are told only until some
            // ID cycle has taken them, and that need not have been this master's.
            if self.retry_at == Instant::MAX
                && self.table.count_before(usize::MAX, Flags::BARRED | Flags::TOLD_MISSING) != 0
            {
                self.retry_at = now + self.config.retry_interval();
            }
            self.lay_out();
        }
        self.stall.fruitless = self.stall.fruitless.saturating_add(1);
        if self.stall.fruitless > self.config.error_limit.saturating_add(SPARE_CYCLES) {
            self.give_up(now);
        }
    }

    /// The whole ring is connected.
    fn finish(&mut self) {
        match self.job {
            Job::Start => self.adopt(),
            Job::Trial => {
                self.adopt();
                self.confirmation = Some(Event::ActiveConfiguration(Ok(())));
            }
            Job::Scan(interfaces) => {
                self.keep_findings(self.table.live);
                self.confirmation = Some(Event::CurrentConfiguration(Ok(())));
                let changed = self.table.active != 0 && self.report_difference();
                if interfaces == Interfaces::Closed {
                    return self.begin(Job::Stop);
                }
                if changed || self.table.active == 0 {
                    self.job = Job::Hold;
                    return;
                }
                for slot in self.table.slots.iter_mut() {
                    slot.active.switched_off = false;
                }
            }
            Job::Run | Job::Stop | Job::Hold => {}
        }
        // Notices are given only about the active configuration, so one more ID cycle is due.
        self.look = self.job != Job::Run;
        (self.job, self.connecting, self.start_error) = (Job::Run, false, None);
        self.notices.push(Notice::Running);
    }

    fn keep_findings(&mut self, len: usize) {
        self.table.found = len;
        self.table.slots.iter_mut().take(len).for_each(|slot| slot.found = slot.live.device);
    }

    /// Says whether the ring that was found differs from the active configuration.
    fn report_difference(&mut self) -> bool {
        let Some(difference) = self.table.difference() else { return false };
        let difference = difference.unwrap_or_else(|index| {
            self.load_active();
            Difference::Missing(
                self.table.node(index).map_or(Segment::FIRST, |it| it.segment(index)),
            )
        });
        self.notices.push(Notice::ConfigurationChanged(difference));
        true
    }

    pub(super) fn handle_failure(&mut self, now: Instant, error: CycleError) {
        count(&mut self.counters.failed_cycles);
        if take(&mut self.was_clean) {
            self.notices.push(Notice::CycleFailed(error));
        }
        self.error_at_master |= !matches!(error, CycleError::Marked | CycleError::Loopback);
        self.settled = false;
        self.end_cycle(now, false);
        if self.stall.failed == 0 {
            self.stall.until = now + SELF_REPAIR;
        }
        self.stall.failed = self.stall.failed.saturating_add(1);
        if self.stall.failed >= self.config.error_limit && now >= self.stall.until {
            self.give_up(now);
        }
    }

    /// No slave has been able to shut the fault out. The segment opened last gets the blame.
    fn give_up(&mut self, now: Instant) {
        let error = match self.joining.filter(|segment| segment.upstream.is_some()) {
            Some(segment) => RingError::Segment(segment),
            None if self.answered => RingError::Unstable,
            None => RingError::NoRing,
        };
        self.abandon(now, error);
    }

    /// Leaves the segment that `error` is about out of the active ring, and says so once.
    fn blame(&mut self, error: RingError) {
        let index = if let RingError::Segment(it) = error { it.device.index() } else { 0 };
        let Some(mut node) = self.table.node(index).map(Node::disconnected) else { return };
        match error {
            RingError::Segment(_) => self.note_fault(index, &mut node),
            RingError::NoRing => {
                let notice = Notice::ConfigurationChanged(Difference::Missing(Segment::FIRST));
                self.tell(&mut node, Flags::TOLD_MISSING, notice);
            }
            _ => {}
        }
        self.table.update(index, &node);
    }

    /// Ends the job with `error`, or starts it again if it is one that never ends.
    pub(super) fn abandon(&mut self, now: Instant, error: RingError) {
        match self.job {
            Job::Run => {
                if self.is_running() {
                    count(&mut self.counters.ring_resets);
                    self.notices.push(Notice::RingReset);
                }
                self.blame(error);
                self.begin(Job::Run);
            }
            Job::Start => {
                if self.start_error.replace(error) != Some(error) {
                    self.notices.push(Notice::StartFailed(error));
                }
                self.begin(Job::Start);
                if !matches!(error, RingError::NoRing) {
                    self.not_before = now + self.config.retry_interval();
                }
            }
            _ => {
                self.refuse(error);
                self.resume();
            }
        }
    }

    /// Confirms the request that is being worked on, if there is one, with `error`.
    pub(super) fn refuse(&mut self, error: RingError) {
        match self.job {
            Job::Scan(_) => {
                let stop = match error {
                    RingError::Limit(device, _) | RingError::ReservedCode(device, _) => {
                        device.index()
                    }
                    _ => usize::MAX,
                };
                self.keep_findings(self.table.live.min(stop));
                self.confirmation = Some(Event::CurrentConfiguration(Err(error)));
            }
            Job::Trial => self.confirmation = Some(Event::ActiveConfiguration(Err(error))),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{BitRate, Config, Counters, Slot};
    use super::*;
    use crate::{Device, DeviceCode, Level};
    use iec61158_hal::shift_ring::Interface;

    #[test]
    fn counters_wrap() {
        let mut slots = [Slot::new()];
        let mut master = Master::new(Config::new(BitRate::Mbit2), &mut slots, &mut []).unwrap();
        (master.counters.failed_cycles, master.counters.ring_resets) = (u32::MAX, u32::MAX);
        (master.job, master.connecting) = (Job::Run, false);
        master.handle_failure(Instant::ZERO, CycleError::Timeout);
        master.abandon(Instant::ZERO, RingError::Unstable);
        assert_eq!(master.counters(), Counters::default());
    }

    #[test]
    fn a_segment_that_no_slave_could_shut_out_is_named_and_left_out_of_the_next_try() {
        let mut slots = [Slot::new(), Slot::new()];
        let mut master = Master::new(Config::new(BitRate::Mbit2), &mut slots, &mut []).unwrap();
        let device = Device::new(DeviceCode::from_word(0x0903), Level(0));
        master.table.load(2, |_, _| Node::new(device));
        let segment = master.table.segment_from(0, Interface::Trunk);
        (master.job, master.joining) = (Job::Run, Some(segment));
        master.give_up(Instant::ZERO);
        assert_eq!(master.poll_event(), Some(Event::Management(Notice::SegmentFaulty(segment))));
        assert_eq!([0, 1].map(|index| master.table.is(index, Flags::BARRED)), [false, true]);
    }
}
