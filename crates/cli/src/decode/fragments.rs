//! Putting IPv4 fragments together in bounded memory.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::time::Duration;

/// The most unfinished datagrams. Past that the oldest is forgotten.
const MAX_DATAGRAMS: usize = 64;
/// After this long an identifier is taken to name a new datagram.
const LIFETIME: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key {
    pub(super) source: Ipv4Addr,
    pub(super) destination: Ipv4Addr,
    pub(super) protocol: u8,
    pub(super) id: u16,
}

#[derive(Debug)]
struct Unfinished {
    key: Key,
    started: Duration,
    octets: Vec<u8>,
    /// One flag for each eight octets.
    present: Vec<bool>,
    len: Option<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Fragments(VecDeque<Unfinished>);

impl Fragments {
    /// Takes a fragment in, and gives the datagram's payload if that completes it.
    pub(super) fn add(
        &mut self,
        time: Duration,
        key: Key,
        offset: usize,
        more: bool,
        octets: &[u8],
    ) -> Option<Vec<u8>> {
        self.0.retain(|datagram| time.saturating_sub(datagram.started) < LIFETIME);
        let index = self.0.iter().position(|datagram| datagram.key == key).unwrap_or_else(|| {
            if self.0.len() == MAX_DATAGRAMS {
                self.0.pop_front();
            }
            self.0.push_back(Unfinished {
                key,
                started: time,
                octets: vec![],
                present: vec![],
                len: None,
            });
            self.0.len() - 1
        });
        let (datagram, end) = (&mut self.0[index], offset + octets.len());
        if end > usize::from(u16::MAX) {
            return None;
        }
        datagram.octets.resize(datagram.octets.len().max(end), 0);
        datagram.present.resize(datagram.octets.len().div_ceil(8), false);
        datagram.octets[offset..end].copy_from_slice(octets);
        datagram.present[offset / 8..if more { end / 8 } else { end.div_ceil(8) }].fill(true);
        if !more {
            datagram.len = Some(end);
        }
        let len =
            datagram.len.filter(|len| !datagram.present[..len.div_ceil(8)].contains(&false))?;
        let mut octets = self.0.remove(index)?.octets;
        octets.truncate(len);
        Some(octets)
    }
}
