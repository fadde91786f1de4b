//! The root device's part in precise clock synchronization (7.1.8).
//!
//! It has every device measure, reads the results, and gives each its distance from the master
//! clock by formula (3). Any failure, and any lasting change in the round trip, starts it again.

use super::delay::{Meter, Reading};
use super::member::first_from;
use super::{MasterClock, Member, RootConfig};
use crate::message::Peer;
use crate::wire::Service;
use crate::{Station, SystemTime};
use iec61158_core::log;
use iec61158_hal::{Duration, Instant};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Step {
    #[default]
    Idle,
    Start,
    Read,
    Configure,
    Done,
}

#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Synchronizer {
    step: Step,
    /// The member whose turn it is.
    index: usize,
    session: u8,
    /// The request to that member is under way.
    asked: bool,
    /// Its answer, in the step that has one.
    answer: Option<u32>,
    /// When to stop waiting for an answer to a request that has arrived.
    give_up_at: Option<Instant>,
    meter: Meter,
}

impl Synchronizer {
    pub(super) fn is_done(&self) -> bool {
        self.step == Step::Done
    }

    pub(super) fn restart(&mut self, now: Instant, config: &RootConfig, station: &mut Station<'_>) {
        station.messenger.cancel_services(now);
        let step = if config.master_clock == MasterClock::None { Step::Idle } else { Step::Start };
        let (session, meter) =
            (self.session.wrapping_add(1), Meter::over(config.measurement_cycles));
        *self = Self { step, session, meter, ..Self::default() };
    }

    pub(super) fn serve(&mut self, members: &[Member<'_>], from: Peer, service: Service) {
        let expected =
            members.get(self.index).is_some_and(|member| member.address() == from.device());
        if let Service::DelayRead { session, delay } = service
            && expected
            && (self.step, self.session) == (Step::Read, session)
        {
            self.answer = Some(delay);
        }
    }

    /// Takes an intact message frame, with the root device's two time stamps of it.
    pub(super) fn note_round_trip(
        &mut self,
        now: Instant,
        config: &RootConfig,
        members: &mut [Member<'_>],
        station: &mut Station<'_>,
        (left, returned): (Instant, Instant),
        time: SystemTime,
    ) {
        let reading = self.meter.add(returned - left, station.clock.tolerance);
        if (self.step, reading, config.master_clock)
            == (Step::Done, Reading::Usual, MasterClock::FirstDevice)
        {
            // Formula (3) the other way round: here the master clock lies downstream.
            let to_master = self
                .meter
                .average()
                .zip(members.first())
                .and_then(|(own, first)| half_difference(own, first.delay));
            if let Some(to_master) = to_master {
                station.clock.handle_reference(left + Duration::from_nanos(to_master.into()), time);
            }
        }
        let changed = reading == Reading::Changed && self.step != Step::Idle;
        if changed || self.advance(now, config, members, station).is_none() {
            log!(info, "measuring the delays again");
            self.restart(now, config, station);
        }
    }

    /// Moves on as far as the answers allow. `None` if the measurement has failed.
    fn advance(
        &mut self,
        now: Instant,
        config: &RootConfig,
        members: &mut [Member<'_>],
        station: &mut Station<'_>,
    ) -> Option<()> {
        if matches!(self.step, Step::Idle | Step::Done) {
            return Some(());
        }
        if self.asked {
            match (station.messenger.take_clock_outcome(), self.step) {
                (Some(false), _) => return None,
                (Some(true), _) => {
                    let measuring = config.watchdog() * config.measurement_cycles.into();
                    self.give_up_at = Some(now + measuring + station.messenger.config().rest() * 2);
                }
                (None, _) => {}
            }
            let Some(give_up_at) = self.give_up_at else { return Some(()) };
            if self.step == Step::Read {
                let Some(delay) = self.answer.take() else {
                    return (now < give_up_at).then_some(());
                };
                members.get_mut(self.index)?.delay = delay;
            }
            (self.index, self.asked, self.give_up_at) = (self.index.saturating_add(1), false, None);
        }
        let master_delay = match config.master_clock {
            MasterClock::FirstDevice => members.first().map(|first| first.delay),
            _ => self.meter.average(),
        };
        let next = first_from(members, self.index, Member::is_present);
        let Some((index, member)) = next else {
            self.index = 0;
            self.step = match self.step {
                Step::Start => Step::Read,
                Step::Read => Step::Configure,
                _ => Step::Done,
            };
            return Some(());
        };
        let session = self.session;
        let request = match (self.step, master_delay) {
            (Step::Start, _) => Service::DelayStart { session, cycles: config.measurement_cycles },
            (Step::Read, _) => Service::DelayRead { session, delay: 0 },
            (_, Some(master)) => Service::ClockConfiguration {
                session,
                compensation: half_difference(master, member.delay)?,
            },
            (_, None) => return Some(()),
        };
        (self.index, self.answer) = (index, None);
        self.asked = station.messenger.send_service(Peer::on_line(member.address()), request);
        Some(())
    }
}

/// Formula (3). A device cannot have the longer delay of the two, so that is a failed measurement.
fn half_difference(upstream: u32, downstream: u32) -> Option<u32> {
    upstream.checked_sub(downstream).map(|difference| difference / 2)
}
