//! A row as a write has read it.

use crate::error::{Error, Result, error};
use crate::metadata::{Case, ColumnId, PerColumn, TableMeta};
use crate::value::{KeyValues, Value};

/// Some or all columns of a stored row.
///
/// A column can hold a value that its field cannot, such as MySQL's zero date. That is an error only for a write that
/// needs the value. A save that overwrites the column does not, and so mends the row.
#[derive(Debug)]
pub(crate) struct StoredRow {
    /// `None` for a column that was not asked for, or that is unreadable.
    cells: PerColumn<Option<Value>>,
    unreadable: Vec<(ColumnId, Error)>,
}

impl StoredRow {
    /// Makes a row of the values that the database gave for some columns, each converted to its column's type.
    pub(crate) fn new(table: &TableMeta, values: impl IntoIterator<Item = (ColumnId, Result<Value>)>) -> Self {
        let mut row = Self { cells: vec![None; table.columns.len()].into(), unreadable: Vec::new() };
        for (column, value) in values {
            match value.and_then(|value| value.coerce(&table.columns[column].ty)) {
                Ok(value) => row.cells[column] = Some(value),
                Err(error) => row.unreadable.push((column, table.locate(column, error))),
            }
        }
        row
    }

    /// The value of a column, unless that was not asked for or is unreadable.
    pub(crate) fn get(&self, column: ColumnId) -> Option<&Value> {
        self.cells[column].as_ref()
    }

    /// The value of a column that the write cannot do without.
    pub(crate) fn value(&self, column: ColumnId) -> Result<&Value> {
        self.get(column).ok_or_else(|| match self.unreadable.iter().find(|(other, _)| *other == column) {
            Some((_, cause)) => copy_of(cause),
            None => error!(Internal, "a write needs a column that it has not read"),
        })
    }

    pub(crate) fn is_unreadable(&self, column: ColumnId) -> bool {
        self.unreadable.iter().any(|(other, _)| *other == column)
    }

    /// The values of columns that the write cannot do without. They may be NULL.
    pub(crate) fn key(&self, columns: &[ColumnId]) -> Result<KeyValues> {
        columns.iter().map(|&column| self.value(column).cloned()).collect()
    }

    /// The values of a foreign key, unless a part is NULL or unreadable, so that it refers to no row that is known.
    pub(crate) fn link(&self, columns: &[ColumnId]) -> Option<KeyValues> {
        columns.iter().map(|&column| self.get(column).filter(|value| !value.is_null()).cloned()).collect()
    }

    /// Whether the row is soft-deleted, going by this column, which must have been read.
    pub(crate) fn is_deleted(&self, deleted_at: Option<ColumnId>) -> bool {
        // An unreadable time is not NULL either.
        deleted_at.is_some_and(|column| self.get(column) != Some(&Value::Null))
    }

    /// Whether the row holds the variants that these cases ask for.
    pub(crate) fn holds(&self, cases: &[Case]) -> bool {
        cases.iter().all(|case| match self.get(case.column) {
            Some(value) => case.holds(value),
            // An unreadable value is no label, and is not NULL either.
            None => case.label.is_none() && self.is_unreadable(case.column),
        })
    }

    /// The value of each column, as [`get`](Self::get) gives it.
    pub(crate) fn into_cells(self) -> PerColumn<Option<Value>> {
        self.cells
    }

    /// The values of a row that was read whole.
    pub(crate) fn into_values(self) -> Result<PerColumn<Value>> {
        if let Some((_, error)) = self.unreadable.into_iter().next() {
            return Err(error);
        }
        let values: Option<PerColumn<Value>> = self.cells.into_iter().collect();
        values.ok_or_else(|| error!(Internal, "a write needs a whole row, and has read only a part"))
    }
}

/// An error with the kind, the message and the place of another, which the row keeps for its next reader.
#[cold]
fn copy_of(error: &Error) -> Error {
    let copy = Error::new(error.kind(), error.to_string());
    match error.table().zip(error.column()) {
        Some((table, column)) => copy.with_table(table).with_column(column),
        None => copy,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::error::ErrorKind;
    use crate::persist::store::fixtures::{Author, Fixture, key};

    /// Author 1, without a mentor, whose name is unreadable and whose email was not asked for.
    fn author(fixture: &Fixture) -> StoredRow {
        let values = [
            (fixture.column("id"), Ok(Value::Int(1))),
            (fixture.column("name"), Err(error!(Decode, "not UTF-8"))),
            (fixture.column("mentor"), Ok(Value::Null)),
        ];
        StoredRow::new(fixture.table(), values)
    }

    #[test]
    fn an_unreadable_value_fails_only_where_it_is_needed() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        let row = author(&fixture);
        let name = fixture.column("name");
        assert_eq!(row.key(&[fixture.column("id")]).unwrap(), key(1));
        assert_eq!(row.get(name), None);
        assert_eq!(row.value(name).unwrap_err().kind(), ErrorKind::Decode);
        assert!(row.into_values().unwrap_err().to_string().contains("Author.name"));
    }

    #[test]
    fn needing_a_column_that_was_not_read_is_our_bug() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        assert_eq!(author(&fixture).value(fixture.column("email")).unwrap_err().kind(), ErrorKind::Internal);
    }

    #[test]
    fn null_is_no_link() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        assert_eq!(author(&fixture).link(&[fixture.column("mentor")]), None);
        assert_eq!(author(&fixture).link(&[fixture.column("id")]), Some(key(1)));
    }

    #[test]
    fn an_unreadable_value_is_not_null_and_has_no_label() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        let column = fixture.column("name");
        assert!(author(&fixture).holds(&[Case { column, label: None }]));
        assert!(!author(&fixture).holds(&[Case { column, label: Some("ann") }]));
    }
}
