//! A save in the making: which row each struct stands for, and which structs it writes.

use super::rows::{Cell, Cells, Presence, RowId, RowSet};
use crate::entity::{Mode, Record};
use crate::error::Result;
use crate::metadata::{ColumnSource, EntityMeta, Generated, Model, RelationMeta, TableId};
use crate::persist::maintained::is_ours_to_fill;
use crate::persist::walk::{Graph, NodeId, Permits};
use crate::value::{KeyValues, Value};

/// How one struct of the graph takes part in this save: its row, and what may write it.
#[derive(Clone, Copy, Default)]
pub(crate) struct NodeRole {
    pub(crate) row: Option<RowId>,
    /// Whether the cascades let the save write it.
    pub(crate) active: bool,
    /// Whether the list that holds it gives it its foreign key.
    pub(crate) claimed: bool,
}

/// The foreign key that a `Ref` asks for.
#[derive(PartialEq)]
pub(crate) enum RefTarget {
    Unset,
    Null,
    To(Cells),
}

pub(crate) struct Draft<'a> {
    pub(crate) model: &'a Model,
    pub(crate) graph: &'a Graph,
    pub(crate) records: &'a [&'a dyn Record],
    pub(crate) roles: Vec<NodeRole>,
    pub(crate) rows: RowSet,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(model: &'a Model, graph: &'a Graph, records: &'a [&'a dyn Record]) -> Result<Self> {
        let roles = vec![NodeRole::default(); records.len()];
        let mut draft = Self { model, graph, records, roles, rows: RowSet::default() };
        draft.rows.list.reserve(records.len());
        for node in 0..records.len() {
            draft.row(node)?;
        }
        Ok(draft)
    }

    pub(crate) fn entity(&self, node: NodeId) -> &'a EntityMeta {
        &self.model.entities[self.graph.nodes[node].entity]
    }

    /// The node that holds this one, and its relation.
    pub(crate) fn holder(&self, node: NodeId) -> Option<(NodeId, &'a RelationMeta)> {
        let (holder, relation) = self.graph.nodes[node].holder?;
        Some((holder, &self.entity(holder).relations[relation]))
    }

    /// The row that a node stands for.
    pub(crate) fn row(&mut self, node: NodeId) -> Result<RowId> {
        if let Some(row) = self.roles[node].row {
            return Ok(row);
        }
        let entity = self.entity(node);
        let mut parts = smallvec::SmallVec::<[_; 2]>::new();
        for &column in &entity.key {
            parts.push(self.key_part(node, column)?);
        }
        let row = if parts.iter().all(|part| part.as_ref().is_some_and(|cell| *cell != Cell::NULL)) {
            self.rows.keyed(entity.id, parts.into_iter().flatten().collect())
        } else {
            let (id, columns) = (self.rows.list.len(), &self.model.tables[entity.id].columns);
            let generate = |column: usize| match columns[column].generated {
                Some(Generated::Uuid) => Cell::Value(Value::Uuid(uuid::Uuid::now_v7())),
                _ => Cell::Of(id, column),
            };
            let key =
                parts.into_iter().zip(&entity.key).map(|(part, &column)| part.unwrap_or_else(|| generate(column)));
            self.rows.add(entity.id, key.collect(), Presence::Absent)
        };
        self.roles[node].row = Some(row);
        Ok(row)
    }

    /// `None` for a part that is to be generated.
    fn key_part(&mut self, node: NodeId, column: usize) -> Result<Option<Cell>> {
        let entity = self.entity(node);
        let declared = match entity.sources[column] {
            ColumnSource::Slot(_) => self.value(node, column)?,
            ColumnSource::Link { .. } => Value::Null,
        };
        if !declared.is_blank() {
            return Ok(Some(Cell::Value(declared)));
        }
        for (index, relation) in entity.relations.iter().enumerate().filter(|(_, relation)| relation.kind.holds_key()) {
            let Some(part) = relation.local.iter().position(|&local| local == column) else { continue };
            let link = match (self.own_link(node, index)?, self.is_assigned(node, index)) {
                (RefTarget::To(cells), true) => RefTarget::To(cells),
                (own, _) => self.holders_link(node, index)?.map_or(own, RefTarget::To),
            };
            if let RefTarget::To(cells) = link {
                return Ok(cells.into_iter().nth(part));
            }
        }
        Ok(self.model.tables[entity.id].columns[column].generated.is_none().then_some(Cell::Value(declared)))
    }

    pub(crate) fn value(&self, node: NodeId, column: usize) -> Result<Value> {
        let entity = self.entity(node);
        let value = self.model.value(entity, self.records[node], column);
        value.map_err(|error| self.model.tables[entity.id].locate(column, error))
    }

    pub(crate) fn is_assigned(&self, node: NodeId, relation: usize) -> bool {
        self.records[node].relation(relation).is_some_and(|field| field.mode() == Mode::Assigned)
    }

    /// The foreign key in the struct's own `Ref` field, before any parent's list overrides it.
    pub(crate) fn own_link(&mut self, node: NodeId, index: usize) -> Result<RefTarget> {
        let relation = &self.entity(node).relations[index];
        if let Some(held) = self.graph.held(node, index) {
            return self.reference(held, &relation.remote).map(RefTarget::To);
        }
        let Some(field) = self.records[node].relation(index) else { return Ok(RefTarget::Unset) };
        let key = match field.item(0) {
            Some(held) => Some(self.model.values(&self.model.entities[relation.target], held, &relation.remote)?),
            None => field.link().map_err(|error| error.context(relation))?,
        };
        Ok(match key {
            Some(key) => RefTarget::To(key.into_iter().map(Cell::Value).collect()),
            None if field.mode() == Mode::Unloaded => RefTarget::Unset,
            None => RefTarget::Null,
        })
    }

    /// The key of the node whose list holds this one, if that list is the other side of this `Ref`.
    pub(crate) fn holders_link(&mut self, node: NodeId, index: usize) -> Result<Option<Cells>> {
        let holder = self.holder(node).filter(|(_, list)| list.inverse == Some(index) && !list.kind.holds_key());
        holder.map(|(holder, list)| self.reference(holder, &list.local)).transpose()
    }

    /// The cells by which another row refers to these columns of a node.
    pub(crate) fn reference(&mut self, node: NodeId, columns: &[usize]) -> Result<Cells> {
        let (entity, row) = (self.entity(node), self.row(node)?);
        let mut cells = Cells::new();
        for &column in columns {
            let value = if entity.key.contains(&column) { Value::Null } else { self.value(node, column)? };
            let is_missing = value.is_null() || is_ours_to_fill(&self.model.tables[entity.id].columns[column], &value);
            cells.push(if is_missing { self.rows.after(entity, row, column) } else { Cell::Value(value) });
        }
        Ok(cells)
    }

    /// Takes the stored state of rows from what `Tracked` roots remember.
    pub(crate) fn remember(&mut self, entity: TableId, baselines: Vec<&dyn Record>) -> Result<()> {
        let model = self.model;
        let (graph, records) = Graph::walk(model, entity, baselines, cascades)?;
        let mut trusted = vec![false; records.len()];
        trusted[..graph.roots].fill(true);
        for (node, &record) in records.iter().enumerate() {
            // No save has written the edits of a struct that is outside the cascades.
            if !trusted[node] || !graph.nodes[node].permits.update {
                continue;
            }
            let entity = &model.entities[graph.nodes[node].entity];
            let row = self.rows.find(entity.id, model.values(entity, record, &entity.key)?);
            if let Some(row) = row.filter(|&row| self.rows[row].presence == Presence::Unread) {
                self.rows[row].stored = remembered(model, entity, record);
                self.rows[row].presence = Presence::Remembered;
            }
            // What was pushed or assigned before the tracking began need not be stored at all.
            for (relation, children) in graph.edges(node) {
                let Some(field) = record.relation(relation) else { continue };
                let before: Option<foldhash::HashSet<&KeyValues>> =
                    field.before_edits().map(|keys| keys.iter().collect());
                let target = &model.entities[entity.relations[relation].target];
                for &child in children.iter().filter(|_| matches!(field.mode(), Mode::Stored(_))) {
                    trusted[child] |= match &before {
                        Some(before) => before.contains(&model.values(target, records[child], &target.key)?),
                        None => true,
                    };
                }
            }
        }
        Ok(())
    }

    /// The rows that have to be read to tell whether and how they are written.
    pub(crate) fn unread(&self) -> Vec<RowId> {
        let writable = self.roles.iter().zip(&self.graph.nodes).filter(|(_, node)| node.permits.any());
        writable.filter_map(|(role, _)| role.row).filter(|&row| self.rows[row].presence == Presence::Unread).collect()
    }

    /// Follows the cascades, now that it is known which rows exist. Gives the active nodes.
    pub(crate) fn activate(&mut self) -> Vec<NodeId> {
        let mut active: Vec<NodeId> = (0..self.graph.roots).collect();
        self.roles[..self.graph.roots].iter_mut().for_each(|root| root.active = true);
        let mut next = 0;
        while let Some(&node) = active.get(next) {
            next += 1;
            for (index, children) in self.graph.edges(node) {
                let permits = cascades(&self.entity(node).relations[index]);
                for &child in children {
                    let role = &mut self.roles[child];
                    let is_new = role.row.is_some_and(|row| self.rows[row].is_new());
                    if !role.active && if is_new { permits.insert } else { permits.update } {
                        role.active = true;
                        active.push(child);
                    }
                }
            }
        }
        active
    }
}

pub(crate) fn cascades(relation: &RelationMeta) -> Permits {
    Permits { insert: relation.cascade.insert, update: relation.cascade.update }
}

fn remembered(model: &Model, entity: &EntityMeta, record: &dyn Record) -> Vec<Option<Value>> {
    let is_stored = |source: &ColumnSource| match *source {
        ColumnSource::Slot(_) => true,
        ColumnSource::Link { relation, .. } => {
            record.relation(relation).is_some_and(|field| matches!(field.mode(), Mode::Stored(_)))
        }
    };
    let value = |(column, source)| is_stored(source).then(|| model.value(entity, record, column).ok()).flatten();
    entity.sources.iter().enumerate().map(value).collect()
}
