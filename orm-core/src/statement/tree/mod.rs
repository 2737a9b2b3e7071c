//! Statements as plain data, without the Rust types of entities and columns.
//!
//! An expression can hold a SELECT and a SELECT holds expressions, so `expression` and `select` name each other.

mod bundle;
mod change;
mod expression;
mod grouping;
mod labels;
mod lists;
mod long_text;
mod planner;
mod scale;
mod select;
mod shape;
mod walk;
mod window;

pub(crate) use bundle::{BundledInsert, IdReference, InsertBundle, SelectBundle};
pub(crate) use change::{Delete, Insert, RowUpdate, Update};
pub(crate) use expression::{ExprNode, MAX_DEPTH, Op, SubqueryUse, Test};
pub(super) use lists::gather_lists;
pub(crate) use select::{Declaration, JoinPath, JoinSpec, JoinStep, RowSource, Select, SortTerm};
pub(crate) use walk::Reach;
pub(crate) use window::{WindowFunction, WindowSpec};
