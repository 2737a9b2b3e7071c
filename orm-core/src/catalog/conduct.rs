//! What a live table does with the rows that it is given.

use super::Table;

/// A table, as far as reads and writes depend on it: its columns and unique indexes, and its triggers and rules.
#[derive(Debug, Clone, Default)]
pub(crate) struct Conduct {
    pub(crate) table: Table,
    /// Its own code runs when it is written: a trigger, or a rule.
    pub(crate) has_triggers: bool,
    /// That code may give a new row its id, or draw other ids between those of one insert.
    pub(crate) triggers_may_set_ids: bool,
    /// That code may send new rows to another table, so an insert can return nothing.
    pub(crate) routes_inserts: bool,
    /// The database shows its triggers only to other users, so it may have some all the same.
    pub(crate) hides_triggers: bool,
    /// The name of its storage engine, if that cannot roll back.
    pub(crate) engine_without_rollback: Option<String>,
    /// A check or a default calls a function of the user's, which may read other tables.
    pub(crate) calls_functions: bool,
    /// Policies decide which rows a statement may see and write.
    pub(crate) has_row_security: bool,
    /// The columns in which texts that differ may be equal.
    pub(crate) loose_columns: Vec<String>,
}
