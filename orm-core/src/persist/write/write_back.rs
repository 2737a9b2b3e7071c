//! Brings the structs of a graph up to date with what was saved.

use crate::entity::{Mode, Receipt, Record, RelationField};
use crate::error::Result;
use crate::metadata::{ColumnSource, EntityMeta, Model, RelationMeta};
use crate::persist::compare::{NodeRole, RowSet, SavedRow};
use crate::persist::maintained::is_ours_to_fill;
use crate::persist::walk::{Editor, Graph, NodeId};
use crate::value::{KeyValues, Value};

pub(crate) struct WriteBack<'a> {
    pub(crate) model: &'a Model,
    pub(crate) graph: &'a Graph,
    pub(crate) roles: &'a [NodeRole],
    pub(crate) rows: &'a RowSet,
    pub(crate) receipt: Option<&'a Receipt>,
}

impl Editor for WriteBack<'_> {
    fn enters(&self, holder: NodeId, _: NodeId) -> bool {
        self.roles[holder].active
    }

    fn edit(&mut self, node: NodeId, record: &mut dyn Record) -> Result<()> {
        let NodeRole { row: Some(row), active, .. } = self.roles[node] else { return Ok(()) };
        let (entity, row) = (&self.model.entities[self.graph.nodes[node].entity], &self.rows[row]);
        for (slot, &column) in entity.slots.iter().enumerate() {
            if let Some(value) = self.news(entity, row, record, column)? {
                record.set_slot(slot, value).map_err(|error| self.model.tables[entity.id].locate(column, error))?;
            }
        }
        for (index, relation) in entity.relations.iter().enumerate() {
            if !relation.kind.holds_key() {
                if active {
                    self.settle(row, record, index, relation);
                }
            } else if active || row.changes_any(&relation.local) {
                self.link(row, record, index, relation)?;
            }
        }
        Ok(())
    }
}

impl WriteBack<'_> {
    /// What a column field does not know yet. Another copy of the row may have edited it, but the field's own edits
    /// stay, and so does a version that is out of date.
    fn news(&self, entity: &EntityMeta, row: &SavedRow, record: &dyn Record, column: usize) -> Result<Option<Value>> {
        let meta = &self.model.tables[entity.id].columns[column];
        let written = row.cell(column).map(|cell| self.rows.resolve(cell));
        let is_maintained = meta.is_maintained();
        let is_joined = || entity.relations.iter().any(|relation| relation.local.contains(&column));
        let ColumnSource::Slot(slot) = entity.sources[column] else { return Ok(None) };
        if row.is_new() {
            return Ok(written.filter(|_| is_maintained || is_joined()).cloned());
        }
        if written.is_none() && !is_maintained {
            return Ok(None);
        }
        let own = record.slot(slot)?;
        Ok(match (written, &own) {
            (_, Value::Int(number)) if Some(column) == entity.version => {
                let is_current = row.version.as_ref().or(row.stored(column)) == Some(&own);
                (row.is_written() && is_current).then(|| Value::Int(number.saturating_add(1)))
            }
            (Some(value), _) => {
                (Some(column) == entity.updated_at || row.stored(column) == Some(&own)).then(|| value.clone())
            }
            (None, _) => row.stored(column).filter(|stored| !stored.is_null() && is_ours_to_fill(meta, &own)).cloned(),
        })
    }

    fn link(&self, row: &SavedRow, record: &mut dyn Record, index: usize, relation: &RelationMeta) -> Result<()> {
        let Some(field) = record.relation_mut(index) else { return Ok(()) };
        let value =
            |&column: &usize| row.cell(column).map(|cell| self.rows.resolve(cell)).or(row.stored(column)).cloned();
        let Some(key) = relation.local.iter().map(value).collect::<Option<KeyValues>>() else { return Ok(()) };
        let is_kept = points_at(self.model, relation, field, &key)?;
        // What is not loaded stays so, unless the save has given it a key.
        let was_given = row.changes_any(&relation.local) && !key.iter().any(Value::is_null);
        if field.mode() != Mode::Unloaded || was_given { field.set_link(key, is_kept) } else { Ok(()) }
    }

    fn settle(&self, row: &SavedRow, record: &mut dyn Record, index: usize, relation: &RelationMeta) {
        if record.relation(index).is_none_or(|field| field.mode() == Mode::Unloaded && field.item(0).is_none()) {
            return;
        }
        let stamp = relation.stamp(&self.rows.resolve_all(&row.key));
        let is_edited =
            |field: &&mut dyn RelationField| field.mode() != Mode::Stored(stamp) || field.before_edits().is_some();
        if let Some(field) = record.relation_mut(index).filter(is_edited) {
            field.settle(stamp, self.receipt);
        }
    }
}

/// Whether a `Ref` has this key, or holds the entity that it refers to.
pub(crate) fn points_at(
    model: &Model,
    relation: &RelationMeta,
    field: &dyn RelationField,
    key: &KeyValues,
) -> Result<bool> {
    Ok(match field.item(0) {
        Some(held) => model.values(&model.entities[relation.target], held, &relation.remote)? == *key,
        None => field.link()?.is_some_and(|own| own == *key),
    })
}
