//! The values that one struct asks for: a node comes in, and a cell for each column that it has a say in goes out.
//!
//! A column can have three sources: a plain field, a `Ref`, and the list that holds the struct. Where they differ, the
//! one that was edited wins. A post is read with `author_id: 1` and a `Ref` to user 1 over the same column. Setting
//! either to 2, or pushing the post on the list of user 2, gives the cell 2. Leaving all alone gives no cell, so the post
//! stays where someone else has moved it.

use super::baseline::{Baseline, remembered};
use super::draft::{Draft, RefTarget, names_no_tenant};
use super::rows::{Cell, RowId, known};
use crate::entity::RowStamp;
use crate::error::{Error, Result, error};
use crate::metadata::Generated;
use crate::metadata::{ColumnId, PerColumn, RelationId};
use crate::metadata::{ColumnSource, RelationMeta, TableMeta};
use crate::persist::maintained::is_ours_to_fill;
use crate::persist::walk::NodeId;
use crate::value::{KeyValues, Value};

/// By column; `None` where the struct leaves the value to others.
type ColumnCells = PerColumn<Option<Cell>>;

impl Draft<'_> {
    pub(super) fn cells(&mut self, node: NodeId, row: RowId) -> Result<ColumnCells> {
        let mut cells = self.plain_cells(node, row)?;
        let switched = self.choice_cells(node, row, &mut cells)?;
        let (entity, is_new) = (self.entity(node), self.rows[row].is_new());
        // The columns that a `Ref` or a list has set, which no other may contradict.
        let (mut linked, mut left_alone) = (smallvec::SmallVec::<[ColumnId; 4]>::new(), Vec::new());
        for (index, relation) in entity.relations.iter_enumerated().filter(|(_, relation)| relation.kind.holds_key()) {
            let own = self.own_link(node, index)?;
            let read_key = self.unedited_link(node, index, &own).filter(|_| !switched.contains(&relation.local[0]));
            let target = match self.claimed_link(node, row, index, &own)? {
                Some(claim) => claim,
                None if self.rows[row].claimed.contains(&index) && self.yields_to_claim(node, index, &own) => {
                    // A list holds another copy of the row, and that copy sets the key.
                    let is_unedited = |column: ColumnId, cell: &Cell| self.is_unedited(node, column, cell, None);
                    relation.local.iter().for_each(|&column| {
                        _ = cells[column].take_if(|cell| !entity.key.contains(&column) && is_unedited(column, cell))
                    });
                    continue;
                }
                None if !is_new && read_key.is_some() => {
                    left_alone.extend(read_key.map(|key| (relation, key)));
                    continue;
                }
                None => own,
            };
            let (columns, given) = match target {
                RefTarget::Unset => continue,
                RefTarget::Null => (&relation.clears, relation.clears.iter().map(|_| Cell::NULL).collect()),
                RefTarget::To(key) => (&relation.local, key),
            };
            let is_claimed = self.is_claimed_through(node, index);
            let stored_key =
                self.records[node].relation(index).filter(|_| is_claimed).and_then(|field| field.stored_link());
            for (part, (&column, cell)) in columns.iter().zip(given).enumerate() {
                if let Some(other) = cells[column].as_ref().filter(|other| **other != cell) {
                    let is_free = !linked.contains(&column) && (is_new || !entity.key.contains(&column));
                    let read_with = stored_key.as_ref().map(|key| key.get(part).unwrap_or(&Value::Null));
                    if is_free
                        && !is_claimed
                        && (read_key.is_some() || self.is_parsed_as_stored(node, index, column, &cell))
                    {
                        continue;
                    } else if !is_free || !self.is_unedited(node, column, other, read_with) {
                        return Err(disagreement(&self.model.tables[entity.id], column, relation));
                    }
                }
                cells[column] = Some(cell);
                linked.push(column);
            }
        }
        for (relation, key) in left_alone {
            let columns = if key.is_empty() { &relation.clears } else { &relation.local };
            for (part, &column) in columns.iter().enumerate() {
                let is_same = |cell: &Cell| cell.value() == Some(key.get(part).unwrap_or(&Value::Null));
                if !linked.contains(&column) {
                    cells[column].take_if(|cell| is_same(cell));
                } else if !key.is_empty()
                    && matches!(entity.sources[column], ColumnSource::Link { .. })
                    && !cells[column].as_ref().is_some_and(is_same)
                {
                    return Err(disagreement(&self.model.tables[entity.id], column, relation));
                }
            }
        }
        if let Baseline::Snapshot(snapshot) = self.baselines[node] {
            for &column in linked.iter().filter(|column| !switched.contains(column)) {
                cells[column].take_if(|cell| {
                    cell.value().is_some_and(|value| remembered(self.model, entity, snapshot, column) == Some(value))
                });
            }
        }
        for column in switched {
            // A list that holds another copy of the row may yet give this `Ref` its key.
            let is_claimed =
                self.rows[row].claimed.iter().any(|&index| entity.relations[index].local.contains(&column));
            cells[column] = cells[column].take().or((!is_claimed).then_some(Cell::NULL));
        }
        if let Some((column, tenant)) = self.tenant_of(node)?.filter(|it| names_no_tenant(cells[it.0].as_ref())) {
            cells[column] = is_new.then_some(Cell::Value(tenant));
        }
        Ok(cells)
    }

    /// The cells of the plain fields and of the key. With a snapshot, only the fields that differ from it have one.
    fn plain_cells(&self, node: NodeId, row: RowId) -> Result<ColumnCells> {
        let entity = self.entity(node);
        let table = &self.model.tables[entity.id];
        let mut cells: ColumnCells = table.columns.iter().map(|_| None).collect();
        for (slot, &column) in entity.fields.iter_enumerated() {
            if self.facts[entity.id].columns[column].is_read_only {
                continue;
            }
            let value = self.records[node].field(slot).map_err(|error| table.locate(column, error))?;
            let is_unedited =
                matches!(self.baselines[node], Baseline::Snapshot(before) if before.field(slot) == Some(&value));
            // A snapshot shows that a blank value was put there on purpose.
            let is_cleared = table.columns[column].generated == Some(Generated::Default)
                && matches!(self.baselines[node], Baseline::Snapshot(_));
            cells[column] = (!is_unedited && (is_cleared || !is_ours_to_fill(&table.columns[column], &value)))
                .then_some(Cell::Value(value));
        }
        if let Some((column, _)) = self.tenant_of(node)? {
            cells[column].take_if(|cell| names_no_tenant(Some(cell)));
        }
        for (&column, cell) in entity.key.iter().zip(&self.rows[row].key) {
            cells[column] = (*cell != Cell::Of(row, column)).then(|| cell.clone());
        }
        Ok(cells)
    }

    /// The key that a `Ref` was read with for this row, if it has not been set since. It is empty for NULL.
    fn unedited_link(&self, node: NodeId, index: RelationId, own: &RefTarget) -> Option<KeyValues> {
        let field = self.records[node].relation(index)?;
        let read = match self.baselines[node] {
            Baseline::Snapshot(snapshot) => snapshot.link(index)?.clone(),
            _ => {
                let read = field.stored_link()?;
                let stamp = RowStamp::new(self.entity(node).def, &known(&self.row_of(node).key)?).link(index);
                (stamp == field.link_stamp()).then_some(read)?
            }
        };
        let is_same = match own {
            RefTarget::Unset => false,
            RefTarget::Null => read.is_empty(),
            RefTarget::To(cells) => {
                // Under a collation, the key of the entity that was loaded may be spelled otherwise.
                let is_as_loaded = field.holds_stored() && field.before_edits().is_none();
                known(cells).as_ref() == Some(&read)
                    || (is_as_loaded && field.link().ok().flatten().as_ref() == Some(&read))
            }
        };
        is_same.then_some(read)
    }

    fn is_claimed_through(&self, node: NodeId, index: RelationId) -> bool {
        self.roles[node].claimed && self.holder(node).is_some_and(|(_, list)| list.inverse == Some(index))
    }

    /// The key that the list which holds the node gives it. That outweighs the key that the node was read with.
    fn claimed_link(
        &mut self,
        node: NodeId,
        row: RowId,
        index: RelationId,
        own: &RefTarget,
    ) -> Result<Option<RefTarget>> {
        let claim = if self.roles[node].claimed { self.holders_link(node, index)? } else { None };
        let Some(claim) = claim else { return Ok(None) };
        let relation = &self.entity(node).relations[index];
        if let (None, Some((_, list))) = (self.records[node].relation(index), self.holder(node)) {
            return Err(super::variants::other_variant(list, relation));
        }
        if let (RefTarget::To(key), true, Some((_, list))) = (own, self.is_assigned(node, index), self.holder(node)) {
            let is_edit = relation.local.iter().zip(key).any(|(&column, cell)| self.differs(row, column, cell));
            if is_edit && *key != claim {
                let advice = "leave it unset, or take the entity out of the list";
                return Err(error!(
                    InvalidValue,
                    "{relation} points elsewhere than the {list} that holds it; {advice}"
                ));
            }
        }
        Ok(Some(RefTarget::To(claim)))
    }

    /// Whether a `Ref` names no other parent on purpose.
    fn yields_to_claim(&self, node: NodeId, index: RelationId, own: &RefTarget) -> bool {
        let is_new_without_parent = self.row_of(node).is_new() && !matches!(own, RefTarget::To(_));
        is_new_without_parent || !self.is_assigned(node, index)
    }

    /// Whether a plain field that shares its column with a `Ref` shows no sign of an edit: it is blank in a new struct,
    /// or has the stored value, or the value that the `Ref` was `read_with`.
    fn is_unedited(&self, node: NodeId, column: ColumnId, cell: &Cell, read_with: Option<&Value>) -> bool {
        let (row, Some(value)) = (self.row_of(node), cell.value()) else { return false };
        let is_key = self.entity(node).key.contains(&column);
        (row.is_new() && value.is_blank())
            || (!is_key && (row.stored(column) == Some(value) || read_with == Some(value)))
    }

    /// Whether a `Ref` that came through serde, and so shows no sign of edits, has the key that is stored.
    fn is_parsed_as_stored(&self, node: NodeId, index: RelationId, column: ColumnId, cell: &Cell) -> bool {
        self.records[node].relation(index).is_some_and(|field| field.is_deserialized())
            && cell.value().is_some_and(|value| self.row_of(node).stored(column) == Some(value))
    }
}

/// The error for a shared column that a `Ref` and another field disagree on.
pub(crate) fn disagreement(table: &TableMeta, column: ColumnId, relation: &RelationMeta) -> Error {
    table.locate(column, error!(InvalidValue, "{relation} gives it a different value"))
}
