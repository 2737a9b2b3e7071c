//! The first phase of a save: which row each struct stands for (`identify`), and what it is compared with
//! (`baselines`). Both follow from the structs alone, and together they tell which rows have to be read.

mod baselines;
mod given;
mod identify;

pub(super) use given::Defaults;

use super::rows::{Existence, Rows, SaveRow, Spellings};
use super::structs::Structs;
use crate::entity::{EntitySnapshot, LoadState, Recalled, RelationField};
use crate::error::Result;
use crate::metadata::{ColumnId, EntityMeta, PerColumn, RelationId, RelationMeta};
use crate::persist::row_builder::{Baseline, Cells, RefTarget, RowId, known, once_stored, ref_target, refs_of};
use crate::persist::walk::{NodeId, PerNode};
use crate::value::Value;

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
        let baselines = baselines::find_baselines(structs, &mut rows, &row_ids)?;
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

    /// The columns in which a struct differs from its snapshot. There are none if it has no snapshot.
    pub(super) fn edited_columns(&self, node: NodeId) -> Result<Vec<ColumnId>> {
        let Some(snapshot) = self.baselines[node].snapshot() else { return Ok(Vec::new()) };
        let structs = self.structs;
        let entity = structs.entity(node);
        let changed = snapshot.changed_fields(structs.records[node]);
        let mut columns: Vec<ColumnId> = changed.into_iter().map(|(field, _)| entity.fields[field]).collect();
        for (id, relation) in refs_of(entity) {
            let before = snapshot.link(id);
            let was_null = before.is_some_and(|key| key.is_empty());
            let is_edited = match self.ref_target(node, id)? {
                // A `Ref` that is not there at all has left with its variant or its `Option`.
                RefTarget::Unset => structs.field(node, id).is_none() && !was_null,
                RefTarget::Null => !was_null,
                RefTarget::To(key) => {
                    let is_same = before.is_some() && known(&key).as_ref() == before;
                    !is_same && !structs.has_link_of(node, id, snapshot)
                }
            };
            if is_edited {
                columns.extend(&relation.local);
            }
        }
        let facts = &structs.context.facts[entity.id];
        let is_maintained = |column| Some(column) == entity.version || Some(column) == entity.updated_at;
        columns.retain(|&column| !facts.columns[column].is_read_only && !is_maintained(column));
        Ok(columns)
    }

    /// Makes the structs that a new struct holds declare their rows, and tells whether that has changed any baseline.
    ///
    /// The relations of a struct that has no row were not loaded for that row, so what they remember does not count.
    pub(super) fn declare_members_of_new_rows(&mut self) -> Result<bool> {
        let structs = self.structs;
        let mut has_changed = false;
        for node in structs.nodes() {
            if !(self.baselines[node].declares_row() && self.row_of(node).is_new()) {
                continue;
            }
            for &child in structs.graph.edges(node).flat_map(|(_, children)| children) {
                if self.was_loaded(child) && matches!(structs.origins[child], Recalled::Blank) {
                    self.baselines[child] = baselines::baseline_if_not_loaded(structs, child)?;
                    has_changed = true;
                }
            }
        }
        Ok(has_changed)
    }

    /// Makes the baselines final, now that the declared rows have been read, and lets snapshots stand in for the others.
    pub(super) fn remember_loaded_rows(&mut self) {
        for node in self.structs.nodes() {
            let entity = self.structs.entity(node);
            let id = self.row_ids[node];
            if self.baselines[node].is_new() && self.has_only_version_zero(node) {
                self.baselines[node] = Baseline::StoredRow;
            }
            self.rows[id].was_loaded |= self.was_loaded(node);
            if let Some(snapshot) = self.baselines[node].snapshot()
                && self.rows[id].existence == Existence::Assumed
            {
                self.rows[id].stored = self.values_once_stored(entity, snapshot);
                self.rows[id].existence = Existence::Remembered;
            }
        }
    }

    /// Whether a struct has no origin, and its row has the version 0, as when another program counts from there. The
    /// version then cannot tell a loaded struct from a new one, and still guards the row.
    fn has_only_version_zero(&self, node: NodeId) -> bool {
        let entity = self.structs.entity(node);
        let stored = entity.version.and_then(|column| self.row_of(node).stored(column));
        !entity.def.has_origin && self.row_of(node).is_read() && stored.is_some_and(Value::is_blank)
    }

    /// What a row held at the time of a snapshot, as far as that has been kept.
    pub(super) fn values_once_stored(
        &self,
        entity: &EntityMeta,
        snapshot: &EntitySnapshot,
    ) -> PerColumn<Option<Value>> {
        let model = self.structs.context.model;
        entity.sources.keys().map(|column| once_stored(model, entity, snapshot, column).into_value()).collect()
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
