//! The order of a plan's statements on the databases that alter tables in place.

use super::Ddl;
use super::views;
use crate::catalog::{
    Clause, Column, DdlStep, Delta, Describe, ForeignKey, Hazard, Rename, Table, TableDelta, TableName,
};
use crate::catalog::{Dependents, Directive};

/// The statements that differ between the servers.
pub(super) trait AlterInPlace: Ddl {
    /// Whether a foreign key must be taken off while one of its columns changes like this.
    const DISTURBS_KEYS: fn(&Column, &Column) -> bool;

    /// The hazard of adding a foreign key to a table with rows, in the plain form.
    const ADDING_KEYS: Hazard;

    /// The hazard of dropping a column in the plain form, beside that the column is gone.
    const DROPPING_COLUMNS: Option<Hazard>;

    /// Whether a foreign key must be taken off during this delta, for a reason other than its columns.
    fn lifts_key(&self, table: &TableDelta<'_>, key: &ForeignKey, is_renamed: bool) -> bool;

    fn drop_key_clause(&self, key: &ForeignKey) -> Clause;

    fn drop_check_clause(&self, name: &str) -> Clause;

    fn rename_column(&self, delta: &Delta<'_>, table: &TableName, from: &str, to: &str) -> DdlStep;

    /// Makes what the tables need, such as types.
    fn prepare(&self, _delta: &Delta<'_>) -> Vec<DdlStep> {
        Vec::new()
    }

    /// Frees the names of indexes and constraints for other tables to take.
    fn release(
        &self,
        _delta: &Delta<'_>,
        _table: &TableDelta<'_>,
        _renamed_keys: &[(&ForeignKey, &ForeignKey)],
    ) -> Vec<DdlStep> {
        Vec::new()
    }

    /// Changes the columns, primary key, indexes and checks. Dropped columns stay for now.
    fn alter(&self, delta: &Delta<'_>, table: &TableDelta<'_>) -> Vec<DdlStep>;

    fn create(&self, table: &Table, keys: &[&ForeignKey]) -> Vec<DdlStep>;

    /// Puts back what [`prepare`](Self::prepare) took off the tables.
    fn restore(&self, _delta: &Delta<'_>) -> Option<DdlStep> {
        None
    }

    /// Adds foreign keys to a table that exists, and checks its rows while others go on writing.
    fn add_keys_online(&self, table: &TableName, keys: &[&ForeignKey]) -> Vec<DdlStep>;

    /// What an `ALTER TABLE` must say to be refused rather than block the table.
    fn without_blocking(&self, _table: &TableDelta<'_>, _adds_or_drops_columns: bool) -> Option<&'static str> {
        None
    }

    /// Drops the indexes that keep columns from being renamed.
    fn before_renames(&self, _delta: &Delta<'_>, _table: &TableDelta<'_>) -> Vec<DdlStep> {
        Vec::new()
    }

    /// What the runner has to take out of the way.
    fn dependents(&self, _delta: &Delta<'_>) -> Dependents {
        Dependents::default()
    }

    /// Makes and replaces views, once the tables are as they will stay.
    fn make_views(&self, delta: &Delta<'_>) -> Vec<DdlStep>;

    /// Drops what only the former tables needed.
    fn clean_up(&self, _delta: &Delta<'_>) -> Vec<DdlStep> {
        Vec::new()
    }
}

/// Data is dropped last, so that a person can put statements that move it before that.
pub(super) fn steps<S: AlterInPlace>(server: &S, delta: &Delta<'_>) -> Vec<DdlStep> {
    let dialect = server.dialect();
    let mut steps: Vec<_> =
        views::dropped(dialect, delta).into_iter().flat_map(|view| dialect.drop_view(view)).collect();
    let mut keys_to_add: Vec<(&TableName, Vec<&ForeignKey>)> = Vec::new();
    let mut releases = Vec::new();
    let online =
        |table: &TableDelta<'_>, step: DdlStep, of_columns: bool| match server.without_blocking(table, of_columns) {
            Some(clauses) if delta.is_online => step.refusing_to_copy(clauses),
            _ => step,
        };

    for table in &delta.kept {
        let keys = &table.foreign_keys;
        let staying = keys.unchanged.iter().map(|key| (*key, *key)).chain(keys.renamed.iter().copied());
        let (lifted, mut left): (Vec<_>, Vec<_>) = staying.partition(|(old, new)| {
            delta.disturbs(&table.after.name, new, S::DISTURBS_KEYS)
                || server.lifts_key(table, new, old.name != new.name)
        });
        left.retain(|(old, new)| old.name != new.name);
        releases.extend(server.release(delta, table, &left));
        let dropped_keys = keys.dropped.iter().chain(lifted.iter().map(|(old, _)| old));
        let clauses: Vec<_> = dropped_keys.map(|key| server.drop_key_clause(key)).collect();
        steps.extend(dialect.alter_table(table.before.stored_name(), &clauses).map(|step| online(table, step, false)));
        steps.extend(server.before_renames(delta, table));
        for check in &table.checks.dropped {
            steps.extend(dialect.alter_table(table.before.stored_name(), &[server.drop_check_clause(&check.name)]));
        }
        keys_to_add
            .push((&table.after.name, keys.added.iter().copied().chain(lifted.iter().map(|(_, new)| *new)).collect()));
    }

    // A table whose name another takes must go first.
    let goes_early = |table: &Table| table.origin.is_some();
    for (position, table) in delta.dropped.iter().enumerate() {
        let outlives = |target: &TableName| {
            let is_earlier = |(at, other): (usize, &&Table)| at < position || (at > position && goes_early(other));
            delta.dropped.iter().enumerate().filter(|(_, other)| other.name == *target).any(is_earlier)
        };
        let in_the_way =
            |key: &&ForeignKey| outlives(&key.target) || delta.disturbs(&table.name, key, S::DISTURBS_KEYS);
        let clauses: Vec<_> =
            table.foreign_keys.iter().filter(in_the_way).map(|key| server.drop_key_clause(key)).collect();
        steps.extend(dialect.alter_table(table.stored_name(), &clauses));
    }
    let (early, late): (Vec<&Table>, Vec<_>) = delta.dropped.iter().partition(|table| goes_early(table));
    steps.extend(early.iter().map(|table| dialect.drop_table(table.stored_name())));

    steps.extend(delta.renames.iter().map(|rename| match rename {
        Rename::Table { from, to } => dialect.rename_table(from, to),
        Rename::Column { table, from, to } => server.rename_column(delta, table, from, to),
    }));
    steps.extend(releases);
    let first_change = steps.len();
    steps.extend(server.prepare(delta));
    steps.extend(delta.kept.iter().flat_map(|table| server.alter(delta, table)));

    steps.extend(server.restore(delta));

    for (position, table) in delta.created.iter().enumerate() {
        let is_ready = |key: &&ForeignKey| {
            let is_own_key = key.target == table.name && key.referenced == table.primary_key;
            is_own_key || delta.created[position..].iter().all(|later| later.name != key.target)
        };
        let (ready, waiting): (Vec<_>, Vec<_>) = table.foreign_keys.iter().partition(is_ready);
        steps.extend(server.create(table, &ready));
        keys_to_add.push((&table.name, waiting));
    }
    for (table, keys) in keys_to_add {
        if delta.is_online && delta.table(table).is_some() && !keys.is_empty() {
            steps.extend(server.add_keys_online(table, &keys));
            continue;
        }
        let clauses: Vec<_> = keys.iter().map(|key| dialect.add_foreign_key(key).hazard(S::ADDING_KEYS)).collect();
        steps.extend(dialect.alter_table(table, &clauses));
    }

    steps.extend(late.iter().map(|table| dialect.drop_table(&table.name)));
    for table in &delta.kept {
        for column in &table.dropped_columns {
            let drop = dialect.drop_column(&table.after.name, column).hazard(S::DROPPING_COLUMNS);
            steps.push(online(table, drop, true));
        }
    }
    steps.extend(server.make_views(delta));
    steps.extend(server.clean_up(delta));
    let dependents = Some(server.dependents(delta)).filter(|dependents| *dependents != Dependents::default());
    if let Some(step) = steps[first_change..].iter_mut().find(|step| !step.is_apart) {
        step.directives.extend(dependents.map(Directive::SetAside));
    }
    steps
}
