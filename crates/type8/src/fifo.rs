//! A bounded queue. Unlike `heapless::Deque`, it has no path to a panic with overflow checks on.

/// Holds up to `N` items, where `N` is a power of two.
#[derive(Clone, Debug)]
pub(crate) struct Fifo<T, const N: usize> {
    items: [T; N],
    head: u16,
    len: u16,
}

impl<T: Copy, const N: usize> Fifo<T, N> {
    /// An empty queue. `filler` is never given out.
    pub(crate) const fn new(filler: T) -> Self {
        Self { items: [filler; N], head: 0, len: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.len.into()
    }

    pub(crate) fn room(&self) -> usize {
        N.saturating_sub(self.len())
    }

    /// Appends `item` if there is room, and says whether there was.
    pub(crate) fn push(&mut self, item: T) -> bool {
        let (fits, place) = (self.room() != 0, self.place(self.len()));
        if let Some(slot) = self.items.get_mut(place).filter(|_| fits) {
            *slot = item;
            self.len = self.len.wrapping_add(1);
        }
        fits
    }

    /// Appends as many of `items` as there is room for.
    pub(crate) fn extend(&mut self, items: &[T]) {
        let (len, count) = (self.len(), items.len().min(self.room()));
        for (index, &item) in items.iter().take(count).enumerate() {
            let place = self.place(len.wrapping_add(index));
            if let Some(slot) = self.items.get_mut(place) {
                *slot = item;
            }
        }
        self.len = self.len.wrapping_add(count as u16);
    }

    /// Fills `items` from the queue, skipping `skip`. The caller knows that it holds so many.
    pub(crate) fn peek(&self, skip: usize, items: &mut [T]) {
        for (index, item) in items.iter_mut().enumerate() {
            *item = self.items.get(self.place(skip.wrapping_add(index))).copied().unwrap_or(*item);
        }
    }

    /// The item with `index` older ones before it.
    pub(crate) fn get(&self, index: usize) -> Option<T> {
        self.items.get(self.place(index)).copied().filter(|_| index < self.len())
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let item = self.get(0)?;
        self.discard(1);
        Some(item)
    }

    /// Drops the `count` oldest items.
    pub(crate) fn discard(&mut self, count: usize) {
        let count = count.min(self.len()) as u16;
        self.head = self.head.wrapping_add(count);
        self.len = self.len.wrapping_sub(count);
    }

    /// Keeps only the `len` oldest items.
    pub(crate) fn truncate(&mut self, len: usize) {
        self.len = len.min(self.len()) as u16;
    }

    fn place(&self, index: usize) -> usize {
        const { assert!(N.is_power_of_two()) };
        usize::from(self.head).wrapping_add(index) & N.wrapping_sub(1)
    }
}
