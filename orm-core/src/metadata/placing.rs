//! Gives each field's columns their places in a table, where two fields may share one.

use super::{ColumnMeta, TableMeta};
use crate::error::{Result, error};

/// The columns of each of an entity's fields, by the field's name.
pub(super) struct FieldColumns(pub(super) Vec<(&'static str, Vec<usize>)>);

impl FieldColumns {
    pub(super) fn of(&self, field: &str) -> &[usize] {
        self.0.iter().find(|(name, _)| *name == field).map_or(&[], |(_, columns)| columns)
    }

    /// Whether another field maps this column too.
    pub(super) fn is_shared(&self, column: usize) -> bool {
        self.0.iter().filter(|(_, columns)| columns.contains(&column)).count() > 1
    }
}

/// Adds a column, or finds the one that it shares its name with. `declared` lists those that column fields map.
pub(super) fn place(table: &mut TableMeta, declared: &mut Vec<usize>, new: ColumnMeta, is_join: bool) -> Result<usize> {
    let Some(position) = table.columns.iter().position(|column| column.name.eq_ignore_ascii_case(&new.name)) else {
        declared.extend((!is_join).then_some(table.columns.len()));
        table.columns.push(new);
        return Ok(table.columns.len() - 1);
    };
    let (owner, old) = (&table.owner, &mut table.columns[position]);
    let was_declared = declared.contains(&position);
    if (was_declared && !is_join) || old.ty != new.ty {
        let (first, second, name) = (&old.field, &new.field, &new.name);
        let problem = if old.ty == new.ty { "" } else { ", with different types" };
        return Err(error!(Metadata, "{owner}.{first} and {owner}.{second} both map the column \"{name}\"{problem}"));
    }
    if !is_join {
        declared.push(position);
        *old = new;
    } else if !was_declared {
        old.nullable &= new.nullable;
    }
    Ok(position)
}

/// The items without repeats, in order.
pub(super) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for item in items {
        if !kept.contains(&item) {
            kept.push(item);
        }
    }
    kept
}
