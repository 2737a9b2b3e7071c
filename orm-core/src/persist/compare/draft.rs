//! A save in the making: which row each struct stands for, and which structs it writes.

use super::baseline::Baseline;
use super::rows::{Cell, Cells, Presence, RowId, RowSet, SavedRow};
use crate::entity::{EntitySnapshot, LoadState, Record};
use crate::error::Result;
use crate::facts::Facts;
use crate::metadata::{ColumnId, RelationId};
use crate::metadata::{ColumnSource, EntityMeta, Generated, Model, RelationMeta};
use crate::persist::maintained::ambiguous_zero;
use crate::persist::maintained::is_ours_to_fill;
use crate::persist::walk::{Graph, NodeId, Permits};
use crate::statement::GlobalFilters;
use crate::value::Value;

/// How one struct of the graph takes part in this save: its row, and what may write it.
#[derive(Clone, Copy, Default)]
pub(crate) struct NodeRole {
    pub(crate) row: Option<RowId>,
    /// Whether the cascades let the save write it.
    pub(crate) active: bool,
    /// Whether the list that holds it gives it its foreign key.
    pub(crate) claimed: bool,
    /// Whether it is compared with its own earlier state, rather than with the stored row.
    pub(crate) was_loaded: bool,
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
    pub(crate) facts: &'a Facts,
    pub(super) global_filters: &'a GlobalFilters,
    pub(crate) graph: &'a Graph,
    pub(crate) records: &'a [&'a dyn Record],
    pub(crate) roles: Vec<NodeRole>,
    pub(crate) rows: RowSet,
    pub(super) baselines: Vec<Baseline<'a>>,
}

impl<'a> Draft<'a> {
    /// `tracked` has the snapshot of each root that has one. `rows` is empty, but may know how keys are spelled.
    pub(crate) fn new(
        (model, facts, global_filters): (&'a Model, &'a Facts, &'a GlobalFilters),
        graph: &'a Graph,
        records: &'a [&'a dyn Record],
        tracked: &[Option<&'a EntitySnapshot>],
        rows: RowSet,
    ) -> Result<Self> {
        let roles = vec![NodeRole::default(); records.len()];
        let mut draft = Self { model, facts, global_filters, graph, records, roles, rows, baselines: Vec::new() };
        draft.rows.list.reserve(records.len());
        for node in 0..records.len() {
            draft.row(node)?;
        }
        draft.find_baselines(tracked);
        Ok(draft)
    }

    /// The same row as [`row`](Self::row), which `new` has found for every node.
    pub(super) fn row_of(&self, node: NodeId) -> &SavedRow {
        &self.rows[self.roles[node].row.unwrap_or_default()]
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
            let (part, tenant) = (self.key_part(node, column)?, self.tenant_of(node)?);
            parts.push(match tenant {
                Some((own, tenant)) if own == column && names_no_tenant(part.as_ref()) => Some(Cell::Value(tenant)),
                _ => part,
            });
        }
        let row = if parts.iter().all(|part| part.as_ref().is_some_and(|cell| *cell != Cell::NULL)) {
            self.rows.keyed(entity.id, parts.into_iter().flatten().collect())
        } else {
            let (id, columns) = (self.rows.list.len(), &self.model.tables[entity.id].columns);
            let generate = |column: ColumnId| match columns[column].generated {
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

    /// The tenant column of a node and the value that it gets, on a tenant's manager.
    pub(super) fn tenant_of(&self, node: NodeId) -> Result<Option<(ColumnId, Value)>> {
        self.global_filters.tenant_of(&self.model.tables[self.graph.nodes[node].entity])
    }

    /// `None` for a part that is to be generated.
    fn key_part(&mut self, node: NodeId, column: ColumnId) -> Result<Option<Cell>> {
        let entity = self.entity(node);
        let declared = match entity.sources[column] {
            ColumnSource::Field(_) => self.value(node, column)?,
            ColumnSource::Link { .. } => Value::Null,
        };
        if !declared.is_blank() || (declared == Value::Int(0) && self.is_row_zero(node, column)?) {
            return Ok(Some(Cell::Value(declared)));
        }
        for (index, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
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

    /// Whether a counted key of 0 is that of a stored row, rather than the mark of a new struct.
    fn is_row_zero(&self, node: NodeId, column: ColumnId) -> Result<bool> {
        let id = self.entity(node).id;
        let (table, holder) = (&self.model.tables[id], self.graph.nodes[node].holder);
        if !self.facts.has_zero_key(id) || table.columns[column].generated != Some(Generated::Increment) {
            return Ok(false);
        }
        let field = holder.and_then(|(holder, relation)| {
            Some((self.records[holder].relation(relation)?, &self.entity(holder).relations[relation]))
        });
        let is_as_loaded = field.is_some_and(|(field, relation)| match relation.kind.holds_key() {
            true => field.holds_stored(),
            false => matches!(field.load_state(), LoadState::Stored(_)) && field.before_edits().is_none(),
        });
        if is_as_loaded || table.columns[column].is_optional_key {
            Ok(true)
        } else {
            Err(ambiguous_zero(table, column))
        }
    }

    pub(crate) fn value(&self, node: NodeId, column: ColumnId) -> Result<Value> {
        let entity = self.entity(node);
        let value = self.model.value(entity, self.records[node], column);
        value.map_err(|error| self.model.tables[entity.id].locate(column, error))
    }

    pub(crate) fn is_assigned(&self, node: NodeId, relation: RelationId) -> bool {
        self.records[node].relation(relation).is_some_and(|field| field.load_state() == LoadState::Assigned)
    }

    /// The foreign key in the struct's own `Ref` field, before any parent's list overrides it.
    pub(crate) fn own_link(&mut self, node: NodeId, index: RelationId) -> Result<RefTarget> {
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
            None if field.load_state() == LoadState::Unloaded => RefTarget::Unset,
            None => RefTarget::Null,
        })
    }

    /// The key of the node whose list holds this one, if that list is the other side of this `Ref`.
    pub(crate) fn holders_link(&mut self, node: NodeId, index: RelationId) -> Result<Option<Cells>> {
        let holder = self.holder(node).filter(|(_, list)| list.inverse == Some(index) && !list.kind.holds_key());
        holder.map(|(holder, list)| self.reference(holder, &list.local)).transpose()
    }

    /// The cells by which another row refers to these columns of a node.
    pub(crate) fn reference(&mut self, node: NodeId, columns: &[ColumnId]) -> Result<Cells> {
        let (entity, row) = (self.entity(node), self.row(node)?);
        let mut cells = Cells::new();
        for &column in columns {
            let is_key = entity.key.contains(&column);
            let value = if is_key { Value::Null } else { self.value(node, column)? };
            if let Some((_, tenant)) = self.tenant_of(node)?.filter(|it| it.0 == column && !is_key && value.is_blank())
            {
                cells.push(Cell::Value(tenant));
                continue;
            }
            let is_missing = value.is_null() || is_ours_to_fill(&self.model.tables[entity.id].columns[column], &value);
            cells.push(if is_missing { self.rows.after(entity, row, column) } else { Cell::Value(value) });
        }
        Ok(cells)
    }

    /// The rows that have to be read to tell whether and how they are written.
    pub(super) fn unread(&self) -> Vec<RowId> {
        let declaring = (0..self.records.len()).filter(|&node| {
            self.graph.nodes[node].permits.any() && (self.baselines[node].is_stored() || self.has_edited_choice(node))
        });
        let rows = declaring.filter_map(|node| self.roles[node].row);
        rows.filter(|&row| self.rows[row].presence == Presence::Unread).collect()
    }

    /// Whether the save can change nothing but the row of its one root.
    pub(crate) fn is_single_row(&self) -> bool {
        let is_left_alone = |node: NodeId, index: RelationId| {
            let (relation, field) = (&self.entity(node).relations[index], self.records[node].relation(index));
            relation.kind.holds_key()
                || field
                    .is_some_and(|field| self.is_loaded_here(node, relation, field) && field.before_edits().is_none())
        };
        (0..self.records.len()).all(|node| {
            let is_silent =
                !self.graph.nodes[node].permits.any() || matches!(self.baselines[node], Baseline::Untouched);
            (node == 0 || is_silent) && self.graph.edges(node).all(|(index, _)| is_left_alone(node, index))
        })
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
                    let is_new = !role.was_loaded && role.row.is_some_and(|row| self.rows[row].is_new());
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

/// Whether a struct leaves its tenant to the manager.
pub(super) fn names_no_tenant(cell: Option<&Cell>) -> bool {
    cell.is_none_or(|cell| cell.value().is_some_and(Value::is_blank))
}
