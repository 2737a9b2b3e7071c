//! Numbers the keys of a level's owners as rows show them, whether a row of the parent or of the level comes first.

use foldhash::HashMap;

use super::integer_map::IntegerMap;
use crate::driver::Row;
use crate::statement::folded;
use crate::value::{ColumnType, KeyValues, Value};

/// A key's *place* is its position in `keys`.
#[derive(Default)]
pub(super) struct OwnerKeys {
    pub(super) keys: Vec<KeyValues>,
    integers: IntegerMap,
    others: HashMap<KeyValues, usize>,
    /// An index gives the rows of one owner side by side.
    last: Option<(i64, usize)>,
    /// Texts that differ only in case or trailing spaces are one key.
    pub(super) folds: bool,
}

impl OwnerKeys {
    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    /// The place of the key at these positions after `offset`. `None` for NULL, and for what the decoder will refuse.
    #[inline]
    pub(super) fn place(&mut self, row: &dyn Row, offset: usize, parts: &[(usize, ColumnType)]) -> Option<usize> {
        match parts {
            [(position, ty)]
                if ty.is_integer()
                    && let Some(number) = row.int(offset + position) =>
            {
                Some(self.of_integer(number))
            }
            _ => self.of_any(row, offset, parts),
        }
    }

    fn of_any(&mut self, row: &dyn Row, offset: usize, parts: &[(usize, ColumnType)]) -> Option<usize> {
        let part = |(position, ty): &(usize, ColumnType)| row.get(offset + position).ok()?.coerce(ty).ok();
        self.of_key(parts.iter().map(part).collect::<Option<_>>()?)
    }

    /// `None` if a part is NULL.
    pub(super) fn of_key(&mut self, key: KeyValues) -> Option<usize> {
        if key.iter().any(Value::is_null) {
            return None;
        }
        if let [Value::Int(number)] = key[..] {
            return Some(self.of_integer(number));
        }
        Some(*self.others.entry(if self.folds { folded(&key) } else { key.clone() }).or_insert_with(|| {
            self.keys.push(key);
            self.keys.len() - 1
        }))
    }

    #[inline]
    fn of_integer(&mut self, number: i64) -> usize {
        if let Some((_, place)) = self.last.filter(|(last, _)| *last == number) {
            return place;
        }
        let place = self.integers.place(number, self.keys.len());
        if place == self.keys.len() {
            self.keys.push([Value::Int(number)].into());
        }
        self.last = Some((number, place));
        place
    }
}
