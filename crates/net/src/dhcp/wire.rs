//! The messages of DHCP and BOOTP, and the options of RFC 2132 that a device uses.

use crate::Ipv4Config;
use crate::addressing::is_host_or_none;
use core::net::Ipv4Addr;
use iec61158_core::{DecodeError, Reader, Text, Writer};
use iec61158_hal::MacAddress;

const MAGIC_COOKIE: [u8; 4] = [99, 130, 83, 99];
/// Relay agents may drop anything shorter.
const MIN_LEN: usize = 300;
const WANTS_BROADCAST: u16 = 0x8000;

mod option {
    pub(super) const PAD: u8 = 0;
    pub(super) const MASK: u8 = 1;
    pub(super) const ROUTER: u8 = 3;
    pub(super) const NAME_SERVERS: u8 = 6;
    pub(super) const HOST_NAME: u8 = 12;
    pub(super) const DOMAIN: u8 = 15;
    pub(super) const REQUESTED_ADDRESS: u8 = 50;
    pub(super) const LEASE_TIME: u8 = 51;
    pub(super) const OVERLOAD: u8 = 52;
    pub(super) const MESSAGE_TYPE: u8 = 53;
    pub(super) const SERVER: u8 = 54;
    pub(super) const PARAMETERS: u8 = 55;
    pub(super) const RENEWAL_TIME: u8 = 58;
    pub(super) const REBINDING_TIME: u8 = 59;
    pub(super) const END: u8 = 255;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A message without a DHCP type.
    Bootp = 0,
    Discover = 1,
    Offer = 2,
    Request = 3,
    Decline = 4,
    Ack = 5,
    Nak = 6,
}

#[derive(Debug)]
pub(super) struct Request<'a> {
    pub(super) kind: Kind,
    pub(super) transaction: u32,
    pub(super) seconds: u16,
    pub(super) station: MacAddress,
    /// The address in use, or zero.
    pub(super) own_address: Ipv4Addr,
    /// The address taken or declined, and the server that offered it.
    pub(super) offer: Option<(Ipv4Addr, Ipv4Addr)>,
    pub(super) host_name: &'a [u8],
}

impl Request<'_> {
    pub(super) fn write(&self, out: &mut Writer<'_>) {
        use option::*;
        let (start, asks) = (out.position(), self.kind != Kind::Decline);
        let flags = if self.own_address.is_unspecified() && asks { WANTS_BROADCAST } else { 0 };
        out.bytes(&[1, 1, 6, 0])
            .u32_be(self.transaction)
            .u16_be(if asks { self.seconds } else { 0 })
            .u16_be(flags);
        out.bytes(&self.own_address.octets()).zeros(12).bytes(&self.station.octets());
        out.zeros(10 + 64 + 128).bytes(&MAGIC_COOKIE);
        let mut add = |code: u8, data: &[u8]| _ = out.bytes(&[code, data.len() as u8]).bytes(data);
        if self.kind != Kind::Bootp {
            add(MESSAGE_TYPE, &[self.kind as u8]);
        }
        if let Some((address, server)) = self.offer {
            add(REQUESTED_ADDRESS, &address.octets());
            add(SERVER, &server.octets());
        }
        if matches!(self.kind, Kind::Discover | Kind::Request) {
            add(PARAMETERS, &[MASK, ROUTER, NAME_SERVERS, DOMAIN, RENEWAL_TIME, REBINDING_TIME]);
            if !self.host_name.is_empty() {
                add(HOST_NAME, self.host_name);
            }
        }
        out.u8(END);
        out.zeros((start + MIN_LEN).saturating_sub(out.position()));
    }
}

/// What a server grants. Times are in seconds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    pub(super) config: Ipv4Config,
    pub(super) server: Ipv4Addr,
    pub(super) lease: u32,
}

impl Terms {
    /// The lease is for a server that fails to name one.
    pub(super) const NONE: Self =
        Self { config: Ipv4Config::NONE, server: Ipv4Addr::UNSPECIFIED, lease: 3600 };
}

#[derive(Debug)]
pub(super) struct Reply {
    pub(super) kind: Kind,
    pub(super) transaction: u32,
    pub(super) station: MacAddress,
    pub(super) terms: Terms,
    pub(super) renewal: Option<u32>,
    pub(super) rebinding: Option<u32>,
}

impl Reply {
    /// Reads a reply. What it leaves out stays as it is in `earlier`.
    pub(super) fn parse(octets: &[u8], earlier: &Terms) -> Result<Self, DecodeError> {
        let mut input = Reader::new(octets);
        let [2, 1, 6, _] = input.array()? else {
            return Err(DecodeError::invalid("BOOTP reply", octets.len() as u32));
        };
        let (transaction, _, address) = (input.u32_be()?, input.bytes(8)?, input.array()?.into());
        let (_, station, _) = (input.bytes(8)?, input.array()?.into(), input.bytes(10)?);
        let (server_name, file) = (input.bytes(64)?, input.bytes(128)?);
        let mut reply = Self {
            kind: Kind::Bootp,
            transaction,
            station,
            terms: *earlier,
            renewal: None,
            rebinding: None,
        };
        reply.terms.config.address = address;
        if input.array() == Ok(MAGIC_COOKIE) {
            let overload = reply.read_options(input.rest())?;
            for (bit, field) in [(1, file), (2, server_name)] {
                if overload & bit != 0 {
                    reply.read_options(field)?;
                }
            }
        }
        Ok(reply)
    }

    /// Gives the value of the overload option. An optional value that is unusable is left out.
    fn read_options(&mut self, octets: &[u8]) -> Result<u8, DecodeError> {
        use option::*;
        let (mut input, mut overload) = (Reader::new(octets), 0);
        while let Some(code) = input.u8().ok().filter(|&code| code != END) {
            let len = if code == PAD { 0 } else { input.u8()? };
            let data = input.bytes(len.into())?;
            let mut words = Reader::new(data);
            let (first, config) = (words.u32_be().ok(), &mut self.terms.config);
            let host = |word: Option<u32>| {
                word.map(Ipv4Addr::from_bits)
                    .filter(|&it| is_host_or_none(it))
                    .unwrap_or(Ipv4Addr::UNSPECIFIED)
            };
            match (code, first, data) {
                (MASK, Some(mask), _) => config.mask = mask.into(),
                (ROUTER, ..) => config.gateway = host(first),
                (NAME_SERVERS, ..) => {
                    config.name_servers = [host(first), host(words.u32_be().ok())]
                }
                (DOMAIN, ..) => {
                    config.domain =
                        Text::ascii(data.strip_suffix(&[0]).unwrap_or(data)).unwrap_or_default()
                }
                (LEASE_TIME, Some(lease), _) => self.terms.lease = lease,
                (SERVER, ..) => self.terms.server = host(first),
                (RENEWAL_TIME, ..) => self.renewal = first,
                (REBINDING_TIME, ..) => self.rebinding = first,
                (OVERLOAD, _, &[fields]) => overload = fields,
                (MESSAGE_TYPE, _, [2]) => self.kind = Kind::Offer,
                (MESSAGE_TYPE, _, [5]) => self.kind = Kind::Ack,
                (MESSAGE_TYPE, _, [6]) => self.kind = Kind::Nak,
                (MESSAGE_TYPE, ..) => {
                    return Err(DecodeError::invalid(
                        "DHCP message type",
                        data.first().copied().unwrap_or(0),
                    ));
                }
                _ => {}
            }
        }
        Ok(overload)
    }
}
