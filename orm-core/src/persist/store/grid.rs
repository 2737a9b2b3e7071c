//! New rows as a table of values, and their split into groups that one INSERT can take.

use crate::metadata::TableMeta;
use crate::metadata::{ColumnId, PerColumn};
use crate::value::Value;
use typed_index_collections::TiSlice;

/// Rows that give values for the same columns.
pub(crate) struct NewRows {
    pub(crate) columns: Vec<ColumnId>,
    pub(crate) values: Vec<Value>,
    pub(crate) count: usize,
}

/// Rows by column, with `None` for what the database is to make.
pub(crate) struct Grid {
    pub(super) width: usize,
    cells: Vec<Option<Value>>,
}

impl Grid {
    pub(crate) fn new(width: usize, rows: usize) -> Self {
        Self { width, cells: Vec::with_capacity(width * rows) }
    }

    pub(crate) fn push(&mut self, cell: Option<Value>) {
        self.cells.push(cell);
    }

    /// Adds a row that gives no value yet.
    pub(crate) fn add_row(&mut self) -> &mut TiSlice<ColumnId, Option<Value>> {
        let start = self.cells.len();
        self.cells.resize_with(start + self.width, || None);
        self.cells[start..].as_mut()
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = &TiSlice<ColumnId, Option<Value>>> {
        self.cells.chunks(self.width).map(TiSlice::from_ref)
    }

    pub(crate) fn rows_mut(&mut self) -> impl Iterator<Item = &mut TiSlice<ColumnId, Option<Value>>> {
        self.cells.chunks_mut(self.width).map(TiSlice::from_mut)
    }

    pub(super) fn row(&mut self, index: usize) -> &mut TiSlice<ColumnId, Option<Value>> {
        TiSlice::from_mut(&mut self.cells[index * self.width..][..self.width])
    }

    /// The rows, grouped by the columns that they give. Those with ids of their own come first, so that no generated
    /// id takes theirs.
    pub(crate) fn groups(&self, table: &TableMeta) -> Vec<(Vec<ColumnId>, Vec<usize>)> {
        let mut groups: Vec<(Vec<ColumnId>, Vec<usize>)> = Vec::new();
        let mut previous: Option<(&TiSlice<ColumnId, Option<Value>>, usize)> = None;
        for (index, row) in self.rows().enumerate() {
            let is_alike = |other: &TiSlice<ColumnId, Option<Value>>| {
                row.iter().zip(other).all(|(a, b)| a.is_some() == b.is_some())
            };
            let group = previous.filter(|(other, _)| is_alike(other)).map(|(_, group)| group).unwrap_or_else(|| {
                let given: Vec<_> = row.keys().filter(|&column| row[column].is_some()).collect();
                groups.iter().position(|(columns, _)| *columns == given).unwrap_or_else(|| {
                    groups.push((given, Vec::new()));
                    groups.len() - 1
                })
            });
            groups[group].1.push(index);
            previous = Some((row, group));
        }
        groups.sort_by_key(|(columns, _)| !table.primary_key.iter().all(|column| columns.contains(column)));
        groups
    }

    /// Moves the values out, except those that are `kept`.
    pub(crate) fn take(&mut self, columns: Vec<ColumnId>, rows: &[usize], kept: &PerColumn<bool>) -> NewRows {
        let mut values = Vec::with_capacity(columns.len() * rows.len());
        for &index in rows {
            let row = self.row(index);
            for &column in &columns {
                match &mut row[column] {
                    Some(value) if kept[column] => values.push(value.clone()),
                    cell => values.push(cell.take().unwrap_or_default()),
                }
            }
        }
        NewRows { columns, values, count: rows.len() }
    }
}
