//! The tag filters (5.5.4.2, 6.2.4). From the standard.

use crate::address::BitSet;
use crate::{GenericTag, MacId, Service, Tag};
use core::fmt;

/// The table of generic tags has no room for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct FilterFull {
    /// How many it holds.
    pub capacity: usize,
}

impl fmt::Display for FilterFull {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the filter already holds its {} generic tags", self.capacity)
    }
}

impl core::error::Error for FilterFull {}

/// Which Lpackets reach the user.
#[derive(Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Filter<'a> {
    services: BitSet<8>,
    /// The first `len` are enabled, and sorted by number.
    tags: &'a mut [GenericTag],
    len: usize,
}

impl<'a> Filter<'a> {
    pub(super) fn new(tags: &'a mut [GenericTag]) -> Self {
        Self { services: BitSet::EMPTY, tags, len: 0 }
    }

    /// Passes up the Lpackets of `service` that are broadcast or addressed to this node.
    pub fn enable_fixed(&mut self, service: Service) {
        self.services.set(service.0, true);
    }

    /// Undoes [`enable_fixed`](Self::enable_fixed).
    pub fn disable_fixed(&mut self, service: Service) {
        self.services.set(service.0, false);
    }

    /// Passes up the Lpackets with `tag`. Enabling a tag again changes nothing.
    pub fn enable_generic(&mut self, tag: GenericTag) -> Result<(), FilterFull> {
        if let Err(place) = self.find(tag) {
            let (len, capacity) = (self.len.saturating_add(1), self.tags.len());
            let later = self.tags.get_mut(place..len).ok_or(FilterFull { capacity })?;
            later.iter_mut().fold(tag, |carried, place| core::mem::replace(place, carried));
            self.len = len;
        }
        Ok(())
    }

    /// Undoes [`enable_generic`](Self::enable_generic). Returns whether the tag was enabled.
    pub fn disable_generic(&mut self, tag: GenericTag) -> bool {
        let Ok(place) = self.find(tag) else { return false };
        let later = self.tags.get_mut(place..self.len).unwrap_or_default();
        later.iter_mut().rfold(tag, |carried, place| core::mem::replace(place, carried));
        self.len = self.len.saturating_sub(1);
        true
    }

    #[inline]
    pub(super) fn passes(&self, tag: Tag, mac_id: Option<MacId>) -> bool {
        match tag {
            Tag::Generic(tag) => self.find(tag).is_ok(),
            Tag::Fixed(service, to) => self.services.contains(service.0) && to.includes(mac_id),
            Tag::Unknown(_) => false,
        }
    }

    #[inline]
    fn find(&self, tag: GenericTag) -> Result<usize, usize> {
        let enabled = self.tags.get(..self.len).unwrap_or_default();
        enabled.binary_search_by_key(&tag.number(), |tag| tag.number())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_come_and_go_in_any_order_up_to_the_capacity() {
        let mut table = [GenericTag::default(); 3];
        let mut filter = Filter::new(&mut table);
        let tag = |n| GenericTag([9 - n, 0, n]);
        let enabled =
            |filter: &Filter<'_>| [0, 1, 2, 3].map(|n| filter.passes(tag(n).into(), None));
        [2, 0, 3, 2].into_iter().for_each(|n| filter.enable_generic(tag(n)).unwrap());
        assert_eq!(filter.enable_generic(tag(1)), Err(FilterFull { capacity: 3 }));
        assert_eq!(enabled(&filter), [true, false, true, true]);
        assert_eq!([0, 0].map(|n| filter.disable_generic(tag(n))), [true, false]);
        filter.enable_generic(tag(1)).unwrap();
        assert_eq!(enabled(&filter), [false, true, true, true]);
    }
}
