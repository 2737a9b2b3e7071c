//! Schemas and their differences as plain data. `dialect` reads and renders these, and `schema` plans with them.

mod conduct;
mod delta;
mod directive;
mod index_form;
mod lookup;
mod meaning;
mod model;
mod names;
mod readable;
mod relabel;
mod shape;
mod snapshot;
mod step;

pub(crate) use conduct::Conduct;
pub(crate) use delta::{Delta, Rename, TableDelta};
pub use directive::{Dependents, Directive, Rebuild};
pub use index_form::{IndexForm, IndexKey};
pub use meaning::{CatalogChange, DataLoss, Hazard, Meaning, Object, VOLATILE_FUNCTIONS};
pub use model::{Check, Column, ForeignKey, Index, Rule, Schema, Table, TableName};
#[cfg(feature = "mysql")]
pub(crate) use names::unique_column;
pub(crate) use names::{
    check_name, fitted_name, is_ours, is_search, is_variants_check, object_name, search_keys_name, search_name,
    source_view, special_index_name, variants_check_name,
};
pub(crate) use readable::Readable;
pub(crate) use shape::{Limit, Shape};
pub use step::DdlStep;
pub(crate) use step::{Clause, Describe};
