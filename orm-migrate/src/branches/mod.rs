//! Migrations that were generated on different branches, each without knowing of the other.
//!
//! A generated migration ends with a [`record`] of each table that it changes. Two migrations that start from the same
//! state of a table clash ([`lineage`]), and one of them has to be written anew ([`triage`]). The records also take a
//! snapshot back and forth, however git has merged it ([`parts`]).

mod lineage;
mod parts;
mod record;
mod triage;

pub(crate) use lineage::Lineage;
pub(crate) use parts::Parts;
pub(crate) use record::TableChange;
pub(crate) use triage::Triage;
