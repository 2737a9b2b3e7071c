//! Brings the structs of a graph up to date with what was saved: generated values, versions, foreign keys, and what
//! other copies of a row have changed.

use crate::entity::{LoadState, Receipt, Record, RelationField, RowStamp, SavedLink};
use crate::error::Result;
use crate::metadata::{Action, ColumnSource, EntityMeta, Model, RelationMeta};
use crate::metadata::{ColumnId, FieldId, RelationId};
use crate::persist::compare::Presence;
use crate::persist::compare::{NodeRole, RowSet, SavedRow};
use crate::persist::maintained::is_ours_to_fill;
use crate::persist::walk::{Editor, Graph, NodeId};
use crate::value::{KeyValues, Value};

pub(crate) struct WriteBack<'a> {
    pub(crate) model: &'a Model,
    pub(crate) graph: &'a Graph,
    pub(crate) roles: &'a [NodeRole],
    pub(crate) rows: &'a RowSet,
    /// Whether the save has deleted orphans.
    pub(crate) has_deleted: bool,
    pub(crate) receipt: Option<&'a Receipt>,
}

impl Editor for WriteBack<'_> {
    fn enters(&self, holder: NodeId, _: NodeId) -> bool {
        self.roles[holder].active
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let role @ NodeRole { row: Some(row), .. } = self.roles[node] else { return Ok(()) };
        let (entity, row) = (&self.model.entities[self.graph.nodes[node].entity], &self.rows[row]);
        let saved = |column| row.echoed(column).or_else(|| Some(self.rows.resolve(row.cell(column)?)));
        if role.active {
            self.model.reshape(entity, record, saved)?;
        }
        // A struct outside the cascades keeps its variant whole.
        let choices = self.model.tables[entity.id].choices.iter();
        let left: Vec<ColumnId> = choices
            .filter(|choice| !self.model.keeps_shape(entity, choice, record, saved))
            .flat_map(|choice| choice.columns.clone())
            .collect();
        for (slot, &column) in entity.fields.iter_enumerated().filter(|(_, column)| !left.contains(column)) {
            if let Some(value) = self.new_value(entity, row, role, record, slot)? {
                record.set_field(slot, value).map_err(|error| self.model.tables[entity.id].locate(column, error))?;
            }
        }
        for (index, relation) in entity.relations.iter_enumerated() {
            if relation.kind.holds_key() && !left.contains(&relation.local[0]) {
                self.link(entity, row, role, record, index)?;
                if self.graph.held(node, index).is_some_and(|held| role.active && self.roles[held].active) {
                    record.relation_mut(index).into_iter().for_each(|field| field.settle(0, self.receipt));
                }
            } else if role.active && !relation.kind.holds_key() {
                self.settle_list(row, record, index, relation);
            }
        }
        Ok(())
    }
}

impl WriteBack<'_> {
    /// What a column field does not know yet. A struct outside the cascades keeps its own edits, and a version that is
    /// out of date stays so.
    fn new_value(
        &self,
        entity: &EntityMeta,
        row: &SavedRow,
        role: NodeRole,
        record: &dyn Record,
        slot: FieldId,
    ) -> Result<Option<Value>> {
        let column = entity.fields[slot];
        let meta = &self.model.tables[entity.id].columns[column];
        let written = row.cell(column).map(|cell| self.rows.resolve(cell));
        let is_tenant = self.model.tables[entity.id].tenancy.column == Some(column);
        let is_maintained = meta.is_maintained() || is_tenant;
        let is_joined = || entity.relations.iter().any(|relation| relation.local.contains(&column));
        let is_read_only = meta.is_read_only;
        match row.echoed(column) {
            // A version that is out of date must not catch up.
            Some(_) if Some(column) == entity.version && !row.is_new() && row.version.is_none() => {}
            Some(value) if is_read_only || (role.active && Some(column) != entity.version) => {
                return Ok(Some(value.clone()));
            }
            Some(value) if role.active && (row.is_new() || row.version.as_ref() == Some(&record.field(slot)?)) => {
                return Ok(Some(value.clone()));
            }
            None if is_read_only && row.presence == Presence::Read => {
                return Ok(row.stored(column).filter(|stored| (meta.check)((*stored).clone()).is_ok()).cloned());
            }
            _ => {}
        }
        // The database has the key in another spelling.
        if let Some(Value::Text(stored)) = row.stored(column).filter(|_| role.active && entity.key.contains(&column)) {
            return Ok(Some(Value::Text(stored.clone())));
        }
        if row.is_new() {
            return Ok(written.filter(|_| is_maintained || is_joined()).cloned());
        }
        if written.is_none() && (!is_maintained || (role.was_loaded && !row.is_written())) {
            return Ok(None);
        }
        let own = record.field(slot)?;
        Ok(match (written, &own) {
            (_, Value::Int(number)) if Some(column) == entity.version => {
                let is_current = row.version.as_ref().or(row.stored(column)) == Some(&own);
                (row.is_written() && is_current).then(|| Value::Int(number.saturating_add(1)))
            }
            (Some(value), _) => {
                let is_unedited = role.active || Some(column) == entity.updated_at || row.stored(column) == Some(&own);
                (is_unedited && *value != own).then(|| value.clone())
            }
            (None, _) => {
                let is_open = is_ours_to_fill(meta, &own) || (is_tenant && own.is_blank());
                row.stored(column).filter(|stored| !stored.is_null() && is_open).cloned()
            }
        })
    }

    fn link(
        &self,
        entity: &EntityMeta,
        row: &SavedRow,
        role: NodeRole,
        record: &mut dyn Record,
        index: RelationId,
    ) -> Result<()> {
        let (relation, Some(field)) = (&entity.relations[index], record.relation(index)) else { return Ok(()) };
        let is_moved = |&column: &ColumnId| {
            row.echoed(column)
                .is_some_and(|value| self.model.value(entity, record, column).ok().as_ref() != Some(value))
        };
        let is_written = row.changes_any(&relation.local)
            || (role.active && field.load_state() != LoadState::Unloaded && relation.local.iter().any(is_moved));
        let is_as_read = role.was_loaded && field.stored_link().is_some();
        if !is_written && (!role.active || (is_as_read && !self.has_deleted)) {
            return Ok(());
        }
        let mut key = KeyValues::new();
        for &column in &relation.local {
            key.push(match (row.cell(column), row.stored(column)) {
                _ if let Some(value) = row.echoed(column) => value.clone(),
                (Some(cell), _) => self.rows.resolve(cell).clone(),
                (None, Some(stored)) if !role.was_loaded => stored.clone(),
                _ if field.load_state() == LoadState::Unloaded => return Ok(()),
                _ => self.model.value(entity, record, column)?,
            });
        }
        if self.has_deleted && self.was_cleared(entity, relation, &key) {
            key.fill(Value::Null);
        }
        let stamp = RowStamp::new(entity.def, &self.key_of(row));
        // What is not loaded stays so, unless the save has given it a key.
        if field.load_state() == LoadState::Unloaded && !is_written && !key.iter().any(Value::is_null) {
            return Ok(());
        }
        let is_changed = is_written && !row.is_new();
        show_link(self.model, entity, record, (index, key), stamp, self.receipt.map(|receipt| (receipt, is_changed)))
    }

    /// A row's key as the database has it, which may be padded.
    fn key_of(&self, row: &SavedRow) -> KeyValues {
        let mut key = KeyValues::new();
        for (&column, cell) in self.model.entities[row.entity].key.iter().zip(&row.key) {
            key.push(row.echoed(column).unwrap_or_else(|| self.rows.resolve(cell)).clone());
        }
        key
    }

    /// Whether the database has set a foreign key to NULL, because the save deleted the row that it referred to.
    fn was_cleared(&self, entity: &EntityMeta, relation: &RelationMeta, key: &KeyValues) -> bool {
        let mut keys = self.model.tables[entity.id].foreign_keys.iter();
        keys.any(|key| key.columns == relation.local && key.on_delete == Action::SetNull)
            && relation.remote == self.model.entities[relation.target].key
            && self.rows.find(relation.target, key.clone()).is_some_and(|target| self.rows[target].is_deleted)
    }

    fn settle_list(&self, row: &SavedRow, record: &mut dyn Record, index: RelationId, relation: &RelationMeta) {
        if record
            .relation(index)
            .is_none_or(|field| field.load_state() == LoadState::Unloaded && field.item(0).is_none())
        {
            return;
        }
        let stamp = relation.stamp(&self.key_of(row));
        let is_edited = |field: &&mut dyn RelationField| {
            field.load_state() != LoadState::Stored(stamp) || field.before_edits().is_some()
        };
        if let Some(field) = record.relation_mut(index).filter(is_edited) {
            field.settle(stamp, self.receipt);
        }
    }
}

/// Shows the stored key of the `Ref` with this index, there and in the plain fields that share its columns. `pending`
/// has the receipt of a transaction that may yet roll back, and whether that would change the key.
pub(crate) fn show_link(
    model: &Model,
    entity: &EntityMeta,
    record: &mut dyn Record,
    (index, key): (RelationId, KeyValues),
    row: RowStamp,
    pending: Option<(&Receipt, bool)>,
) -> Result<()> {
    let relation = &entity.relations[index];
    for (&column, value) in relation.local.iter().zip(&key).filter(|(column, _)| !entity.key.contains(column)) {
        // A key that is NULL as a whole says nothing of the columns that it shares with other relations.
        if let ColumnSource::Field(slot) = entity.sources[column]
            && (!value.is_null() || relation.clears.contains(&column))
        {
            record.set_field(slot, value.clone())?;
        }
    }
    let Some(field) = record.relation_mut(index) else { return Ok(()) };
    if field.load_state() == LoadState::Unloaded && key.iter().any(Value::is_null) {
        field.note_null();
        return Ok(());
    }
    let keeps_entity = match field.item(0) {
        Some(held) => model.values(&model.entities[relation.target], held, &relation.remote)? == key,
        None => field.link()?.is_some_and(|own| own == key),
    };
    let (receipt, is_changed) = pending.map_or((None, false), |(receipt, is_changed)| (Some(receipt), is_changed));
    field.set_link(SavedLink { key, stamp: row.link(index), keeps_entity, is_changed, receipt })
}
