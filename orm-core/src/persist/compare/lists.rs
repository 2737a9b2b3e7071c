//! How `One` and `Many` fields have been edited: the active nodes come in, and their edited lists go out.
//!
//! A list that was loaded as `[1, 2]` and is now `[2, 3]` has 3 *added* and 1 *removed*, and leaves alone a 4 that
//! someone else has linked since. A list that was assigned `[2, 3]` is *whole*: both are added, and 1 and 4 have to go.

use foldhash::HashSet;

use super::baseline::{Baseline, remembered};
use super::draft::Draft;
use super::rows::{RowId, known};
use crate::entity::def::RelationKind;
use crate::entity::{LoadState, RelationField};
use crate::error::{Result, error};
use crate::metadata::RelationId;
use crate::metadata::RelationMeta;
use crate::persist::walk::NodeId;
use crate::value::Value;

/// A list that may change what is stored.
pub(crate) struct EditedList<'a> {
    pub(crate) node: NodeId,
    pub(crate) owner: RowId,
    pub(crate) relation: &'a RelationMeta,
    /// Whether whatever else is linked to the owner has to go.
    pub(crate) is_whole: bool,
    /// The members that were not there when it was loaded.
    pub(crate) added: Vec<(RowId, Option<NodeId>)>,
    /// The members that have been taken out since, each with the version that it was loaded with.
    pub(crate) removed: Vec<(RowId, Option<Value>)>,
    /// The members that were there and stay, if the owner changes the column that they refer to.
    pub(crate) rekeyed: Vec<RowId>,
    /// The members that were loaded for another owner, if this one is new: a copy must not take them from its original.
    pub(super) borrowed: Vec<RowId>,
}

impl<'a> Draft<'a> {
    /// Finds the edited lists of the active nodes, and marks the children that they claim.
    pub(crate) fn lists(&mut self, active: &[NodeId]) -> Result<Vec<EditedList<'a>>> {
        let mut lists = Vec::new();
        for &node in active {
            for (index, children) in self.graph.edges(node) {
                if !self.entity(node).relations[index].kind.holds_key() {
                    lists.extend(self.list(node, index, children)?);
                }
            }
        }
        Ok(lists)
    }

    fn list(&mut self, node: NodeId, index: RelationId, children: &[NodeId]) -> Result<Option<EditedList<'a>>> {
        let (relation, owner) = (&self.entity(node).relations[index], self.row(node)?);
        let Some(field) = self.records[node].relation(index) else { return Ok(None) };
        let is_loaded_here = self.is_loaded_here(node, relation, field);
        let is_rekeyed = is_loaded_here && self.changes_referenced_columns(node, relation)?;
        if is_loaded_here && field.before_edits().is_none() && !is_rekeyed {
            return Ok(None);
        }

        let mut added = Vec::with_capacity(children.len());
        for &child in children {
            added.push((self.row(child)?, Some(child)));
        }
        for key in field.bare_keys() {
            if key.iter().any(Value::is_null) {
                return Err(error!(InvalidValue, "{relation}: one of the keys cannot be stored"));
            }
            added.push((self.rows.with_key(relation.target, key.clone()), None));
        }

        let (mut removed, mut rekeyed, mut borrowed) = (Vec::new(), Vec::new(), Vec::new());
        if let LoadState::Stored(stamp) = field.load_state() {
            let loaded = self.loaded_members(relation, field, &added);
            let (now, before): (HashSet<_>, HashSet<_>) =
                (added.iter().map(|&(row, _)| row).collect(), loaded.iter().map(|&(row, _)| row).collect());
            let staying = added.iter().map(|&(row, _)| row).filter(|row| before.contains(row));
            let is_own = known(&self.rows[owner].key).is_some_and(|key| relation.stamp(&key) == stamp);
            if is_loaded_here {
                rekeyed.extend(staying.filter(|_| is_rekeyed));
                removed.extend(loaded.into_iter().filter(|(row, _)| !now.contains(row)));
                added.retain(|(row, _)| !before.contains(row));
            } else if self.rows[owner].is_new() && !is_own && relation.junction.is_none() {
                borrowed.extend(staying);
            }
        }
        if let Some(back) = relation.inverse.filter(|_| relation.junction.is_none()) {
            for &(row, child) in &added {
                self.rows[row].claimed.push(back);
                child.into_iter().for_each(|child| self.roles[child].claimed = true);
            }
        }
        // A one-to-one has room for one, so a new member displaces even a holder that was not loaded.
        let displaces = relation.kind == RelationKind::OneToOneInverse && !added.is_empty();
        let is_whole =
            !self.rows[owner].is_new() && (displaces || (!is_loaded_here && field.load_state() != LoadState::Unloaded));
        let matters = is_whole || !added.is_empty() || !removed.is_empty() || !rekeyed.is_empty();
        Ok(matters.then_some(EditedList { node, owner, relation, is_whole, added, removed, rekeyed, borrowed }))
    }

    /// Whether the owner of a list changes a column that its children refer to.
    fn changes_referenced_columns(&mut self, node: NodeId, relation: &RelationMeta) -> Result<bool> {
        let entity = self.entity(node);
        if relation.junction.is_some()
            || relation.local == entity.key
            || matches!(self.baselines[node], Baseline::Untouched)
        {
            return Ok(false);
        }
        Ok(known(&self.reference(node, &relation.local)?) != self.row_of(node).before(entity, &relation.local))
    }

    /// The rows that a stored list was loaded with, and their versions where it has been edited since.
    fn loaded_members(
        &mut self,
        relation: &RelationMeta,
        field: &dyn RelationField,
        members: &[(RowId, Option<NodeId>)],
    ) -> Vec<(RowId, Option<Value>)> {
        let Some(snapshots) = field.before_edits() else {
            return members.iter().map(|&(row, _)| (row, None)).collect();
        };
        let target = &self.model.entities[relation.target];
        let version = |snapshot| remembered(self.model, target, snapshot, target.version?).cloned();
        snapshots
            .iter()
            .map(|snapshot| (self.rows.with_key(target.id, snapshot.key.clone()), version(snapshot)))
            .collect()
    }
}
