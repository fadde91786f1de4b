//! The settings of a master.

use crate::{Value, ValueError, Variable};
use iec61158_core::ConfigError;
use iec61158_hal::Duration;

/// The speed of a ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum BitRate {
    /// 500 kbit/s.
    Kbit500,
    /// 2 Mbit/s.
    Mbit2,
}

impl BitRate {
    /// The time that a bit takes.
    pub const fn bit_time(self) -> Duration {
        match self {
            Self::Kbit500 => Duration::from_nanos(2_000),
            Self::Mbit2 => Duration::from_nanos(500),
        }
    }

    const fn bits_a_second(self) -> u32 {
        match self {
            Self::Kbit500 => 500_000,
            Self::Mbit2 => 2_000_000,
        }
    }
}

/// The settings that are times, each with its least and its most microseconds.
const TIMES: [(Variable, u32, u32, ConfigError); 4] = [
    (Variable::CycleTime, 0, 1_000_000, ConfigError::new("cycle time", "must be at most 1 s")),
    (Variable::Pause, 20, 5_000, ConfigError::new("pause", "must be 20 us to 5 ms")),
    (
        Variable::ReturnMargin,
        100,
        10_000,
        ConfigError::new("return margin", "must be 100 us to 10 ms"),
    ),
    (
        Variable::RetryInterval,
        50_000,
        3_600_000_000,
        ConfigError::new("retry interval", "must be 50 ms to 1 h"),
    ),
];

/// The settings of a master.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config {
    pub(super) bit_rate: BitRate,
    /// In the order of `TIMES`.
    times: [Duration; 4],
    pub(super) error_limit: u8,
    pub(super) auto_start: bool,
    pub(super) extra_devices: bool,
}

impl Config {
    /// The defaults, for a ring at `bit_rate`.
    pub const fn new(bit_rate: BitRate) -> Self {
        Self {
            bit_rate,
            times: [
                Duration::ZERO,
                Duration::from_micros(200),
                Duration::from_micros(500),
                Duration::from_secs(1),
            ],
            error_limit: 16,
            auto_start: true,
            extra_devices: false,
        }
    }

    /// The least time from the start of one data cycle to the next, up to 1 s. The default, zero,
    /// runs them back to back.
    pub const fn with_cycle_time(mut self, time: Duration) -> Self {
        self.times[0] = time;
        self
    }

    /// The gap after each cycle, in which the slaves latch and the application sets new outputs:
    /// 20 µs to 5 ms, by default 200 µs.
    pub const fn with_pause(mut self, time: Duration) -> Self {
        self.times[1] = time;
        self
    }

    /// How late a cycle may come back, beyond two bit times for each slave: 100 µs to 10 ms, by
    /// default 500 µs. It has to cover the cables, and any slave that shifts in software.
    pub const fn with_return_margin(mut self, time: Duration) -> Self {
        self.times[2] = time;
        self
    }

    /// How often a segment is tried again that was switched off for errors or for a wrong device:
    /// 50 ms to 1 h, by default 1 s. One that fell silent rejoins as soon as it answers, and is also
    /// looked for at this interval.
    pub const fn with_retry_interval(mut self, time: Duration) -> Self {
        self.times[3] = time;
        self
    }

    /// How many cycles may fail, with no data exchanged in between, before the ring is reset and
    /// connected anew: 8 to 200, by default 16.
    pub const fn with_error_limit(mut self, cycles: u8) -> Self {
        self.error_limit = cycles;
        self
    }

    /// Whether a master without a configuration finds the ring and runs whatever is there. By
    /// default it does. Otherwise it leaves the line silent until it is given a request.
    pub const fn with_auto_start(mut self, on: bool) -> Self {
        self.auto_start = on;
        self
    }

    /// Whether a configuration may leave out branches and ends of lines that exist. They then stay
    /// disconnected. By default they count as a difference.
    pub const fn with_extra_devices(mut self, allowed: bool) -> Self {
        self.extra_devices = allowed;
        self
    }

    /// The speed of the ring.
    pub const fn bit_rate(&self) -> BitRate {
        self.bit_rate
    }

    #[inline(always)]
    pub(super) const fn cycle_time(&self) -> Duration {
        self.times[0]
    }

    #[inline(always)]
    pub(super) const fn pause(&self) -> Duration {
        self.times[1]
    }

    #[inline(always)]
    pub(super) const fn return_margin(&self) -> Duration {
        self.times[2]
    }

    #[inline(always)]
    pub(super) const fn retry_interval(&self) -> Duration {
        self.times[3]
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        for (time, &(_, least, most, error)) in self.times.iter().zip(&TIMES) {
            if time.as_nanos() < u64::from(least) * 1_000
                || time.as_nanos() > u64::from(most) * 1_000
            {
                return Err(error);
            }
        }
        ConfigError::unless(matches!(self.error_limit, 8..=200), "error limit", "must be 8 to 200")
    }

    pub(super) fn value(&self, variable: Variable) -> Result<Value, ValueError> {
        Ok(match variable {
            Variable::BitRate => Value::Number(self.bit_rate.bits_a_second()),
            Variable::ErrorLimit => Value::Number(self.error_limit.into()),
            _ => Value::Time(*self.times.get(place(variable)).ok_or(ValueError::NoSuchVariable)?),
        })
    }

    pub(super) fn set(&mut self, variable: Variable, value: Value) -> Result<(), ValueError> {
        let mut changed = *self;
        match (variable, value, changed.times.get_mut(place(variable))) {
            (_, Value::Time(time), Some(setting)) => *setting = time,
            (Variable::ErrorLimit, Value::Number(cycles), _) => {
                changed.error_limit = cycles.try_into().unwrap_or(u8::MAX);
            }
            (Variable::BitRate, Value::Number(_), _) => {
                return Err(ValueError::Refused(ConfigError::new("bit rate", "is read only")));
            }
            _ => return self.value(variable).and(Err(ValueError::WrongKind)),
        }
        changed.check().map_err(ValueError::Refused)?;
        *self = changed;
        Ok(())
    }
}

/// Where `variable` is in `TIMES`, or else a place past its end.
fn place(variable: Variable) -> usize {
    (0..TIMES.len()).zip(&TIMES).find(|(_, time)| time.0 == variable).map_or(usize::MAX, |it| it.0)
}
