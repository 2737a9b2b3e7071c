//! Numbers the keys of a level's owners as rows show them, whether a row of the parent or of the level comes first.

use foldhash::HashMap;

use crate::driver::Row;
use crate::value::{ColumnType, KeyValues, Value};

/// A key's *place* is its position in `keys`.
#[derive(Default)]
pub(super) struct OwnerKeys {
    pub(super) keys: Vec<KeyValues>,
    integers: HashMap<i64, usize>,
    others: HashMap<KeyValues, usize>,
    /// An index gives the rows of one owner side by side.
    last: Option<(i64, usize)>,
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
        let part = |(position, ty): &(usize, ColumnType)| {
            row.get(offset + position).ok()?.coerce(ty).ok().filter(|it| !it.is_null())
        };
        let key: KeyValues = parts.iter().map(part).collect::<Option<_>>()?;
        if let [Value::Int(number)] = key[..] {
            return Some(self.of_integer(number));
        }
        Some(*self.others.entry(key).or_insert_with_key(|key| {
            self.keys.push(key.clone());
            self.keys.len() - 1
        }))
    }

    #[inline]
    fn of_integer(&mut self, number: i64) -> usize {
        if let Some((_, place)) = self.last.filter(|(last, _)| *last == number) {
            return place;
        }
        let place = *self.integers.entry(number).or_insert_with(|| {
            self.keys.push([Value::Int(number)].into());
            self.keys.len() - 1
        });
        self.last = Some((number, place));
        place
    }
}
