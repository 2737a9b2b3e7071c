//! How the statements of one database are put together, as opposed to the expressions inside them.

use super::{ListBinding, SeaBuilder};

/// One database's answers about clauses, lists and new rows. Each is in its `statements.rs`.
pub(crate) struct StatementRules {
    /// The part of sea-query that writes its SQL.
    pub(crate) builder: SeaBuilder,
    pub(crate) null_order: NullOrder,
    pub(crate) lists: ListBinding,
    /// To tell false from NULL, `(a, b) IN (..)` goes through its whole list for each row that is not in it.
    pub(crate) scans_lists_of_rows: bool,
    /// `(a, b) >= (1, 2)` starts at that place of an index, and `a > 1 OR a = 1 AND b >= 2` at the first row of `a`.
    pub(crate) seeks_by_rows: bool,
    pub(crate) estimates: RowEstimates,
    /// After so many values, further ones are made to look variable. SQLite compares each constant of a statement with
    /// all those before it, which takes quadratic time.
    pub(crate) most_constants: Option<usize>,
    /// It plans with the value of a bare parameter in LIMIT, and so parses the statement again for each call.
    pub(crate) plans_with_limit_parameter: bool,
    /// It has a row lock that lets others add rows which refer to the locked one.
    pub(crate) has_no_key_update_lock: bool,

    pub(crate) counter: Counter,
    /// `DEFAULT` can stand for a value in `VALUES`.
    pub(crate) has_default_keyword: bool,
    /// The most rows of one INSERT, if a longer one would be no faster. That size comes again, so it stays prepared.
    pub(crate) rows_per_insert: Option<usize>,
    /// Whether the name of a violated constraint is one that primary keys get by default, here or from TypeORM.
    pub(crate) names_primary_key: fn(&str) -> bool,

    /// What goes before a query to ask for its plan.
    pub(crate) explain: &'static str,
    /// How many columns at the start of a plan's rows are of no use to a reader.
    pub(crate) unreadable_plan_columns: usize,
    /// The type that sampled values are cast to, so that columns of any character set fit into one UNION.
    pub(crate) sample_type: Option<&'static str>,
}

/// How a planner finds out how many rows have a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum RowEstimates {
    /// It looks into the index.
    FromIndex,
    /// It takes all values for equally common, and without statistics all indexes for equally selective.
    Uniform,
    /// It has a list of the common values. If that was complete when it was made, it expects no row for any other value.
    FromCommonValues,
}

/// Where a database sorts NULL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum NullOrder {
    /// It is below all values, unless `NULLS FIRST` or `NULLS LAST` says otherwise.
    SmallestByDefault,
    /// It is above all values, unless `NULLS FIRST` or `NULLS LAST` says otherwise.
    LargestByDefault,
    /// It is below all values, and there is no clause to change that.
    AlwaysSmallest,
}

/// How a database counts up a generated key.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Counter {
    /// NULL asks for the next id, and an id that is given by hand moves the counter past it. `DEFAULT` would not do:
    /// on MySQL it is 0, which is a value like any other in the ORM's sessions.
    DrawnForNull,
    /// The ids come from a sequence, which does not notice those that are given by hand. The column may refuse them.
    Sequence,
}
