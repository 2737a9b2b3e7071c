//! What a struct in a relation shows of itself: whether it was loaded, and which of its values are meant.

use super::{Draft, has_stamp_of};
use crate::entity::{LoadState, Record, RowStamp};
use crate::error::Result;
use crate::metadata::{ColumnId, ColumnSource, RelationId};
use crate::persist::maintained::is_ours_to_fill;
use crate::persist::row_builder::known;
use crate::persist::save::structs::Structs;
use crate::persist::walk::NodeId;
use crate::value::{KeyValues, Value};

impl Draft<'_> {
    /// The key that a struct's `Ref` was read or saved with, if that was for this very row. It is empty for NULL.
    pub(in crate::persist::save) fn loaded_link(&self, node: NodeId, id: RelationId) -> Option<KeyValues> {
        let field = self.structs.field(node, id)?;
        let link = field.stored_link()?;
        let row = RowStamp::new(self.structs.entity(node).def, &known(&self.row_of(node).key)?);
        (field.link_stamp() == row.link(id)).then_some(link)
    }

    /// Whether one of a struct's relation fields was loaded for its row. That shows, without an origin, that the struct
    /// is no literal.
    pub(in crate::persist::save) fn has_loaded_relation(&self, node: NodeId) -> bool {
        self.structs.entity(node).relations.iter_enumerated().any(|(id, relation)| {
            if relation.kind.holds_key() {
                return self.loaded_link(node, id).is_some();
            }
            self.structs.field(node, id).is_some_and(|list| has_stamp_of(self.row_of(node), relation, list))
        })
    }

    /// Whether a struct was loaded with the relation field that holds it, and that field has not been opened for editing.
    /// The field may have gone to another row since.
    pub(in crate::persist::save) fn is_held_unedited(&self, node: NodeId) -> bool {
        let Some((relation, field)) = self.structs.holding_field(node) else { return false };
        let is_loaded = if relation.kind.holds_key() {
            field.holds_stored()
        } else {
            matches!(field.load_state(), LoadState::Stored(_))
        };
        // A child whose primary key is its owner's stands for another row under another owner.
        let has_own_key = || {
            let entity = self.structs.entity(node);
            let own = self.structs.context.model.values(entity, self.structs.records[node], &entity.key);
            own.ok() == known(&self.row_of(node).key)
        };
        is_loaded && field.before_edits().is_none() && has_own_key()
    }

    /// The columns for which a struct has values that the application may mean to store. Those are its edits if it has a
    /// snapshot, and otherwise all but its key and its defaults.
    pub(in crate::persist::save) fn meant_columns(&self, node: NodeId) -> Result<Vec<ColumnId>> {
        if !self.baselines[node].declares_row() {
            return self.edited_columns(node);
        }
        let mut columns = Vec::new();
        if self.is_held_unedited(node) {
            return Ok(columns);
        }
        let structs = self.structs;
        let entity = structs.entity(node);
        let defaults = Defaults::of(structs, node);
        let was_loaded = self.has_loaded_relation(node);
        for (column, meta) in structs.table(node).columns.iter_enumerated() {
            let is_maintained = Some(column) == entity.updated_at || Some(column) == entity.version;
            let is_read_only = structs.context.facts[entity.id].columns[column].is_read_only;
            if is_maintained || is_read_only || entity.key.contains(&column) {
                continue;
            }
            let value = structs.value(node, column)?;
            // In a struct that was loaded, a field's default is as much a value as any other.
            let counts_default = was_loaded && matches!(entity.sources[column], ColumnSource::Field(_));
            if !is_ours_to_fill(meta, &value) && (counts_default || !defaults.has(column, &value)) {
                columns.push(column);
            }
        }
        Ok(columns)
    }

    /// Whether a struct that no cascade reaches may hold an edit, so that it has to be compared with its row.
    pub(in crate::persist::save) fn may_hold_edit(&self, node: NodeId) -> Result<bool> {
        let def = self.structs.entity(node).def;
        let Some((relation, _)) = self.structs.holding_field(node) else { return Ok(false) };
        // Without an origin, `post.author = user.into()` cannot tell an edit from a stale value. It only names the row, and
        // must not fail because someone else has changed the user. A child is different, as its list writes its row.
        let is_child = !relation.kind.holds_key() && relation.junction.is_none();
        let only_names_row = !self.was_loaded(node) && !def.has_origin && !is_child;
        if def.read_only || (only_names_row && !self.structs.is_deserialized(node)) {
            return Ok(false);
        }
        Ok(!self.meant_columns(node)?.is_empty())
    }
}

/// The values that a struct has in the fields which nobody has filled in.
pub(in crate::persist::save) struct Defaults<'a> {
    structs: &'a Structs<'a>,
    node: NodeId,
    /// The entity's `Default`, if it has one.
    record: Option<Box<dyn Record>>,
}

impl<'a> Defaults<'a> {
    pub(in crate::persist::save) fn of(structs: &'a Structs<'a>, node: NodeId) -> Self {
        Self { structs, node, record: structs.entity(node).def.new_default.map(|new| new()) }
    }

    pub(in crate::persist::save) fn has(&self, column: ColumnId, value: &Value) -> bool {
        let Some(record) = &self.record else { return value.is_blank() };
        let default = self.structs.context.model.value(self.structs.entity(self.node), &**record, column);
        default.is_ok_and(|default| default == *value)
    }
}
