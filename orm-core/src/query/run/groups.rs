//! Groups rows by the key of their owner, with a counting sort.
//!
//! Rows with the keys `[#1, #0, #1]` become `rows = [1, 0, 2]` and `ends = [1, 3]`: key #0 has row 1, and key #1 has
//! the rows 0 and 2. Two flat lists cost far less than a `Vec` for each owner.

use std::ops::Range;

use crate::keys::{KeyId, PerKey};

/// The positions of the rows of each key.
pub(super) struct RowGroups {
    /// The rows of the first key, then those of the second, and so on.
    rows: Vec<usize>,
    /// Where the rows of each key end in `rows`.
    ends: PerKey<usize>,
}

/// An order of rows in which those of each key follow each other.
pub(super) struct RowOrder {
    /// The present position of each row, in that order.
    pub(super) rows: Vec<usize>,
    /// Where the rows of each key are, once they are in that order.
    pub(super) ranges: PerKey<Range<usize>>,
}

impl RowGroups {
    /// The rows of a key keep the order in which they came.
    pub(super) fn new(key_count: usize, key_of_row: &[KeyId]) -> Self {
        let mut sizes: PerKey<usize> = vec![0; key_count].into();
        for &key in key_of_row {
            sizes[key] += 1;
        }
        // Each group starts out empty, at its start, and has reached its end once all rows are placed.
        let mut ends = sizes;
        let mut start = 0;
        for end in &mut ends {
            let size = *end;
            *end = start;
            start += size;
        }
        let mut rows = vec![0; key_of_row.len()];
        for (row, &key) in key_of_row.iter().enumerate() {
            rows[ends[key]] = row;
            ends[key] += 1;
        }
        Self { rows, ends }
    }

    /// Sorts the rows of each key by the value that each row has in `values`.
    pub(super) fn sort_each_by(&mut self, values: &[i64]) {
        let mut start = 0;
        for &end in &self.ends {
            self.rows[start..end].sort_unstable_by_key(|&row| values[row]);
            start = end;
        }
    }

    /// The order of all rows in which those of these keys come first, and then those of any others. A key may come twice.
    pub(super) fn order_by_keys(&self, keys: impl Iterator<Item = KeyId>) -> RowOrder {
        let mut rows = Vec::with_capacity(self.rows.len());
        let mut ranges: PerKey<Range<usize>> = vec![0..0; self.key_count()].into();
        for key in keys.chain(self.ends.keys()) {
            if ranges[key].is_empty() {
                let start = rows.len();
                rows.extend_from_slice(self.rows_of(Some(key)));
                ranges[key] = start..rows.len();
            }
        }
        RowOrder { rows, ranges }
    }

    pub(super) fn key_count(&self) -> usize {
        self.ends.len()
    }

    /// The rows of a key. An owner without a key has none.
    pub(super) fn rows_of(&self, key: Option<KeyId>) -> &[usize] {
        let Some(key) = key else { return &[] };
        let start = match key.index().checked_sub(1) {
            Some(previous) => self.ends[KeyId::new(previous)],
            None => 0,
        };
        &self.rows[start..self.ends[key]]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lists(groups: &RowGroups) -> Vec<&[usize]> {
        (0..groups.key_count()).map(|key| groups.rows_of(Some(KeyId::new(key)))).collect()
    }

    #[test]
    fn the_rows_of_a_key_keep_their_order() {
        let groups = RowGroups::new(4, &[2, 0, 2, 0, 2].map(KeyId::new));
        assert_eq!(lists(&groups), [&[1, 3][..], &[], &[0, 2, 4], &[]]);
        assert!(groups.rows_of(None).is_empty());
    }

    #[test]
    fn an_order_by_keys_has_each_row_once() {
        let groups = RowGroups::new(4, &[2, 0, 2, 3, 2].map(KeyId::new));
        let order = groups.order_by_keys([2, 1, 0, 2].map(KeyId::new).into_iter());
        assert_eq!(order.rows, [0, 2, 4, 1, 3]);
        assert_eq!([2, 0, 3].map(|key| order.ranges[KeyId::new(key)].clone()), [0..3, 3..4, 4..5]);
    }

    #[test]
    fn each_group_is_sorted_by_itself() {
        let mut groups = RowGroups::new(2, &[1, 0, 1, 0].map(KeyId::new));
        groups.sort_each_by(&[9, 5, -1, 7]);
        assert_eq!(lists(&groups), [[1, 3], [2, 0]]);
    }
}
