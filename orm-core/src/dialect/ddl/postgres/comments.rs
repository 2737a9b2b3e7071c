//! PostgreSQL's comments, each of which is a statement of its own.

use super::Postgres;
use crate::catalog::{Column, DdlStep, Table, TableDelta};

impl Postgres {
    /// The comments of a table or a view that has just been made.
    pub(super) fn first_comments(&self, table: &Table) -> Vec<DdlStep> {
        let mut steps = Vec::new();
        if table.comment.is_some() {
            steps.push(self.comment_on_table(table));
        }
        let commented = table.columns.iter().filter(|column| column.comment.is_some());
        steps.extend(commented.map(|column| self.comment_on_column(table, column)));
        steps
    }

    /// The comments that change, and those of the columns that are added or added again.
    pub(super) fn changed_comments(&self, table: &TableDelta<'_>) -> Vec<DdlStep> {
        let mut steps = Vec::new();
        if table.before.comment != table.after.comment {
            steps.push(self.comment_on_table(table.after));
        }
        let regenerated = self.regenerated(table);
        let new = table.added_columns.iter().chain(&regenerated).filter(|column| column.comment.is_some());
        steps.extend(new.chain(&table.commented_columns).map(|column| self.comment_on_column(table.after, column)));
        steps
    }

    fn comment_on_table(&self, table: &Table) -> DdlStep {
        let kind = match (&table.query, table.is_materialized) {
            (None, _) => "TABLE",
            (Some(_), false) => "VIEW",
            (Some(_), true) => "MATERIALIZED VIEW",
        };
        self.comment(&format!("{kind} {}", self.dialect.quote_table_name(&table.name)), table.comment.as_deref())
    }

    fn comment_on_column(&self, table: &Table, column: &Column) -> DdlStep {
        let object =
            format!("COLUMN {}.{}", self.dialect.quote_table_name(&table.name), self.dialect.quote(&column.name));
        self.comment(&object, column.comment.as_deref())
    }

    fn comment(&self, object: &str, text: Option<&str>) -> DdlStep {
        let text = text.map_or("NULL".into(), |text| self.dialect.text_literal(text));
        DdlStep::from(format!("COMMENT ON {object} IS {text}"))
    }
}
