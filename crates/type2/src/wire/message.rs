//! The link data of the management Lpackets (6.4, 6.5, 6.8 to 6.13). From the standard.
//!
//! Reserved fields are sent as zeros and ignored when received.

use super::{LinkConfig, Moderator, TimeDistribution, Tui};
use crate::{MacId, Service};
use iec61158_core::{DecodeError, Reader, Writer};

/// The link data of a fixed tag whose layout the data link defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// Ends a NUT.
    Moderator(Moderator),
    /// Tells the system time.
    TimeDistribution(TimeDistribution),
    /// Names the Keeper's current table.
    Tui(Tui),
    /// Sets the pending link parameters of every node.
    LinkParameters(LinkConfig),
    /// Starts the countdown to the pending link parameters.
    TMinus {
        /// NUTs to count, at least 8.
        start_count: u8,
    },
    /// Says that a node has just started, so that its old connections are void.
    ImAlive {
        /// The node.
        source: MacId,
    },
    /// Asks nodes to answer.
    PingRequest {
        /// Whom to answer.
        client: MacId,
    },
    /// Answers a ping.
    PingReply {
        /// Who answers.
        server: MacId,
        /// Anything that its vendor likes.
        vendor_specific: [u8; 4],
    },
    /// Asks or tells whose network access port a transient node is plugged into.
    Wami {
        /// The transient node.
        request: MacId,
        /// The node with the port. `None` in the question.
        response: Option<MacId>,
    },
    /// Traces the state of an object.
    Debug {
        /// The object's class.
        object_class: u16,
        /// As the class defines.
        data1: u16,
        /// As the class defines.
        data2: u16,
    },
}

impl Message {
    /// The length of the longest message.
    pub const MAX_LEN: usize = 34;

    /// Reads the link data of `service`. `None` if the data link does not define their layout.
    pub fn parse(service: Service, data: &[u8]) -> Result<Option<Self>, DecodeError> {
        let input = &mut Reader::new(data);
        let message = match service {
            Service::MODERATOR => Self::Moderator(Moderator::parse(input)?),
            Service::TIME_DISTRIBUTION => Self::TimeDistribution(TimeDistribution::parse(input)?),
            Service::TUI => Self::Tui(Tui::parse(input)?),
            Service::LINK_PARAMETERS => Self::LinkParameters(LinkConfig::parse(input)?),
            Service::T_MINUS => Self::TMinus { start_count: input.array::<4>()?[0] },
            Service::IM_ALIVE => match input.array::<8>()? {
                [0, source, ..] => Self::ImAlive { source: MacId::parse("source ID", source)? },
                [variant, ..] => return Err(DecodeError::invalid("I'm alive variant", variant)),
            },
            Service::PING_REQUEST => {
                Self::PingRequest { client: MacId::parse("client ID", input.array::<4>()?[0])? }
            }
            Service::PING_REPLY => {
                let [server, vendor_specific @ .., _, _, _] = input.array::<8>()?;
                Self::PingReply { server: MacId::parse("server ID", server)?, vendor_specific }
            }
            Service::WAMI => {
                let [request, response, ..] = input.array::<8>()?;
                let response = MacId::parse("response ID", response)?;
                Self::Wami {
                    request: MacId::parse("request ID", request)?,
                    response: Some(response).filter(|id| id.get() != 0),
                }
            }
            Service::DEBUG => Self::Debug {
                object_class: input.u16_le()?,
                data1: input.u16_le()?,
                data2: input.u16_le()?,
            },
            _ => return Ok(None),
        };
        input.finish().map(|()| Some(message))
    }

    /// The service whose tag it goes under.
    pub const fn service(&self) -> Service {
        match self {
            Self::Moderator(_) => Service::MODERATOR,
            Self::TimeDistribution(_) => Service::TIME_DISTRIBUTION,
            Self::Tui(_) => Service::TUI,
            Self::LinkParameters(_) => Service::LINK_PARAMETERS,
            Self::TMinus { .. } => Service::T_MINUS,
            Self::ImAlive { .. } => Service::IM_ALIVE,
            Self::PingRequest { .. } => Service::PING_REQUEST,
            Self::PingReply { .. } => Service::PING_REPLY,
            Self::Wami { .. } => Service::WAMI,
            Self::Debug { .. } => Service::DEBUG,
        }
    }

    /// The link data.
    pub fn encode<'b>(&self, buffer: &'b mut [u8; Self::MAX_LEN]) -> &'b [u8] {
        let mut out = Writer::new(buffer);
        match *self {
            Self::Moderator(moderator) => moderator.write(&mut out),
            Self::TimeDistribution(time) => time.write(&mut out),
            Self::Tui(tui) => tui.write(&mut out),
            Self::LinkParameters(config) => config.write(&mut out),
            Self::TMinus { start_count } => _ = out.u8(start_count).zeros(3),
            Self::ImAlive { source } => _ = out.u8(0).u8(source.get()).zeros(6),
            Self::PingRequest { client } => _ = out.u8(client.get()).zeros(3),
            Self::PingReply { server, vendor_specific } => {
                out.u8(server.get()).bytes(&vendor_specific).zeros(3);
            }
            Self::Wami { request, response } => {
                out.u8(request.get()).u8(response.map_or(0, MacId::get)).zeros(6);
            }
            Self::Debug { object_class, data1, data2 } => {
                out.u16_le(object_class).u16_le(data1).u16_le(data2);
            }
        }
        let len = out.position();
        buffer.get(..len).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_message_has_exactly_its_length() {
        let lengths = [(0x00, 14), (0x09, 4), (0x15, 4), (0x29, 8), (0x80, 8), (0x81, 34)];
        for (code, len) in lengths.into_iter().chain([(0x84, 22), (0x86, 8), (0x8C, 32), (0x90, 6)])
        {
            let parse = |len| Message::parse(Service(code), &[0; 40][..len]);
            assert_eq!(parse(len).unwrap().unwrap().service(), Service(code));
            assert!(matches!(parse(len - 1), Err(DecodeError::Truncated { .. })));
            assert_eq!(parse(len + 1), Err(DecodeError::Trailing { count: 1 }));
        }
    }

    #[test]
    fn values_that_would_mislead_are_refused() {
        let mut negative_time = [0; 32];
        negative_time[23] = 0x80;
        for (service, data) in [
            (Service::PING_REQUEST, &[100, 0, 0, 0][..]),
            (Service::IM_ALIVE, &[1, 5, 0, 0, 0, 0, 0, 0]),
            (Service::TIME_DISTRIBUTION, &[1; 32]),
            (Service::TIME_DISTRIBUTION, &negative_time),
        ] {
            assert!(matches!(Message::parse(service, data), Err(DecodeError::Invalid { .. })));
        }
    }
}
