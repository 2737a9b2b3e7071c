//! Turns the rows and links of a save into batches: unlinking first, then the rows in their order, and linking last.

use super::order::Dependency;
use super::waits::{Adjustments, Phase, Planner, add, by_table};
use crate::entity::def::Orphans;
use crate::error::{Result, error};
use crate::metadata::ColumnId;
use crate::metadata::{Model, TableId};
use crate::persist::compare::{Cell, LinkChanges, RowId, RowSet};
use smallvec::SmallVec;

/// Work on one table, which takes one statement unless that would be too large.
pub(crate) enum WriteBatch {
    Unlink(TableId, Vec<Vec<Cell>>),
    /// Sets a few columns without counting as an update: to free a one-to-one's key, or to close a cycle.
    Adjust(TableId, Vec<(RowId, Vec<(ColumnId, Cell)>)>),
    Update(TableId, Vec<RowId>),
    /// Not one table after all: orphans take along whatever their own cascades reach.
    Remove(Vec<(RowId, Orphans)>),
    /// Rewrites rows as they are. See `Capabilities::locks_leave_no_trace`.
    Mark(TableId, Vec<RowId>),
    Insert(TableId, Vec<RowId>),
    Link(TableId, Vec<Vec<Cell>>),
}

impl WriteBatch {
    /// The tables that it writes first of all.
    pub(crate) fn tables(&self, rows: &RowSet) -> SmallVec<[TableId; 1]> {
        match self {
            Self::Remove(orphans) => orphans.iter().map(|&(row, _)| rows[row].entity).collect(),
            Self::Unlink(table, _)
            | Self::Link(table, _)
            | Self::Adjust(table, _)
            | Self::Update(table, _)
            | Self::Mark(table, _)
            | Self::Insert(table, _) => [*table].into(),
        }
    }
}

pub(crate) fn batches(model: &Model, rows: &mut RowSet, mut changes: LinkChanges) -> Result<Vec<WriteBatch>> {
    let written: Vec<RowId> = (0..rows.list.len()).filter(|&row| rows[row].is_written()).collect();
    if let [row] = written[..]
        && changes.is_empty()
    {
        let batch = if rows[row].is_new() { WriteBatch::Insert } else { WriteBatch::Update };
        return Ok(vec![batch(rows[row].entity, written)]);
    }
    let mut planner =
        Planner { model, rows, written: &written, dependencies: Vec::new(), released: Adjustments::new() };
    if written.len() > 1 {
        planner.find_dependencies();
    }
    let groups = planner.groups(&changes.orphans);
    let handovers = if groups.len() > 1 { planner.handovers(&changes.orphans) } else { Vec::new() };
    let order = planner.order_with(&groups, handovers);
    let Planner { dependencies, released, .. } = planner;
    let relation = |rows: &RowSet, dependency: &Dependency| {
        &model.entities[rows[written[dependency.item]].entity].relations[dependency.relation]
    };
    let order = order.map_err(|stuck| {
        let (relation, advice) = (relation(rows, &dependencies[stuck]), "make one of them a `Ref<Option<..>>`");
        error!(InvalidValue, "{relation}: the rows wait for each other in a cycle of required keys; {advice}")
    })?;

    let mut closing = Adjustments::new();
    for dependency in order.postponed.iter().map(|&index| &dependencies[index]) {
        let (id, relation) = (written[dependency.item], relation(rows, dependency));
        let row = &mut rows[id];
        let cells = relation.clears.iter().filter_map(|&column| Some((column, row.cells[column].replace(Cell::NULL)?)));
        let cells = cells.collect();
        add(&mut closing, row.entity, id, cells);
    }

    let mut steps: Vec<WriteBatch> =
        by_table(changes.unlink).map(|(table, rows)| WriteBatch::Unlink(table, rows)).collect();
    steps.extend(released.into_iter().map(|(table, rows)| WriteBatch::Adjust(table, rows)));
    for batch in order.batches {
        let ids = || batch.iter().map(|&item| written[item]).collect();
        steps.extend(batch.first().map(|&first| match groups[first] {
            (Phase::Remove, _) => WriteBatch::Remove(std::mem::take(&mut changes.orphans)),
            (Phase::Insert, table) => WriteBatch::Insert(table, ids()),
            (_, table) => WriteBatch::Update(table, ids()),
        }));
    }
    steps.extend(closing.into_iter().map(|(table, rows)| WriteBatch::Adjust(table, rows)));
    let is_unwritten = |row: &RowId| rows[*row].cells.iter().all(Option::is_none) && rows[*row].version.is_none();
    let marked = changes.marked.into_iter().filter(is_unwritten).map(|row| (rows[row].entity, row)).collect();
    steps.extend(by_table(marked).map(|(table, rows)| WriteBatch::Mark(table, rows)));
    steps.extend(by_table(changes.link).map(|(table, rows)| WriteBatch::Link(table, rows)));
    Ok(steps)
}
