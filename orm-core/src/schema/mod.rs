//! From entities and databases to a plan, and running it. Sync and generated migrations share every step.
//!
//! What is exported only here serves `orm-migrate`, and is not a stable interface.

mod change;
mod declared;
mod field;
mod guards;
mod live;
mod migration;
mod plan;
mod reconcile;
mod rename;
mod respell;
mod review;
mod run;
mod set_aside;
mod sync;
mod wanted;
mod wanted_indexes;
mod wanted_variants;
mod way_back;

pub use change::{Change, Risk};
pub use field::{FieldDefault, FieldSpec};
pub use migration::Migration;
pub use plan::Plan;
pub use run::ScriptRun;
pub use sync::SchemaManager;

pub use crate::catalog::{Check, Column, ForeignKey, Index, IndexForm, IndexKey, Rule, Schema, Table, TableName};
