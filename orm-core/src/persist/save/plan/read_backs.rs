//! Finds the rows that may not hold what their structs show once the steps have run.
//!
//! That is so for a row with a computed column, or with a value that its column rounds. If any table that the save
//! writes has triggers, it is so for every row of the save.

use std::collections::{BTreeMap, BTreeSet};

use super::Step;
use crate::metadata::TableId;
use crate::persist::row_builder::RowId;
use crate::persist::save::compare::StructPart;
use crate::persist::save::rows::Rows;
use crate::persist::save::structs::SaveContext;
use crate::persist::store::{ReadBacks, RowChange};
use crate::persist::walk::PerNode;

/// Gives the columns to read back, and by table the rows to read them for.
pub(super) fn plan_read_backs(
    context: SaveContext<'_>,
    parts: &PerNode<StructPart>,
    rows: &Rows,
    steps: &[Step],
) -> (ReadBacks, BTreeMap<TableId, Vec<RowId>>) {
    let mut columns = ReadBacks::default();
    let mut by_table = BTreeMap::<TableId, Vec<RowId>>::new();
    // A trigger may change the rows of other tables, also those that the save leaves as they are.
    if steps.iter().any(|step| context.facts[step.table()].has_triggers) {
        let active = parts.iter().filter(|part| part.is_active).map(|part| part.row);
        let all: BTreeSet<RowId> = active.chain(rows.written().map(|(id, _)| id)).collect();
        for id in all.into_iter().filter(|&id| !rows[id].is_deleted) {
            by_table.entry(rows[id].entity).or_default().push(id);
        }
        for &table in by_table.keys() {
            columns.expect_whole_row(&context.model.entities[table]);
        }
        return (columns, by_table);
    }

    for step in steps.iter().filter(|step| !context.facts[step.table()].is_inert()) {
        let (change, ids) = match step {
            Step::Insert { rows, .. } => (RowChange::Insert, &rows[..]),
            Step::Update { rows, .. } => (RowChange::Update, &rows[..]),
            Step::UpdateIfUnchanged { row, .. } => (RowChange::Update, std::slice::from_ref(row)),
            // These write only keys, or rows that no struct goes on standing for.
            Step::Adjust { .. }
            | Step::Rewrite { .. }
            | Step::Delete { .. }
            | Step::SoftDelete { .. }
            | Step::Link { .. }
            | Step::Unlink { .. } => continue,
        };
        let table = step.table();
        for &id in ids {
            let values = rows[id].given_cells().filter_map(|(column, cell)| Some((column, cell.value()?)));
            if columns.expect(&context.facts[table], &context.model.entities[table], change, values) {
                by_table.entry(table).or_default().push(id);
            }
        }
    }
    (columns, by_table)
}
