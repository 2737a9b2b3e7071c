//! The rows that a save is about, however many structs stand for each.
//!
//! A new post of a new user has the cell `Of(the user's row, id)` in its `author_id`. That is resolved to a value once
//! the user has been inserted.

use std::ops::{Index, IndexMut};

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::metadata::{ColumnId, PerColumn, RelationId};
use crate::metadata::{EntityMeta, TableId};
use crate::persist::store::ReadBack;
use crate::persist::walk::NodeId;
use crate::value::{KeyValues, Value};

pub(crate) type RowId = usize;

/// The value of a column, or where it will come from.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Cell {
    Value(Value),
    /// Whatever this column of this row holds once that is inserted.
    Of(RowId, ColumnId),
}

pub(crate) type Cells = SmallVec<[Cell; 1]>;

impl Cell {
    pub(crate) const NULL: Self = Self::Value(Value::Null);

    /// NULL if it is not known.
    pub(crate) fn into_value(self) -> Value {
        if let Self::Value(value) = self { value } else { Value::Null }
    }

    pub(crate) fn value(&self) -> Option<&Value> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }
}

/// The values of cells, if all are known and none is NULL.
pub(crate) fn known(cells: &[Cell]) -> Option<KeyValues> {
    cells.iter().map(|cell| cell.value().filter(|value| !value.is_null()).cloned()).collect()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Presence {
    /// It has not been read, and is assumed to exist.
    Unread,
    Absent,
    Read,
    /// `stored` comes from a snapshot, and may be out of date.
    Remembered,
    /// It was loaded once, and a read has not found it. Only a struct that declares it may insert it again.
    Gone,
}

pub(crate) struct SavedRow {
    pub(crate) entity: TableId,
    pub(crate) key: Cells,
    pub(crate) presence: Presence,
    /// By column, as far as it is known.
    pub(crate) stored: PerColumn<Option<Value>>,
    /// By column: what is inserted, or what differs from `stored`. Empty until there is something.
    pub(crate) cells: PerColumn<Option<Cell>>,
    /// The columns that the only root of a save declares, and that already have those values.
    pub(crate) agreed: Vec<ColumnId>,
    /// The first node that is inserted as this row, or has edited it.
    pub(crate) author: Option<NodeId>,
    /// The version that the update expects to find.
    pub(crate) version: Option<Value>,
    /// Whether a struct for it was loaded from the database.
    pub(crate) was_loaded: bool,
    /// The `Ref`s, by index, to which a list that holds the row gives their key.
    pub(crate) claimed: SmallVec<[RelationId; 1]>,
    /// Whether a struct for it may declare all members of a list.
    pub(crate) assigns_list: bool,
    /// What the database has made of it.
    pub(crate) echo: ReadBack,
    /// Whether it is an orphan that the save deletes.
    pub(crate) is_deleted: bool,
}

impl SavedRow {
    pub(crate) fn is_new(&self) -> bool {
        self.presence == Presence::Absent
    }

    /// Whether the database has been asked for it.
    pub(crate) fn is_looked_up(&self) -> bool {
        !matches!(self.presence, Presence::Unread | Presence::Remembered)
    }

    pub(crate) fn is_written(&self) -> bool {
        !self.cells.is_empty()
    }

    /// Whether it is new, and a part of its key has been left at the default.
    pub(crate) fn has_blank_key(&self) -> bool {
        self.is_new() && self.key.iter().filter_map(Cell::value).any(Value::is_blank)
    }

    pub(crate) fn stored(&self, column: ColumnId) -> Option<&Value> {
        self.stored.get(column)?.as_ref()
    }

    pub(crate) fn echoed(&self, column: ColumnId) -> Option<&Value> {
        crate::persist::value_in(&self.echo, column)
    }

    pub(crate) fn cell(&self, column: ColumnId) -> Option<&Cell> {
        self.cells.get(column)?.as_ref()
    }

    pub(crate) fn changes_any(&self, columns: &[ColumnId]) -> bool {
        columns.iter().any(|&column| self.cell(column).is_some())
    }

    pub(crate) fn changed(&self) -> Vec<ColumnId> {
        self.cells.keys().filter(|&column| self.is_new() || self.cell(column).is_some()).collect()
    }

    /// What these columns hold before the save, unless one is NULL or unknown.
    pub(crate) fn before(&self, entity: &EntityMeta, columns: &[ColumnId]) -> Option<KeyValues> {
        let value = |column: ColumnId| match entity.key.iter().position(|&part| part == column) {
            Some(part) => self.key[part].value(),
            None => self.stored(column),
        };
        columns.iter().map(|&column| value(column).filter(|value| !value.is_null()).cloned()).collect()
    }
}

#[derive(Default)]
pub(crate) struct RowSet {
    pub(crate) list: Vec<SavedRow>,
    by_key: HashMap<(TableId, Cells), RowId>,
    /// The keys that the database spells otherwise than a struct does, as under a collation that ignores case.
    stored_keys: HashMap<(TableId, Cells), Cells>,
    /// Whether some of those have been found after their rows were made, so that two rows may be one.
    pub(crate) has_new_spellings: bool,
}

impl RowSet {
    /// A row that nothing else can stand for, because its key is yet to be made.
    pub(crate) fn add(&mut self, entity: TableId, key: Cells, presence: Presence) -> RowId {
        self.list.push(SavedRow {
            entity,
            key,
            presence,
            stored: PerColumn::new(),
            cells: PerColumn::new(),
            agreed: Vec::new(),
            author: None,
            version: None,
            was_loaded: false,
            claimed: SmallVec::new(),
            assigns_list: false,
            echo: ReadBack::new(),
            is_deleted: false,
        });
        self.list.len() - 1
    }

    /// The row with this key.
    pub(crate) fn keyed(&mut self, entity: TableId, key: Cells) -> RowId {
        let mut lookup = (entity, key);
        if !self.stored_keys.is_empty()
            && let Some(stored) = self.stored_keys.get(&lookup)
        {
            lookup.1 = stored.clone();
        }
        if let Some(&id) = self.by_key.get(&lookup) {
            return id;
        }
        let is_pending = lookup.1.iter().any(|cell| cell.value().is_none());
        let id = self.add(entity, lookup.1.clone(), if is_pending { Presence::Absent } else { Presence::Unread });
        self.by_key.insert(lookup, id);
        id
    }

    /// Notes the key under which the database has a row.
    pub(crate) fn note_stored_key(&mut self, id: RowId, stored: KeyValues) {
        let (row, stored): (_, Cells) = (&self.list[id], stored.into_iter().map(Cell::Value).collect());
        if row.key != stored {
            self.has_new_spellings |= self.stored_keys.insert((row.entity, row.key.clone()), stored).is_none();
        }
    }

    /// No rows, and all that is known of spellings.
    pub(crate) fn emptied(self) -> Self {
        Self { stored_keys: self.stored_keys, ..Self::default() }
    }

    pub(crate) fn with_key(&mut self, entity: TableId, key: KeyValues) -> RowId {
        self.keyed(entity, key.into_iter().map(Cell::Value).collect())
    }

    pub(crate) fn find(&self, entity: TableId, key: KeyValues) -> Option<RowId> {
        self.by_key.get(&(entity, key.into_iter().map(Cell::Value).collect())).copied()
    }

    /// What a column of a row holds after the save, as far as is known by now.
    pub(crate) fn after(&self, entity: &EntityMeta, id: RowId, column: ColumnId) -> Cell {
        let row = &self.list[id];
        let part = || entity.key.iter().position(|&part| part == column).map(|part| row.key[part].clone());
        let stored = || row.stored(column).cloned().map(Cell::Value);
        part().or_else(|| row.cell(column).cloned()).or_else(stored).unwrap_or(Cell::Of(id, column))
    }

    /// The value of a cell, once the row that it waits for has been inserted.
    pub(crate) fn resolve<'a>(&'a self, cell: &'a Cell) -> &'a Value {
        match self.origin(cell) {
            Cell::Value(value) => value,
            Cell::Of(row, column) => self.list[*row].stored(*column).unwrap_or(&Value::Null),
        }
    }

    /// The cell that this one leads to: a value, or a column that is not written.
    pub(crate) fn origin<'a>(&'a self, mut cell: &'a Cell) -> &'a Cell {
        // A cell may point at another row's generated key. Follow those pointers, at most once per row.
        for _ in 0..=self.list.len() {
            match cell {
                Cell::Of(row, column) if let Some(next) = self.list[*row].cell(*column) => cell = next,
                _ => return cell,
            }
        }
        &Cell::NULL
    }

    pub(crate) fn resolve_all(&self, cells: &[Cell]) -> KeyValues {
        cells.iter().map(|cell| self.resolve(cell).clone()).collect()
    }
}

impl Index<RowId> for RowSet {
    type Output = SavedRow;

    fn index(&self, id: RowId) -> &SavedRow {
        &self.list[id]
    }
}

impl IndexMut<RowId> for RowSet {
    fn index_mut(&mut self, id: RowId) -> &mut SavedRow {
        &mut self.list[id]
    }
}
