//! The cells of *choices*, which are embedded enums and `Option`s.
//!
//! A struct that has *switched*, say from `Post { post }` to `Photo { photo, x }`, writes all columns of the choice: the
//! tag, `x`, the `Ref` even if it was left alone, and NULL for `post`. A struct that has not switched is written field by
//! field, provided that its row still holds the same variant.

use super::{Baseline, BuiltRow, Cell, Claim, RowBuilder, RowInput, remembered};
use crate::entity::Record;
use crate::error::{Error, Result, error};
use crate::metadata::{Choice, ColumnId, ColumnSource, EntityMeta, Model, PerColumn, RelationMeta};
use crate::value::Value;

/// Stands for a value of which only one thing is known: that it is not NULL.
const NOT_NULL: Value = Value::Bool(true);

/// Sets the cells of the column fields inside choices. Gives the columns of the choices that have switched.
pub(super) fn add_choices(builder: &RowBuilder<'_>, input: &RowInput<'_>, row: &mut BuiltRow) -> Result<Vec<ColumnId>> {
    let RowBuilder { model, entity, table, .. } = *builder;
    let in_struct = |column| model.shape_value(entity, input.record, column);
    // A row that has been read lacks only the values that could not be decoded.
    let in_row = |column| input.stored.value(column).cloned().unwrap_or(NOT_NULL);
    let snapshot = input.baseline.snapshot();

    let mut switched = Vec::new();
    for choice in &table.choices {
        let has_switched = match snapshot {
            Some(snapshot) => {
                // Only a `Ref` that was assigned, and so is there, has no value in a snapshot.
                let in_snapshot = |column| remembered(model, entity, snapshot, column).cloned().unwrap_or(NOT_NULL);
                !choice.is_alike(in_snapshot, in_struct)
            }
            None => !input.stored.is_read() || !choice.is_alike(in_row, in_struct),
        };
        if has_switched {
            switched.extend(&choice.columns);
        } else if is_edited(model, entity, input.record, input.baseline, choice) {
            // Another writer has switched the row, and this edit would put a value into the wrong variant.
            if input.stored.is_read() && !choice.is_alike(in_row, in_struct) {
                let name = entity.def.name;
                let error = error!(Conflict, "someone else has switched its variant since this {name} was loaded");
                return Err(match choice.columns.first() {
                    Some(&column) => table.locate(column, error),
                    None => error,
                });
            }
            let cases = choice.occupants.iter().flat_map(|occupant| &occupant.cases);
            row.relied_on.extend(cases.map(|case| case.column));
        }

        for &column in &choice.columns {
            let source = table.occupants(column).find(|occupant| occupant.is_in(in_struct)).map(|found| found.source);
            row.cells[column] = match source {
                // The foreign keys come next, and set this one.
                Some(ColumnSource::Link { .. }) => None,
                Some(ColumnSource::Field(_)) => {
                    let value =
                        model.value(entity, input.record, column).map_err(|error| table.locate(column, error))?;
                    let before = snapshot.and_then(|snapshot| remembered(model, entity, snapshot, column));
                    (has_switched || before != Some(&value)).then_some(Cell::Value(value))
                }
                None => has_switched.then_some(Cell::NULL),
            };
        }
    }
    Ok(switched)
}

/// Sets those columns of the switched choices to NULL that still have no cell, lest they keep the old variant's values.
pub(super) fn clear_unused_columns(
    builder: &RowBuilder<'_>,
    input: &RowInput<'_>,
    switched: &[ColumnId],
    cells: &mut PerColumn<Option<Cell>>,
) {
    for &column in switched {
        // A list that holds another copy of the row may yet give this `Ref` its key.
        let mut claimed = input.refs.iter().filter(|given| !matches!(given.claim, Claim::None));
        let is_claimed = claimed.any(|given| builder.entity.relations[given.id].local.contains(&column));
        if cells[column].is_none() && !is_claimed {
            cells[column] = Some(Cell::NULL);
        }
    }
}

/// Refuses a new row that lacks a value which the struct's variants require.
pub(super) fn require_values_of_variants(
    builder: &RowBuilder<'_>,
    record: &dyn Record,
    cells: &PerColumn<Option<Cell>>,
) -> Result<()> {
    let RowBuilder { model, entity, table, .. } = *builder;
    if table.choices.is_empty() {
        return Ok(());
    }
    let shape: PerColumn<Value> = cells.keys().map(|column| model.shape_value(entity, record, column)).collect();
    let is_null = |column: ColumnId| cells[column].as_ref().is_none_or(|cell| *cell == Cell::NULL);
    table.admit_variants(|column| shape.get(column), is_null)
}

/// Whether a struct has been edited inside a choice since its snapshot.
fn is_edited(model: &Model, entity: &EntityMeta, record: &dyn Record, baseline: Baseline<'_>, choice: &Choice) -> bool {
    let Some(snapshot) = baseline.snapshot() else { return false };
    choice
        .columns
        .iter()
        .any(|&column| model.value(entity, record, column).ok().as_ref() != remembered(model, entity, snapshot, column))
}

/// The error for a member of `list` that does not have the `Ref` `back`, because that is in a variant.
pub(crate) fn other_variant(list: &RelationMeta, back: &RelationMeta) -> Error {
    error!(InvalidValue, "{list} has a member without {back}, because it holds another variant or `None`")
}
