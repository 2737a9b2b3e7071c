//! Writes entities: structs come in, and statement trees go out in an order that no key objects to.
//!
//! A save takes four steps, each in a folder:
//!
//! | Step | From | To |
//! | --- | --- | --- |
//! | `walk` | the structs | a graph with a *node* for each struct that the cascades reach |
//! | `compare` | that graph, and what is stored | a *row* for each key, with the *cells* (column values) to write |
//! | `plan` | those rows | batches of writes, in order |
//! | `write` | those batches | the database, and then the generated values back into the structs |
//!
//! `verbs` holds the public methods that lead through these steps, and `store` is the only part that sends statements.

mod compare;
mod maintained;
mod plan;
mod removal;
mod row_builder;
mod store;
mod verbs;
mod walk;
mod write;

pub(crate) use verbs::{BulkWrite, LinkChange, LinkWrite, Returned, field_columns, whole_values};
pub use verbs::{Fields, Root, Saveable, Tracked, Upsert};

use typed_index_collections::TiSlice;

use crate::metadata::ColumnId;
use crate::value::{KeyValues, Value};

/// Some columns of a row.
fn pick(row: &TiSlice<ColumnId, Value>, columns: &[ColumnId]) -> KeyValues {
    columns.iter().map(|&column| row[column].clone()).collect()
}

/// The value that a list of columns and values has for one.
fn value_in(values: &[(ColumnId, Value)], column: ColumnId) -> Option<&Value> {
    values.iter().find(|(other, _)| *other == column).map(|(_, value)| value)
}
