//! Ethernet frames, on one port or several.

use crate::{Instant, MacAddress};
use core::fmt;

/// The longest frame that crosses [`Mac`]: 1500 octets of payload, the header, one VLAN tag and
/// one redundancy tag. The frame check sequence is not counted.
pub const MAX_FRAME_LEN: usize = 1524;

/// The shortest frame that Ethernet carries, without its frame check sequence.
pub const MIN_FRAME_LEN: usize = 60;

/// An Ethernet controller with its ports.
///
/// Frames run from the destination address to the end of the payload: the driver adds, checks
/// and removes the frame check sequence. A driver for one port implements the first four methods.
///
/// No method blocks, and none panics on a port that does not exist. The firmware polls the stack
/// whenever a frame has arrived or a link has changed, and again soon after a transmission was
/// refused as [`TransmitError::Busy`].
pub trait Mac {
    /// The station's own address, which never changes.
    fn address(&self) -> MacAddress;

    /// Moves the oldest waiting frame into `buffer`.
    ///
    /// A frame that is damaged or longer than `buffer` is dropped whole, and the next one is
    /// tried. Frames for other stations may be passed up; the station's own must not be echoed.
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received>;

    /// Queues a copy of `frame`, which the caller has padded to [`MIN_FRAME_LEN`].
    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError>;

    /// The state of a port's link. This is called on every poll, so a driver that has to ask the
    /// PHY over a slow bus answers from a copy.
    fn link(&mut self, port: Port) -> LinkStatus;

    /// How many ports lead outside. It never changes.
    fn port_count(&self) -> u8 {
        1
    }

    /// What a port is and can do. It never changes.
    fn capabilities(&self, _port: Port) -> Capabilities {
        Capabilities::default()
    }

    /// Turns a port on or off and sets its speed. The stack asks only for what
    /// [`capabilities`](Self::capabilities) offers, and only when the setting changes.
    fn configure(&mut self, _port: Port, _setting: PortSetting) {}

    /// Errors seen by the hardware since power-up. Counters that it lacks stay at zero.
    fn media_counters(&mut self, _port: Port) -> MediaCounters {
        MediaCounters::default()
    }

    /// Asks for frames sent to `group`, or stops asking. A driver that passes up all multicast
    /// frames has nothing to do.
    fn set_multicast(&mut self, _group: MacAddress, _wanted: bool) {}
}

impl<T: Mac + ?Sized> Mac for &mut T {
    fn address(&self) -> MacAddress {
        T::address(self)
    }
    fn receive(&mut self, buffer: &mut [u8]) -> Option<Received> {
        T::receive(self, buffer)
    }
    fn transmit(&mut self, egress: Egress, frame: &[u8]) -> Result<(), TransmitError> {
        T::transmit(self, egress, frame)
    }
    fn link(&mut self, port: Port) -> LinkStatus {
        T::link(self, port)
    }
    fn port_count(&self) -> u8 {
        T::port_count(self)
    }
    fn capabilities(&self, port: Port) -> Capabilities {
        T::capabilities(self, port)
    }
    fn configure(&mut self, port: Port, setting: PortSetting) {
        T::configure(self, port, setting);
    }
    fn media_counters(&mut self, port: Port) -> MediaCounters {
        T::media_counters(self, port)
    }
    fn set_multicast(&mut self, group: MacAddress, wanted: bool) {
        T::set_multicast(self, group, wanted);
    }
}

/// One of a station's ports, counted from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Port(u8);

impl Port {
    /// Index 0, the only port of most devices.
    pub const FIRST: Self = Self(0);
    /// Index 1.
    pub const SECOND: Self = Self(1);

    /// The port with this index.
    pub const fn new(index: u8) -> Self {
        Self(index)
    }

    /// The index, from 0.
    pub const fn index(self) -> u8 {
        self.0
    }
}

/// Where a frame leaves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Egress {
    /// Wherever the destination is: the only port, or those that the switch chooses.
    Any,
    /// This port alone, even if the switch blocks it.
    Port(Port),
}

/// A frame that [`Mac::receive`] has put in the buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Received {
    /// Octets in the buffer.
    pub len: usize,
    /// Where it came in.
    pub port: Port,
    /// When its first octet arrived, on the firmware's clock, if the hardware knows.
    pub timestamp: Option<Instant>,
}

impl Received {
    /// A frame without a time stamp.
    pub const fn new(port: Port, len: usize) -> Self {
        Self { len, port, timestamp: None }
    }

    /// The same with a time stamp.
    pub const fn at(mut self, timestamp: Instant) -> Self {
        self.timestamp = Some(timestamp);
        self
    }
}

/// Why a frame was not queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum TransmitError {
    /// The queue is full. The same frame may be offered again.
    Busy,
    /// The port has no link, is turned off, or does not exist.
    LinkDown,
    /// The frame is longer than the hardware sends.
    TooLong,
}

impl fmt::Display for TransmitError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Busy => "the transmit queue is full",
            Self::LinkDown => "the link is down",
            Self::TooLong => "the frame is too long",
        })
    }
}

impl core::error::Error for TransmitError {}

/// Whether a port can carry frames.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum LinkState {
    /// It cannot.
    #[default]
    Down,
    /// It can.
    Up,
}

/// Whether both ends of a link may send at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Duplex {
    /// One at a time.
    Half,
    /// Both at once.
    Full,
}

/// The speed and duplex of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct LinkMode {
    /// Megabits a second in one direction.
    pub megabits: u32,
    /// The duplex.
    pub duplex: Duplex,
}

impl LinkMode {
    /// 10 Mbit/s, half duplex.
    pub const HALF_10: Self = Self { megabits: 10, duplex: Duplex::Half };
    /// 10 Mbit/s, full duplex.
    pub const FULL_10: Self = Self { megabits: 10, duplex: Duplex::Full };
    /// 100 Mbit/s, half duplex.
    pub const HALF_100: Self = Self { megabits: 100, duplex: Duplex::Half };
    /// 100 Mbit/s, full duplex.
    pub const FULL_100: Self = Self { megabits: 100, duplex: Duplex::Full };
}

/// How a link came by its mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Negotiation {
    /// Auto-negotiation has not finished.
    #[default]
    InProgress,
    /// It failed, and both speed and duplex are defaults.
    Failed,
    /// It failed, but the speed was sensed.
    SpeedOnly,
    /// It succeeded.
    Complete,
    /// It was not tried.
    Forced,
}

/// What [`Mac::link`] reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct LinkStatus {
    /// Up or down.
    pub state: LinkState,
    /// Speed and duplex, if known.
    pub mode: Option<LinkMode>,
    /// How the mode was chosen.
    pub negotiation: Negotiation,
    /// The port is broken in a way that needs repair.
    pub hardware_fault: bool,
}

impl LinkStatus {
    /// No link.
    pub const DOWN: Self = Self {
        state: LinkState::Down,
        mode: None,
        negotiation: Negotiation::InProgress,
        hardware_fault: false,
    };

    /// A link that has negotiated `mode`.
    pub const fn up(mode: LinkMode) -> Self {
        Self {
            state: LinkState::Up,
            mode: Some(mode),
            negotiation: Negotiation::Complete,
            hardware_fault: false,
        }
    }
}

/// What a port is made of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Medium {
    /// Not known.
    #[default]
    Unknown,
    /// It stays inside the device.
    Internal,
    /// Copper.
    TwistedPair,
    /// Glass or plastic.
    OpticalFibre,
}

/// What [`Mac::capabilities`] reports. Start from the default and set what applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Capabilities {
    /// The medium.
    pub medium: Medium,
    /// The port can negotiate its mode.
    pub auto_negotiation: bool,
    /// The port finds out whether the cable is crossed.
    pub auto_mdix: bool,
    /// [`Mac::configure`] can turn the port off.
    pub can_disable: bool,
    /// The modes that [`Mac::configure`] can force.
    pub forced_modes: &'static [LinkMode],
}

/// What [`Mac::configure`] asks for. A port starts enabled and negotiating, as the default is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PortSetting {
    /// The port is turned off, and its link is down.
    pub disabled: bool,
    /// The mode to use without negotiating. At 1000 Mbit/s and above, where negotiation cannot
    /// be left out, the only mode to advertise.
    pub forced: Option<LinkMode>,
}

/// The error counters of RFC 3635. Start from the default and set those that the hardware has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct MediaCounters {
    /// Frames received that did not end on an octet.
    pub alignment_errors: u64,
    /// Frames received with a wrong check sequence.
    pub fcs_errors: u64,
    /// Frames sent after one collision.
    pub single_collisions: u64,
    /// Frames sent after several collisions.
    pub multiple_collisions: u64,
    /// Failed signal quality tests.
    pub sqe_test_errors: u64,
    /// Frames that waited for a busy medium.
    pub deferred_transmissions: u64,
    /// Collisions after the first 512 bits.
    pub late_collisions: u64,
    /// Frames given up after too many collisions.
    pub excessive_collisions: u64,
    /// Frames not sent through a fault inside the controller.
    pub transmit_errors: u64,
    /// Times that the carrier was missing while sending.
    pub carrier_sense_errors: u64,
    /// Frames received that were too long.
    pub frames_too_long: u64,
    /// Frames not received through a fault inside the controller.
    pub receive_errors: u64,
    /// Invalid symbols under a valid carrier.
    pub symbol_errors: u64,
}
