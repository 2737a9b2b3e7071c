//! Works out the primary key of each struct, and so the row that it stands for.
//!
//! A key may depend on other structs. An order line has the key `(order_id, position)`, and sits in the list of a new
//! order. Its `order_id` is blank, so it takes the order's id, which is itself yet to be generated. The line's key is then
//! `(Of(the order's row, id), 1)`.

use smallvec::SmallVec;

use crate::entity::{LoadState, Recalled, SnapshotSource};
use crate::error::Result;
use crate::metadata::{ColumnId, ColumnSource, Generated, RelationId};
use crate::persist::maintained::{ambiguous_zero, is_ours_to_fill};
use crate::persist::row_builder::{Cell, Cells, RefTarget, RowId, leaves_tenant_open, ref_target, refs_of, remembered};
use crate::persist::save::rows::{Rows, Spellings};
use crate::persist::save::structs::Structs;
use crate::persist::walk::{NodeId, PerNode};
use crate::value::Value;

/// Gives the rows that the structs stand for, and the row of each struct.
pub(super) fn identify(structs: &Structs<'_>, spellings: Spellings) -> Result<(Rows, PerNode<RowId>)> {
    let count = structs.records.len();
    let mut search = KeySearch { structs, rows: Rows::new(count, spellings), found: vec![None; count].into() };
    let mut row_ids = PerNode::with_capacity(count);
    for node in structs.nodes() {
        row_ids.push(search.row_of(node)?);
    }
    Ok((search.rows, row_ids))
}

/// The cells by which another row refers to these columns of a struct, whose own row is `row`.
pub(super) fn reference(
    structs: &Structs<'_>,
    rows: &Rows,
    node: NodeId,
    row: RowId,
    columns: &[ColumnId],
) -> Result<Cells> {
    let entity = structs.entity(node);
    let cell_for = |column: ColumnId| {
        if entity.key.contains(&column) {
            return Ok(rows.after(entity, row, column));
        }
        let value = structs.value(node, column)?;
        if value.is_blank()
            && let Some(tenant) = structs.tenant_in(node, column)?
        {
            return Ok(Cell::Value(tenant));
        }
        let is_missing = value.is_null() || is_ours_to_fill(&structs.table(node).columns[column], &value);
        Ok(if is_missing { rows.after(entity, row, column) } else { Cell::Value(value) })
    };
    columns.iter().copied().map(cell_for).collect()
}

/// Finds rows on demand, since the key of one struct may need that of a struct which comes later.
struct KeySearch<'a> {
    structs: &'a Structs<'a>,
    rows: Rows,
    found: PerNode<Option<RowId>>,
}

impl KeySearch<'_> {
    fn row_of(&mut self, node: NodeId) -> Result<RowId> {
        if let Some(row) = self.found[node] {
            return Ok(row);
        }
        let entity = self.structs.entity(node);
        let mut parts = SmallVec::<[Option<Cell>; 2]>::new();
        for &column in &entity.key {
            let part = self.key_part(node, column)?;
            parts.push(match self.structs.tenant_in(node, column)? {
                Some(tenant) if leaves_tenant_open(part.as_ref()) => Some(Cell::Value(tenant)),
                _ => part,
            });
        }
        let is_whole = parts.iter().all(|part| part.as_ref().is_some_and(|cell| *cell != Cell::NULL));
        let row = if is_whole {
            self.rows.with_cells(entity.id, parts.into_iter().flatten().collect())
        } else {
            let parts = parts.into_iter().zip(&entity.key);
            let key = parts.map(|(part, &column)| part.unwrap_or_else(|| self.generated_part(node, column))).collect();
            self.rows.add_unshared(entity.id, key)
        };
        self.found[node] = Some(row);
        Ok(row)
    }

    /// The cell for a generated part of the key of the row that is added next.
    fn generated_part(&self, node: NodeId, column: ColumnId) -> Cell {
        let is_uuid = self.structs.table(node).columns[column].generated == Some(Generated::Uuid);
        // If a trigger may replace the UUID, other rows have to wait for the one that is stored.
        if is_uuid && !self.structs.context.facts[self.structs.entity(node).id].returns_replaced_keys() {
            return Cell::Value(Value::Uuid(uuid::Uuid::now_v7()));
        }
        Cell::Of(self.rows.next_id(), column)
    }

    /// The cell for one column of a struct's key, or `None` if that is to be generated.
    fn key_part(&mut self, node: NodeId, column: ColumnId) -> Result<Option<Cell>> {
        let entity = self.structs.entity(node);
        let own = match entity.sources[column] {
            ColumnSource::Field(_) => self.structs.value(node, column)?,
            ColumnSource::Link { .. } => Value::Null,
        };
        if !own.is_blank() || self.is_given_although_blank(node, column, &own)? {
            return Ok(Some(Cell::Value(own)));
        }
        for (id, relation) in refs_of(entity) {
            if let Some(part) = relation.local.iter().position(|&local| local == column)
                && let Some(key) = self.foreign_key(node, id)?
            {
                return Ok(key.into_iter().nth(part));
            }
        }
        let is_generated = self.structs.table(node).columns[column].generated.is_some();
        Ok(if is_generated { None } else { Some(Cell::Value(own)) })
    }

    /// The key for a `Ref`: one that was assigned, else that of the list that holds the struct, else one that was read.
    fn foreign_key(&mut self, node: NodeId, id: RelationId) -> Result<Option<Cells>> {
        let structs = self.structs;
        let relation = structs.relation(node, id);
        let own = match structs.graph.held(node, id) {
            Some(held) => Some(self.reference(held, &relation.remote)?),
            None => match ref_target(structs.context.model, structs.records[node], id, relation)? {
                RefTarget::To(key) => Some(key),
                RefTarget::Unset | RefTarget::Null => None,
            },
        };
        if own.is_some() && structs.is_assigned(node, id) {
            return Ok(own);
        }
        match structs.list_holder(node, id) {
            Some((holder, list)) => self.reference(holder, &list.local).map(Some),
            None => Ok(own),
        }
    }

    fn reference(&mut self, node: NodeId, columns: &[ColumnId]) -> Result<Cells> {
        let row = self.row_of(node)?;
        reference(self.structs, &self.rows, node, row, columns)
    }

    /// Whether a blank value is a part of a struct's key all the same, as 0 is for a struct that was loaded with it.
    fn is_given_although_blank(&self, node: NodeId, column: ColumnId, value: &Value) -> Result<bool> {
        let meta = &self.structs.table(node).columns[column];
        if meta.generated.is_none() || value.is_null() {
            return Ok(false);
        }
        if !is_ours_to_fill(meta, value) || self.structs.records[node].has_blank_stored_key() {
            return Ok(true);
        }
        // An origin that is kept outside of the struct tells too, unless `Tracked::new` may have been given a new one.
        if let Recalled::Loaded(snapshot) = &self.structs.origins[node]
            && snapshot.source != SnapshotSource::Application
        {
            let before = remembered(self.structs.context.model, self.structs.entity(node), snapshot, column);
            return Ok(before == Some(value));
        }
        // Without an origin, the question only comes up once a find has given a row with such a key.
        if !self.structs.context.facts.has_zero_key(self.structs.entity(node).id) {
            return Ok(false);
        }
        if self.is_held_as_loaded(node) {
            return Ok(true);
        }
        Err(ambiguous_zero(self.structs.table(node), column))
    }

    /// Whether a struct sits in a relation that was loaded, and that cannot have gained it since.
    fn is_held_as_loaded(&self, node: NodeId) -> bool {
        let Some((holder, id)) = self.structs.graph.nodes[node].holder else { return false };
        let Some(field) = self.structs.field(holder, id) else { return false };
        if self.structs.relation(holder, id).kind.holds_key() {
            field.holds_stored()
        } else {
            matches!(field.load_state(), LoadState::Stored(_)) && field.before_edits().is_none()
        }
    }
}
