//! When two keys are equal: in a statement, and when the rows that come back are matched with the keys asked for.
//!
//! The database decides. Under a collation that ignores case, a statement for `"ann"` and `"bob"` gives the row
//! `"Ann"`, whose bytes equal neither. [`KeyMatcher`] gives it to the one key that differs from it only in case or
//! padding. Failing that it asks again for half of the keys at a time, until the answer is plain: all rows of a statement
//! for one key belong to that key.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::Visibility;
use super::tree::{ExprNode, Op, RowSource, Select, SubqueryUse};
use crate::dialect::query::Comparison;
use crate::metadata::{ColumnId, Model, TableId};
use crate::value::{ColumnType, KeyValues, Value};

impl ExprNode {
    /// The condition that the parts have the values of one of the keys.
    pub(crate) fn is_among(parts: Vec<Self>, keys: &[KeyValues]) -> Self {
        match keys {
            [key] => Self::has_key(parts, key),
            _ => Self::condition(Op::In(keys.iter().flatten().cloned().collect()), parts),
        }
    }

    pub(super) fn has_key(parts: Vec<Self>, key: &[Value]) -> Self {
        let equal = |(part, value): (Self, &Value)| {
            let value = Self::value(Ok(value.clone()), part.ty);
            part.compare(Comparison::Equal, value)
        };
        Self::chain(&Op::All, parts.into_iter().zip(key).map(equal))
    }

    /// The condition that the columns have this key, as a subquery finds it. In a locking read, only the outer query
    /// locks, and it looks for nothing if the subquery finds no row.
    pub(crate) fn has_existing_key(model: &Model, table: TableId, columns: &[ColumnId], key: &[Value]) -> Self {
        let parts = Self::columns(model, table, columns);
        let equal = |part: &Self| {
            let found = Select {
                columns: vec![part.clone()],
                filters: vec![Self::has_key(parts.clone(), key)],
                visibility: Visibility::WithDeleted,
                ..Select::new(RowSource::Table(table))
            };
            let found = Self::new(Op::Subquery(SubqueryUse::Scalar, Box::new(found)), Vec::new(), part.ty, true);
            part.clone().compare(Comparison::Equal, found)
        };
        Self::chain(&Op::All, parts.iter().map(equal))
    }

    /// The condition that this has exactly the value, which may be NULL. A collation does not count here.
    pub(crate) fn identical_to(self, value: Value) -> Self {
        match (self.ty, value) {
            (ty @ ColumnType::Text, value) => Self::condition(Op::SameText, vec![self, Self::value(Ok(value), ty)]),
            (_, Value::Null) => self.is_null(),
            (_, value) => Self::has_key(vec![self], &[value]),
        }
    }
}

/// Keys to ask for, each once. A key's *place* is its position in the set.
#[derive(Default)]
pub(crate) struct KeySet {
    keys: Vec<KeyValues>,
    places: HashMap<KeyValues, usize>,
}

impl KeySet {
    /// The place of a key, or `None` if a part of it is NULL, which equals nothing.
    pub(crate) fn add(&mut self, key: KeyValues) -> Option<usize> {
        (!key.iter().any(Value::is_null)).then(|| {
            *self.places.entry(key).or_insert_with_key(|key| {
                self.keys.push(key.clone());
                self.keys.len() - 1
            })
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.keys.len()
    }
}

/// Hands out the keys of a set in batches, one for each statement, and tells which key each row belongs to.
pub(crate) struct KeyMatcher {
    set: KeySet,
    /// A key that is asked for again is added to the set once more. These are the places that those copies stand for.
    repeats: Vec<usize>,
    /// The batches that are still to be asked for, last first.
    waiting: Vec<Range<usize>>,
    batch: Range<usize>,
    /// How many rows each key has matched.
    hits: Vec<u64>,
    /// The keys of the batch in their [`folded`] form, once that has been needed. `None` for a form that two have.
    by_fold: HashMap<KeyValues, Option<usize>>,
    /// Whether the batch gave a row that could be matched with none of its keys.
    has_strays: bool,
    /// Whether any two of the keys may be equal to the database, so that one row answers both.
    may_coincide: bool,
}

impl KeyMatcher {
    pub(crate) fn new(set: KeySet, batch_size: usize, may_coincide: bool) -> Self {
        let count = set.len();
        let waiting = (0..count).step_by(batch_size).map(|start| start..count.min(start + batch_size)).rev().collect();
        let (repeats, by_fold) = Default::default();
        Self { set, repeats, waiting, batch: 0..0, hits: vec![0; count], by_fold, has_strays: false, may_coincide }
    }

    /// The keys for the next statement.
    pub(crate) fn next_batch(&mut self) -> Option<&[KeyValues]> {
        self.batch = self.waiting.pop()?;
        self.by_fold.clear();
        Some(&self.set.keys[self.batch.clone()])
    }

    /// Counts a row of the statement. Gives the place of its key, and how many rows that key had before it.
    #[inline]
    pub(crate) fn match_row(&mut self, key_of_row: impl FnOnce() -> Option<KeyValues>) -> Option<(usize, u64)> {
        let place = match self.batch.len() {
            1 => Some(self.batch.start),
            _ => key_of_row().and_then(|key| {
                let exact = self.set.places.get(&key).copied().filter(|at| self.batch.contains(at));
                exact.or_else(|| self.lookalike_of(&key))
            }),
        };
        self.has_strays |= place.is_none();
        self.hits[place?] += 1;
        place.map(|place| (self.original(place), self.hits[place] - 1))
    }

    fn original(&self, place: usize) -> usize {
        place.checked_sub(self.set.len() - self.repeats.len()).map_or(place, |repeat| self.repeats[repeat])
    }

    #[cold]
    fn lookalike_of(&mut self, key: &KeyValues) -> Option<usize> {
        if self.by_fold.is_empty() {
            for place in self.batch.clone() {
                self.by_fold
                    .entry(folded(&self.set.keys[place]))
                    .and_modify(|twice| *twice = None)
                    .or_insert(Some(place));
            }
        }
        *self.by_fold.get(&folded(key))?
    }

    /// Forgets the rows of the batch, whose statement runs again.
    pub(crate) fn restart_batch(&mut self) {
        self.hits[self.batch.clone()].fill(0);
        self.has_strays = false;
    }

    /// Whether the rows of the batch have been matched beyond doubt. If not, the caller drops them, and the two halves
    /// of the batch come next. With `expects_all`, a key without a row is asked for again.
    pub(crate) fn confirm_batch(&mut self, expects_all: bool) -> bool {
        let Range { start, end } = self.batch;
        if self.has_strays {
            self.restart_batch();
            self.waiting.extend([start.midpoint(end)..end, start..start.midpoint(end)]);
            return false;
        }
        // A row is given to one key, although it may equal others. Without that key among them, those find it.
        let (keys, hits) = (&self.set.keys[start..end], &self.hits[start..end]);
        let is_mixed = hits.contains(&0) && hits.iter().any(|hits| *hits > 0);
        if is_mixed && (expects_all || self.may_coincide || has_lookalike(keys, hits)) {
            let first = self.set.len();
            for place in (start..end).filter(|&place| self.hits[place] == 0) {
                let (key, original) = (self.set.keys[place].clone(), self.original(place));
                self.set.places.insert(key.clone(), self.set.len());
                self.set.keys.push(key);
                self.repeats.push(original);
            }
            self.hits.resize(self.set.len(), 0);
            self.waiting.push(first..self.set.len());
        }
        true
    }
}

/// A key without the differences that collations most often ignore: case and trailing spaces.
pub(crate) fn folded(key: &[Value]) -> KeyValues {
    let part = |part: &Value| match part {
        Value::Text(text) => Value::Text(text.trim_end_matches(' ').to_lowercase()),
        other => other.clone(),
    };
    key.iter().map(part).collect()
}

/// Whether a key found nothing while one that differs from it only in case or trailing spaces found a row.
fn has_lookalike(keys: &[KeyValues], hits: &[u64]) -> bool {
    if !keys.iter().take(1).flatten().any(|part| matches!(part, Value::Text(_))) {
        return false;
    }
    let those =
        |found: bool| keys.iter().zip(hits).filter(move |(_, hits)| (**hits > 0) == found).map(|(key, _)| folded(key));
    let missing: HashSet<_> = those(false).collect();
    those(true).any(|key| missing.contains(&key))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(text: &str) -> KeyValues {
        KeyValues::from([Value::Text(text.into())])
    }

    /// Matches against a table whose collation ignores case. Gives each key's row, and the number of statements.
    fn matched(asked: &[&str], stored: &[&'static str]) -> (Vec<Option<&'static str>>, usize) {
        let mut set = KeySet::default();
        asked.iter().for_each(|text| _ = set.add(key(text)));
        let (mut found, mut statements) = (vec![None; set.len()], 0);
        let mut matcher = KeyMatcher::new(set, 100, false);
        while let Some(batch) = matcher.next_batch().map(<[_]>::to_vec) {
            statements += 1;
            let is_asked = |row: &&&str| {
                batch.iter().any(|key| matches!(&key[0], Value::Text(text) if text.eq_ignore_ascii_case(row)))
            };
            let rows = stored.iter().filter(is_asked);
            let rows: Vec<_> = rows.filter_map(|&row| Some((matcher.match_row(|| Some(key(row)))?.0, row))).collect();
            if matcher.confirm_batch(false) {
                rows.into_iter().for_each(|(place, row)| found[place] = Some(row));
            }
        }
        (found, statements)
    }

    #[test]
    fn keys_that_come_back_as_sent_take_one_statement() {
        assert_eq!(matched(&["a", "b", "c", "a"], &["c", "a"]), (vec![Some("a"), None, Some("c")], 1));
    }

    #[test]
    fn a_row_in_another_spelling_goes_to_the_key_that_found_it() {
        assert_eq!(matched(&["ann", "bob", "cy"], &["Ann", "cy"]).0, [Some("Ann"), None, Some("cy")]);
    }

    #[test]
    fn two_spellings_of_one_key_both_get_the_row() {
        assert_eq!(matched(&["ann", "ANN"], &["ann"]).0, [Some("ann"), Some("ann")]);
    }

    #[test]
    fn a_key_with_a_null_part_is_not_asked_for() {
        assert_eq!(KeySet::default().add([Value::Int(1), Value::Null].into_iter().collect()), None);
    }
}
