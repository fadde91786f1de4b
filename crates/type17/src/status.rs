//! What a station tells of itself.

use crate::Role;
use core::fmt;
use iec61158_core::{DecodeError, count};
use iec61158_hal::Duration;

/// The state of a station.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// The silence after the start is over, so queued requests are being sent.
    pub online: bool,
    /// On service or standby.
    pub role: Role,
    /// The hold time in force.
    pub hold_time: Duration,
    /// Send blocks not in use.
    pub free_send_blocks: usize,
    /// Receive blocks not in use.
    pub free_receive_blocks: usize,
    /// Why the last datagram to be discarded was, leaving aside repeats.
    pub last_discard: Option<Discard>,
}

/// Why a datagram had no effect, other than perhaps a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Discard {
    /// It is not a DLPDU.
    Malformed(DecodeError),
    /// It is from this end node, from no end node, or from a domain that it cannot have left.
    Source,
    /// The station started less than a hold time ago, and may have taken it before that.
    Starting,
    /// Its DLSAP is not bound for its service.
    NotBound,
    /// Its DLSDU is longer than the DLSAP allows.
    TooLong,
    /// Its security option or authentication data are wrong.
    Authentication,
    /// It is for an end node in the other role.
    Role,
    /// It is a copy of the last DT_PDU delivered.
    Repeat,
    /// It is older than that, or for ASS, not the next.
    OutOfTurn,
    /// The DLSAP's queue or the receive blocks are full.
    Busy,
    /// Every receiver slot is in use.
    TableFull,
    /// It is a response that nothing waits for.
    Unexpected,
}

impl fmt::Display for Discard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Malformed(error) => return error.fmt(f),
            Self::Source => "the source address is not a peer's",
            Self::Starting => "the station has only just started",
            Self::NotBound => "the DLSAP is not bound for this service",
            Self::TooLong => "the DLSDU is longer than the DLSAP allows",
            Self::Authentication => "the security option or authentication data are wrong",
            Self::Role => "it is for an end node in the other role",
            Self::Repeat => "it has been delivered already",
            Self::OutOfTurn => "its sequence number is out of turn",
            Self::Busy => "there is no room for the DLSDU",
            Self::TableFull => "every receiver slot is in use",
            Self::Unexpected => "nothing waits for this response",
        })
    }
}

impl core::error::Error for Discard {}

/// Counts since the start, which wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// DT_PDUs sent, retransmissions included.
    pub data_sent: u32,
    /// ASS enquiries sent.
    pub enquiries_sent: u32,
    /// Probes of routes sent.
    pub probes_sent: u32,
    /// Responses sent.
    pub responses_sent: u32,
    /// Responses not sent because 16 were waiting already. Their requesters retry.
    pub responses_dropped: u32,
    /// Key announcements not sent for want of a sender slot or a send block.
    pub announcements_dropped: u32,
    /// Retries of AUS and ASS.
    pub retries: u32,
    /// Times that an exchange moved to the other channel.
    pub channel_changes: u32,
    /// Requests, and copies of them for a second end node, that failed.
    pub failures: u32,
    /// DLSDUs queued for the user.
    pub delivered: u32,
    /// Datagrams that were not DLPDUs.
    pub malformed: u32,
    /// DT_PDUs that were repeats or out of turn, the twins of multicasts among them.
    pub repeats: u32,
    /// DT_PDUs for which there was no room.
    pub overruns: u32,
    /// DT_PDUs that failed authentication.
    pub unauthentic: u32,
    /// Datagrams discarded for any other reason.
    pub ignored: u32,
}

impl Counters {
    pub(crate) fn count_discard(&mut self, reason: Discard) {
        count(match reason {
            Discard::Malformed(_) => &mut self.malformed,
            Discard::Repeat | Discard::OutOfTurn => &mut self.repeats,
            Discard::Busy | Discard::TableFull => &mut self.overruns,
            Discard::Authentication => &mut self.unauthentic,
            _ => &mut self.ignored,
        });
    }
}
