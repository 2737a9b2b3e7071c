//! The third step of a save: the rows and links to write come in, and batches go out, in the order in which they can
//! run. It needs no database.

mod batches;
mod order;
mod waits;

pub(crate) use batches::{WriteBatch, batches};
pub(crate) use order::{Dependency, order};
