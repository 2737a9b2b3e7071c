//! What PostgreSQL lets stand in the way of a column's change: the views, triggers and policies that read it,
//! its foreign keys, and the columns computed from it. This file names the columns, and `dependents.sql` finds the rest.

use super::{Postgres, enums};
use crate::catalog::{Column, Delta, Dependents, TableDelta, TableName};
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
        let mut dependents = Dependents::default();
        for view in views::made(&self.dialect, delta).into_iter().filter_map(|view| delta.view(view)) {
            dependents.views.push(view.after.name.clone());
            dependents.except_indexes.extend(view.former_index_names());
            if view.before.comment.is_some() && view.after.comment.is_none() {
                dependents.except_comments.push((view.after.name.clone(), None));
            }
            dependents.except_comments.extend(removed_comments(&view));
        }
        for table in &delta.kept {
            let place = |column: &Column| (table.after.name.clone(), column.name.clone());
            for (old, new) in table.retyped_columns() {
                if enums::is_amended(&self.dialect, delta, old, new) {
                    continue;
                }
                dependents.views_of.push(place(new));
                // The server keeps the keys of a column that only gets wider, and checks no row for them.
                if !self.only_widens(old, new) {
                    dependents.keys_of.push(place(new));
                }
            }
            let regenerated = self.regenerated(table);
            if !regenerated.is_empty() {
                dependents.except_comments.extend(removed_comments(table));
            }
            dependents.parts_of.extend(regenerated.into_iter().map(place));
        }
        dependents
    }
}

fn removed_comments(table: &TableDelta<'_>) -> Vec<(TableName, Option<String>)> {
    let removed = table.commented_columns.iter().filter(|column| column.comment.is_none());
    removed.map(|column| (table.after.name.clone(), Some(column.name.clone()))).collect()
}
