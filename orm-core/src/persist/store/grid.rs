//! New rows as a grid of values, and their split into groups that one INSERT can take.
//!
//! All rows of an INSERT give the same columns. So the rows `(id: -, name: a)`, `(id: 7, name: b)` and `(id: -, name: c)`
//! make two groups: the second row with `id` and `name`, and then the other two with `name`.

use typed_index_collections::TiSlice;

use crate::error::{Result, error};
use crate::metadata::{ColumnId, TableMeta};
use crate::value::{KeyValues, Value};

/// A new row. It has `None` for each column whose value the database is to make.
pub(crate) type GridRow = TiSlice<ColumnId, Option<Value>>;

/// The values of a key in a new row, unless one is NULL or is left to the database.
pub(crate) fn given_key(row: &GridRow, columns: &[ColumnId]) -> Option<KeyValues> {
    columns.iter().map(|&column| row[column].clone().filter(|value| !value.is_null())).collect()
}

/// The values of columns that are `needed_later`, in a row that has been inserted. They may be NULL.
pub(crate) fn written_values(row: &GridRow, columns: &[ColumnId]) -> Result<KeyValues> {
    let values: Option<KeyValues> = columns.iter().map(|&column| row[column].clone()).collect();
    values.ok_or_else(|| error!(Internal, "an inserted row lacks a value of its key"))
}

/// New rows of one table. They share one allocation, as there may be very many.
#[derive(Clone)]
pub(crate) struct Grid {
    width: usize,
    cells: Vec<Option<Value>>,
}

/// The rows of a grid that give values for the same columns.
#[derive(Debug, PartialEq)]
pub(crate) struct RowGroup {
    pub(crate) columns: Vec<ColumnId>,
    /// The positions of the rows in the grid.
    pub(crate) rows: Vec<usize>,
}

impl Grid {
    /// An empty grid for a table of `width` columns, with room for so many rows.
    pub(crate) fn new(width: usize, rows: usize) -> Self {
        Self { width, cells: Vec::with_capacity(width * rows) }
    }

    /// Adds the next cell of the last row, or the first of a new row.
    pub(crate) fn push(&mut self, cell: Option<Value>) {
        self.cells.push(cell);
    }

    /// Adds a row that gives no value yet.
    pub(crate) fn add_row(&mut self) -> &mut GridRow {
        let start = self.cells.len();
        self.cells.resize_with(start + self.width, || None);
        TiSlice::from_mut(&mut self.cells[start..])
    }

    /// Adds a copy of a row.
    pub(crate) fn add_copy(&mut self, row: &GridRow) -> &mut GridRow {
        let start = self.cells.len();
        self.cells.extend_from_slice(&row.raw);
        TiSlice::from_mut(&mut self.cells[start..])
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = &GridRow> {
        self.cells.chunks(self.width).map(TiSlice::from_ref)
    }

    pub(crate) fn rows_mut(&mut self) -> impl Iterator<Item = &mut GridRow> {
        self.cells.chunks_mut(self.width).map(TiSlice::from_mut)
    }

    pub(crate) fn row(&self, position: usize) -> &GridRow {
        TiSlice::from_ref(&self.cells[position * self.width..][..self.width])
    }

    pub(super) fn row_mut(&mut self, position: usize) -> &mut GridRow {
        TiSlice::from_mut(&mut self.cells[position * self.width..][..self.width])
    }

    /// Groups the rows by the columns that they give. Rows with keys of their own come first, so that no generated id
    /// takes one of theirs.
    pub(crate) fn groups(&self, table: &TableMeta) -> Vec<RowGroup> {
        let mut groups: Vec<RowGroup> = Vec::new();
        for (position, row) in self.rows().enumerate() {
            let given = || row.keys().filter(|&column| row[column].is_some());
            match groups.iter_mut().find(|group| given().eq(group.columns.iter().copied())) {
                Some(group) => group.rows.push(position),
                None => groups.push(RowGroup { columns: given().collect(), rows: vec![position] }),
            }
        }
        groups.sort_by_key(|group| !table.primary_key.iter().all(|column| group.columns.contains(column)));
        groups
    }

    /// Moves the values of a group out of the grid, to be sent. Where `keeps` says so for a column, they are copied.
    pub(crate) fn take(&mut self, group: &RowGroup, keeps: impl Fn(ColumnId) -> bool) -> NewRows {
        let mut values = Vec::with_capacity(group.columns.len() * group.rows.len());
        for &position in &group.rows {
            let row = self.row_mut(position);
            for &column in &group.columns {
                values.extend(if keeps(column) { row[column].clone() } else { row[column].take() });
            }
        }
        NewRows::new(group.columns.clone(), values, group.rows.len())
    }
}

/// Rows that give values for the same columns, and are waiting to be sent.
pub(crate) struct NewRows {
    pub(super) columns: Vec<ColumnId>,
    /// The values of all rows, one row after the other.
    values: std::vec::IntoIter<Value>,
    /// How many rows there are, which the values do not tell if there are no columns.
    count: usize,
}

impl NewRows {
    pub(super) fn new(columns: Vec<ColumnId>, values: Vec<Value>, count: usize) -> Self {
        Self { columns, values: values.into_iter(), count }
    }

    pub(super) fn count(&self) -> usize {
        self.count
    }

    pub(super) fn values(&self) -> &[Value] {
        self.values.as_slice()
    }

    /// Takes out the values of the first rows.
    pub(super) fn take_first(&mut self, rows: usize) -> Vec<Value> {
        self.count -= rows;
        if self.count == 0 {
            // Collecting the iterator itself reuses its allocation, which matters for one large insert.
            return std::mem::take(&mut self.values).collect();
        }
        self.values.by_ref().take(rows * self.columns.len()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::persist::store::fixtures::{Author, Fixture};

    /// Authors with these ids, named by their positions.
    fn authors(fixture: &Fixture, ids: &[Option<i64>]) -> Grid {
        let mut grid = Grid::new(fixture.table().columns.len(), ids.len());
        for (position, id) in ids.iter().enumerate() {
            let row = grid.add_row();
            row[fixture.column("id")] = id.map(Value::Int);
            row[fixture.column("name")] = Some(Value::Text(position.to_string()));
        }
        grid
    }

    #[test]
    fn rows_with_keys_of_their_own_are_grouped_first() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        let groups = authors(&fixture, &[None, Some(7), None]).groups(fixture.table());
        let groups: Vec<_> = groups.iter().map(|group| (fixture.fields(&group.columns), group.rows.clone())).collect();
        assert_eq!(groups, [(vec!["id", "name"], vec![1]), (vec!["name"], vec![0, 2])]);
    }

    #[test]
    fn taking_a_group_leaves_only_the_kept_columns() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        let id = fixture.column("id");
        let mut grid = authors(&fixture, &[Some(7)]);
        let rows = grid.take(&grid.groups(fixture.table())[0], |column| column == id);
        assert_eq!(rows.values(), [Value::Int(7), Value::Text("0".into())]);
        assert_eq!(grid.row(0).iter().flatten().collect::<Vec<_>>(), [&Value::Int(7)]);
    }

    #[test]
    fn batches_take_whole_rows() {
        let columns = vec![ColumnId::new(0), ColumnId::new(1)];
        let mut rows = NewRows::new(columns, (1..=6).map(Value::Int).collect(), 3);
        assert_eq!(rows.take_first(1), [Value::Int(1), Value::Int(2)]);
        assert_eq!(rows.count(), 2);
        assert_eq!(rows.take_first(2), (3..=6).map(Value::Int).collect::<Vec<_>>());
        assert_eq!(rows.count(), 0);
    }
}
