//! The value that a write gives to one column, which may not be known until another row has been inserted.
//!
//! A new post of a new user has the cell `Of(the user's row, id)` in its `author_id`. That is resolved to a value once
//! the user has been inserted.

use smallvec::SmallVec;

use crate::error::{Result, error};
use crate::ids::id_type;
use crate::metadata::ColumnId;
use crate::value::{KeyValues, Value};

id_type! {
    /// One of the rows that a save is about.
    pub(crate) struct RowId;
}

/// The value of a column, or where it will come from.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Cell {
    Value(Value),
    /// Whatever this column of this row holds once the row has been written.
    Of(RowId, ColumnId),
}

/// The cells of a key.
pub(crate) type Cells = SmallVec<[Cell; 1]>;

impl Cell {
    pub(crate) const NULL: Self = Self::Value(Value::Null);

    /// The value, if it is known already.
    pub(crate) fn value(&self) -> Option<&Value> {
        match self {
            Self::Value(value) => Some(value),
            Self::Of(..) => None,
        }
    }

    /// The value of a cell that cannot be waiting for another row.
    pub(crate) fn into_known(self) -> Result<Value> {
        match self {
            Self::Value(value) => Ok(value),
            Self::Of(..) => Err(error!(Internal, "a value waits for a row that this write does not insert")),
        }
    }
}

/// The values of some cells, if all are known and none is NULL.
pub(crate) fn known(cells: &[Cell]) -> Option<KeyValues> {
    cells.iter().map(|cell| cell.value().filter(|value| !value.is_null()).cloned()).collect()
}

/// The cells that hold these values.
pub(crate) fn to_cells(key: KeyValues) -> Cells {
    key.into_iter().map(Cell::Value).collect()
}
