//! What PostgreSQL lets stand in the way of a column's change: the views that read it, and the columns computed from it.

use super::{Postgres, enums};
use crate::catalog::{Column, Delta, Dependents, TableDelta};
use crate::dialect::ddl::views;

pub(super) const QUERY: &str = include_str!("dependents.sql");

impl Postgres {
    /// The computed columns that are dropped and added again. No version before 17 can change their expression, and none
    /// can change the type of a column that they read.
    pub(super) fn regenerated<'a>(&self, table: &TableDelta<'a>) -> Vec<&'a Column> {
        let is_due = |new: &&Column| {
            let (Some(clause), Some(old)) = (&new.computed, table.before.column(&new.name)) else { return false };
            old.computed.is_none()
                || old.formula != new.formula
                || table
                    .retyped_columns()
                    .any(|(_, other)| other.name == new.name || self.dialect.mentions(clause, &other.name))
        };
        table.after.columns.iter().filter(is_due).collect()
    }

    pub(super) fn dependents_in(&self, delta: &Delta<'_>) -> Dependents {
        let replaced =
            views::made(&self.dialect, delta).into_iter().filter(|view| delta.before.view(&view.name).is_some());
        let mut dependents =
            Dependents { views: replaced.map(|view| view.name.clone()).collect(), ..Dependents::default() };
        for table in &delta.kept {
            let place = |column: &Column| (table.after.name.clone(), column.name.clone());
            let retyped =
                table.retyped_columns().filter(|(old, new)| !enums::is_amended(&self.dialect, delta, old, new));
            dependents.views_of.extend(retyped.map(|(_, new)| place(new)));
            dependents.parts_of.extend(self.regenerated(table).into_iter().map(place));
        }
        dependents
    }
}
