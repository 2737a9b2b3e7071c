//! The methods that write entities. Each takes structs, leads them through the steps that it needs, and ends its
//! transaction.

mod bulk;
mod create;
mod fields;
mod insert;
mod link;
mod methods;
mod remove;
mod tracked;
mod upsert;

pub(crate) use bulk::{BulkWrite, Returned};
pub(crate) use create::whole_values;
pub use fields::Fields;
pub(crate) use fields::columns as field_columns;
pub(crate) use link::{LinkChange, LinkWrite};
pub use tracked::{Root, Saveable, Tracked};
pub use upsert::Upsert;
