//! Migrations that were generated on different branches, each without knowing of the other.
//!
//! A generated migration ends with a record of each table that it changes (`record`). Two that start from the same state
//! of a table clash (`lineage`). The records also take a snapshot back and forth, however it was merged (`parts`).

mod lineage;
mod parts;
mod record;

pub(crate) use lineage::Lineage;
pub(crate) use parts::Parts;
pub(crate) use record::TableChange;
