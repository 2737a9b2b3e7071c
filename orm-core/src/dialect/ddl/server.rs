//! The order of a plan's statements on the databases that alter tables in place.
//!
//! 1. Whatever is in the way goes: old views, foreign keys and checks. These statements use the stored names.
//! 2. Tables and columns are renamed.
//! 3. Tables are altered and created, and then get their foreign keys.
//! 4. Data is dropped. That comes late, so that a person can put statements that move it before those.
//! 5. Views are made, once the tables are as they will stay.

use super::{Ddl, views};
use crate::catalog::{
    Clause, Column, DdlStep, Delta, Dependents, Describe, Directive, ForeignKey, Hazard, Rename, Table, TableDelta,
    TableName,
};

/// What an `ALTER TABLE` changes, as far as that decides how a server can make the change.
#[derive(Clone, Copy)]
pub(super) enum Alteration {
    Constraints,
    Columns,
}

/// The statements that differ between the servers.
pub(super) trait AlterInPlace: Ddl {
    /// Whether a foreign key must be taken off while one of its columns changes like this.
    const DISTURBS_KEYS: fn(&Column, &Column) -> bool;

    /// The hazard of adding a foreign key to a table with rows, in the plain form.
    const ADDING_KEYS: Hazard;

    /// The hazard of dropping a column in the plain form, beside that the column is gone.
    const DROPPING_COLUMNS: Option<Hazard>;

    /// Whether a foreign key must be taken off during this delta, for a reason other than its columns.
    fn lifts_key(&self, table: &TableDelta<'_>, old: &ForeignKey, new: &ForeignKey) -> bool;

    fn drop_key_clause(&self, key: &ForeignKey) -> Clause;

    fn drop_check_clause(&self, name: &str) -> Clause;

    fn rename_table(&self, _delta: &Delta<'_>, from: &TableName, to: &TableName) -> Vec<DdlStep> {
        vec![self.dialect().rename_table(from, to)]
    }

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

    /// The options with which an `ALTER TABLE` is refused rather than block the table.
    fn without_blocking(&self, _table: &TableDelta<'_>, _alteration: Alteration) -> Option<&'static str> {
        None
    }

    /// Drops the indexes that keep columns from being renamed.
    fn before_renames(&self, _table: &TableDelta<'_>) -> Vec<DdlStep> {
        Vec::new()
    }

    /// The objects that the runner has to take out of the way.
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

pub(super) fn steps<S: AlterInPlace>(server: &S, delta: &Delta<'_>) -> Vec<DdlStep> {
    let dialect = server.dialect();
    let keys: Vec<_> = delta.kept.iter().map(|table| KeyChanges::of(server, delta, table)).collect();
    let (early_drops, late_drops): (Vec<&Table>, Vec<_>) =
        delta.dropped.iter().partition(|table| delta.is_dropped_early(table));

    let mut steps: Vec<_> =
        views::dropped(dialect, delta).into_iter().flat_map(|view| dialect.drop_view(view)).collect();
    for (table, keys) in delta.kept.iter().zip(&keys) {
        steps.extend(drop_constraints(server, delta, table, &keys.dropped));
    }
    steps.extend(unlink_dropped_tables(server, delta));
    steps.extend(early_drops.iter().map(|table| dialect.drop_table(delta.stored_name(table))));

    steps.extend(delta.renames.steps().iter().flat_map(|rename| match rename {
        Rename::Table { from, to } => server.rename_table(delta, from, to),
        Rename::Column { table, from, to } => vec![server.rename_column(delta, table, from, to)],
    }));
    for (table, keys) in delta.kept.iter().zip(&keys) {
        steps.extend(server.release(delta, table, &keys.renamed));
    }

    let first_change = steps.len();
    steps.extend(server.prepare(delta));
    steps.extend(delta.kept.iter().flat_map(|table| server.alter(delta, table)));
    steps.extend(server.restore(delta));
    let mut late_keys = Vec::new();
    for (position, table) in delta.created.iter().enumerate() {
        // A key has to wait if its target is yet to be created, or is an index of this very table.
        let is_ready = |key: &&ForeignKey| {
            let is_own_key = key.target == table.name && key.referenced == table.primary_key;
            is_own_key || delta.created[position..].iter().all(|later| later.name != key.target)
        };
        let (ready, waiting): (Vec<_>, Vec<_>) = table.foreign_keys.iter().partition(is_ready);
        steps.extend(server.create(table, &ready));
        late_keys.extend(add_keys(server, &table.name, &waiting));
    }
    for (table, keys) in delta.kept.iter().zip(&keys) {
        if delta.is_online && !keys.added.is_empty() {
            steps.extend(server.add_keys_online(&table.after.name, &keys.added));
        } else {
            steps.extend(add_keys(server, &table.after.name, &keys.added));
        }
    }
    steps.extend(late_keys);

    steps.extend(late_drops.iter().map(|table| dialect.drop_table(&table.name)));
    for table in &delta.kept {
        for column in &table.dropped_columns {
            let drop = dialect.drop_column(table, column).hazard(S::DROPPING_COLUMNS);
            steps.push(online(delta, drop, server.without_blocking(table, Alteration::Columns)));
        }
    }

    steps.extend(server.make_views(delta));
    steps.extend(server.clean_up(delta));
    // The dependents are looked up by the new names, and are put back before the transaction commits.
    let dependents = server.dependents(delta);
    if dependents != Dependents::default()
        && let Some(step) = steps[first_change..].iter_mut().find(|step| !step.is_after_commit)
    {
        step.directives.push(Directive::SetAside(dependents));
    }
    steps
}

/// What is done with the foreign keys of a table that stays. A key that does not change is still dropped and added
/// again, if it depends on something that does.
struct KeyChanges<'a> {
    dropped: Vec<&'a ForeignKey>,
    added: Vec<&'a ForeignKey>,
    renamed: Vec<(&'a ForeignKey, &'a ForeignKey)>,
}

impl<'a> KeyChanges<'a> {
    fn of<S: AlterInPlace>(server: &S, delta: &Delta<'_>, table: &TableDelta<'a>) -> Self {
        let keys = &table.foreign_keys;
        let mut changes = Self { dropped: keys.dropped.clone(), added: keys.added.clone(), renamed: Vec::new() };
        for (old, new) in keys.unchanged.iter().map(|key| (*key, *key)).chain(keys.renamed.iter().copied()) {
            if delta.disturbs(&table.after.name, new, S::DISTURBS_KEYS) || server.lifts_key(table, old, new) {
                changes.dropped.push(old);
                changes.added.push(new);
            } else if old.name != new.name {
                changes.renamed.push((old, new));
            }
        }
        changes
    }
}

/// Takes off a table what would keep it from being changed, or its columns from being renamed.
fn drop_constraints<S: AlterInPlace>(
    server: &S,
    delta: &Delta<'_>,
    table: &TableDelta<'_>,
    keys: &[&ForeignKey],
) -> Vec<DdlStep> {
    let dialect = server.dialect();
    let mut steps = Vec::new();
    let clauses: Vec<_> = keys.iter().map(|key| server.drop_key_clause(key)).collect();
    if let Some(step) = dialect.alter_table(table.stored_name(), &clauses) {
        steps.push(online(delta, step, server.without_blocking(table, Alteration::Constraints)));
    }
    steps.extend(server.before_renames(table));
    for check in &table.checks.dropped {
        steps.extend(dialect.alter_table(table.stored_name(), &[server.drop_check_clause(&check.name)]));
    }
    steps
}

/// Takes those foreign keys off the tables to be dropped whose targets go first, or change before the tables are gone.
fn unlink_dropped_tables<S: AlterInPlace>(server: &S, delta: &Delta<'_>) -> Vec<DdlStep> {
    let mut steps = Vec::new();
    for (position, table) in delta.dropped.iter().enumerate() {
        let goes_first = |target: &TableName| match delta.dropped.iter().position(|other| other.name == *target) {
            Some(at) => at < position || (at > position && delta.is_dropped_early(delta.dropped[at])),
            None => false,
        };
        let matters = |old: &Column, new: &Column| !old.has_type_of(new) || S::DISTURBS_KEYS(old, new);
        let is_in_the_way = |key: &&ForeignKey| goes_first(&key.target) || delta.disturbs(&table.name, key, matters);
        let clauses: Vec<_> =
            table.foreign_keys.iter().filter(is_in_the_way).map(|key| server.drop_key_clause(key)).collect();
        steps.extend(server.dialect().alter_table(delta.stored_name(table), &clauses));
    }
    steps
}

fn add_keys<S: AlterInPlace>(server: &S, table: &TableName, keys: &[&ForeignKey]) -> Option<DdlStep> {
    let dialect = server.dialect();
    let clauses: Vec<_> = keys.iter().map(|key| dialect.add_foreign_key(key).hazard(S::ADDING_KEYS)).collect();
    dialect.alter_table(table, &clauses)
}

/// Adds the options that keep a statement from blocking its table, if there are any and the plan is to run online.
fn online(delta: &Delta<'_>, step: DdlStep, options: Option<&str>) -> DdlStep {
    match options {
        Some(options) if delta.is_online => step.refusing_to_copy(options),
        _ => step,
    }
}
