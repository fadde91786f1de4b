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

/// The settings of a master.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Config {
    pub(super) bit_rate: BitRate,
    pub(super) cycle_time: Duration,
    pub(super) pause: Duration,
    pub(super) return_margin: Duration,
    pub(super) retry_interval: Duration,
    pub(super) error_limit: u8,
    pub(super) auto_start: bool,
    pub(super) extra_devices: bool,
}

impl Config {
    /// The defaults, for a ring at `bit_rate`.
    pub const fn new(bit_rate: BitRate) -> Self {
        Self {
            bit_rate,
            cycle_time: Duration::ZERO,
            pause: Duration::from_micros(200),
            return_margin: Duration::from_micros(500),
            retry_interval: Duration::from_secs(1),
            error_limit: 16,
            auto_start: true,
            extra_devices: false,
        }
    }

    /// The least time from the start of one data cycle to the next, up to 1 s. The default, zero,
    /// runs them back to back.
    pub const fn with_cycle_time(mut self, time: Duration) -> Self {
        self.cycle_time = time;
        self
    }

    /// The gap after each cycle, in which the slaves latch and the application sets new outputs:
    /// 20 µs to 5 ms, by default 200 µs.
    pub const fn with_pause(mut self, time: Duration) -> Self {
        self.pause = time;
        self
    }

    /// How late a cycle may come back, beyond two bit times for each slave: 100 µs to 10 ms, by
    /// default 500 µs. It has to cover the cables, and any slave that shifts in software.
    pub const fn with_return_margin(mut self, time: Duration) -> Self {
        self.return_margin = time;
        self
    }

    /// How often a segment is tried again that was switched off for errors or for a wrong device:
    /// 50 ms to 1 h, by default 1 s. One that fell silent rejoins as soon as it answers.
    pub const fn with_retry_interval(mut self, time: Duration) -> Self {
        self.retry_interval = time;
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

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        let within = |time, least, most| {
            (Duration::from_micros(least)..=Duration::from_millis(most)).contains(&time)
        };
        let rules = [
            (within(self.cycle_time, 0, 1_000), "cycle time", "must be at most 1 s"),
            (within(self.pause, 20, 5), "pause", "must be 20 us to 5 ms"),
            (within(self.return_margin, 100, 10), "return margin", "must be 100 us to 10 ms"),
            (
                within(self.retry_interval, 50_000, 3_600_000),
                "retry interval",
                "must be 50 ms to 1 h",
            ),
            ((8..=200).contains(&self.error_limit), "error limit", "must be 8 to 200"),
        ];
        rules.into_iter().try_for_each(|(holds, name, rule)| ConfigError::unless(holds, name, rule))
    }

    pub(super) fn value(&self, variable: Variable) -> Result<Value, ValueError> {
        Ok(match variable {
            Variable::BitRate => Value::Number(self.bit_rate.bits_a_second()),
            Variable::CycleTime => Value::Time(self.cycle_time),
            Variable::Pause => Value::Time(self.pause),
            Variable::ReturnMargin => Value::Time(self.return_margin),
            Variable::RetryInterval => Value::Time(self.retry_interval),
            Variable::ErrorLimit => Value::Number(self.error_limit.into()),
            _ => return Err(ValueError::NoSuchVariable),
        })
    }

    pub(super) fn with_value(self, variable: Variable, value: Value) -> Result<Self, ValueError> {
        self.value(variable)?;
        let changed = match (variable, value) {
            (Variable::BitRate, Value::Number(_)) => {
                return Err(ValueError::Refused(ConfigError::new("bit rate", "is read only")));
            }
            (Variable::CycleTime, Value::Time(time)) => self.with_cycle_time(time),
            (Variable::Pause, Value::Time(time)) => self.with_pause(time),
            (Variable::ReturnMargin, Value::Time(time)) => self.with_return_margin(time),
            (Variable::RetryInterval, Value::Time(time)) => self.with_retry_interval(time),
            (Variable::ErrorLimit, Value::Number(cycles)) => {
                self.with_error_limit(cycles.try_into().unwrap_or(u8::MAX))
            }
            _ => return Err(ValueError::WrongKind),
        };
        changed.check().map_err(ValueError::Refused)?;
        Ok(changed)
    }
}
