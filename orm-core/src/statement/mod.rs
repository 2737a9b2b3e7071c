//! Every statement on the entities' tables, as an untyped tree: a tree comes in, and SQL with its values goes out.
//!
//! Finds (`query`) and writes (`persist`) both come down through here, so the rules that they share have one home:
//! `visibility` says which rows a statement sees, and `keys` says when two keys are equal.

mod global_filters;
mod keys;
mod render;
mod tree;
mod visibility;

pub(crate) use crate::keys::key_order;
pub(crate) use global_filters::{GlobalFilters, RowAccess, Scope, TenantFilter};
pub(crate) use render::{Rendered, advance_counter};
pub(crate) use tree::{
    BundledInsert, Declaration, Delete, ExprNode, IdReference, Insert, InsertBundle, JoinPath, JoinSpec, JoinStep,
    MAX_DEPTH, Op, Reach, RowSource, RowUpdate, Select, SelectBundle, SortTerm, SubqueryUse, Update, WindowFunction,
    WindowSpec,
};
pub(crate) use visibility::Visibility;
