//! The seam for DLPDU authentication (8.3), whose algorithm the standard leaves open.

use crate::wire::Security;
use crate::{KeySize, NodeId};
use core::fmt;
use iec61158_hal::Instant;

/// The longest key announcement.
pub const MAX_ANNOUNCEMENT_LEN: usize = 256;

/// A DT_PDU to be signed or checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Signable<'a> {
    /// The end node that sends it.
    pub source: NodeId,
    /// The end node that receives it.
    pub destination: NodeId,
    /// The DLSAP's security option, which is also in the DLPDU.
    pub security: Security,
    /// The DLSAP's authentication level.
    pub key_size: KeySize,
    /// The octets of the DLPDU before and after the authentication data.
    pub octets: [&'a [u8]; 2],
}

/// Makes and checks authentication data, and keeps the keys for it.
///
/// A scheme with fixed keys implements the first two methods. One that exchanges keys also
/// implements the others: the station carries its announcements to every end node by MUS.
pub trait Authenticator: Send {
    /// The authentication data, of which a two-octet option sends the low half. With `None` for
    /// want of a key, the station asks again until the request's confirm delay runs out.
    fn sign(&mut self, now: Instant, pdu: &Signable<'_>) -> Option<u32>;

    /// Whether `data`, as it came in two octets or four, is right.
    fn verify(&mut self, now: Instant, pdu: &Signable<'_>, data: u32) -> bool;

    /// Takes another end node's announcement. Nothing has shown it to be genuine or new.
    fn handle_announcement(&mut self, _now: Instant, _source: NodeId, _announcement: &[u8]) {}

    /// Does what is due, and returns the length of an announcement if it has written one.
    fn poll_announcement(
        &mut self,
        _now: Instant,
        _buffer: &mut [u8; MAX_ANNOUNCEMENT_LEN],
    ) -> Option<usize> {
        None
    }

    /// When [`poll_announcement`](Self::poll_announcement) is next due.
    fn poll_at(&self) -> Option<Instant> {
        None
    }
}

impl fmt::Debug for dyn Authenticator + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Authenticator")
    }
}
