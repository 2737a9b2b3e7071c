//! Follows what `before_` hooks do to their structs, to tell whether the hooks of the next level can run without the whole
//! graph being compared again.
//!
//! The hook of a new post gives the post its key, and sets the `depth` of its new replies. The replies are inserted all the
//! same, so only two values in their events have to be corrected. Had the hook pushed a reply, or edited one that is stored,
//! other hooks might be due by now, and only a comparison tells which.
//!
//! A clone of a struct shares its lists until they are opened for editing. So what a hook has not touched is known by its
//! address, and following a hook costs no more than its edits did.

use foldhash::HashMap;

use super::compare::Changes;
use super::rows::{PerRow, Rows};
use super::structs::Structs;
use crate::entity::{Record, RelationField, with_enough_stack};
use crate::metadata::{ColumnId, RelationId};
use crate::persist::row_builder::{Cell, RowId, known};
use crate::persist::walk::NodeId;
use crate::value::Value;

/// The structs of a save as its hooks have left them so far.
pub(super) struct HookedStructs<'a> {
    structs: &'a Structs<'a>,
    /// What the save would write. It is kept up to date only as far as the events of the remaining hooks go.
    changes: &'a mut Changes,
    /// The structs that a hook was given, or has reached through a list.
    records: HashMap<NodeId, Box<dyn Record>>,
    struct_counts: PerRow<usize>,
    /// The greatest depth of a struct that is compared with its stored row, which a hook may write by itself.
    deepest_declared: Option<usize>,
    /// The depth of the struct whose hook has run last.
    depth: usize,
    is_outdated: bool,
}

/// Whether the hook of a struct has run.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Past,
    ToCome,
}

/// A column's value before and after a hook.
#[derive(Clone, Copy)]
struct Edit<'v> {
    before: &'v Value,
    after: &'v Value,
}

impl<'a> HookedStructs<'a> {
    pub(super) fn new(structs: &'a Structs<'a>, changes: &'a mut Changes) -> Self {
        let mut struct_counts = changes.rows.filled_with(0_usize);
        let mut deepest_declared = None;
        for (node, part) in changes.parts.iter_enumerated() {
            struct_counts[part.row] += 1;
            let row = &changes.rows[part.row];
            if !part.was_loaded && !row.has_blank_key() && known(&row.key).is_some() {
                deepest_declared = deepest_declared.max(Some(structs.graph.nodes[node].depth));
            }
        }
        let records = HashMap::default();
        Self { structs, changes, records, struct_counts, deepest_declared, depth: 0, is_outdated: false }
    }

    pub(super) fn record(&self, node: NodeId) -> &dyn Record {
        self.records.get(&node).map_or(self.structs.records[node], |record| &**record)
    }

    pub(super) fn rows(&self) -> &Rows {
        &self.changes.rows
    }

    /// Whether several structs stand for the row.
    pub(super) fn has_copies(&self, row: RowId) -> bool {
        self.struct_counts[row] > 1
    }

    /// Whether the graph has to be compared again before the hooks of the next level run.
    pub(super) fn are_changes_outdated(&self) -> bool {
        self.is_outdated
    }

    /// Notes that the hooks of the present level have written to the database.
    pub(super) fn note_writes(&mut self) {
        self.is_outdated |= self.deepest_declared > Some(self.depth);
    }

    /// Takes the struct of a node as its hook has left it.
    pub(super) fn replace(&mut self, node: NodeId, edited: Box<dyn Record>) {
        self.depth = self.structs.graph.nodes[node].depth;
        if !self.is_outdated {
            let earlier = self.records.remove(&node);
            let before = earlier.as_deref().unwrap_or(self.structs.records[node]);
            self.is_outdated = !self.follow(node, before, &*edited, Turn::Past);
        }
        self.records.insert(node, edited);
    }

    pub(super) fn into_records(self) -> HashMap<NodeId, Box<dyn Record>> {
        self.records
    }

    /// Follows the edits of one struct and of those in its lists. It is false if one needs a new comparison.
    fn follow(&mut self, node: NodeId, before: &dyn Record, after: &dyn Record, turn: Turn) -> bool {
        let model = self.structs.context.model;
        let entity = self.structs.entity(node);
        // The comparison reports a value that cannot be stored.
        let (Ok(old), Ok(new)) = (model.row(entity, before), model.row(entity, after)) else { return false };
        for ((column, before), after) in old.iter_enumerated().zip(&new) {
            if before != after && !self.follow_column(node, column, Edit { before, after }, turn) {
                return false;
            }
        }
        entity.relations.iter_enumerated().all(|(id, relation)| match (before.relation(id), after.relation(id)) {
            (Some(before), Some(after)) if relation.kind.holds_key() => holds_same_structs(before, after),
            (Some(before), Some(after)) => self.follow_list(node, id, before, after),
            (None, None) => true,
            (Some(_), None) | (None, Some(_)) => false,
        })
    }

    fn follow_list(
        &mut self,
        node: NodeId,
        id: RelationId,
        before: &dyn RelationField,
        after: &dyn RelationField,
    ) -> bool {
        if before.load_state() != after.load_state() || before.bare_keys() != after.bare_keys() {
            return false;
        }
        if holds_same_structs(before, after) {
            return true;
        }
        let members = self.members(node, id);
        if members.is_empty() || after.item(members.len()).is_some() {
            return false;
        }
        members.iter().enumerate().all(|(position, &member)| {
            let (Some(before), Some(after)) = (before.item(position), after.item(position)) else { return false };
            self.records.insert(member, after.boxed());
            with_enough_stack(|| self.follow(member, before, after, Turn::ToCome))
        })
    }

    fn follow_column(&mut self, node: NodeId, column: ColumnId, edit: Edit<'_>, turn: Turn) -> bool {
        let entity = self.structs.entity(node);
        let id = self.changes.parts[node].row;
        if self.has_copies(id) {
            return false;
        }
        let rows = &mut self.changes.rows;
        if entity.key.contains(&column) {
            // With another key, the struct may stand for a stored row, or for that of another struct.
            let is_another_rows =
                entity.key.len() > 1 || rows.find(entity.id, std::slice::from_ref(edit.after)).is_some();
            if turn == Turn::ToCome || !rows[id].is_new() || is_another_rows {
                return false;
            }
        }
        if turn == Turn::ToCome {
            // A new row is inserted whatever its values are. A stored one may have become unchanged, or changed.
            let row = &mut rows[id];
            match (row.is_new(), row.cells.get_mut(column)) {
                (true, Some(Some(Cell::Value(planned)))) if planned == edit.before => planned.clone_from(edit.after),
                _ => return false,
            }
        }

        // The members of a list get the column as a part of their foreign key.
        for (list, relation) in entity.relations.iter_enumerated() {
            let Some(part) = relation.local.iter().position(|&local| local == column) else { continue };
            if relation.kind.holds_key() || relation.junction.is_some() {
                continue;
            }
            for &member in self.members(node, list) {
                if !with_enough_stack(|| self.follow_column(member, relation.remote[part], edit, Turn::ToCome)) {
                    return false;
                }
            }
        }
        true
    }

    fn members(&self, node: NodeId, list: RelationId) -> &'a [NodeId] {
        let mut edges = self.structs.graph.edges(node);
        edges.find(|(id, _)| *id == list).map_or(&[], |(_, members)| members)
    }
}

/// Whether two fields share the very same structs, or both have none.
fn holds_same_structs(before: &dyn RelationField, after: &dyn RelationField) -> bool {
    match (before.item(0), after.item(0)) {
        (Some(before), Some(after)) => std::ptr::addr_eq(before, after),
        (None, None) => true,
        (Some(_), None) | (None, Some(_)) => false,
    }
}
