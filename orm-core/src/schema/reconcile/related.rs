//! What a change of one table means for the others, including those that no entity maps.

use super::Reconciler;
use crate::catalog::{Column, ForeignKey, Index, Schema, Table, TableName};
use crate::dialect::ddl::DefaultForm;
use crate::value::Value;

impl Reconciler<'_> {
    /// A unique index that is no longer declared stays while a hand-made foreign key needs it.
    pub(super) fn keep_referenced_uniques(&self, after: &mut Schema) {
        let all_keys = after.tables.iter().flat_map(|table| &table.foreign_keys);
        let keys: Vec<ForeignKey> = all_keys.filter(|key| self.wanted.table(&key.target).is_some()).cloned().collect();
        for key in keys {
            let backs_key = |index: &Index| index.unique && index.columns == key.referenced;
            if let Some(old_target) = self.before.table(&key.target)
                && let Some(old_index) = old_target.indexes.iter().find(|index| backs_key(index))
                && let Some(target) = after.table_mut(&key.target)
                && target.primary_key != key.referenced
                && !target.indexes.iter().any(backs_key)
            {
                target.indexes.push(old_index.clone());
            }
        }
    }

    /// An enum type changes for every column that has it, whether or not a field maps that column.
    pub(super) fn share_enums(&self, after: &mut Schema) {
        if !self.ddl.capabilities().shares_enums {
            return;
        }
        for table in &mut after.tables {
            for column in table.columns.iter_mut().filter(|column| !column.labels.is_empty()) {
                let has_type =
                    |other: &&Column| !other.labels.is_empty() && other.element_type() == column.element_type();
                let Some(declared) = self.wanted.columns().find(has_type) else { continue };
                let old = column.clone();
                column.labels.clone_from(&declared.labels);
                column.hints.renamed_labels.clone_from(&declared.hints.renamed_labels);
                if old.labels != column.labels {
                    self.relabel_default(&table.name, &old, column);
                }
            }
        }
    }

    fn relabel_default(&self, table: &TableName, old: &Column, column: &mut Column) {
        let default = self.ddl.dialect().default_form(old.default.as_deref(), &self.ddl.shape(old));
        let DefaultForm::Literal(Value::Text(label)) = default else { return };
        if let Some((_, to)) = column.renamed_labels_since(old).into_iter().find(|(from, _)| *from == label) {
            column.default = Some(self.ddl.literal(&Value::Text(to.to_owned())));
        } else if !column.labels.contains(&label) && self.wanted.table(table).is_some() {
            // The column of a deleted field must not hold on to a deleted variant.
            column.default = None;
            column.nullable = true;
        }
    }

    /// Makes the columns of all foreign keys agree with the columns that they refer to.
    pub(super) fn follow_referenced_columns(&self, after: &mut Schema) {
        // A column that refers to a key may itself be one, so a change can travel through every table. The limit ends a
        // cycle of keys that never come to agree.
        for _ in 0..after.tables.len() {
            let followers = self.followers(after);
            if followers.is_empty() {
                break;
            }
            for (table, column) in followers {
                if let Some(place) = after.column_mut(&table, &column.name) {
                    *place = column;
                }
            }
        }
    }

    /// The new form of each referring column that has to change, with its table.
    fn followers(&self, after: &Schema) -> Vec<(TableName, Column)> {
        let mut followers = Vec::new();
        for table in &after.tables {
            for key in &table.foreign_keys {
                let Some(target) = after.table(&key.target) else { continue };
                for (name, referenced) in key.pairs() {
                    let (Some(column), Some(referenced)) = (table.column(name), target.column(referenced)) else {
                        continue;
                    };
                    let follower = self.follow(table, column, target, referenced);
                    if !follower.has_type_of(column) {
                        followers.push((table.name.clone(), follower));
                    }
                }
            }
        }
        followers
    }

    /// A column of `table`, with the type and the collation that it needs in order to refer to a column of `target`.
    fn follow(&self, table: &Table, column: &Column, target: &Table, referenced: &Column) -> Column {
        let mut column = column.clone();
        let old_referenced = self.before.column(&target.name, &referenced.name);
        let is_retyped = old_referenced.is_some_and(|old| !old.has_type_of(referenced));
        // A column that a field maps has its type from the entities already.
        if is_retyped && self.wanted.column(&table.name, &column.name).is_none() {
            column.take_type_of(referenced);
        }
        if self.ddl.capabilities().keys_share_collation
            && self.ddl.shape(referenced).is_textual()
            && self.ddl.shape(&column).is_textual()
            && table.collation_of(&column) != target.collation_of(referenced)
        {
            column.collation = table.collation_override(target.collation_of(referenced));
        }
        column
    }
}
