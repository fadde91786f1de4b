//! Things that will happen, in order of time.

use iec61158_hal::Instant;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// A queue of future events. Those due at the same instant come out in the order they went in.
#[derive(Debug)]
pub struct EventQueue<E> {
    heap: BinaryHeap<Entry<E>>,
    scheduled: u64,
}

#[derive(Debug)]
struct Entry<E> {
    order: (Instant, u64),
    event: E,
}

impl<E> EventQueue<E> {
    /// An empty queue.
    pub const fn new() -> Self {
        Self { heap: BinaryHeap::new(), scheduled: 0 }
    }

    /// Adds `event`, due `at`.
    pub fn schedule(&mut self, at: Instant, event: E) {
        self.scheduled += 1;
        self.heap.push(Entry { order: (at, self.scheduled), event });
    }

    /// When the first event is due.
    pub fn next_at(&self) -> Option<Instant> {
        self.heap.peek().map(|entry| entry.order.0)
    }

    /// Takes out the first event with its time, if it is due by `limit`.
    pub fn pop_due(&mut self, limit: Instant) -> Option<(Instant, E)> {
        self.next_at().filter(|&at| at <= limit)?;
        self.heap.pop().map(|entry| (entry.order.0, entry.event))
    }
}

impl<E> Default for EventQueue<E> {
    fn default() -> Self {
        Self::new()
    }
}

impl<E> Ord for Entry<E> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.order.cmp(&self.order)
    }
}

impl<E> PartialOrd for Entry<E> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<E> PartialEq for Entry<E> {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl<E> Eq for Entry<E> {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_come_by_time_and_then_by_arrival() {
        let mut queue = EventQueue::new();
        for (at, name) in [(2, 'c'), (1, 'a'), (3, 'd'), (1, 'b')] {
            queue.schedule(Instant::from_secs(at), name);
        }
        let due = std::iter::from_fn(|| queue.pop_due(Instant::from_secs(2)));
        assert_eq!(due.map(|(_, name)| name).collect::<String>(), "abc");
        assert_eq!(queue.next_at(), Some(Instant::from_secs(3)));
    }
}
