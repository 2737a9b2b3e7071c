//! Writes entities: a graph becomes an ordered plan of batched statements, which is then run.
//!
//! A save goes `graph` (the structs that it reaches), `rows` (which of them are one row), `stored` (what is stored),
//! `lists` and `merge` (what has to change), `plan` and `order` (in which statements), `execute`, and `write_back`.

mod create;
mod draft;
mod execute;
mod fields;
mod flat;
mod graph;
mod insert;
mod lists;
mod merge;
mod order;
mod plan;
mod reach;
mod read;
mod remove;
mod rows;
mod save;
mod soft;
mod stored;
mod tracked;
mod upsert;
mod verbs;
mod write_back;
mod writer;

pub use fields::Fields;
pub use tracked::{Root, Saveable, Tracked};
pub use upsert::Upsert;

use crate::value::{KeyValues, Value};

/// Some columns of a row.
fn pick(row: &[Value], columns: &[usize]) -> KeyValues {
    columns.iter().map(|&column| row[column].clone()).collect()
}
