//! Control of an embedded Ethernet switch.

use crate::{Mac, MacAddress, Port};

/// A [`Mac`] whose ports are joined by a learning switch.
///
/// A switch starts with no port blocked and no filter. Besides what IEEE 802.1Q asks of a bridge:
///
/// - A frame whose source is the station's own address is never forwarded. It is passed to the
///   host at least where a [`Filter`] names the host.
/// - [`Mac::receive`] names the port that each frame came in on.
/// - Frames of priority 7 leave before all others, and tags are kept as they came.
///
/// No method blocks, and ports that do not exist are ignored. Calls take effect in the order in
/// which they are made, and before any frame that is transmitted after them.
pub trait Switch: Mac {
    /// Blocks `port`, or lets it forward again.
    ///
    /// A blocked port keeps its link. It learns nothing and forwards nothing in either direction.
    /// Only frames sent with [`Egress::Port`](crate::mac::Egress::Port) leave it, and only frames
    /// for the host by a [`Filter`] or by a link-local address come in.
    fn set_blocked(&mut self, port: Port, blocked: bool);

    /// Forgets the addresses learned on `ports`. Forgetting more does no harm. Filters stay.
    fn flush(&mut self, ports: PortSet);

    /// Sets or removes the filter for frames to `destination` that come in on one of `ports`.
    ///
    /// A filter overrides whatever was learned about `destination`. A switch has room for at least
    /// [`FILTERS_PER_PORT`] on each port.
    fn set_filter(&mut self, ports: PortSet, destination: MacAddress, filter: Option<Filter>);
}

impl<T: Switch + ?Sized> Switch for &mut T {
    fn set_blocked(&mut self, port: Port, blocked: bool) {
        T::set_blocked(self, port, blocked);
    }
    fn flush(&mut self, ports: PortSet) {
        T::flush(self, ports);
    }
    fn set_filter(&mut self, ports: PortSet, destination: MacAddress, filter: Option<Filter>) {
        T::set_filter(self, ports, destination, filter);
    }
}

/// The most filters that the stack sets on one port.
pub const FILTERS_PER_PORT: usize = 6;

/// Where frames to one address go. Neither field set means nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Filter {
    /// To the host, even from a blocked port.
    pub host: bool,
    /// To the filter's other ports, unless either end is blocked.
    pub transit: bool,
}

impl Filter {
    /// Nowhere.
    pub const DROP: Self = Self { host: false, transit: false };
    /// To the host alone.
    pub const HOST: Self = Self { host: true, transit: false };
    /// To the filter's other ports alone.
    pub const TRANSIT: Self = Self { host: false, transit: true };
    /// To the filter's other ports, with a copy to the host.
    pub const TRANSIT_AND_HOST: Self = Self { host: true, transit: true };
}

/// Some of the ports with indices 0 to 31.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PortSet(u32);

impl PortSet {
    /// No port.
    pub const EMPTY: Self = Self(0);
    /// How many ports a set can tell apart.
    pub const CAPACITY: u8 = 32;

    /// The set of `port` alone, or no port if its index is above 31.
    pub const fn of(port: Port) -> Self {
        match 1_u32.checked_shl(port.index() as u32) {
            Some(bit) => Self(bit),
            None => Self::EMPTY,
        }
    }

    /// One bit for each port, index 0 lowest.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The ports of either set.
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// The ports of both sets.
    pub const fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The ports that are not in `other`.
    pub const fn difference(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    /// Whether `port` is in the set.
    pub const fn contains(self, port: Port) -> bool {
        !self.intersection(Self::of(port)).is_empty()
    }

    /// Whether no port is in the set.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Puts `port` in the set or takes it out.
    pub const fn set(&mut self, port: Port, member: bool) {
        *self = if member { self.union(Self::of(port)) } else { self.difference(Self::of(port)) };
    }

    /// The ports, lowest index first.
    pub fn iter(mut self) -> impl Iterator<Item = Port> {
        core::iter::from_fn(move || {
            let lowest = (self.0 != 0).then(|| Port::new(self.0.trailing_zeros() as u8))?;
            self.0 &= self.0.wrapping_sub(1);
            Some(lowest)
        })
    }
}

impl FromIterator<Port> for PortSet {
    fn from_iter<I: IntoIterator<Item = Port>>(ports: I) -> Self {
        ports.into_iter().fold(Self::EMPTY, |set, port| set.union(Self::of(port)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_holds_indices_up_to_31() {
        let set: PortSet = [31, 0, 32, 2, 255].map(Port::new).into_iter().collect();
        assert_eq!(set.bits(), 0x8000_0005);
        assert!(set.iter().map(Port::index).eq([0, 2, 31]));
        assert!(!set.contains(Port::new(32)));
    }
}
