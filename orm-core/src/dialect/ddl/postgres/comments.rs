//! PostgreSQL's comments, each of which is a statement of its own.

use super::Postgres;
use crate::catalog::{Column, DdlStep, Table, TableDelta};

impl Postgres {
    /// For a table or a view that has just been made.
    pub(super) fn first_comments(&self, table: &Table) -> Vec<DdlStep> {
        self.comments(table, table.comment.is_some(), table.columns.iter().filter(|column| column.comment.is_some()))
    }

    pub(super) fn changed_comments(&self, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let remade = self.regenerated(table);
        let new = table.added_columns.iter().chain(&remade).filter(|column| column.comment.is_some());
        self.comments(
            table.after,
            table.before.comment != table.after.comment,
            new.chain(&table.commented_columns).copied(),
        )
    }

    fn comments<'a>(&self, table: &Table, is_own_due: bool, columns: impl Iterator<Item = &'a Column>) -> Vec<DdlStep> {
        let name = self.0.quote_table_name(&table.name);
        let comment = |place: String, text: &Option<String>| {
            DdlStep::from(format!(
                "COMMENT ON {place} IS {}",
                text.as_ref().map_or("NULL".into(), |text| self.0.text_literal(text))
            ))
        };
        let kind = match (&table.query, table.is_materialized) {
            (None, _) => "TABLE",
            (_, false) => "VIEW",
            (_, true) => "MATERIALIZED VIEW",
        };
        let own = is_own_due.then(|| comment(format!("{kind} {name}"), &table.comment));
        let of_column =
            |column: &Column| comment(format!("COLUMN {name}.{}", self.0.quote(&column.name)), &column.comment);
        own.into_iter().chain(columns.map(of_column)).collect()
    }
}
