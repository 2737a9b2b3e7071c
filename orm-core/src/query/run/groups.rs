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
    /// Every key, with the place of its rows once they are in that order.
    pub(super) lists: Vec<(KeyId, Range<usize>)>,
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

    /// The order in which the rows of each key follow each other, and the keys come as their first rows did. Rows that a
    /// database has read through an index are mostly in this order already.
    pub(super) fn order_as_come(&self, key_of_row: &[KeyId]) -> RowOrder {
        let mut order =
            RowOrder { rows: Vec::with_capacity(self.rows.len()), lists: Vec::with_capacity(self.key_count()) };
        let mut is_placed: PerKey<bool> = vec![false; self.key_count()].into();
        // The keys without rows come last.
        for key in key_of_row.iter().copied().chain(self.ends.keys()) {
            if !std::mem::replace(&mut is_placed[key], true) {
                let start = order.rows.len();
                order.rows.extend_from_slice(self.rows_of(Some(key)));
                order.lists.push((key, start..order.rows.len()));
            }
        }
        order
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
    fn the_keys_are_ordered_by_their_first_rows() {
        let key_of_row = [2, 0, 2, 3, 2].map(KeyId::new);
        let order = RowGroups::new(4, &key_of_row).order_as_come(&key_of_row);
        assert_eq!(order.rows, [0, 2, 4, 1, 3]);
        assert_eq!(
            order.lists,
            [(2, 0..3), (0, 3..4), (3, 4..5), (1, 5..5)].map(|(key, rows)| (KeyId::new(key), rows))
        );
    }

    #[test]
    fn each_group_is_sorted_by_itself() {
        let mut groups = RowGroups::new(2, &[1, 0, 1, 0].map(KeyId::new));
        groups.sort_each_by(&[9, 5, -1, 7]);
        assert_eq!(lists(&groups), [[1, 3], [2, 0]]);
    }
}
