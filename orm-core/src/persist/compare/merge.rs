//! Merges the structs that stand for one row: their cells come in, and the cells that are written go out.
//!
//! The row holds `a = 1, b = 1`. One copy has `a = 2, b = 1` and another `a = 1, b = 3`, so `a = 2, b = 3` is written.
//! A third copy with `a = 4` would be an error.

use super::baseline::Baseline;
use super::draft::Draft;
use super::rows::{Cell, Presence, RowId, RowSet, known};
use crate::error::{Error, Result, error};
use crate::metadata::ColumnId;
use crate::metadata::{Model, RelationMeta, Role};
use crate::persist::maintained::{Clock, initial};
use crate::persist::store::{conflict, gone};
use crate::persist::walk::NodeId;
use crate::value::Value;

impl Draft<'_> {
    /// Adds what an active node says to its row.
    pub(crate) fn merge(&mut self, node: NodeId) -> Result<()> {
        if matches!(self.baselines[node], Baseline::Untouched) {
            return Ok(());
        }
        let (entity, row) = (self.entity(node), self.row(node)?);
        let mut cells = self.cells(node, row)?;
        let is_first = self.rows[row].is_new() && !self.rows[row].is_written();
        if is_first && self.baselines[node].is_stored() {
            (self.rows[row].cells, self.rows[row].author) = (cells, Some(node));
            return Ok(());
        }
        entity.key.iter().chain(&entity.updated_at).chain(&entity.version).for_each(|&column| cells[column] = None);
        let mut is_edited = false;
        for (column, cell) in cells.into_iter_enumerated().filter_map(|(column, cell)| Some((column, cell?))) {
            if is_first {
                return Err(gone(entity));
            } else if self.differs(row, column, &cell) {
                is_edited = true;
                self.set(row, column, cell)?;
            } else if self.graph.roots == 1 && node == 0 {
                self.rows[row].agreed.push(column);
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

    /// Whether a cell has to be written. Only a row that has been read is known to hold a value already.
    pub(super) fn differs(&self, row: RowId, column: ColumnId, cell: &Cell) -> bool {
        let row = &self.rows[row];
        row.presence != Presence::Read || cell.value().is_none_or(|value| row.stored(column) != Some(value))
    }

    pub(super) fn expect_row(&self, row: RowId) -> Result<()> {
        let row = &self.rows[row];
        let is_gone = row.presence == Presence::Gone || (row.was_loaded && row.is_new() && !row.is_written());
        if is_gone { Err(gone(&self.model.entities[row.entity])) } else { Ok(()) }
    }

    /// Refuses to change a row on behalf of a struct that has an older version of it.
    pub(super) fn expect_version(&self, row: RowId, version: Option<&Value>) -> Result<()> {
        let (row, entity) = (&self.rows[row], &self.model.entities[self.rows[row].entity]);
        let stored = entity.version.and_then(|column| row.stored(column)).filter(|_| row.presence == Presence::Read);
        match stored.or(row.version.as_ref()).zip(version) {
            Some((expected, version)) if expected != version => Err(conflict(entity)),
            _ => Ok(()),
        }
    }

    /// Writes a column, unless it is stored like that.
    pub(crate) fn set(&mut self, id: RowId, column: ColumnId, cell: Cell) -> Result<()> {
        if !self.differs(id, column, &cell) {
            return Ok(());
        }
        self.expect_row(id)?;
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
        self.expect_version(id, version.as_ref())?;
        let row = &mut self.rows[id];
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
                    if is_needed
                        && !self.roles[child].was_loaded
                        && self.rows[row].is_new()
                        && !self.rows[row].is_written()
                    {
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
            let columns = self.model.tables[row.entity].columns.iter().zip(&self.facts[row.entity].columns);
            for ((column, facts), cell) in columns.zip(&mut row.cells) {
                if facts.is_read_only {
                    *cell = None;
                } else if is_new && cell.is_none() {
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
        for (column, cell) in row.cells.iter_enumerated() {
            if let Some(Cell::Value(value)) = cell {
                table.admit(column, value)?;
            }
        }
        table.admit_variants(
            |column| row.cell(column).map_or(row.stored(column), Cell::value),
            |column| row.cell(column) == Some(&Cell::NULL),
        )?;
        if let Some(column) = model.entities[row.entity].version
            && let Some(Value::Int(version)) = row.version.as_ref().or(row.stored(column))
        {
            table.admit(column, &Value::Int(version.saturating_add(1)))?;
        }
    }
    Ok(())
}
