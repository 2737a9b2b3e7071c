//! Asks for many keys in batches, and tells which key each row answers.
//!
//! Take a table whose collation ignores case and accents, with the rows `"Ann"` and `"México"`, and a statement for
//! `"ann"`, `"bob"` and `"Mexico"`:
//!
//! 1. `"Ann"` goes to `"ann"`, the only key that differs from it just in case.
//! 2. `"México"` looks like no key, so the rows of this batch are dropped and its two halves are asked for.
//! 3. The halving goes on until every row has a key. At worst a batch has one key, and all of its rows belong to that.
//!
//! The caller runs the statements:
//!
//! ```text
//! while let Some(keys) = matcher.next_batch() {
//!     for each row of the statement for `keys`: matcher.match_row(..)
//!     if !matcher.confirm_batch() { drop those rows }
//! }
//! ```

use foldhash::HashSet;

use super::equality::{KeyEquality, folded, has_text};
use super::index::{KeyId, KeyIndex, KeyMap, PerKey};
use crate::value::{KeyValues, Value};

/// What it means if a key finds no row while other keys of its batch do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum MissingKeys {
    /// That is normal. The key is asked for again only if it may equal one of those others.
    Expected,
    /// Every key should have a row, so the key is always asked for again.
    Unexpected,
}

/// The key that a row answers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct KeyMatch {
    pub(crate) key: KeyId,
    /// How many rows of this statement have gone to the same key before.
    pub(crate) earlier_rows: u64,
}

/// Hands out the keys of a [`KeyIndex`] in batches, one for each statement, and matches the rows with them.
pub(crate) struct KeyMatcher {
    index: KeyIndex,
    missing_keys: MissingKeys,
    /// The batches that are still to be asked for. The next one is last.
    waiting: Vec<Vec<KeyId>>,
    batch: Vec<KeyId>,
    /// For each key of the batch, how many rows it has matched. `None` for the keys outside the batch.
    row_counts: PerKey<Option<u64>>,
    /// The keys of the batch alone, built when a row first comes in another spelling.
    lookalikes: Option<KeyMap<KeyId>>,
    /// Whether the batch gave a row that could be matched with none of its keys.
    has_unmatched_rows: bool,
}

impl KeyMatcher {
    pub(crate) fn new(index: KeyIndex, batch_size: usize, missing_keys: MissingKeys) -> Self {
        let ids: Vec<KeyId> = index.keys().keys().collect();
        Self {
            missing_keys,
            waiting: ids.chunks(batch_size).rev().map(<[KeyId]>::to_vec).collect(),
            batch: Vec::new(),
            row_counts: vec![None; index.len()].into(),
            lookalikes: None,
            has_unmatched_rows: false,
            index,
        }
    }

    pub(crate) fn into_index(self) -> KeyIndex {
        self.index
    }

    /// The keys for the next statement, or `None` when all have been answered.
    pub(crate) fn next_batch(&mut self) -> Option<Vec<KeyValues>> {
        for &id in &self.batch {
            self.row_counts[id] = None;
        }
        self.batch = self.waiting.pop()?;
        self.lookalikes = None;
        self.restart_batch();
        Some(self.batch.iter().map(|&id| self.index.keys()[id].clone()).collect())
    }

    /// Forgets the rows of the batch, because its statement runs again.
    pub(crate) fn restart_batch(&mut self) {
        for &id in &self.batch {
            self.row_counts[id] = Some(0);
        }
        self.has_unmatched_rows = false;
    }

    /// Matches a row of the batch's statement. `key_of_row` gives `None` if the row's key cannot be read.
    #[inline]
    pub(crate) fn match_row(&mut self, key_of_row: impl FnOnce() -> Option<KeyValues>) -> Option<KeyMatch> {
        let key = match self.batch[..] {
            [only] => Some(only),
            _ => key_of_row().and_then(|key| self.find_in_batch(&key)),
        };
        let matched = key.and_then(|key| self.count_row(key));
        self.has_unmatched_rows |= matched.is_none();
        matched
    }

    /// As [`match_row`](Self::match_row), for a row whose key is one integer.
    #[inline]
    pub(crate) fn match_integer(&mut self, number: i64) -> Option<KeyMatch> {
        let matched = self.index.find_integer(number).and_then(|key| self.count_row(key));
        matched.or_else(|| self.match_row(|| Some([Value::Int(number)].into())))
    }

    /// Gives one more row to a key, unless that is outside the batch.
    #[inline]
    fn count_row(&mut self, key: KeyId) -> Option<KeyMatch> {
        let count = self.row_counts[key].as_mut()?;
        *count += 1;
        Some(KeyMatch { key, earlier_rows: *count - 1 })
    }

    #[inline]
    fn find_in_batch(&mut self, key: &[Value]) -> Option<KeyId> {
        match self.index.find_exact(key) {
            Some(id) if self.row_counts[id].is_some() => Some(id),
            _ => self.find_lookalike(key),
        }
    }

    #[cold]
    fn find_lookalike(&mut self, key: &[Value]) -> Option<KeyId> {
        let lookalikes = self.lookalikes.get_or_insert_with(|| {
            let mut lookalikes = KeyMap::new(self.index.equality());
            for &id in &self.batch {
                lookalikes.insert(self.index.keys()[id].clone(), id);
            }
            lookalikes
        });
        lookalikes.find(key).copied()
    }

    /// Ends the batch, and tells whether all of its rows were matched. If not, the caller drops the rows, and the two
    /// halves of the batch come next.
    #[must_use]
    pub(crate) fn confirm_batch(&mut self) -> bool {
        if self.has_unmatched_rows {
            let (first, second) = self.batch.split_at(self.batch.len() / 2);
            self.waiting.extend([second.to_vec(), first.to_vec()]);
            return false;
        }
        // A row is given to one key, although it may equal several: "ann" and "ANN" both find the row "ann". Asked
        // for without the key that took the row, the others get it too.
        let is_missing = |id: &KeyId| self.row_counts[*id] == Some(0);
        let missing: Vec<KeyId> = self.batch.iter().copied().filter(is_missing).collect();
        if !missing.is_empty() && missing.len() < self.batch.len() && self.may_have_lost_rows(&missing) {
            self.waiting.push(missing);
        }
        true
    }

    /// Whether the rows of these keys, which matched none, may have gone to other keys of the batch.
    fn may_have_lost_rows(&self, missing: &[KeyId]) -> bool {
        match (self.missing_keys, self.index.equality()) {
            (MissingKeys::Unexpected, _) | (_, KeyEquality::AskDatabase) => true,
            (MissingKeys::Expected, KeyEquality::Exact) => false,
            (MissingKeys::Expected, KeyEquality::Folded) => {
                let keys = self.index.keys();
                let texts = missing.iter().map(|&id| &keys[id]).filter(|key| has_text(key));
                let missing: HashSet<KeyValues> = texts.map(|key| folded(key)).collect();
                let mut found = self.batch.iter().filter(|&&id| self.row_counts[id] != Some(0));
                !missing.is_empty() && found.any(|&id| missing.contains(&folded(&keys[id])))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::keys::text_key;

    struct Outcome {
        /// The row of each distinct key that was asked for.
        rows: Vec<Option<&'static str>>,
        statements: usize,
    }

    /// Runs a matcher against a table whose collation ignores case, and the accent of "é".
    fn run(mut matcher: KeyMatcher, stored: &[&'static str]) -> Outcome {
        let collated = |text: &str| text.to_lowercase().replace('é', "e");
        let mut outcome = Outcome { rows: vec![None; matcher.index.len()], statements: 0 };
        while let Some(batch) = matcher.next_batch() {
            outcome.statements += 1;
            let mut matched = Vec::new();
            for &row in stored {
                if batch.iter().any(|key| matches!(&key[0], Value::Text(text) if collated(text) == collated(row))) {
                    matched.extend(matcher.match_row(|| Some(text_key(row))).map(|found| (found.key, row)));
                }
            }
            if matcher.confirm_batch() {
                for (key, row) in matched {
                    outcome.rows[key.index()] = Some(row);
                }
            }
        }
        outcome
    }

    fn index_of(equality: KeyEquality, asked: &[&str]) -> KeyIndex {
        let mut index = KeyIndex::new(equality);
        for text in asked {
            index.add(text_key(text));
        }
        index
    }

    fn matcher(equality: KeyEquality, asked: &[&str]) -> KeyMatcher {
        KeyMatcher::new(index_of(equality, asked), 100, MissingKeys::Expected)
    }

    #[test]
    fn keys_that_come_back_as_sent_take_one_statement() {
        let outcome = run(matcher(KeyEquality::Folded, &["a", "b", "c", "a"]), &["c", "a"]);
        assert_eq!((outcome.rows, outcome.statements), (vec![Some("a"), None, Some("c")], 1));
    }

    #[test]
    fn a_row_in_another_case_goes_to_the_key_that_found_it() {
        let outcome = run(matcher(KeyEquality::Folded, &["ann", "bob", "cy"]), &["Ann", "cy"]);
        assert_eq!((outcome.rows, outcome.statements), (vec![Some("Ann"), None, Some("cy")], 1));
    }

    #[test]
    fn two_spellings_of_one_key_both_get_the_row() {
        assert_eq!(run(matcher(KeyEquality::Folded, &["ann", "ANN"]), &["ann"]).rows, [Some("ann"); 2]);
    }

    #[test]
    fn a_row_that_looks_like_no_key_halves_the_batch() {
        let outcome = run(matcher(KeyEquality::Folded, &["a", "b", "c", "Mexico"]), &["a", "México"]);
        assert_eq!((outcome.rows, outcome.statements), (vec![Some("a"), None, None, Some("México")], 5));
    }

    #[test]
    fn only_asking_again_finds_a_row_that_another_key_has_taken() {
        assert_eq!(
            run(matcher(KeyEquality::AskDatabase, &["México", "Mexico"]), &["México"]).rows,
            [Some("México"); 2]
        );
    }

    #[test]
    fn a_wrong_belief_in_exact_keys_still_matches_a_row_in_another_spelling() {
        assert_eq!(run(matcher(KeyEquality::Exact, &["ann", "bob"]), &["Ann"]).rows, [Some("Ann"), None]);
    }

    #[test]
    fn an_unexpectedly_missing_key_is_asked_for_once_more() {
        let matcher = KeyMatcher::new(index_of(KeyEquality::Exact, &["a", "b"]), 100, MissingKeys::Unexpected);
        assert_eq!(run(matcher, &["a"]).statements, 2);
    }

    #[test]
    fn batches_come_in_the_order_of_the_keys() {
        let mut matcher = KeyMatcher::new(index_of(KeyEquality::Exact, &["a", "b", "c"]), 2, MissingKeys::Expected);
        assert_eq!(matcher.next_batch(), Some(vec![text_key("a"), text_key("b")]));
        assert_eq!(matcher.next_batch(), Some(vec![text_key("c")]));
        assert_eq!(matcher.next_batch(), None);
    }
}
