//! Turns the structs that stand for a row into the cells that are written for it.

use super::draft::{Draft, RefTarget};
use super::rows::{Cell, Presence, RowId, RowSet, known};
use crate::error::{Error, Result, error};
use crate::metadata::{Model, RelationMeta, Role, TableMeta};
use crate::persist::maintained::{Clock, initial, is_ours_to_fill};
use crate::persist::store::conflict;
use crate::persist::walk::NodeId;
use crate::value::Value;

impl Draft<'_> {
    /// Adds what an active node says to its row.
    pub(crate) fn merge(&mut self, node: NodeId) -> Result<()> {
        let (entity, row) = (self.entity(node), self.row(node)?);
        let cells = self.cells(node, row)?;
        if self.rows[row].is_new() && !self.rows[row].is_written() {
            (self.rows[row].cells, self.rows[row].author) = (cells, Some(node));
            return Ok(());
        }
        let mut is_edited = false;
        for (column, cell) in cells.into_iter().enumerate() {
            let is_maintained = [entity.updated_at, entity.version].contains(&Some(column));
            if let Some(cell) = cell.filter(|_| !is_maintained && !entity.key.contains(&column)) {
                is_edited |= self.differs(row, column, &cell);
                self.set(row, column, cell)?;
            }
        }
        if is_edited && !self.rows[row].is_new() { self.touch(node) } else { Ok(()) }
    }

    /// Gives a node a row of its own if it has met another new struct only because both keys are blank, which a hook
    /// may yet mend. Tells whether it did.
    pub(crate) fn set_apart(&mut self, node: NodeId) -> Result<bool> {
        let id = self.row(node)?;
        let row = &self.rows[id];
        let collides = row.is_written() && row.has_blank_key();
        if collides {
            let (entity, key) = (row.entity, row.key.clone());
            self.roles[node].row = Some(self.rows.add(entity, key, Presence::Absent));
        }
        Ok(collides)
    }

    /// By column; `None` where the node leaves the value to others.
    fn cells(&mut self, node: NodeId, row: RowId) -> Result<Vec<Option<Cell>>> {
        let entity = self.entity(node);
        let table = &self.model.tables[entity.id];
        let mut cells = vec![None; table.columns.len()];
        for (slot, &column) in entity.slots.iter().enumerate() {
            let value = self.records[node].slot(slot).map_err(|error| table.locate(column, error))?;
            cells[column] = (!is_ours_to_fill(&table.columns[column], &value)).then_some(Cell::Value(value));
        }
        for (&column, cell) in entity.key.iter().zip(&self.rows[row].key) {
            cells[column] = (*cell != Cell::Of(row, column)).then(|| cell.clone());
        }
        let is_new = self.rows[row].is_new();
        for (index, relation) in entity.relations.iter().enumerate().filter(|(_, relation)| relation.kind.holds_key()) {
            let (columns, given) = match self.link(node, row, index)? {
                RefTarget::Unset => continue,
                RefTarget::Null => (&relation.clears, relation.clears.iter().map(|_| Cell::NULL).collect()),
                RefTarget::To(key) => (&relation.local, key),
            };
            for (&column, cell) in columns.iter().zip(given) {
                // In a new struct, a shared column that was left at its default has not been given a value.
                let is_blank = |other: &Cell| is_new && other.value().is_some_and(Value::is_blank);
                if cells[column].as_ref().is_some_and(|other| *other != cell && !is_blank(other)) {
                    return Err(disagreement(table, column, relation));
                }
                cells[column] = Some(cell);
            }
        }
        Ok(cells)
    }

    /// What a `Ref` is to hold: a list that claims the node outweighs the key that the node was read with.
    fn link(&mut self, node: NodeId, row: RowId, index: usize) -> Result<RefTarget> {
        let own = self.own_link(node, index)?;
        let claim = if self.roles[node].claimed { self.holders_link(node, index)? } else { None };
        let Some(claim) = claim else { return Ok(own) };
        let relation = &self.entity(node).relations[index];
        if let (RefTarget::To(key), true, Some((_, list))) = (&own, self.is_assigned(node, index), self.holder(node)) {
            let is_edit = relation.local.iter().zip(key).any(|(&column, cell)| self.differs(row, column, cell));
            if is_edit && *key != claim {
                let advice = "leave it unset, or take the entity out of the list";
                return Err(error!(
                    InvalidValue,
                    "{relation} points elsewhere than the {list} that holds it; {advice}"
                ));
            }
        }
        Ok(RefTarget::To(claim))
    }

    fn differs(&self, row: RowId, column: usize, cell: &Cell) -> bool {
        cell.value().is_none_or(|value| self.rows[row].stored(column) != Some(value))
    }

    /// Writes a column, unless it is stored like that.
    pub(crate) fn set(&mut self, id: RowId, column: usize, cell: Cell) -> Result<()> {
        if !self.differs(id, column, &cell) {
            return Ok(());
        }
        let row = &mut self.rows[id];
        let table = &self.model.tables[row.entity];
        row.cells.resize(table.columns.len(), None);
        if *row.cells[column].get_or_insert_with(|| cell.clone()) != cell {
            return Err(
                table.locate(column, error!(InvalidValue, "this save gives one row two different values for it"))
            );
        }
        Ok(())
    }

    /// Notes that a node has changed its stored row, which is only allowed from the row's present version.
    pub(crate) fn touch(&mut self, node: NodeId) -> Result<()> {
        let (entity, id) = (self.entity(node), self.row(node)?);
        let version = entity.version.map(|column| self.value(node, column)).transpose()?;
        let row = &mut self.rows[id];
        let stored = entity.version.and_then(|column| row.stored(column)).filter(|_| row.presence == Presence::Read);
        if stored.or(row.version.as_ref()).is_some_and(|expected| Some(expected) != version.as_ref()) {
            return Err(conflict(entity));
        }
        row.cells.resize(entity.sources.len(), None);
        row.author.get_or_insert(node);
        row.version = version;
        Ok(())
    }

    /// Refuses a `Ref` to a new entity that nothing inserts.
    pub(crate) fn check_targets(&mut self, active: &[NodeId]) -> Result<()> {
        for &node in active {
            for (index, children) in self.graph.edges(node) {
                let relation = &self.entity(node).relations[index];
                for &child in children {
                    let row = self.row(child)?;
                    // A member that was stored and has gone since is no concern of a save that cannot insert it.
                    let is_needed = relation.kind.holds_key() || known(&self.rows[row].key).is_none();
                    if is_needed && self.rows[row].is_new() && !self.rows[row].is_written() {
                        return Err(self.unsaved(relation, true));
                    }
                }
            }
        }
        Ok(())
    }

    pub(crate) fn unsaved(&self, relation: &RelationMeta, is_entity: bool) -> Error {
        let name = self.model.entities[relation.target].def.name;
        if is_entity {
            error!(InvalidValue, "{relation} holds a {name} that is not saved; save it first, or add `cascade`")
        } else {
            error!(ForeignKeyViolation, "{relation} has the key of a {name} that does not exist")
        }
    }

    /// Adds the values that the ORM maintains.
    pub(crate) fn complete(&mut self) {
        let mut clock = Clock::default();
        for row in self.rows.list.iter_mut().filter(|row| row.is_written()) {
            let is_new = row.is_new();
            for (column, cell) in self.model.tables[row.entity].columns.iter().zip(&mut row.cells) {
                if is_new && cell.is_none() {
                    *cell = initial(column, &mut clock).map(Cell::Value);
                } else if !is_new && column.role == Some(Role::UpdatedAt) {
                    *cell = Some(Cell::Value(clock.now(&column.ty)));
                }
            }
        }
    }
}

/// Checks that each value that is written fits its column.
pub(crate) fn admit(model: &Model, rows: &RowSet) -> Result<()> {
    for row in rows.list.iter().filter(|row| row.is_written()) {
        let table = &model.tables[row.entity];
        for (column, cell) in row.cells.iter().enumerate() {
            if let Some(Cell::Value(value)) = cell {
                table.admit(column, value)?;
            }
        }
        if let Some(column) = model.entities[row.entity].version
            && let Some(Value::Int(version)) = row.version.as_ref().or(row.stored(column))
        {
            table.admit(column, &Value::Int(version.saturating_add(1)))?;
        }
    }
    Ok(())
}

/// The error for a shared column that a `Ref` and another field disagree on.
pub(crate) fn disagreement(table: &TableMeta, column: usize, relation: &RelationMeta) -> Error {
    table.locate(column, error!(InvalidValue, "{relation} gives it a different value"))
}
