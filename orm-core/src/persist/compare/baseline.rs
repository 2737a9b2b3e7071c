//! What each struct is compared with: the graph comes in, and a [`Baseline`] for each node goes out.
//!
//! A post is loaded with the comments 1 and 2. The application edits comment 2 and pushes a third. The post and the
//! third comment are `Stored`: they declare their rows. Comments 1 and 2 have the `EntitySnapshot` that the list took before
//! it was edited, so comment 1 writes nothing, even if someone has changed or deleted it since. Had the list not been
//! edited at all, both would be `Untouched`.

use foldhash::HashMap;

use super::draft::Draft;
use super::rows::{Presence, known};
use crate::entity::def::RelationKind;
use crate::entity::{EntitySnapshot, LoadState, RelationField};
use crate::metadata::ColumnId;
use crate::metadata::{ColumnSource, EntityMeta, Model, RelationMeta};
use crate::persist::walk::NodeId;
use crate::value::Value;

#[derive(Clone, Copy)]
pub(super) enum Baseline<'a> {
    /// The stored row. The struct declares all of its columns, and is inserted if there is none.
    Stored,
    /// Its own earlier values. Only what differs from those is written.
    Snapshot(&'a EntitySnapshot),
    /// It was loaded in a relation that has not been opened for editing, so it writes nothing.
    Untouched,
}

impl Baseline<'_> {
    pub(super) fn is_stored(self) -> bool {
        matches!(self, Self::Stored)
    }

    /// A shared entity that several `Ref`s lead to gets the baseline that writes most.
    fn or(self, other: Self) -> Self {
        if matches!(self, Self::Untouched) || other.is_stored() { other } else { self }
    }
}

impl<'a> Draft<'a> {
    /// `tracked` has the snapshot of each root that has one.
    pub(super) fn find_baselines(&mut self, tracked: &[Option<&'a EntitySnapshot>]) {
        self.baselines = vec![Baseline::Untouched; self.records.len()];
        for root in 0..self.graph.roots {
            let snapshot = tracked.get(root).copied().flatten().filter(|snapshot| self.has_key(root, &snapshot.key));
            self.baselines[root] = snapshot.map_or(Baseline::Stored, Baseline::Snapshot);
        }
        for node in 0..self.records.len() {
            for (index, children) in self.graph.edges(node) {
                let Some(field) = self.records[node].relation(index) else { continue };
                let relation = &self.entity(node).relations[index];
                let is_loaded = self.is_loaded_here(node, relation, field);
                let may_displace = relation.kind == RelationKind::OneToOneInverse && field.before_edits().is_some();
                if !relation.kind.holds_key()
                    && (may_displace || (!is_loaded && field.load_state() != LoadState::Unloaded))
                {
                    self.roles[node].row.into_iter().for_each(|row| self.rows[row].assigns_list = true);
                }
                let snapshots: Option<HashMap<_, _>> = (field.before_edits().filter(|_| is_loaded))
                    .map(|snapshots| snapshots.iter().map(|snapshot| (&snapshot.key, snapshot)).collect());
                for &child in children {
                    let found = match &snapshots {
                        _ if !is_loaded || self.row_of(child).is_new() => Baseline::Stored,
                        None => Baseline::Untouched,
                        Some(snapshots) => known(&self.row_of(child).key)
                            .and_then(|key| snapshots.get(&key).copied())
                            // `with_ids` has loaded no columns to compare with.
                            .filter(|snapshot| !snapshot.fields.is_empty() || !snapshot.links.is_empty())
                            .map_or(Baseline::Stored, Baseline::Snapshot),
                    };
                    self.baselines[child] = self.baselines[child].or(found);
                }
            }
        }
    }

    fn has_key(&self, node: NodeId, key: &[Value]) -> bool {
        self.row_of(node).key.iter().map(|cell| cell.value()).eq(key.iter().map(Some))
    }

    /// Whether what a relation holds came from the database, for this very row.
    pub(super) fn is_loaded_here(&self, node: NodeId, relation: &RelationMeta, field: &dyn RelationField) -> bool {
        let row = self.row_of(node);
        match field.load_state() {
            _ if row.is_new() => false,
            _ if relation.kind.holds_key() => field.holds_stored(),
            LoadState::Stored(stamp) => known(&row.key).is_some_and(|key| relation.stamp(&key) == stamp),
            LoadState::Unloaded | LoadState::Assigned => false,
        }
    }

    /// The relations of an entity that has no row are written whole, as when a graph is copied into another database.
    /// Makes their members declare their rows, and tells whether there were any.
    pub(super) fn declare_members_of_new_rows(&mut self) -> bool {
        let mut has_changed = false;
        for node in 0..self.records.len() {
            if self.baselines[node].is_stored() && self.row_of(node).is_new() {
                for &child in self.graph.edges(node).flat_map(|(_, children)| children) {
                    has_changed |= !std::mem::replace(&mut self.baselines[child], Baseline::Stored).is_stored();
                }
            }
        }
        has_changed
    }

    /// Lets snapshots stand in for the rows that have not been read.
    pub(super) fn remember(&mut self) {
        for node in (0..self.records.len()).filter(|&node| !self.baselines[node].is_stored()) {
            let (entity, Some(row)) = (self.entity(node), self.roles[node].row) else { continue };
            let row = &mut self.rows[row];
            (row.was_loaded, self.roles[node].was_loaded) = (true, true);
            if let (Baseline::Snapshot(snapshot), Presence::Unread) = (self.baselines[node], row.presence) {
                let columns = entity.sources.keys();
                row.stored = columns.map(|column| remembered(self.model, entity, snapshot, column).cloned()).collect();
                row.presence = Presence::Remembered;
            }
        }
    }
}

/// What a snapshot has for a column.
pub(super) fn remembered<'a>(
    model: &Model,
    entity: &EntityMeta,
    snapshot: &'a EntitySnapshot,
    column: ColumnId,
) -> Option<&'a Value> {
    let of = |source| match source {
        ColumnSource::Field(slot) => snapshot.field(slot),
        ColumnSource::Link { relation, part } => Some(snapshot.link(relation)?.get(part).unwrap_or(&Value::Null)),
    };
    let mut variants = model.tables[entity.id].occupants(column).map(|occupant| of(occupant.source));
    variants.find(|value| value.is_none_or(|value| !value.is_null())).unwrap_or_else(|| of(entity.sources[column]))
}
