//! The second step of a save: a graph of structs comes in, and the cells and links that have to change go out.
//!
//! `draft` finds the row of each struct, and `baseline` what it is compared with. `stored` reads what the database
//! holds for those rows. `cells` gives the values that one struct asks for, and `merge` those that its row is to get.
//! `lists` finds the edits of lists, and `links` the junction rows and orphans that follow. Only `stored` needs a
//! database.

mod baseline;
mod cells;
mod draft;
mod links;
mod lists;
mod merge;
mod rows;
mod stored;
#[cfg(test)]
mod tests;
mod variants;

pub(crate) use cells::disagreement;
pub(crate) use draft::{Draft, NodeRole, cascades};
pub(crate) use links::LinkChanges;
pub(crate) use merge::admit;
pub(crate) use rows::{Cell, Cells, Presence, RowId, RowSet, SavedRow, known};
pub(crate) use variants::other_variant;
