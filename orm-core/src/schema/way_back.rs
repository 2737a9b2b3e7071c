//! What a down migration aims at, and whether it can get there: the delta of the way up comes in, and the old snapshot
//! goes out, with hints for its labels and with blank values for what was dropped.

use crate::catalog::{Column, Delta, Readable, Schema, TableDelta};
use crate::dialect::ddl::{Ddl, DefaultForm, Fit, blank_value, exact_fit};

/// The old snapshot, with the hints that lead back to it.
pub(super) fn way_back(ddl: &dyn Ddl, snapshot: &Schema, delta: &Delta<'_>) -> Schema {
    let mut restored = snapshot.clone();
    for table in &delta.kept {
        let name = table.before.stored_name();
        for (old, new) in table.retyped_columns().filter(|(old, _)| !old.labels.is_empty()) {
            let pairs = reversed(&new.relabelled_from(old), &old.labels);
            for other in &mut restored.tables {
                for column in &mut other.columns {
                    let shares_type = ddl.capabilities().shares_enums && column.element_type() == old.element_type();
                    if shares_type || (other.name == *name && column.name == old.stored_name()) {
                        column.renamed_labels.clone_from(&pairs);
                    }
                }
            }
        }
        for old in &table.before.columns {
            let Some(column) = restored.table_mut(name).and_then(|table| table.column_mut(old.stored_name())) else {
                continue;
            };
            // What an early snapshot lacks has been presumed on the way up.
            (column.reads, column.newer_default) = (old.reads.clone(), old.newer_default.clone());
            let Some((new, labels)) = table.after.column(&old.name).zip(old.reads.as_ref().map(Readable::labels))
            else {
                continue;
            };
            column.renamed_labels = reversed(&[new.reworded_from(old), new.relabelled_from(old)].concat(), labels);
        }
        for dropped in table.dropped_columns.iter().filter(|column| column.blocks_inserts()) {
            if let Some(column) = restored.table_mut(name).and_then(|table| table.column_mut(&dropped.name))
                && column.initial_value().is_none()
            {
                column.fill = blank_value(&ddl.shape(column)).map(|value| ddl.literal(&value));
            }
        }
    }
    restored
}

/// The hints that undo these renames of the `old` labels. One that was merged into another cannot be told from it again.
fn reversed(pairs: &[(&str, &str)], old: &[String]) -> Vec<(String, String)> {
    let was_free = |to: &str| old.iter().all(|label| label != to) || pairs.iter().any(|(moved, _)| *moved == to);
    pairs.iter().filter(|(_, to)| was_free(to)).map(|&(from, to)| (to.to_owned(), from.to_owned())).collect()
}

/// Why the way back would be refused as soon as this table has rows.
pub(super) fn impossibility(ddl: &dyn Ddl, back: &Delta<'_>, table: &TableDelta<'_>) -> Option<String> {
    let name = &table.after.name;
    let is_one_way = |(now, then): &(&Column, &Column)| {
        exact_fit(ddl, "", now, then) == Fit::Never && exact_fit(ddl, "", then, now) != Fit::Never
    };
    if let Some((now, then)) = table.retyped_columns().find(is_one_way) {
        return Some(format!(
            "`{name}.{}` cannot be converted from {} back to {}",
            now.name,
            now.type_text(),
            then.type_text()
        ));
    }
    let is_restored = |column: &String| table.added_columns.iter().any(|added| added.name == *column);
    for key in &table.foreign_keys.added {
        let has_no_rows =
            |target: &TableDelta<'_>| key.referenced.iter().any(|name| target.before.column(name).is_none());
        let is_dropped = key.columns.iter().all(is_restored);
        let was_moved = table.before.foreign_keys.iter().any(|other| {
            other.target == key.target
                && other.referenced != key.referenced
                && table.foreign_keys.dropped.contains(&other)
        });
        if is_dropped && was_moved || !is_dropped && back.table(&key.target).is_none_or(has_no_rows) {
            return Some(format!("the rows of `{name}` would have nothing in `{}` to refer to", key.target));
        }
    }
    let is_constrained = |column: &Column| {
        let uniques = table.after.indexes.iter().filter(|index| index.unique).map(|index| &index.columns);
        let keys = table.after.foreign_keys.iter().map(|key| &key.columns).chain([&table.after.primary_key]);
        uniques.chain(keys).flatten().any(|name| *name == column.name)
            || table.after.checks.iter().any(|check| ddl.dialect().mentions(&check.sql, &column.name))
    };
    let cannot_be_filled = |column: &&&Column| match column.initial_value() {
        Some(value) => {
            let is_made_up =
                matches!(ddl.dialect().default_form(Some(value), &ddl.shape(column)), DefaultForm::Expression(_));
            !is_made_up && is_constrained(column)
        }
        None => column.blocks_inserts(),
    };
    let column = table.added_columns.iter().find(cannot_be_filled)?;
    Some(format!("the values of `{name}.{}` are gone, and no single value can stand in for them", column.name))
}
