//! Gets an exact order out of a database that sorts texts by their starts alone, as MySQL does.
//!
//! Sorting by more is slow, so the first try sorts by the usual 256 characters. Texts that start alike then come out
//! side by side, in no order. To notice that, the query gets one more column for each long text of its order, with the
//! text's length and a checksum of its start. It also reads one row beyond each end of its limits.
//!
//! If two neighbours have the same checksum, and the longer text has 700 characters, the query runs again with 1,024.

use std::ops::Range;

use crate::dialect::Dialect;
use crate::driver::{Row, RowSink};
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::metadata::Model;
use crate::statement::{Rendered, Select};
use crate::value::Field;

/// The servers' limit on a sort key is 8 MiB, and a character may take four bytes.
const MAX_CHARACTERS: usize = 2 << 20;

/// One try at a query whose order has texts that may be too long.
pub(super) struct LongSort<'a> {
    query: &'a Select,
    /// The query with its `Op::SortPrefix` columns.
    probing: Select,
    /// How many characters the database sorts by if it is not told otherwise.
    usual_characters: usize,
    /// How many it sorts by in this try.
    characters: usize,
}

/// Whether the rows just outside a query's limits are read too.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Neighbours {
    Read,
    /// Any long text may then be tied with a row that is not seen.
    Unseen,
}

impl<'a> LongSort<'a> {
    /// The first try, or `None` if the database is sure to get this order right.
    pub(super) fn of(model: &Model, dialect: &Dialect, query: &'a Select) -> Option<Self> {
        let characters = dialect.capabilities.sorted_characters?;
        let probing = query.with_sort_prefixes(model, characters)?;
        Some(Self { query, probing, usual_characters: characters, characters })
    }

    fn neighbours(&self) -> Neighbours {
        // A row beyond the limits would be locked too, and cannot be had for each owner of a list.
        if self.query.lock.is_some() || self.query.order_per_owner().is_some() {
            Neighbours::Unseen
        } else {
            Neighbours::Read
        }
    }

    /// How many rows this try reads before the first that the query asks for.
    fn rows_before(&self) -> u64 {
        u64::from(self.neighbours() == Neighbours::Read && self.query.skip > 0)
    }

    pub(super) fn render(&self, manager: &EntityManager) -> Result<Rendered> {
        let mut select = self.probing.clone();
        if self.neighbours() == Neighbours::Read {
            select.skip -= self.rows_before();
            select.take = select.take.map(|take| take.saturating_add(self.rows_before() + 1));
        }
        let mut rendered = select.render(manager)?;
        if self.characters > self.usual_characters {
            rendered.statement.sorted_characters = rendered.statement.sorted_characters.max(Some(self.characters));
        }
        Ok(rendered)
    }

    /// Wraps the sink that is to get the query's own rows.
    pub(super) fn watch<S>(&self, sink: S) -> TieWatcher<S> {
        let first = self.rows_before();
        let wanted_rows = match (self.neighbours(), self.query.take) {
            (Neighbours::Read, Some(take)) => first..first.saturating_add(take),
            (Neighbours::Read, None) | (Neighbours::Unseen, _) => first..u64::MAX,
        };
        let prefix_columns = self.query.columns.len()..self.probing.columns.len();
        TieWatcher::new(sink, wanted_rows, prefix_columns, self.neighbours())
    }

    /// Makes the next try sort by more characters than a text of this length has.
    pub(super) fn look_beyond(&mut self, model: &Model, length: usize) -> Result<()> {
        if self.characters >= MAX_CHARACTERS {
            let characters = self.characters;
            return Err(error!(
                InvalidQuery,
                "this database cannot order texts whose first {characters} characters are equal"
            ));
        }
        self.characters = (length + 1).next_power_of_two().min(MAX_CHARACTERS);
        // No prefix is left if every column of the order is declared to be shorter than that.
        self.probing = self.query.with_sort_prefixes(model, self.characters).unwrap_or_else(|| self.query.clone());
        Ok(())
    }
}

/// What an `Op::SortPrefix` column tells of a text that is longer than what was sorted. It is NULL for a shorter one.
#[derive(Clone, Copy)]
struct Prefix {
    length: u64,
    checksum: u64,
}

impl Prefix {
    /// The column has the length in its upper half, and the checksum in its lower.
    fn from_column(column: u64) -> Self {
        Self { length: column >> 32, checksum: column & u64::from(u32::MAX) }
    }
}

/// Passes the wanted rows on to a sink, and looks for neighbouring rows whose long texts start alike.
pub(super) struct TieWatcher<S> {
    inner: S,
    wanted_rows: Range<u64>,
    prefix_columns: Range<usize>,
    neighbours: Neighbours,
    /// The prefixes of the row before.
    previous: Vec<Option<Prefix>>,
    rows_seen: u64,
    longest_tie: Option<u64>,
}

impl<S> TieWatcher<S> {
    fn new(inner: S, wanted_rows: Range<u64>, prefix_columns: Range<usize>, neighbours: Neighbours) -> Self {
        let previous = vec![None; prefix_columns.len()];
        Self { inner, wanted_rows, prefix_columns, neighbours, previous, rows_seen: 0, longest_tie: None }
    }

    /// The length of the longest text that may have been sorted wrongly.
    pub(super) fn longest_tie(&self) -> Option<usize> {
        self.longest_tie.map(|length| usize::try_from(length).unwrap_or(MAX_CHARACTERS))
    }

    pub(super) fn into_inner(self) -> S {
        self.inner
    }
}

impl<S: RowSink> RowSink for TieWatcher<S> {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        for (position, previous) in self.prefix_columns.clone().zip(&mut self.previous) {
            let prefix = Option::<u64>::decode(row.get(position)?)?.map(Prefix::from_column);
            let tied_length = match (prefix, *previous) {
                (Some(this), _) if self.neighbours == Neighbours::Unseen => Some(this.length),
                (Some(this), Some(before)) if this.checksum == before.checksum => Some(this.length.max(before.length)),
                _ => None,
            };
            self.longest_tie = self.longest_tie.max(tied_length);
            *previous = prefix;
        }
        let is_wanted = self.wanted_rows.contains(&self.rows_seen);
        self.rows_seen += 1;
        if is_wanted { self.inner.row(row) } else { Ok(()) }
    }

    fn reset(&mut self) {
        self.inner.reset();
        self.previous.fill(None);
        self.rows_seen = 0;
        self.longest_tie = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::value::{Value, ValueRow};

    type Rows = Vec<Vec<Value>>;

    /// Watches rows that have one prefix each: `None` for a short text, and otherwise its length and checksum.
    fn watched(wanted_rows: Range<u64>, neighbours: Neighbours, prefixes: &[Option<(i64, i64)>]) -> TieWatcher<Rows> {
        let mut watcher = TieWatcher::new(Rows::new(), wanted_rows, 1..2, neighbours);
        for (id, prefix) in (0..).zip(prefixes) {
            let prefix = prefix.map_or(Value::Null, |(length, checksum)| Value::Int(length << 32 | checksum));
            watcher.row(&ValueRow(&[Value::Int(id), prefix])).unwrap();
        }
        watcher
    }

    #[test]
    fn long_texts_with_different_starts_are_no_tie() {
        let watcher = watched(0..9, Neighbours::Read, &[Some((300, 1)), Some((300, 2)), None, Some((300, 2))]);
        assert_eq!(watcher.longest_tie(), None);
    }

    #[test]
    fn a_tie_with_a_row_beyond_the_limits_counts_although_that_row_is_not_passed_on() {
        let watcher = watched(1..2, Neighbours::Read, &[None, Some((300, 7)), Some((700, 7))]);
        assert_eq!(watcher.longest_tie(), Some(700));
        let ids: Vec<_> = watcher.into_inner().into_iter().map(|row| row[0].clone()).collect();
        assert_eq!(ids, [Value::Int(1)]);
    }

    #[test]
    fn without_its_neighbours_every_long_text_may_be_a_tie() {
        assert_eq!(watched(0..9, Neighbours::Unseen, &[None, Some((300, 1))]).longest_tie(), Some(300));
    }
}
