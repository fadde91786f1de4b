//! What an agent tells its user.

use crate::{NeighborId, Settings};
use iec61158_hal::Instant;

/// What happened to an entry of the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Change {
    /// A neighbour was heard that was not listed.
    Added,
    /// It says something else than before.
    Updated,
    /// It has sent a shutdown frame, and is gone.
    Withdrawn,
    /// Its time to live has run out, and it is gone.
    AgedOut,
    /// It is gone because the agent was turned off or restarted.
    Cleared,
}

/// A change of the table. Of several to one place between two calls, the last is told, except
/// that an update does not hide an addition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Event {
    /// The place.
    pub neighbor: NeighborId,
    /// What happened there.
    pub change: Change,
}

/// A copy of an agent's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// The settings in force.
    pub settings: Settings,
    /// The entries in the table.
    pub neighbors: u16,
    /// When one last came, went, or changed in more than its time to live.
    pub changed_at: Option<Instant>,
}

/// What an agent has done, on all its ports together. The counts wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Frames sent.
    pub sent: u32,
    /// Valid frames received.
    pub received: u32,
    /// Frames dropped because they are not a valid LLDPDU.
    pub malformed: u32,
    /// Frames dropped because the agent is off, does not serve their port, or is not their
    /// destination, or because they belong to a VLAN or another protocol.
    pub ignored: u32,
    /// TLVs of valid frames that were wrong, and IPv4 addresses that were not kept.
    pub skipped_tlvs: u32,
    /// Valid frames of a neighbour for which the table had no room.
    pub table_full: u32,
    /// Entries removed by a shutdown frame.
    pub withdrawn: u32,
    /// Entries removed because their time to live ran out.
    pub aged_out: u32,
}
