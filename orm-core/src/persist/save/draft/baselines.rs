//! Chooses the [`Baseline`] of each struct. This is the one place that decides whether a struct is new.
//!
//! The first rule that applies counts:
//!
//! | The struct | Its baseline |
//! | --- | --- |
//! | has an origin, in a field or in a `Tracked`, and still has the key of that | the origin's `Snapshot` |
//! | has no origin, and was loaded in the relation that holds it | that relation's `Snapshot` of it, or `Untouched` |
//! | has a version that is not 0, and no origin that says otherwise | `StoredRow`, and the row must exist |
//! | is of an entity that says `last_write_wins`, or has nothing but a key | `StoredRow` |
//! | is any other | `New` |
//!
//! Say that a post is loaded with the comments 1 and 2, which have no origin. The application edits comment 2 and pushes a
//! third, which is `New`. The other two get the snapshots that the list took before it was edited, so comment 1 writes
//! nothing, even if someone has changed or deleted it since. Had the list not been edited, both would be `Untouched`.

use super::is_loaded_for;
use crate::entity::def::RelationKind;
use crate::entity::{EntitySnapshot, LoadState, Recalled, RelationField, SnapshotSource};
use crate::error::Result;
use crate::keys::{KeyEquality, KeyMap};
use crate::metadata::{ColumnId, ColumnSource, RelationMeta};
use crate::persist::row_builder::{Baseline, RowId, known, remembered};
use crate::persist::save::rows::{Rows, SaveRow};
use crate::persist::save::structs::Structs;
use crate::persist::walk::{NodeId, PerNode};

/// Gives the baseline of each struct. It also marks the rows that must exist, and those that may assign a list, since
/// they need a stronger lock.
pub(super) fn find_baselines<'a>(
    structs: &'a Structs<'a>,
    rows: &mut Rows,
    row_ids: &PerNode<RowId>,
) -> Result<PerNode<Baseline<'a>>> {
    let mut baselines: PerNode<_> = vec![Baseline::Untouched; row_ids.len()].into();
    for root in structs.graph.roots() {
        baselines[root] = baseline_of(structs, root, &rows[row_ids[root]], &Content::Given)?;
    }
    for (node, &row) in row_ids.iter_enumerated() {
        for (id, children) in structs.graph.edges(node) {
            let Some(field) = structs.field(node, id) else { continue };
            let relation = structs.relation(node, id);
            let content = Content::of(&rows[row], relation, field);
            rows[row].assigns_list |= may_assign_list(relation, field, &content);
            for &child in children {
                let baseline = baseline_of(structs, child, &rows[row_ids[child]], &content)?;
                baselines[child] = baselines[child].strongest(baseline);
            }
        }
    }
    for (node, &row) in row_ids.iter_enumerated() {
        if baselines[node].declares_row() && !rows[row].is_new() && has_stored_version(structs, node)? {
            rows[row].was_loaded = true;
        }
    }
    Ok(baselines)
}

/// The baseline of a struct that is the root of a save, or is in a relation with this content.
fn baseline_of<'a>(
    structs: &'a Structs<'a>,
    node: NodeId,
    row: &SaveRow,
    content: &Content<'a>,
) -> Result<Baseline<'a>> {
    let from_relation = match &structs.origins[node] {
        Recalled::Loaded(snapshot) if is_origin_of(structs, node, row, content, snapshot)? => {
            return Ok(Baseline::Snapshot(snapshot));
        }
        Recalled::Loaded(_) | Recalled::New => None,
        Recalled::Blank => content.baseline_for(row),
    };
    match from_relation {
        // The origin would tell if this were the struct that was loaded, so it has been put in the place of that one.
        Some(Baseline::Snapshot(_)) if structs.entity(node).def.has_origin => baseline_if_not_loaded(structs, node),
        Some(baseline) => Ok(baseline),
        None => baseline_if_not_loaded(structs, node),
    }
}

/// The baseline of a struct for which there is no snapshot.
pub(super) fn baseline_if_not_loaded<'a>(structs: &Structs<'_>, node: NodeId) -> Result<Baseline<'a>> {
    let entity = structs.entity(node);
    let is_only_a_key = !entity.def.has_origin && entity.sources.keys().all(|column| entity.key.contains(&column));
    let may_overwrite = entity.def.last_write_wins || is_only_a_key || has_stored_version(structs, node)?;
    Ok(if may_overwrite { Baseline::StoredRow } else { Baseline::New })
}

/// Whether a struct's version stands in for an origin: only a struct that has been stored has one that is not 0.
fn has_stored_version(structs: &Structs<'_>, node: NodeId) -> Result<bool> {
    if !matches!(structs.origins[node], Recalled::Blank) {
        return Ok(false);
    }
    Ok(structs.version(node)?.is_some_and(|version| !version.is_blank()))
}

/// Whether a snapshot is of the row that its struct stands for now. A struct with another key is another row.
fn is_origin_of(
    structs: &Structs<'_>,
    node: NodeId,
    row: &SaveRow,
    content: &Content<'_>,
    snapshot: &EntitySnapshot,
) -> Result<bool> {
    let model = structs.context.model;
    let entity = structs.entity(node);
    let before = |column: ColumnId| remembered(model, entity, snapshot, column);
    // A struct that was handed over with the version 0 has never been saved.
    let is_unsaved = snapshot.source == SnapshotSource::Application
        && entity.version.and_then(before).is_some_and(|version| version.is_blank());
    if row.is_new() || is_unsaved {
        return Ok(false);
    }
    if entity.key.iter().zip(&row.key).all(|(&column, cell)| cell.value() == before(column)) {
        return Ok(true);
    }
    // A list that has gained the struct gives it a part of its key. Otherwise the row's key may only be spelled in
    // another way, as under a collation that ignores case, so the struct's own fields have the last word.
    let holder = structs.graph.nodes[node].holder;
    let is_in_list = holder.is_some_and(|(holder, id)| !structs.relation(holder, id).kind.holds_key());
    if is_in_list && !matches!(content, Content::AsLoaded) {
        return Ok(false);
    }
    for &column in &entity.key {
        let is_kept = match entity.sources[column] {
            ColumnSource::Field(_) => before(column) == Some(&structs.value(node, column)?),
            ColumnSource::Link { relation, .. } => structs.has_link_of(node, relation, snapshot),
        };
        if !is_kept {
            return Ok(false);
        }
    }
    Ok(true)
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

    /// The baseline that the field keeps for one of its structs, if that was loaded there.
    fn baseline_for(&self, member: &SaveRow) -> Option<Baseline<'a>> {
        if member.is_new() {
            return None;
        }
        match self {
            Self::Given => None,
            Self::AsLoaded => Some(Baseline::Untouched),
            Self::Edited(snapshots) => {
                let snapshot = *snapshots.find(&known(&member.key)?)?;
                // `with_ids` has loaded no columns to compare with.
                let is_only_a_key = snapshot.fields.is_empty() && snapshot.links.is_empty();
                (!is_only_a_key).then_some(Baseline::Snapshot(snapshot))
            }
        }
    }
}

/// Whether a relation field may unlink rows that it has never held.
fn may_assign_list(relation: &RelationMeta, field: &dyn RelationField, content: &Content<'_>) -> bool {
    let may_displace = relation.kind == RelationKind::OneToOneInverse && field.before_edits().is_some();
    let is_assigned = matches!(content, Content::Given) && field.load_state() != LoadState::Unloaded;
    !relation.kind.holds_key() && (may_displace || is_assigned)
}
