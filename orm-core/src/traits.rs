//! The traits behind the arguments of queries and writes, for your own generic code.

pub use crate::entity::{AlwaysPresent, EmbeddedField, Presence};
pub use crate::hooks::Subject;
