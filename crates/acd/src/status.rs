//! What address conflict detection tells its user.

use crate::Arp;
use core::net::Ipv4Addr;
use iec61158_core::{DecodeError, Reader, Writer};
use iec61158_hal::MacAddress;

/// Where the machine stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum State {
    /// No address is claimed.
    Idle,
    /// No port has a link.
    WaitingForLink,
    /// The address is being tested and must not be used.
    Probing,
    /// The address is in use and is defended.
    InUse,
    /// The address is in use, and is being tested again because another port got a link.
    SemiActive,
    /// Another station has the address. A new claim, or a link after none, starts afresh.
    Conflicted,
}

/// What the machine was doing when it met a conflict (Table 58).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Activity {
    /// Probing.
    Probe = 1,
    /// Using the address.
    Ongoing = 2,
    /// Probing semi-actively.
    SemiActive = 3,
}

/// The evidence of a conflict (7.5.4.11).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Conflict {
    /// What the machine was doing.
    pub activity: Activity,
    /// The source address of the frame.
    pub remote: MacAddress,
    /// The ARP packet as it came.
    pub packet: [u8; Arp::LEN],
}

impl Conflict {
    /// Octets in a record.
    pub const LEN: usize = 35;

    /// Reads a record, in which an activity of zero means that there was no conflict.
    pub fn read(input: &mut Reader<'_>) -> Result<Option<Self>, DecodeError> {
        let (activity, remote, packet) = (input.u8()?, input.array()?.into(), input.array()?);
        let activity = match activity {
            0 => return Ok(None),
            1 => Activity::Probe,
            2 => Activity::Ongoing,
            3 => Activity::SemiActive,
            other => return Err(DecodeError::invalid("ACD activity", other)),
        };
        Ok(Some(Self { activity, remote, packet }))
    }

    /// Appends the record of `conflict`, or zeros for none.
    pub fn write(conflict: Option<&Self>, out: &mut Writer<'_>) {
        match conflict {
            Some(it) => out.u8(it.activity as u8).bytes(&it.remote.octets()).bytes(&it.packet),
            None => out.zeros(Self::LEN),
        };
    }
}

/// A copy of the machine's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// Where it stands.
    pub state: State,
    /// The address claimed, usable or not.
    pub address: Option<Ipv4Addr>,
    /// The latest conflict since the machine was made.
    pub last_conflict: Option<Conflict>,
}

/// What the user must know. Of each kind only the latest is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// The address may now be used.
    Acquired(Ipv4Addr),
    /// Another station used the address, and it has been defended.
    Defended(Conflict),
    /// Another station has the address, and it must not be used.
    Lost(Conflict),
}

/// Counts that wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Probes sent.
    pub probes: u32,
    /// Announcements sent, defensive ones too.
    pub announcements: u32,
    /// Conflicting packets seen.
    pub conflicts: u32,
    /// Other stations' probes left unanswered because four answers were already waiting.
    pub unanswered_probes: u32,
    /// Frames that were not valid ARP.
    pub bad_frames: u32,
}
