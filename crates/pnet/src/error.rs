//! Why a message did not get through.

use core::fmt;

/// Why a message was refused, by this station or by one on its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The server refused the request.
    Refused,
    /// The next net is not known, or the next node cannot be addressed on it.
    UnknownAddress,
    /// The next node on a serial net acknowledged none of the tries. If only its answers were
    /// lost, it has acted.
    NoAnswer,
    /// The route would be longer than 24 octets.
    RouteTooLong,
    /// The route leads back to a net that it has left, or from a node to itself.
    RouteLoop,
    /// A queue is full. The same message may be offered again.
    Congested,
    /// Every place in a table of learned clients is held by another client.
    TooManyClients,
    /// The IP stack has no way to the next node.
    Unreachable,
    /// No response came in time. The server may still have acted.
    Timeout,
    /// Every request slot is in use.
    TooManyRequests,
    /// A request cannot be broadcast, and a notification cannot be answered.
    Unanswerable,
    /// This Simple-class node has missed its moment to reply. The client may ask again.
    TooLate,
    /// The data are longer than 63 octets.
    DataTooLong,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Refused => "the server refused the request",
            Self::UnknownAddress => "the next net or node is unknown",
            Self::NoAnswer => "the node did not acknowledge",
            Self::RouteTooLong => "the route would be longer than 24 octets",
            Self::RouteLoop => "the route leads back to a net or node that it has left",
            Self::Congested => "a queue is full",
            Self::TooManyClients => "the table of learned clients is full",
            Self::Unreachable => "the IP stack has no way to the node",
            Self::Timeout => "no response came in time",
            Self::TooManyRequests => "every request slot is in use",
            Self::Unanswerable => "broadcasts and notifications get no response",
            Self::TooLate => "the moment for a Simple-class reply has passed",
            Self::DataTooLong => "the data are longer than 63 octets",
        })
    }
}

impl core::error::Error for Error {}
