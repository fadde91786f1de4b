//! The shift register ring of Type 8.
//!
//! Each cable of the ring carries telegrams in both directions. A data telegram holds the two
//! [`Signals`] and eight bits, of which bit 0 is shifted first. A status telegram holds the
//! signals alone.

/// The line coders of one Type 8 device.
///
/// A master has only [`Interface::Trunk`]. A slave has [`Interface::Incoming`] and up to two
/// more. What is sent on an interface that the board lacks is discarded.
///
/// Telegrams keep their order on each interface. The firmware polls its node whenever telegrams
/// have arrived, and whenever [`room`](Self::room) has risen from zero.
pub trait ShiftRing {
    /// How many telegrams `interface` would take now.
    ///
    /// Only a master asks. A slave sends at the pace at which it receives, so its driver must
    /// always take as many telegrams as it has just delivered, and one more.
    fn room(&mut self, interface: Interface) -> usize;

    /// Sends one data telegram for each of `octets`. Those that find no room are lost, which
    /// fails the cycle.
    fn send_data(&mut self, interface: Interface, signals: Signals, octets: &[u8]);

    /// Sends one status telegram.
    fn send_status(&mut self, interface: Interface, signals: Signals);

    /// The oldest telegrams not yet delivered. Data go to the start of `buffer`, and those that
    /// do not fit wait for the next call.
    fn receive(&mut self, buffer: &mut [u8]) -> Option<(Interface, Telegrams)>;
}

impl<T: ShiftRing + ?Sized> ShiftRing for &mut T {
    fn room(&mut self, interface: Interface) -> usize {
        T::room(self, interface)
    }
    fn send_data(&mut self, interface: Interface, signals: Signals, octets: &[u8]) {
        T::send_data(self, interface, signals, octets);
    }
    fn send_status(&mut self, interface: Interface, signals: Signals) {
        T::send_status(self, interface, signals);
    }
    fn receive(&mut self, buffer: &mut [u8]) -> Option<(Interface, Telegrams)> {
        T::receive(self, buffer)
    }
}

/// A connector of a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Interface {
    /// Towards the master.
    Incoming,
    /// Outgoing, to the next device on the same level.
    Trunk,
    /// Outgoing, to the level below. Only a bus terminal has it.
    Branch,
}

/// The two signals that every telegram carries past the shift registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Signals {
    /// In a data telegram: set in an ID cycle, clear in a data cycle.
    pub select: bool,
    /// In a data telegram: set in the check sequence, clear in the data sequence.
    pub control: bool,
}

/// Telegrams that follow each other on one interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Telegrams {
    /// Data telegrams with the same signals. Their octets are in the buffer of the call.
    Data {
        /// The signals of each.
        signals: Signals,
        /// How many there are: at least one.
        len: usize,
    },
    /// One status telegram.
    Status(Signals),
    /// Something was lost here: a stop bit was wrong, or the receiver overran or failed.
    Damaged,
}
