//! The first phase of a save: which row each struct stands for (`identify`), and what it is compared with
//! (`baselines`). Both follow from the structs alone, and together they tell which rows have to be read.

mod baselines;
mod identify;

use super::rows::{Existence, Rows, SaveRow, Spellings};
use super::structs::Structs;
use crate::entity::{LoadState, RelationField};
use crate::error::Result;
use crate::metadata::{ColumnId, RelationId, RelationMeta};
use crate::persist::row_builder::{Baseline, Cells, RefTarget, RowId, known, ref_target, remembered};
use crate::persist::walk::{NodeId, PerNode};

/// The structs of a save, each with its row and its baseline.
pub(super) struct Draft<'a> {
    pub(super) structs: &'a Structs<'a>,
    pub(super) rows: Rows,
    pub(super) row_ids: PerNode<RowId>,
    pub(super) baselines: PerNode<Baseline<'a>>,
}

impl<'a> Draft<'a> {
    /// `spellings` has what earlier reads have found out about how the database spells keys.
    pub(super) fn new(structs: &'a Structs<'a>, spellings: Spellings) -> Result<Self> {
        let (mut rows, row_ids) = identify::identify(structs, spellings)?;
        let baselines = baselines::find_baselines(structs, &mut rows, &row_ids);
        Ok(Self { structs, rows, row_ids, baselines })
    }

    pub(super) fn row_of(&self, node: NodeId) -> &SaveRow {
        &self.rows[self.row_ids[node]]
    }

    /// Whether a struct is compared with its own earlier state, and so was loaded from the database.
    pub(super) fn was_loaded(&self, node: NodeId) -> bool {
        !self.baselines[node].declares_row()
    }

    /// The cells by which another row refers to these columns of a struct.
    pub(super) fn reference(&self, node: NodeId, columns: &[ColumnId]) -> Result<Cells> {
        identify::reference(self.structs, &self.rows, node, self.row_ids[node], columns)
    }

    /// The foreign key that a struct's own `Ref` asks for, which a list that holds the struct may yet override.
    pub(super) fn ref_target(&self, node: NodeId, id: RelationId) -> Result<RefTarget> {
        let relation = self.structs.relation(node, id);
        match self.structs.graph.held(node, id) {
            Some(held) => self.reference(held, &relation.remote).map(RefTarget::To),
            None => ref_target(self.structs.context.model, self.structs.records[node], id, relation),
        }
    }

    /// Makes the structs that a new struct holds declare their rows, and tells whether that has changed any baseline.
    ///
    /// The relations of a struct that has no row are written whole, as when a graph is copied into another database.
    pub(super) fn declare_members_of_new_rows(&mut self) -> bool {
        let mut has_changed = false;
        for node in self.structs.nodes() {
            if self.baselines[node].declares_row() && self.row_of(node).is_new() {
                for &child in self.structs.graph.edges(node).flat_map(|(_, children)| children) {
                    has_changed |= !self.baselines[child].declares_row();
                    self.baselines[child] = Baseline::StoredRow;
                }
            }
        }
        has_changed
    }

    /// Lets snapshots stand in for the rows that have not been read. The baselines must be final by now.
    pub(super) fn remember_loaded_rows(&mut self) {
        let model = self.structs.context.model;
        for (node, baseline) in self.baselines.iter_enumerated().filter(|(_, baseline)| !baseline.declares_row()) {
            let entity = self.structs.entity(node);
            let row = &mut self.rows[self.row_ids[node]];
            row.was_loaded = true;
            if let Some(snapshot) = baseline.snapshot()
                && row.existence == Existence::Assumed
            {
                let columns = entity.sources.keys();
                row.stored = columns.map(|column| remembered(model, entity, snapshot, column).cloned()).collect();
                row.existence = Existence::Remembered;
            }
        }
    }
}

/// Whether what a relation field holds came from the database, for this very row.
pub(super) fn is_loaded_for(row: &SaveRow, relation: &RelationMeta, field: &dyn RelationField) -> bool {
    if row.is_new() {
        return false;
    }
    if relation.kind.holds_key() {
        return field.holds_stored();
    }
    has_stamp_of(row, relation, field)
}

/// Whether a list was loaded for a row with this key, whether or not that row exists.
pub(super) fn has_stamp_of(row: &SaveRow, relation: &RelationMeta, field: &dyn RelationField) -> bool {
    match field.load_state() {
        LoadState::Stored(stamp) => known(&row.key).is_some_and(|key| relation.stamp(&key) == stamp),
        LoadState::Unloaded | LoadState::Assigned => false,
    }
}
