//! An ordinary device's part in precise clock synchronization (6.2.1, 7.1.8).

use crate::message::Peer;
use crate::util::nanos32;
use crate::wire::{LineControl, Service};
use crate::{Event, Station, SystemTime};
use iec61158_hal::{Duration, Instant};

/// Strays in a row after which the delay is taken to have changed.
const STRAY_LIMIT: u8 = 8;

/// Averages the time between the two passes of the message frame, and then watches it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Meter {
    wanted: u8,
    taken: u8,
    sum: u64,
    strays: u8,
}

/// How one cycle's delay compares with the average.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) enum Reading {
    Usual,
    /// It is too far off, or there is no average yet.
    Unusable,
    /// It is the last of a run that was too far off.
    Changed,
}

impl Meter {
    pub(super) fn over(cycles: u8) -> Self {
        Self { wanted: cycles, ..Self::default() }
    }

    /// In nanoseconds, once all the cycles are in.
    pub(super) fn average(&self) -> Option<u32> {
        self.sum
            .checked_div(self.wanted.into())
            .filter(|_| self.taken == self.wanted)
            .map(|mean| mean as u32)
    }

    pub(super) fn add(&mut self, delay: Duration, tolerance: Duration) -> Reading {
        if self.taken < self.wanted {
            self.taken = self.taken.saturating_add(1);
            self.sum = self.sum.saturating_add(nanos32(delay).into());
            return Reading::Unusable;
        }
        let Some(average) = self.average() else { return Reading::Unusable };
        if delay.as_nanos().abs_diff(average.into()) <= tolerance.as_nanos() {
            self.strays = 0;
            return Reading::Usual;
        }
        self.strays = self.strays.saturating_add(1);
        if self.strays == STRAY_LIMIT { Reading::Changed } else { Reading::Unusable }
    }
}

/// Measures when asked, and steers the clock once it has been told its distance from the master.
#[derive(Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Follower {
    meter: Meter,
    session: Option<u8>,
    /// Who waits for the result, and the session of its request.
    asked: Option<(Peer, u8)>,
    compensation: Option<Duration>,
    /// The cycle and time stamp of the last write pass.
    outbound: Option<(u16, Instant)>,
}

impl Follower {
    pub(super) fn note_write_pass(&mut self, cycle: u16, stamp: Instant) {
        self.outbound = Some((cycle, stamp));
    }

    pub(super) fn serve(&mut self, from: Peer, service: Service) {
        match service {
            Service::DelayStart { session, cycles: cycles @ 1.. }
                if self.session != Some(session) =>
            {
                *self =
                    Self { meter: Meter::over(cycles), session: Some(session), ..Self::default() };
            }
            Service::DelayRead { session, .. } => self.asked = Some((from, session)),
            Service::ClockConfiguration { compensation, .. } => {
                self.compensation = Some(Duration::from_nanos(compensation.into()));
            }
            _ => {}
        }
    }

    /// Takes an intact read pass. `time` is the frame's system time, unless this device wrote it.
    pub(super) fn note_read_pass(
        &mut self,
        station: &mut Station<'_>,
        cycle: u16,
        stamp: Instant,
        control: LineControl,
        time: Option<SystemTime>,
    ) {
        if let Some((_, outbound)) = self.outbound.take().filter(|&(written, _)| written == cycle) {
            let steering = control.contains(LineControl::SYNCHRONIZED | LineControl::USE_TIME);
            match (
                self.meter.add(stamp - outbound, station.clock.tolerance),
                time,
                self.compensation,
            ) {
                (Reading::Usual, Some(time), Some(compensation)) if steering => {
                    let here = time.as_nanos().saturating_add(compensation.as_nanos());
                    station.clock.handle_reference(outbound, SystemTime::from_nanos(here));
                }
                (Reading::Changed, ..) => station.events.push(Event::DelayChanged),
                _ => {}
            }
        }
        if let (Some((root, session)), Some(delay)) = (self.asked, self.meter.average())
            && station.messenger.send_service(root, Service::DelayRead { session, delay })
        {
            self.asked = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::DeviceAddress;

    #[test]
    fn only_a_start_of_another_session_begins_the_measurement_anew() {
        let (mut follower, root) = (Follower::default(), Peer::on_line(DeviceAddress(1)));
        let averages = [(1, 100), (1, 200), (2, 300)].map(|(session, nanos)| {
            follower.serve(root, Service::DelayStart { session, cycles: 1 });
            follower.meter.add(Duration::from_nanos(nanos), Duration::ZERO);
            follower.meter.average()
        });
        assert_eq!(averages, [100, 100, 300].map(Some));
    }
}
