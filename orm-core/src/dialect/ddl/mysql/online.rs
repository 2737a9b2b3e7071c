//! Which changes InnoDB makes while a table is read and written, and how to insist on that.

use super::{MySql, types};
use crate::catalog::Table;
use crate::catalog::{Column, DdlStep, Directive, ForeignKey, Limit, Shape, TableDelta, TableName};
use crate::catalog::{Index, IndexForm};
use crate::dialect::ddl::{Ddl, DefaultForm};

pub(super) const IN_PLACE: &str = "ALGORITHM=INPLACE, LOCK=NONE";
/// Lets the server add or drop a column instantly where it can. `INPLACE` would make MySQL rebuild the table, and
/// `INSTANT` fails on old servers and after 64 such changes.
pub(super) const FASTEST: &str = "ALGORITHM=DEFAULT, LOCK=NONE";

impl MySql {
    /// Whether every supported version changes these columns and indexes without copying the table.
    pub(super) fn alters_in_place(&self, table: &TableDelta<'_>) -> bool {
        let is_plain = |column: &&Column| {
            let default = self.dialect.default_form(column.default.as_deref(), &self.shape(column));
            !column.increment && column.newer_default.is_none() && !matches!(default, DefaultForm::Expression(_))
        };
        let restates_columns = table.changes_columns() || !table.commented_columns.is_empty();
        let allows_it =
            |side: &Table| if restates_columns { self.stays_writable(side) } else { self.builds_in_place(side) };
        // An index with helpers gets statements of its own.
        let is_special =
            |index: &&Index| index.helpers.is_empty() && index.form.as_ref().is_some_and(IndexForm::is_special);
        !table.changes_key()
            && table.added_columns.iter().all(is_plain)
            && table.changed_columns.iter().all(|(old, new)| self.modifies_in_place(old, new))
            && [table.before, table.after].into_iter().all(allows_it)
            && !table.indexes.added.iter().chain(&table.indexes.dropped).any(is_special)
    }

    /// Whether columns can change while the table is written. The servers refuse that for a table with a virtual column.
    pub(super) fn stays_writable(&self, table: &Table) -> bool {
        table.columns.iter().all(|column| column.computed.is_none() || column.is_period())
            && table.indexes.iter().all(|index| index.form.as_ref().is_none_or(|form| !form.is_special()))
            && self.builds_in_place(table)
    }

    /// Whether indexes can come and go while the table is written. A full-text index rules that out, and so does the
    /// hidden column by which MariaDB keeps a long value unique.
    pub(super) fn builds_in_place(&self, table: &Table) -> bool {
        let is_hashed = |name: &String| {
            table.column(name).is_some_and(|column| types::is_long(&self.dialect, column) || self.width(column) > 768)
        };
        let is_btree = |index: &Index| index.form.as_ref().is_none_or(|form| form.using.is_none());
        table.indexes.iter().all(|index| is_btree(index) && !(index.unique && index.columns.iter().any(is_hashed)))
    }

    /// Whether the hidden columns of an index can come while the table is written. MySQL refuses that beside an index on
    /// an expression, and MariaDB on a partitioned table.
    pub(super) fn adds_helpers_in_place(&self, table: &Table) -> bool {
        let has_expression = |index: &Index| index.form.iter().flat_map(|form| &form.keys).any(|key| key.is_expression);
        let is_hindered =
            if self.is_mariadb() { table.is_partitioned } else { table.indexes.iter().any(has_expression) };
        self.builds_in_place(table) && !is_hindered
    }

    fn modifies_in_place(&self, old: &Column, new: &Column) -> bool {
        let grows = match (self.width(old), self.width(new)) {
            // An enum can gain labels at its end, as long as one byte holds their number.
            (0, _) => !old.labels.is_empty() && new.labels.starts_with(&old.labels) && new.labels.len() < 256,
            // From 256 bytes on, a value of 128 bytes or more stores its length in two bytes. MariaDB sees that a short
            // column has no such value.
            (before, after) => before <= after && ((before < 64) == (after < 64) || (self.is_mariadb() && before < 32)),
        };
        // MariaDB's JSON is a check, which is verified again when the column is restated.
        let has_check = self.is_mariadb() && self.shape(new) == Shape::Json;
        (old.has_type_of(new) || (grows && old.collation == new.collation))
            && old.increment == new.increment
            && new.newer_default.is_none()
            && !has_check
    }

    /// The length of a `varchar`, and 0 for any other type.
    fn width(&self, column: &Column) -> u32 {
        match self.shape(column) {
            Shape::Text { limit: Limit::Chars(length), padded: false } => length,
            _ => 0,
        }
    }

    /// The server copies the table to check its rows for a new foreign key, unless it is told to trust them. So the
    /// key is added on trust, holds for all writes from then on, and a query checks the older rows.
    pub(super) fn add_keys_on_trust(&self, table: &TableName, keys: &[&ForeignKey]) -> Vec<DdlStep> {
        let clauses: Vec<_> = keys.iter().map(|key| self.dialect.add_foreign_key(key)).collect();
        let mut steps = vec![DdlStep::from("SET foreign_key_checks = 0".to_owned())];
        steps.extend(self.dialect.alter_table(table, &clauses).map(|step| step.refusing_to_copy(IN_PLACE)));
        steps.push("SET foreign_key_checks = 1".to_owned().into());
        for key in keys {
            let own = |name: &String| format!("child.{}", self.dialect.quote(name));
            let is_set: Vec<_> = key.columns.iter().map(|name| format!("{} IS NOT NULL", own(name))).collect();
            let links =
                key.pairs().map(|(name, other)| format!("parent.{} = {}", self.dialect.quote(other), own(name)));
            let sql = format!(
                "SELECT count(*) FROM {} AS child WHERE {} AND NOT EXISTS (\n  SELECT 1 FROM {} AS parent WHERE {}\n)",
                self.dialect.quote_table_name(table),
                is_set.join(" AND "),
                self.dialect.quote_table_name(&key.target),
                links.collect::<Vec<_>>().join(" AND ")
            );
            let columns = key.columns.join(", ");
            let target = &key.target;
            let problem = format!("rows in `{table} ({columns})` refer to no row of `{target}`: point them at one");
            steps.push(DdlStep::from(sql).directed(Directive::Guard(problem)));
        }
        steps
    }
}
