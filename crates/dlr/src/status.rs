//! What a ring node reports. The numbers are those of the DLR object (IEC 61158-4-2:2023 7.9.4).

use crate::wire::Participant;
use core::fmt;
use iec61158_core::DecodeError;

/// A node's view of the ring (Table 180).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NodeState {
    /// No supervisor is heard: the topology is linear.
    Idle,
    /// There is a supervisor, and the ring is broken.
    Fault,
    /// The ring is whole.
    Normal,
}

/// The condition of the network (Table 123).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NetworkStatus {
    /// Nothing is wrong, in a ring or in a line.
    Normal = 0,
    /// The ring is broken.
    RingFault = 1,
    /// There is no supervisor, yet this node's own frames come back.
    UnexpectedLoop = 2,
    /// The ring carries frames in one direction only. The supervisor blocks a port.
    PartialFault = 3,
    /// Five faults came within 30 s. The supervisor blocks a port until this is cleared.
    RapidFault = 4,
}

/// What a device that can be a supervisor is doing (Table 124).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SupervisorRole {
    /// It is ready to take over.
    Backup = 0,
    /// It supervises the ring.
    Active = 1,
    /// It is not enabled, and another device supervises.
    RingNode = 2,
    /// It is not enabled, and no device supervises.
    NoRing = 3,
    /// It is enabled, but cannot keep the ring's timers and so will not take over.
    Unsupported = 4,
}

/// What a device that can be a gateway is doing (Table 126).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum GatewayRole {
    /// It is not enabled. Its uplink forwards, as any switch port does.
    Disabled = 0,
    /// It blocks its uplink, and is ready to take over.
    Backup = 1,
    /// It joins the ring to its uplink.
    Active = 2,
    /// No uplink has a link.
    UplinkFault = 3,
    /// It cannot keep the active gateway's timers, and so will not take over.
    Unsupported = 4,
    /// Another gateway cannot hear it. It blocks its uplink until this is cleared.
    PartialFault = 5,
}

/// The winner of an election, among supervisors or among gateways.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Leader {
    /// Its addresses.
    pub node: Participant,
    /// Its precedence. An announce-based node never learns it, and has 0.
    pub precedence: u8,
}

impl Leader {
    pub(crate) fn outranks(&self, other: &Self) -> bool {
        (self.precedence, self.node.mac) > (other.precedence, other.node.mac)
    }
}

/// A copy of a ring node's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Status {
    /// Whether DLR runs on these ports at all.
    pub enabled: bool,
    /// Line, broken ring or whole ring.
    pub state: NodeState,
    /// The same with the kind of fault.
    pub network: NetworkStatus,
    /// The active supervisor, which may be this device.
    pub active_supervisor: Option<Leader>,
    /// The VLAN of the ring's frames.
    pub vlan_id: u16,
    /// Present in a device that can be a supervisor.
    pub supervisor: Option<SupervisorStatus>,
    /// Present in a device that can be a gateway.
    pub gateway: Option<GatewayStatus>,
    /// A setting has changed since [`mark_saved`](crate::RingNode::mark_saved), by a command or
    /// because a backup took it from the active device.
    pub unsaved: bool,
}

impl Status {
    /// Whether the Identity object must show a minor recoverable fault (7.9.4.5.1, 7.9.4.14.1).
    pub fn is_minor_fault(&self) -> bool {
        self.supervisor.is_some_and(|status| status.role == SupervisorRole::Unsupported)
            || self.gateway.is_some_and(|status| status.role == GatewayRole::Unsupported)
    }
}

/// The supervisor's part of a [`Status`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SupervisorStatus {
    /// What it is doing.
    pub role: SupervisorRole,
    /// Ring faults seen while enabled, modulo 2¹⁶.
    pub faults: u16,
    /// The last node before the latest fault, through ring ports 1 and 2.
    pub last_active: [Option<Participant>; 2],
}

/// The gateway's part of a [`Status`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct GatewayStatus {
    /// What it is doing.
    pub role: GatewayRole,
    /// The active gateway, which may be this device.
    pub active: Option<Leader>,
}

/// What a ring node has counted. The counts wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Counters {
    /// Valid DLR frames received.
    pub received: u32,
    /// DLR frames dropped because they could not be decoded.
    pub malformed: u32,
    /// Why the latest of those was dropped.
    pub last_error: Option<DecodeError>,
    /// Other frames dropped: our own that came back, and those from a blocked port.
    pub discarded: u32,
    /// Times that Beacons or Announces stopped coming on a port.
    pub timeouts: u32,
    /// Times that the switch was told to forget its addresses.
    pub flushes: u32,
}

/// Which part of the [`Status`] has changed. Events of one kind merge until they are polled, so
/// none can overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// The state of the ring, the network status, or the supervisor.
    RingChanged,
    /// A last active node has been found.
    FaultLocated,
    /// Sign_On has gone round, and the list of participants is complete.
    SignedOn,
    /// The gateway's role.
    GatewayChanged,
}

/// Why a command was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum CommandError {
    /// The device was built without the function.
    NotCapable,
    /// The command needs another state, which the text names.
    Needs(&'static str),
}

impl fmt::Display for CommandError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotCapable => f.write_str("the device does not have this function"),
            Self::Needs(state) => write!(f, "the command needs {state}"),
        }
    }
}

impl core::error::Error for CommandError {}
