//! Chooses the [`Baseline`] of each struct.
//!
//! A post is loaded with the comments 1 and 2. The application edits comment 2 and pushes a third. The post and the
//! third comment get `StoredRow`: they declare their rows. Comments 1 and 2 get the `Snapshot` that the list took before
//! it was edited, so comment 1 writes nothing, even if someone has changed or deleted it since. Had the list not been
//! edited at all, both would be `Untouched`.

use super::is_loaded_for;
use crate::entity::def::RelationKind;
use crate::entity::{EntitySnapshot, LoadState, RelationField};
use crate::keys::{KeyEquality, KeyMap};
use crate::metadata::RelationMeta;
use crate::persist::row_builder::{Baseline, Cell, RowId, known};
use crate::persist::save::rows::{Rows, SaveRow};
use crate::persist::save::structs::Structs;
use crate::persist::walk::PerNode;

/// Gives the baseline of each struct. It also marks the rows that may assign a list, since those need a stronger lock.
pub(super) fn find_baselines<'a>(
    structs: &Structs<'a>,
    rows: &mut Rows,
    row_ids: &PerNode<RowId>,
) -> PerNode<Baseline<'a>> {
    let mut baselines: PerNode<_> = vec![Baseline::Untouched; row_ids.len()].into();
    for root in structs.graph.roots() {
        baselines[root] = Baseline::StoredRow;
    }
    for (root, snapshot) in structs.tracked_roots() {
        // A tracked struct whose key was changed stands for another row, of which its snapshot says nothing.
        if rows[row_ids[root]].key.iter().map(Cell::value).eq(snapshot.key.iter().map(Some)) {
            baselines[root] = Baseline::Snapshot(snapshot);
        }
    }
    for (node, &row) in row_ids.iter_enumerated() {
        for (id, children) in structs.graph.edges(node) {
            let Some(field) = structs.field(node, id) else { continue };
            let relation = structs.relation(node, id);
            let content = Content::of(&rows[row], relation, field);
            rows[row].assigns_list |= may_assign_list(relation, field, &content);
            for &child in children {
                baselines[child] = baselines[child].strongest(content.baseline_for(&rows[row_ids[child]]));
            }
        }
    }
    baselines
}

/// Where the structs in one relation field came from.
enum Content<'a> {
    /// The application has put them there, or they were loaded for another row.
    Given,
    /// They were loaded for this row, and the field has not been opened for editing.
    AsLoaded,
    /// They were loaded for this row. These are the snapshots from before the first edit.
    Edited(KeyMap<&'a EntitySnapshot>),
}

impl<'a> Content<'a> {
    fn of(holder: &SaveRow, relation: &RelationMeta, field: &'a dyn RelationField) -> Self {
        if !is_loaded_for(holder, relation, field) {
            return Self::Given;
        }
        let Some(snapshots) = field.before_edits() else { return Self::AsLoaded };
        let mut by_key = KeyMap::new(KeyEquality::Exact);
        for snapshot in snapshots {
            by_key.insert(snapshot.key.clone(), snapshot);
        }
        Self::Edited(by_key)
    }

    fn baseline_for(&self, member: &SaveRow) -> Baseline<'a> {
        if member.is_new() {
            return Baseline::StoredRow;
        }
        match self {
            Self::Given => Baseline::StoredRow,
            Self::AsLoaded => Baseline::Untouched,
            Self::Edited(snapshots) => match known(&member.key).and_then(|key| snapshots.find(&key)) {
                // `with_ids` has loaded no columns to compare with.
                Some(snapshot) if snapshot.fields.is_empty() && snapshot.links.is_empty() => Baseline::StoredRow,
                Some(snapshot) => Baseline::Snapshot(snapshot),
                None => Baseline::StoredRow,
            },
        }
    }
}

/// Whether a relation field may unlink rows that it has never held.
fn may_assign_list(relation: &RelationMeta, field: &dyn RelationField, content: &Content<'_>) -> bool {
    let may_displace = relation.kind == RelationKind::OneToOneInverse && field.before_edits().is_some();
    let is_assigned = matches!(content, Content::Given) && field.load_state() != LoadState::Unloaded;
    !relation.kind.holds_key() && (may_displace || is_assigned)
}
