//! Connections, pool, transactions, binding and row reading.

mod session;
mod statement;

pub(crate) use session::{Session, Transaction};
pub use statement::Row;
pub(crate) use statement::{Access, Done, RowSink, Statement};
