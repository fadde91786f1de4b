//! A hash table in a lent slice, so that finding a peer costs the same however many there are.

use core::num::NonZeroU16;

/// A place in a lent slice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Id(NonZeroU16);

impl Id {
    /// The longest slice whose places can be named.
    pub(crate) const LIMIT: usize = u16::MAX as usize;

    pub(crate) fn new(index: usize) -> Option<Self> {
        NonZeroU16::new(u16::try_from(index).ok()?.wrapping_add(1)).map(Self)
    }

    pub(crate) fn index(self) -> usize {
        usize::from(self.0.get().wrapping_sub(1))
    }
}

/// What a table is searched by. Equal keys have equal bits.
pub(crate) trait Key: Copy + PartialEq {
    fn bits(self) -> u32;
}

/// One entry, and the head of one bucket's chain.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell<K, V> {
    bucket: Option<Id>,
    /// The next entry of the chain, or the next free cell.
    next: Option<Id>,
    entry: Option<(K, V)>,
}

impl<K, V> Cell<K, V> {
    pub(crate) const EMPTY: Self = Self { bucket: None, next: None, entry: None };
}

/// A public wrapper of a [`Cell`].
pub(crate) trait Slot {
    type Key: Key;
    type Value;
    fn cell(&self) -> &Cell<Self::Key, Self::Value>;
    fn cell_mut(&mut self) -> &mut Cell<Self::Key, Self::Value>;
}

#[derive(Debug)]
pub(crate) struct Table<'a, S> {
    slots: &'a mut [S],
    free: Option<Id>,
}

impl<'a, S: Slot> Table<'a, S> {
    pub(crate) fn new(slots: &'a mut [S]) -> Self {
        let mut free = None;
        for (slot, index) in slots.iter_mut().zip(0..Id::LIMIT) {
            *slot.cell_mut() = Cell { next: free, ..Cell::EMPTY };
            free = Id::new(index);
        }
        Self { slots, free }
    }

    /// Every place, used or not.
    pub(crate) fn ids(&self) -> impl Iterator<Item = Id> + use<S> {
        (0..self.slots.len()).filter_map(Id::new)
    }

    pub(crate) fn capacity(&self) -> usize {
        self.slots.len()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.free.is_none()
    }

    pub(crate) fn find(&self, key: S::Key) -> Option<Id> {
        let mut id = self.slots.get(self.bucket(key))?.cell().bucket?;
        loop {
            let cell = self.slots.get(id.index())?.cell();
            if cell.entry.as_ref()?.0 == key {
                return Some(id);
            }
            id = cell.next?;
        }
    }

    pub(crate) fn at(&self, id: Id) -> Option<&S::Value> {
        self.slots.get(id.index())?.cell().entry.as_ref().map(|(_, value)| value)
    }

    pub(crate) fn at_mut(&mut self, id: Id) -> Option<(S::Key, &mut S::Value)> {
        self.cell_mut(id)?.entry.as_mut().map(|(key, value)| (*key, value))
    }

    pub(crate) fn get(&self, key: S::Key) -> Option<&S::Value> {
        self.at(self.find(key)?)
    }

    pub(crate) fn get_mut(&mut self, key: S::Key) -> Option<&mut S::Value> {
        self.at_mut(self.find(key)?).map(|(_, value)| value)
    }

    /// Finds `key`, or adds it. A full table gives up its first entry that is `spent`.
    pub(crate) fn find_or_add(
        &mut self,
        key: S::Key,
        value: impl FnOnce() -> S::Value,
        spent: impl Fn(S::Key, &S::Value) -> bool,
    ) -> Option<Id> {
        if let Some(id) = self.find(key) {
            return Some(id);
        }
        if self.free.is_none() {
            let mut entries = self.slots.iter().filter_map(|slot| slot.cell().entry.as_ref());
            let victim = entries.find(|(key, value)| spent(*key, value))?.0;
            self.remove(victim);
        }
        let (id, bucket) = (self.free?, self.bucket(key));
        let chain = self.slots.get_mut(bucket)?.cell_mut().bucket.replace(id);
        let cell = self.cell_mut(id)?;
        cell.entry = Some((key, value()));
        self.free = core::mem::replace(&mut cell.next, chain);
        Some(id)
    }

    pub(crate) fn remove(&mut self, key: S::Key) -> Option<S::Value> {
        let (id, bucket, free) = (self.find(key)?, self.bucket(key), self.free);
        let cell = self.cell_mut(id)?;
        let (entry, after) = (cell.entry.take(), core::mem::replace(&mut cell.next, free));
        self.free = Some(id);
        let mut link = &mut self.slots.get_mut(bucket)?.cell_mut().bucket;
        while *link != Some(id) {
            let next = (*link)?;
            link = &mut self.cell_mut(next)?.next;
        }
        *link = after;
        entry.map(|(_, value)| value)
    }

    fn cell_mut(&mut self, id: Id) -> Option<&mut Cell<S::Key, S::Value>> {
        self.slots.get_mut(id.index()).map(S::cell_mut)
    }

    /// Fibonacci hashing, which spreads consecutive station numbers evenly.
    fn bucket(&self, key: S::Key) -> usize {
        let hash = key.bits().wrapping_mul(0x9E37_79B9) >> 16;
        (hash.wrapping_mul(self.slots.len() as u32) >> 16) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Key for u32 {
        /// A poor hash, so that chains form.
        fn bits(self) -> u32 {
            self % 2
        }
    }

    impl Slot for Cell<u32, u32> {
        type Key = u32;
        type Value = u32;
        fn cell(&self) -> &Self {
            self
        }
        fn cell_mut(&mut self) -> &mut Self {
            self
        }
    }

    #[test]
    fn a_full_table_gives_up_only_spent_entries_and_keeps_its_chains() {
        for victim in 0..6 {
            let mut cells = [Cell::<u32, u32>::EMPTY; 6];
            let mut table = Table::new(&mut cells);
            for key in 0..6 {
                table.find_or_add(key, || key * 10, |_, _| false).unwrap();
            }
            assert_eq!(table.find_or_add(6, || 60, |_, _| false), None);
            table.find_or_add(6, || 60, |key, _| key == victim).unwrap();
            for key in 0..=6 {
                assert_eq!(table.get(key).copied(), (key != victim).then_some(key * 10));
            }
        }
    }
}
