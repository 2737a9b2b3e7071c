//! A map from integer keys to places, which is an array while the keys lie close together, as counted ones mostly do.

use foldhash::HashMap;

/// The array grows only while at least one in so many of its entries is in use.
const SPARSEST: usize = 8;

#[derive(Default)]
pub(super) struct IntegerMap {
    /// The key of the first entry of `near`.
    first: i64,
    /// Each place plus one, or 0.
    near: Vec<u32>,
    near_count: usize,
    far: HashMap<i64, usize>,
}

impl IntegerMap {
    /// The place of a key, which is `next` if it has none yet.
    #[inline]
    pub(super) fn place(&mut self, key: i64, next: usize) -> usize {
        if self.near.is_empty() && self.far.is_empty() {
            self.first = key;
        }
        let offset = key.checked_sub(self.first).and_then(|offset| usize::try_from(offset).ok());
        let offset = offset.filter(|offset| offset / SPARSEST <= self.near_count + SPARSEST);
        let (Some(offset), Ok(entry)) = (offset, u32::try_from(next + 1)) else {
            let near = offset.and_then(|offset| self.near.get(offset)?.checked_sub(1));
            return near.map_or_else(|| *self.far.entry(key).or_insert(next), |place| place as usize);
        };
        if offset >= self.near.len() {
            self.near.resize((offset + 1).next_multiple_of(64), 0);
        }
        if let Some(place) = self.near[offset].checked_sub(1) {
            return place as usize;
        }
        // The key may have come before the array reached so far.
        if let Some(&place) = self.far.get(&key) {
            return place;
        }
        self.near[offset] = entry;
        self.near_count += 1;
        next
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_keeps_its_place_while_the_array_grows_past_it() {
        let scattered = (0..5000).map(|step| step * 7919 % 3001 - 40);
        let keys = [7, 2000, i64::MAX, i64::MIN, 6].into_iter().chain(scattered).chain([i64::MIN, 2000, 7]);
        let (mut map, mut expected) = (IntegerMap::default(), std::collections::HashMap::new());
        for key in keys {
            let next = expected.len();
            assert_eq!(map.place(key, next), *expected.entry(key).or_insert(next), "{key}");
        }
        assert!(map.near_count > 1000 && map.far.len() > 40);
    }
}
