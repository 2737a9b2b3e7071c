//! What embedded enums and `Option`s add to a table: a check that keeps each row to its variant.
//!
//! For `Post { post }`, `Photo { x }` and `Site` it says `(post_id IS NOT NULL) = (kind IN ('post'))`, and the same of `x`.
//! An optional field is only kept out of the other variants.

use crate::catalog::{Check, Column, Table, variants_check_name};
use crate::dialect::ddl::Ddl;
use crate::metadata::{Action, Case, ColumnId, Occupant, TableMeta};
use crate::value::ColumnType;

/// `default_of` gives a field's default as SQL.
pub(super) fn add(
    ddl: &dyn Ddl,
    meta: &TableMeta,
    table: &mut Table,
    default_of: impl Fn(&Occupant) -> Option<String>,
) {
    for choice in &meta.choices {
        let mut rules = Vec::new();
        for &column in &choice.columns {
            let occupants: Vec<_> = meta.occupants(column).collect();
            if occupants.iter().any(|occupant| occupant.cases.is_empty()) {
                continue;
            }
            let holders = any_of(ddl, meta, &occupants);
            let read = occupants.iter().flat_map(|it| &it.cases).map(|case| case.column).collect::<Vec<_>>();
            let arm = |&occupant: &&Occupant| {
                Some(format!(" WHEN {} THEN {}", any_of(ddl, meta, &[occupant]), default_of(occupant)?))
            };
            default_by_row(
                &mut table.columns[column.index()],
                &occupants.iter().filter_map(arm).collect::<String>(),
                read.iter().map(|&it| meta.columns[it].name.clone()).collect(),
            );
            let required: Vec<_> = occupants.iter().copied().filter(|occupant| occupant.is_required).collect();
            table.columns[column.index()].required_where = (!required.is_empty()).then(|| any_of(ddl, meta, &required));
            if !ddl.capabilities().checks_ruled_columns
                && read.into_iter().chain([column]).any(|it| is_set_by_rule(meta, it))
            {
                continue;
            }
            let name = ddl.dialect().quote(&meta.columns[column].name);
            if required.len() == occupants.len() {
                // The column that tells `Some` from `None` needs no rule.
                let is_there = format!("{name} IS NOT NULL");
                rules.extend((holders != is_there).then(|| format!("({is_there}) = ({holders})")));
            } else {
                rules.push(format!("({name} IS NULL OR {holders})"));
                let required_where = table.columns[column.index()].required_where.iter();
                rules.extend(required_where.map(|needed| format!("({name} IS NOT NULL OR NOT ({needed}))")));
            }
        }
        if !rules.is_empty() {
            let sql = rules.join(" AND ");
            table.checks.push(Check { name: variants_check_name(&meta.name, &sql), sql, ..Check::default() });
        }
    }
}

/// The condition that a row has one of these fields. It is never NULL.
fn any_of(ddl: &dyn Ddl, meta: &TableMeta, occupants: &[&Occupant]) -> String {
    let of_case = |case: &Case| {
        let column = &meta.columns[case.column];
        let (ColumnType::Enum(tag), Some(label)) = (column.ty, case.label) else {
            return format!("{} IS NOT NULL", ddl.dialect().quote(&column.name));
        };
        // A tag that is plain text gets its new labels only after the check is in place.
        let former = tag
            .renamed
            .iter()
            .filter(|(old, new)| *new == label && column.sql_type.is_some() && !tag.labels.contains(old));
        let labels: Vec<_> = [label].into_iter().chain(former.map(|(old, _)| *old)).map(str::to_owned).collect();
        ddl.dialect().has_label(&column.name, &labels)
    };
    let of_occupant = |occupant: &&Occupant| occupant.cases.iter().map(of_case).collect::<Vec<_>>().join(" AND ");
    occupants.iter().map(of_occupant).collect::<Vec<_>>().join(" OR ")
}

/// A default of the column would go into the rows of every variant. So it is only for the rows that exist when the
/// column is added, and that have the field. `arms` has a `WHEN` for each field with a default.
fn default_by_row(column: &mut Column, arms: &str, read: Vec<String>) {
    (column.default, column.fill, column.newer_default) = (None, None, None);
    column.fill_by_row = (!arms.is_empty()).then(|| (format!("CASE{arms} END"), read));
}

fn is_set_by_rule(meta: &TableMeta, column: ColumnId) -> bool {
    let keys = meta.foreign_keys.iter().filter(|key| key.columns.contains(&column));
    keys.into_iter()
        .any(|key| key.on_delete == Action::SetNull || matches!(key.on_update, Action::SetNull | Action::Cascade))
}
