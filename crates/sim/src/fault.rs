//! What can go wrong in a simulated network, and how it is written on a command line.

use crate::Probability;
use iec61158_hal::{Duration, Instant};
use std::fmt;
use std::str::FromStr;

/// One `--fault` option: `cut:3@10ms`, `loss:0.1`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Fault {
    /// Something that happens once.
    Timed(TimedFault),
    /// Frames vanish.
    Loss(Probability),
    /// Frames arrive twice.
    Duplication(Probability),
    /// Frames arrive changed.
    Corruption(Probability),
}

/// Something that happens to one link or node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimedFault {
    /// What happens.
    pub incident: Incident,
    /// The link or node, counted from 1. Link k joins node k to the next.
    pub target: usize,
    /// When.
    pub at: Instant,
}

/// The kinds of [`TimedFault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Incident {
    /// The link goes down; on a doubled medium, the node's channel A.
    Cut,
    /// The link is whole again.
    Heal,
    /// The link stays up and carries nothing.
    Mute,
    /// The node loses power.
    Kill,
    /// The node starts again.
    Boot,
}

/// What befalls each frame by chance.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Impairments {
    /// It vanishes.
    pub loss: Probability,
    /// It arrives twice.
    pub duplication: Probability,
    /// It arrives changed.
    pub corruption: Probability,
    /// It is late by up to this much, and so may be overtaken.
    pub jitter: Duration,
}

/// Text that is not a fault or a time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseError(&'static str);

impl fmt::Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "expected {}", self.0)
    }
}

impl std::error::Error for ParseError {}

/// Reads a time such as `200ns`, `62.5us`, `10ms` or `2s`.
pub fn parse_duration(text: &str) -> Result<Duration, ParseError> {
    let units = [("ns", 0), ("us", 3), ("µs", 3), ("ms", 6), ("s", 9)];
    let digits = |part: &str| part.bytes().all(|c| c.is_ascii_digit());
    let (whole, fraction, places) = units
        .into_iter()
        .find_map(|(unit, places)| Some((text.strip_suffix(unit)?, places)))
        .map(|(number, places)| (number.split_once('.').unwrap_or((number, "")), places))
        .map(|((whole, fraction), places)| (whole, fraction.trim_end_matches('0'), places))
        .filter(|(whole, fraction, _)| !whole.is_empty() && digits(whole) && digits(fraction))
        .ok_or(ParseError("a time such as 400us, 10ms or 2s"))?;
    if fraction.len() > places {
        return Err(ParseError("a whole number of nanoseconds"));
    }
    let nanos = format!("{whole}{fraction:0<places$}").parse();
    nanos.map(Duration::from_nanos).map_err(|_| ParseError("a time below 584 years"))
}

impl FromStr for Fault {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        let (kind, rest) = text.split_once(':').unwrap_or((text, ""));
        let probability = || {
            let value = rest.parse().ok().and_then(Probability::new);
            value.ok_or(ParseError("a probability from 0 to 1, as in loss:0.1"))
        };
        let incident = match kind {
            "loss" => return probability().map(Self::Loss),
            "dup" => return probability().map(Self::Duplication),
            "corrupt" => return probability().map(Self::Corruption),
            "cut" => Incident::Cut,
            "heal" => Incident::Heal,
            "mute" => Incident::Mute,
            "kill" => Incident::Kill,
            "boot" => Incident::Boot,
            _ => return Err(ParseError("cut, heal, mute, kill, boot, loss, dup or corrupt")),
        };
        let (target, time) = rest
            .split_once('@')
            .and_then(|(target, time)| Some((target.parse().ok().filter(|&k| k > 0)?, time)))
            .ok_or(ParseError("a link or node counted from 1, and a time, as in cut:3@10ms"))?;
        Ok(Self::Timed(TimedFault { incident, target, at: Instant::ZERO + parse_duration(time)? }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_exactly() {
        for (text, nanos) in [("62.5us", 62_500), ("2s", 2_000_000_000), ("0ms", 0), ("7.0ns", 7)] {
            assert_eq!(parse_duration(text), Ok(Duration::from_nanos(nanos)), "{text}");
        }
        for text in ["", "10", "ms", "-1s", "+1s", "1e3s", "0.5ns", "99999999999999s", "1.2.3s"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn faults_are_read_or_refused() {
        let cut = TimedFault { incident: Incident::Cut, target: 3, at: Instant::from_millis(10) };
        assert_eq!("cut:3@10ms".parse(), Ok(Fault::Timed(cut)));
        assert_eq!("dup:0.25".parse(), Ok(Fault::Duplication(Probability::percent(25))));
        for text in ["cut:0@1s", "cut:3", "loss:1.5", "loss:NaN", "loss", "melt:1@1s"] {
            assert!(text.parse::<Fault>().is_err(), "{text}");
        }
    }
}
