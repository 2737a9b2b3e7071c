//! What embedded enums and `Option`s add to a table: a check that keeps each row to its variant.
//!
//! For `Post { post }`, `Photo { x }` and `Site`, the check says `(post_id IS NOT NULL) = (kind IN ('post'))`, and the
//! same of `x`. An optional field is only kept out of the other variants. The check's name is a hash of its text, so
//! a change of the wording here would be a change of every such table.

use super::TableBuilder;
use crate::catalog::{Backfill, Check, Column, RowBackfill, Table, variants_check_name};
use crate::metadata::{Action, Case, ColumnId, ColumnMeta, ForeignKeyMeta, Occupant};
use crate::value::ColumnType;

impl TableBuilder<'_> {
    pub(super) fn add_variant_rules(&self, table: &mut Table) {
        for choice in &self.meta.choices {
            let mut rules = Vec::new();
            for &id in &choice.columns {
                let occupants: Vec<_> = self.meta.occupants(id).collect();
                // A field outside of all variants shares the column, so any row may have a value there.
                if occupants.iter().any(|occupant| occupant.cases.is_empty()) {
                    continue;
                }
                let column = &mut table.columns[id.index()];
                self.limit_to_variants(column, &occupants);
                if self.can_be_checked(id, &occupants) {
                    rules.extend(self.rules_of(column, &occupants));
                }
            }
            if !rules.is_empty() {
                let sql = rules.join(" AND ");
                table.checks.push(Check::new(variants_check_name(&self.meta.name, &sql), sql));
            }
        }
    }

    /// Notes which rows need a value in the column, and which value they get when it is added.
    fn limit_to_variants(&self, column: &mut Column, occupants: &[&Occupant]) {
        let required: Vec<_> = occupants.iter().copied().filter(|occupant| occupant.is_required).collect();
        column.field.required_where = (!required.is_empty()).then(|| self.has_any_of(&required));

        // A default of the column would go into the rows of every variant. So a field's default only fills the rows
        // that exist when the column is added, and that have the field.
        column.default = None;
        column.newer_default = None;
        column.backfill = Backfill::default();
        let mut arms = String::new();
        for &occupant in occupants {
            if let Some(value) = self.initial_value_of(occupant) {
                arms += &format!(" WHEN {} THEN {value}", self.has_any_of(&[occupant]));
            }
        }
        if !arms.is_empty() {
            let reads = tags_of(occupants).map(|tag| self.meta.columns[tag].name.clone()).collect();
            column.backfill.by_row = Some(RowBackfill { sql: format!("CASE{arms} END"), reads });
        }
    }

    /// What the existing rows would get if this field had the column to itself.
    fn initial_value_of(&self, occupant: &Occupant) -> Option<String> {
        let own = ColumnMeta {
            default: occupant.default.clone(),
            backfill: None,
            ..self.meta.columns[occupant.column].clone()
        };
        self.column(occupant.column, &own).initial_value().map(str::to_owned)
    }

    /// MySQL refuses a check on a column that the rule of a foreign key may set.
    fn can_be_checked(&self, column: ColumnId, occupants: &[&Occupant]) -> bool {
        let sets_columns = |key: &&ForeignKeyMeta| {
            key.on_delete == Action::SetNull || matches!(key.on_update, Action::SetNull | Action::Cascade)
        };
        let is_set_by_rule =
            |id| self.meta.foreign_keys.iter().filter(sets_columns).any(|key| key.columns.contains(&id));
        self.ddl.capabilities().checks_ruled_columns || !tags_of(occupants).chain([column]).any(is_set_by_rule)
    }

    /// The conditions that keep a column's values to the variants that have a field there.
    fn rules_of(&self, column: &Column, occupants: &[&Occupant]) -> Vec<String> {
        let name = self.ddl.dialect().quote(&column.name);
        let has_field = self.has_any_of(occupants);
        if occupants.iter().all(|occupant| occupant.is_required) {
            let has_value = format!("{name} IS NOT NULL");
            // The column that tells `Some` from `None` needs no rule.
            return if has_value == has_field { Vec::new() } else { vec![format!("({has_value}) = ({has_field})")] };
        }
        let mut rules = vec![format!("({name} IS NULL OR {has_field})")];
        if let Some(is_required) = &column.field.required_where {
            rules.push(format!("({name} IS NOT NULL OR NOT ({is_required}))"));
        }
        rules
    }

    /// The condition that a row has one of these fields. It is never NULL.
    fn has_any_of(&self, occupants: &[&Occupant]) -> String {
        let has_field = |occupant: &&Occupant| {
            occupant.cases.iter().map(|case| self.is_case(case)).collect::<Vec<_>>().join(" AND ")
        };
        occupants.iter().map(has_field).collect::<Vec<_>>().join(" OR ")
    }

    /// The condition that an enum of a row has one variant, or that an `Option` is `Some`.
    fn is_case(&self, case: &Case) -> String {
        let column = &self.meta.columns[case.column];
        let (ColumnType::Enum(tag), Some(label)) = (column.ty, case.label) else {
            return format!("{} IS NOT NULL", self.ddl.dialect().quote(&column.name));
        };
        let mut labels = vec![label.to_owned()];
        // A tag that is plain text gets its new labels only after the check is in place, so the former ones pass too.
        if column.sql_type.is_some() {
            let former = tag.renamed.iter().filter(|(old, new)| *new == label && !tag.labels.contains(old));
            labels.extend(former.map(|(old, _)| (*old).to_owned()));
        }
        self.ddl.dialect().has_label(&column.name, &labels)
    }
}

/// The columns that tell whether a row has these fields.
fn tags_of<'a>(occupants: &'a [&Occupant]) -> impl Iterator<Item = ColumnId> + 'a {
    occupants.iter().flat_map(|occupant| &occupant.cases).map(|case| case.column)
}
