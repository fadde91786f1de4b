//! The frames of MSC-MTP, the message transfer protocol (5.9).

use crate::util::{len16, len32};
use crate::{DeviceAddress, Priority};
use core::fmt;
use core::net::IpAddr;
use iec61158_core::{DecodeError, Reader, Writer};

/// The 5-bit name of a transfer between two devices.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Handle(u8);

impl Handle {
    /// The handle in the low 5 bits of `value`.
    pub const fn new(value: u8) -> Self {
        Self(value & 0x1F)
    }

    /// The handle as a number, 0 to 31.
    pub const fn value(self) -> u8 {
        self.0
    }

    /// The octet that holds a command code and then this handle.
    const fn after(self, code: u8) -> u8 {
        code << 5 | self.0
    }
}

/// The IP address in the header of a message that leaves or enters a line (5.9.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Extension {
    /// Where the message is going.
    Destination(IpAddr),
    /// Where it came from.
    Source(IpAddr),
}

impl Extension {
    /// The address, whichever end it names.
    pub const fn address(self) -> IpAddr {
        let (Self::Destination(address) | Self::Source(address)) = self;
        address
    }
}

/// Why a transfer was aborted (Table 45).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AbortReason(pub u32);

impl AbortReason {
    /// No closer reason.
    pub const GENERAL: Self = Self(0x1);
    /// The peer went silent.
    pub const TIMEOUT: Self = Self(0x2);
    /// No free buffer is large enough.
    pub const OUT_OF_MEMORY: Self = Self(0x3);
    /// A segment belongs to no transfer, or lies outside its message.
    pub const UNEXPECTED_SEGMENT: Self = Self(0x7);
    /// The protocol version is unknown.
    pub const UNKNOWN_VERSION: Self = Self(0xC);
}

impl fmt::Display for AbortReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::GENERAL => "general error",
            Self::TIMEOUT => "timeout",
            Self::OUT_OF_MEMORY => "out of memory",
            Self::UNEXPECTED_SEGMENT => "unexpected segment",
            Self::UNKNOWN_VERSION => "unknown version",
            Self(other) => return write!(f, "reason {other:#x}"),
        })
    }
}

/// What a message frame does (5.9.3). Sizes and offsets count the service type octet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Command<'a> {
    /// Ends a transfer early.
    Abort {
        /// Why.
        reason: AbortReason,
        /// The [`code`](Self::code) of the last frame that the aborting side received.
        last_code: u8,
        /// That frame's handle.
        last_handle: Handle,
    },
    /// Opens a segmented transfer.
    Init {
        /// The protocol version.
        version: u8,
        /// The sender expects acknowledgements.
        with_ack: bool,
        /// Octets in the message.
        size: u32,
    },
    /// Carries a whole message.
    InitFast {
        /// The protocol version.
        version: u8,
        /// The sender expects an acknowledgement.
        with_ack: bool,
        /// The message.
        data: &'a [u8],
    },
    /// Carries a segment: Send, or Send_Last.
    Send {
        /// No segment follows.
        last: bool,
        /// The offset in the message at which the segment ends.
        end: u32,
        /// The segment.
        data: &'a [u8],
    },
    /// Confirms the start of a message.
    Ack {
        /// The protocol version.
        version: u8,
        /// Octets received without a gap.
        received: u32,
        /// The most data that the receiver takes in one segment.
        max_segment: u16,
    },
}

impl<'a> Command<'a> {
    pub(crate) const ABORT: u8 = 0;
    pub(crate) const INIT: u8 = 1;
    pub(crate) const INIT_FAST: u8 = 2;
    pub(crate) const SEND: u8 = 3;
    pub(crate) const SEND_LAST: u8 = 4;
    pub(crate) const ACK: u8 = 5;

    /// The 3-bit CMD field.
    pub const fn code(&self) -> u8 {
        match self {
            Self::Abort { .. } => Self::ABORT,
            Self::Init { .. } => Self::INIT,
            Self::InitFast { .. } => Self::INIT_FAST,
            Self::Send { last: false, .. } => Self::SEND,
            Self::Send { last: true, .. } => Self::SEND_LAST,
            Self::Ack { .. } => Self::ACK,
        }
    }

    /// Octets from the CMD field on.
    const fn encoded_len(&self) -> usize {
        match self {
            Self::Abort { .. } => 6,
            Self::Init { .. } => 7,
            Self::InitFast { data, .. } => data.len().saturating_add(7),
            Self::Send { data, .. } => data.len().saturating_add(5),
            Self::Ack { .. } => 8,
        }
    }

    /// Reads a command that takes all of `input`.
    fn read(code: u8, mut input: Reader<'a>) -> Result<Self, DecodeError> {
        let command = match code {
            Self::ABORT => {
                let (reason, last) = (AbortReason(input.u32_be()?), input.u8()?);
                Self::Abort { reason, last_code: last >> 5, last_handle: Handle::new(last) }
            }
            Self::INIT => Self::Init {
                version: input.u8()?,
                with_ack: input.u8()? & 1 != 0,
                size: input.u32_be()?,
            },
            Self::INIT_FAST => {
                let (version, size, flags) = (input.u8()?, input.u32_be()?, input.u8()?);
                if size != len32(input.rest().len()) {
                    return Err(DecodeError::invalid("octet counter", size));
                }
                return Ok(Self::InitFast {
                    version,
                    with_ack: flags & 1 != 0,
                    data: input.rest(),
                });
            }
            Self::SEND | Self::SEND_LAST => {
                let end = input.u32_be()?;
                if end < len32(input.rest().len()) {
                    return Err(DecodeError::invalid("octet counter", end));
                }
                return Ok(Self::Send { last: code == Self::SEND_LAST, end, data: input.rest() });
            }
            Self::ACK => Self::Ack {
                version: input.u8()?,
                received: input.u32_be()?,
                max_segment: input.u16_be()?,
            },
            other => return Err(DecodeError::invalid("message command", other)),
        };
        input.finish().map(|()| command)
    }

    fn write(&self, out: &mut Writer<'_>) {
        match *self {
            Self::Abort { reason, last_code, last_handle } => {
                out.u32_be(reason.0).u8(last_handle.after(last_code))
            }
            Self::Init { version, with_ack, size } => {
                out.u8(version).u8(with_ack.into()).u32_be(size)
            }
            Self::InitFast { version, with_ack, data } => {
                out.u8(version).u32_be(len32(data.len())).u8(with_ack.into()).bytes(data)
            }
            Self::Send { end, data, .. } => out.u32_be(end).bytes(data),
            Self::Ack { version, received, max_segment } => {
                out.u8(version).u32_be(received).u16_be(max_segment)
            }
        };
    }
}

/// One MSC-MTP frame (Table 39).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Transfer<'a> {
    /// Its priority, or `None` for the 0 that Table 40 leaves unused.
    pub priority: Option<Priority>,
    /// The device that it is for.
    pub destination: DeviceAddress,
    /// The device that sent it.
    pub source: DeviceAddress,
    /// The IP address of extended addressing.
    pub extension: Option<Extension>,
    /// The transfer that it belongs to.
    pub handle: Handle,
    /// What it does.
    pub command: Command<'a>,
}

impl<'a> Transfer<'a> {
    const HEADER_LEN: usize = 7;
    const IPV6: u8 = 0x20;

    /// The address type octet (Table 40).
    pub fn address_type(&self) -> u8 {
        let mode = match self.extension {
            None => 0,
            Some(Extension::Destination(_)) => 0x40,
            Some(Extension::Source(_)) => 0x80,
        };
        let ipv6 = self.extension.is_some_and(|extension| extension.address().is_ipv6());
        mode | if ipv6 { Self::IPV6 } else { 0 } | self.priority.map_or(0, Priority::number) << 3
    }

    /// Octets in the frame, which is the value of its length field.
    pub fn encoded_len(&self) -> usize {
        let address = match self.extension.map(Extension::address) {
            None => 0,
            Some(IpAddr::V4(_)) => 4,
            Some(IpAddr::V6(_)) => 16,
        };
        self.command.encoded_len().saturating_add(Self::HEADER_LEN).saturating_add(address)
    }

    /// Appends the frame.
    pub fn write(&self, out: &mut Writer<'_>) {
        out.u8(self.address_type()).u16_be(self.destination.0).u16_be(self.source.0);
        out.u16_be(len16(self.encoded_len()));
        match self.extension.map(Extension::address) {
            None => {}
            Some(IpAddr::V4(address)) => _ = out.bytes(&address.octets()),
            Some(IpAddr::V6(address)) => _ = out.bytes(&address.octets()),
        }
        self.command.write(out.u8(self.handle.after(self.command.code())));
    }

    pub(crate) fn read(input: &mut Reader<'a>) -> Result<Self, DecodeError> {
        let kind = input.u8()?;
        let (destination, source) = (DeviceAddress::read(input)?, DeviceAddress::read(input)?);
        let length = input.u16_be()?;
        let rest = usize::from(length).checked_sub(Self::HEADER_LEN);
        let mut body =
            Reader::new(input.bytes(rest.ok_or(DecodeError::invalid("message length", length))?)?);
        let mut address = || match kind & Self::IPV6 {
            0 => body.array::<4>().map(IpAddr::from),
            _ => body.array::<16>().map(IpAddr::from),
        };
        let extension = match kind >> 6 {
            0 => None,
            1 => Some(Extension::Destination(address()?)),
            2 => Some(Extension::Source(address()?)),
            mode => return Err(DecodeError::invalid("addressing mode", mode)),
        };
        let priority =
            Priority::ALL.into_iter().find(|priority| priority.number() == kind >> 3 & 3);
        let first = body.u8()?;
        let (handle, command) = (Handle::new(first), Command::read(first >> 5, body)?);
        Ok(Self { priority, destination, source, extension, handle, command })
    }
}

/// A run of MSC-MTP frames, all known to be valid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Transfers<'a>(&'a [u8]);

impl<'a> Transfers<'a> {
    /// Checks that `octets` are MSC-MTP frames and nothing else.
    pub fn parse(octets: &'a [u8]) -> Result<Self, DecodeError> {
        let mut input = Reader::new(octets);
        while !input.is_empty() {
            Transfer::read(&mut input)?;
        }
        Ok(Self(octets))
    }

    /// The frames that have not been iterated over, as on the wire.
    pub const fn as_octets(&self) -> &'a [u8] {
        self.0
    }
}

impl<'a> Iterator for Transfers<'a> {
    type Item = Transfer<'a>;

    fn next(&mut self) -> Option<Transfer<'a>> {
        let mut input = Reader::new(self.0);
        let transfer = Transfer::read(&mut input).ok()?;
        self.0 = input.rest();
        Some(transfer)
    }
}
