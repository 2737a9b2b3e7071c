//! Gets an exact order out of a database that sorts texts by their starts alone.
//!
//! Sorting by more is slow, so the first try is the usual one. Rows whose starts are equal come out side by side, in no
//! order. If two such rows are among the result, or one is at its edge and its twin just outside, the query runs again
//! with a start that is longer than both.

use super::FindContext;
use crate::driver::{Row, RowSink};
use crate::error::{Result, error};
use crate::statement::Select;
use crate::value::Field;

/// The servers' limit on a sort key is 8 MiB.
const MOST_CHARACTERS: usize = 2 << 20;

impl FindContext {
    /// `first` is `query.with_sort_prefixes(usual)`.
    pub(super) async fn fetch_sorted<S: RowSink>(
        &self,
        query: &Select,
        first: Select,
        usual: usize,
        mut sink: S,
    ) -> Result<S> {
        let (mut probing, mut characters) = (first, usual);
        loop {
            // A row beyond each edge would be locked too, and cannot be had for each owner.
            let is_blind = query.lock.is_some() || query.order_per_owner().is_some();
            let before = u64::from(!is_blind && query.skip > 0);
            if !is_blind {
                (probing.skip, probing.take) =
                    (query.skip - before, query.take.map(|take| take.saturating_add(before + 1)));
            }
            let mut rendered = probing.render(&self.manager)?;
            rendered.statement.sorted_characters = (characters > usual).then_some(characters);
            let watcher = TieWatcher {
                inner: sink,
                wanted: before..before.saturating_add(query.take.filter(|_| !is_blind).unwrap_or(u64::MAX)),
                first_prefix: query.columns.len(),
                previous: vec![None; probing.columns.len() - query.columns.len()],
                is_blind,
                seen: 0,
                longest_tie: 0,
            };
            let TieWatcher { inner, longest_tie, .. } = self.send(rendered, watcher).await?;
            sink = inner;
            if longest_tie == 0 {
                return Ok(sink);
            } else if characters >= MOST_CHARACTERS {
                return Err(error!(
                    InvalidQuery,
                    "this database cannot order texts whose first {characters} characters are equal"
                ));
            }
            sink.reset();
            characters = (longest_tie + 1).next_power_of_two().min(MOST_CHARACTERS);
            probing = query.with_sort_prefixes(self.manager.model(), characters).unwrap_or_else(|| query.clone());
        }
    }
}

/// Passes the wanted rows on, and looks for neighbours whose long texts start alike.
struct TieWatcher<S> {
    inner: S,
    wanted: std::ops::Range<u64>,
    /// The position of the first `Op::SortPrefix` column.
    first_prefix: usize,
    /// Those columns in the row before.
    previous: Vec<Option<u64>>,
    /// The rows beyond the edges are not read, so any long text may be part of a tie.
    is_blind: bool,
    seen: u64,
    /// The length of the longest text in a tie.
    longest_tie: usize,
}

impl<S: RowSink> RowSink for TieWatcher<S> {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        for (position, previous) in (self.first_prefix..).zip(&mut self.previous) {
            let prefix = Option::<u64>::decode(row.get(position)?)?;
            let neighbour = std::mem::replace(previous, prefix).or(prefix.filter(|_| self.is_blind));
            // The length is in the upper half, and the checksum in the lower.
            if let Some((a, b)) = prefix.zip(neighbour).filter(|(a, b)| self.is_blind || a << 32 == b << 32) {
                self.longest_tie = self.longest_tie.max(usize::try_from(a.max(b) >> 32).unwrap_or(MOST_CHARACTERS));
            }
        }
        self.seen += 1;
        if self.wanted.contains(&(self.seen - 1)) { self.inner.row(row) } else { Ok(()) }
    }

    fn reset(&mut self) {
        self.inner.reset();
        self.previous.fill(None);
        (self.seen, self.longest_tie) = (0, 0);
    }
}
