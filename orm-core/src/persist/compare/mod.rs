//! The second step of a save: a graph of structs comes in, and the cells and links that have to change go out.
//!
//! `draft` finds the row of each struct, `stored` reads what the database holds for those rows, `merge` works out the
//! cells that differ, and `lists` the junction rows and orphans. Only `stored` needs a database.

mod draft;
mod lists;
mod merge;
mod rows;
mod stored;

pub(crate) use draft::{Draft, NodeRole, cascades};
pub(crate) use lists::LinkChanges;
pub(crate) use merge::{admit, disagreement};
pub(crate) use rows::{Cell, Cells, RowId, RowSet, SavedRow, known};
