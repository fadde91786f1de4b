//! What the user and the station say to each other: requests, confirms and indications.
//!
//! **Our reading**: the primitives are defined in IEC 61158-3-17, which we do not have. These
//! carry what the procedures of clause 7 need.

use crate::wire::Extension;
use crate::{NodeId, Sap, Scope, StationId};
use core::fmt;

/// The state of an end node within its station (8.2.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Role {
    /// It does the station's work. A station that is not redundant is always on service.
    #[default]
    OnService,
    /// It takes only what is marked for it.
    Standby,
}

impl Role {
    pub(crate) const fn accepts(self, extension: Extension) -> bool {
        match extension {
            Extension::Any | Extension::OnService => matches!(self, Self::OnService),
            Extension::Standby => matches!(self, Self::Standby),
            Extension::Both => true,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) enum Destination {
    Station(StationId),
    Group(Scope),
}

/// Where a DLSDU is to go: the parameters of a DL-UNITDATA request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Request {
    pub(crate) sap: Sap,
    pub(crate) destination: Destination,
    pub(crate) for_standby: bool,
    pub(crate) in_standby: bool,
}

impl Request {
    /// To `station`, through a DLSAP bound for UUS, AUS or ASS. UUS and AUS go to its end node on
    /// service, and ASS to both. This node's own station means its partner.
    pub const fn to(sap: Sap, station: StationId) -> Self {
        Self::new(sap, Destination::Station(station))
    }

    /// To every other end node of `scope`, through a DLSAP bound for MUS or MSS.
    pub const fn to_all(sap: Sap, scope: Scope) -> Self {
        Self::new(sap, Destination::Group(scope))
    }

    /// Only for the end node, or nodes, on standby.
    pub const fn for_standby(mut self) -> Self {
        self.for_standby = true;
        self
    }

    /// To be sent even while this end node is on standby (8.2.2.4).
    pub const fn even_in_standby(mut self) -> Self {
        self.in_standby = true;
        self
    }

    const fn new(sap: Sap, destination: Destination) -> Self {
        Self { sap, destination, for_standby: false, in_standby: false }
    }
}

/// Names a request in the events that follow from it. The numbers count up from 0 and wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RequestId(pub(crate) u32);

impl RequestId {
    /// How many requests the station had accepted before this one.
    pub const fn number(self) -> u32 {
        self.0
    }
}

/// Why a request was refused. Nothing was queued, and no event follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SendError {
    /// The DLSAP is not bound.
    NotBound,
    /// The DLSDU is longer than the DLSAP allows.
    TooLong,
    /// A multipoint DLSAP was given a station, or another DLSAP a scope.
    WrongService,
    /// The addressing has no such station.
    UnknownStation,
    /// AUS does not leave its domain.
    OtherDomain,
    /// This end node is on standby.
    Standby,
    /// The residual error rate is worse than the DLSAP allows.
    ErrorRate,
    /// The destination's queue or the send blocks are full. Take the events and try again later.
    QueueFull,
    /// Every peer slot or sender slot is in use.
    TableFull,
    /// The DLSDU needs more send blocks than the station has in all.
    NoStorage,
}

impl fmt::Display for SendError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotBound => "the DLSAP is not bound",
            Self::TooLong => "the DLSDU is longer than the DLSAP allows",
            Self::WrongService => "MUS and MSS go to a scope, the other services to a station",
            Self::UnknownStation => "the addressing has no such station",
            Self::OtherDomain => "AUS does not leave its domain",
            Self::Standby => "this end node is on standby",
            Self::ErrorRate => "the residual error rate is above the DLSAP's limit",
            Self::QueueFull => "the destination's queue or the send blocks are full",
            Self::TableFull => "every peer slot or sender slot is in use",
            Self::NoStorage => "the DLSDU needs more send blocks than the station has",
        })
    }
}

impl core::error::Error for SendError {}

/// Why an accepted request failed. If the DLSDU was ever transmitted, it may have been delivered
/// all the same: only the acknowledgement is known to be missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Failure {
    /// The retries ran out without an acknowledgement.
    NoResponse,
    /// They ran out while the receiver had no room.
    Busy,
    /// They ran out while the receiver did not know the sequence, as after its restart.
    Sequence,
    /// The confirm delay ran out, or the time in which a retry is safe.
    Expired,
    /// The confirm delay ran out while there was no key for the destination.
    NoKey,
    /// The DLSAP was unbound.
    Unbound,
    /// This end node went on standby before the DLSDU was sent.
    Standby,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoResponse => "the destination did not acknowledge",
            Self::Busy => "the destination had no room",
            Self::Sequence => "the destination did not know the sequence",
            Self::Expired => "the time for the request ran out",
            Self::NoKey => "there was no key for the destination",
            Self::Unbound => "the DLSAP was unbound",
            Self::Standby => "this end node went on standby",
        })
    }
}

impl core::error::Error for Failure {}

/// What became of a request. Its first block is freed when its last event has been taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// The DL-UNITDATA confirm, once for every accepted request. For AUS, success means that the
    /// receiver has the DLSDU; for the other services, that it has been transmitted.
    #[non_exhaustive]
    Confirm {
        /// The request.
        request: RequestId,
        /// Its DLSAP.
        sap: Sap,
        /// How it went.
        result: Result<(), Failure>,
    },
    /// For ASS, whether an end node acknowledged the DLSDU. One follows each successful confirm,
    /// and a redundant station's second end node adds another.
    #[non_exhaustive]
    Outcome {
        /// The request.
        request: RequestId,
        /// Its DLSAP.
        sap: Sap,
        /// The end node.
        node: NodeId,
        /// Whether it has the DLSDU.
        result: Result<(), Failure>,
    },
}

/// A DLSDU that has been put in the user's buffer: the DL-UNITDATA indication.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Indication {
    /// Where it arrived.
    pub sap: Sap,
    /// Who sent it.
    pub source: NodeId,
    /// Octets in the buffer.
    pub len: usize,
    /// For MSS: it is not the successor of the last one from this source.
    pub sequence_error: bool,
}
