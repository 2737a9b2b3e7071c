//! The forms of PostgreSQL's DDL that let a table be read and written meanwhile.
//!
//! A constraint is added as `NOT VALID` in the migration's transaction, which takes a moment and binds every write from
//! then on. The older rows are checked after the commit, under a lock that keeps nobody out. Indexes are built and
//! dropped after the commit too, concurrently.

use super::Postgres;
use crate::catalog::{
    Clause, Column, DdlStep, Delta, Describe, Index, Limit, Object, Shape, TableDelta, TableName, object_name,
};
use crate::dialect::ddl::Ddl;

impl Postgres {
    /// Whether the table's changes take the online forms. A table that is rewritten is locked for all that time
    /// anyway, and gets the rest of its changes under that lock.
    pub(super) fn stays_open(&self, delta: &Delta<'_>, table: &TableDelta<'_>) -> bool {
        let is_light =
            |(old, new)| self.only_widens(old, new) || super::enums::is_amended(&self.dialect, delta, old, new);
        delta.is_online
            && !table.changes_key()
            && self.regenerated(table).is_empty()
            && table.retyped_columns().all(is_light)
    }

    /// Whether the stored bytes serve the new type as they are.
    pub(super) fn only_widens(&self, old: &Column, new: &Column) -> bool {
        let is_wider = match (self.shape(old), self.shape(new)) {
            (Shape::Text { limit: before, padded: false }, Shape::Text { limit: after, padded: false }) => {
                let is_plain = |column: &Column| !column.sql_type.to_lowercase().contains("citext");
                Limit::covers(after, before) && is_plain(old) && is_plain(new)
            }
            (Shape::Decimal(Some(before)), Shape::Decimal(Some(after))) => after.0 >= before.0 && after.1 == before.1,
            (Shape::Decimal(_), Shape::Decimal(None)) => true,
            _ => false,
        };
        is_wider && old.collation == new.collation
    }

    /// Whether an index can come or go after the commit. One that a foreign key stands on, or whose name another
    /// takes, cannot wait.
    pub(super) fn can_wait(&self, delta: &Delta<'_>, table: &TableDelta<'_>, index: &Index) -> bool {
        let tables = || delta.before.tables.iter().chain(&delta.after.tables);
        let mut keys = tables().flat_map(|other| &other.foreign_keys).filter(|key| key.target == table.after.name);
        let is_referenced =
            index.unique && keys.any(|key| index.columns.iter().all(|name| key.referenced.contains(name)));
        let namesakes = tables().flat_map(|other| &other.indexes).filter(|other| other.name == index.name).count();
        let uses = |column: &&Column| {
            self.dialect.mentions(&self.dialect.index_statement(&table.after.name, index, ""), &column.name)
        };
        let keeps_columns = !table.dropped_columns.iter().any(uses);
        self.stays_open(delta, table) && !index.constraint && !is_referenced && namesakes == 1 && keeps_columns
    }

    /// The new indexes come before the old ones go, so that queries and uniqueness are never without one.
    pub(super) fn change_indexes_concurrently(&self, delta: &Delta<'_>, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let name = &table.after.name;
        let can_wait = |index: &&&Index| self.can_wait(delta, table, index);
        let create = |index: &&Index| {
            let sql = self.dialect.index_statement(name, index, "CONCURRENTLY");
            DdlStep::on(name, sql).creates(Object::Index(index.name.clone()))
        };
        let drop = |index: &&Index| {
            let sql = format!(
                "DROP INDEX CONCURRENTLY IF EXISTS {}",
                self.dialect.quote_table_name(&name.sibling(&index.name))
            );
            DdlStep::on(name, sql).drops(Object::Index(index.name.clone())).repeatable()
        };
        let created = table.indexes.added.iter().filter(can_wait).map(create);
        let dropped = table.indexes.dropped.iter().filter(can_wait).map(drop);
        created.chain(dropped).map(|step| step.concurrent().after_commit()).collect()
    }

    pub(super) fn validate(&self, table: &TableName, constraint: &str) -> Option<DdlStep> {
        self.alter_after_commit(table, format!("VALIDATE CONSTRAINT {}", self.dialect.quote(constraint)))
    }

    /// An `ALTER TABLE` that runs outside the transaction. The clause has to be one that can run twice, since nothing
    /// records whether it ended before a crash.
    fn alter_after_commit(&self, table: &TableName, clause: String) -> Option<DdlStep> {
        Some(self.dialect.alter_table(table, &[Clause::new(clause)])?.repeatable().after_commit())
    }

    /// Makes a column required by way of a check, because `SET NOT NULL` reads no rows if a valid check says the same.
    pub(super) fn require_by_check(&self, table: &TableName, column: &Column) -> Vec<DdlStep> {
        let name = object_name("nn", &table.name, std::slice::from_ref(&column.name));
        let quoted = self.dialect.quote(&column.name);
        let steps = [
            self.dialect.alter_table(table, &[self.add_check(&name, &format!("{quoted} IS NOT NULL"), "NOT VALID")]),
            self.validate(table, &name),
            self.alter_after_commit(table, format!("ALTER COLUMN {quoted} SET NOT NULL"))
                .map(|step| step.note("The check has shown that no row is NULL.")),
            self.alter_after_commit(table, format!("DROP CONSTRAINT IF EXISTS {}", self.dialect.quote(&name))),
        ];
        steps.into_iter().flatten().collect()
    }
}
