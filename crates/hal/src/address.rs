//! Ethernet addresses and IP service classes.

use core::fmt;
use core::net::Ipv4Addr;

/// A 48-bit Ethernet address.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MacAddress([u8; 6]);

impl MacAddress {
    /// Every station.
    pub const BROADCAST: Self = Self([0xFF; 6]);
    /// No station.
    pub const ZERO: Self = Self([0; 6]);

    /// From octets in wire order.
    pub const fn new(octets: [u8; 6]) -> Self {
        Self(octets)
    }

    /// The address that carries an IPv4 multicast group (RFC 1112 6.4).
    pub const fn for_ipv4_group(group: Ipv4Addr) -> Self {
        let [_, second, third, fourth] = group.octets();
        Self([0x01, 0x00, 0x5E, second & 0x7F, third, fourth])
    }

    /// The octets in wire order.
    pub const fn octets(self) -> [u8; 6] {
        self.0
    }

    /// Whether this names a group of stations. Broadcast is one such group.
    pub const fn is_group(self) -> bool {
        self.0[0] & 1 != 0
    }
}

impl From<[u8; 6]> for MacAddress {
    fn from(octets: [u8; 6]) -> Self {
        Self(octets)
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f] = self.0;
        write!(out, "{a:02x}:{b:02x}:{c:02x}:{d:02x}:{e:02x}:{f:02x}")
    }
}

impl fmt::Debug for MacAddress {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// A differentiated services code point, 0 to 63 (RFC 2474).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Dscp(u8);

impl Dscp {
    /// No preference.
    pub const BEST_EFFORT: Self = Self(0);

    /// The code point `value`, or `None` above 63.
    pub const fn new(value: u8) -> Option<Self> {
        if value < 64 { Some(Self(value)) } else { None }
    }

    /// The code point in the second octet of an IPv4 header.
    pub const fn from_header_octet(octet: u8) -> Self {
        Self(octet >> 2)
    }

    /// The code point as a number.
    pub const fn value(self) -> u8 {
        self.0
    }

    /// The second octet of an IPv4 header with this code point and no congestion mark.
    pub const fn header_octet(self) -> u8 {
        self.0 << 2
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_keeps_its_low_23_bits() {
        let mapped = MacAddress::for_ipv4_group(Ipv4Addr::new(239, 192, 1, 32));
        assert_eq!(mapped.octets(), [0x01, 0x00, 0x5E, 0x40, 0x01, 0x20]);
        assert!(mapped.is_group());
    }

    #[test]
    fn a_code_point_fills_the_top_six_bits() {
        assert_eq!(Dscp::new(27).map(Dscp::header_octet), Some(0x6C));
        assert_eq!(Dscp::new(64), None);
    }
}
