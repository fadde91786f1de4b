//! Putting the segments of TCP streams in order, in bounded memory.

use std::collections::HashMap;
use std::net::SocketAddrV4;

/// The most directions of connections remembered. Past that the half that has been quiet longest
/// is forgotten, which costs only the messages then unfinished.
const MAX_STREAMS: usize = 4096;
/// The most octets kept for all streams together; past that, the same.
const MAX_KEPT: usize = 8 << 20;
/// The most segments kept while one before them is missing, and the most gaps remembered.
const MAX_EARLY: usize = 8;

type Ends = (SocketAddrV4, SocketAddrV4);

/// One direction of a connection.
#[derive(Debug, Default)]
pub(super) struct Stream {
    /// The octets in order that its reader has not yet used.
    pub(super) unread: Vec<u8>,
    next: Option<u32>,
    early: Vec<(u32, Vec<u8>)>,
    /// The start and length of the gaps that reading has jumped over.
    skipped: Vec<(u32, u32)>,
    last_frame: u64,
}

impl Stream {
    /// Starts afresh at a SYN.
    pub(super) fn open(&mut self, sequence: u32) {
        *self = Self { next: Some(sequence.wrapping_add(1)), ..Self::default() };
    }

    /// Whether the place of the next octet is known.
    pub(super) const fn is_followed(&self) -> bool {
        self.next.is_some()
    }

    /// Drops what is unfinished, to start again where a message starts.
    pub(super) fn lose_track(&mut self) {
        *self = Self::default();
    }

    /// Adds a segment. After a gap it is kept until the gap is filled, unless `starts_message`:
    /// then the missing octets are taken to be lost.
    pub(super) fn add(&mut self, sequence: u32, octets: &[u8], starts_message: bool) {
        let ahead = sequence.wrapping_sub(self.next.unwrap_or(sequence)).cast_signed();
        if ahead > 0 && !starts_message && self.early.len() < MAX_EARLY {
            return self.early.push((sequence, octets.into()));
        }
        if ahead > 0 {
            let mut skipped = std::mem::take(&mut self.skipped);
            skipped.extend(self.next.map(|next| (next, ahead.cast_unsigned())));
            skipped.drain(..skipped.len().saturating_sub(MAX_EARLY));
            *self = Self { skipped, ..Self::default() };
            if !starts_message {
                return;
            }
        }
        self.append(sequence, octets);
        while let Some(index) = self.early.iter().position(|&(at, _)| self.overlap(at).is_some()) {
            let (sequence, octets) = self.early.swap_remove(index);
            self.append(sequence, &octets);
        }
    }

    /// Whether a segment lies in a gap that was jumped over. It then no longer does.
    pub(super) fn fills_gap(&mut self, sequence: u32, len: u32) -> bool {
        let holds =
            |&(start, size): &(u32, u32)| sequence.wrapping_sub(start).saturating_add(len) <= size;
        let Some(index) = self.skipped.iter().position(holds) else { return false };
        let ((start, size), before) =
            (self.skipped[index], sequence.wrapping_sub(self.skipped[index].0));
        let parts = [(start, before), (sequence.wrapping_add(len), size - before - len)];
        self.skipped.splice(index..=index, parts.into_iter().filter(|&(_, size)| size > 0));
        self.skipped.truncate(MAX_EARLY);
        true
    }

    /// How many octets of a segment at `sequence` have come already, unless it lies ahead.
    fn overlap(&self, sequence: u32) -> Option<usize> {
        self.next.unwrap_or(sequence).wrapping_sub(sequence).cast_signed().try_into().ok()
    }

    fn append(&mut self, sequence: u32, octets: &[u8]) {
        if let Some(new) = self.overlap(sequence).and_then(|overlap| octets.get(overlap..)) {
            self.unread.extend(new);
            self.next = Some(sequence.wrapping_add(octets.len() as u32));
        }
    }

    fn kept(&self) -> usize {
        self.unread.capacity() + self.early.iter().map(|(_, octets)| octets.len()).sum::<usize>()
    }
}

#[derive(Debug, Default)]
pub(super) struct Streams {
    all: HashMap<Ends, Stream>,
    kept: usize,
}

impl Streams {
    /// Takes a stream out to work on.
    pub(super) fn take(&mut self, ends: Ends) -> Stream {
        let stream = self.all.remove(&ends).unwrap_or_default();
        self.kept -= stream.kept();
        stream
    }

    pub(super) fn put_back(&mut self, ends: Ends, mut stream: Stream, frame: u64) {
        stream.last_frame = frame;
        self.kept += stream.kept();
        self.all.insert(ends, stream);
        while self.all.len() > MAX_STREAMS || self.kept > MAX_KEPT {
            let mut ages: Vec<_> = self.all.values().map(|stream| stream.last_frame).collect();
            let median = *ages.select_nth_unstable(self.all.len() / 2).1;
            self.all.retain(|_, stream| stream.last_frame > median);
            self.kept = self.all.values().map(Stream::kept).sum();
        }
    }
}
