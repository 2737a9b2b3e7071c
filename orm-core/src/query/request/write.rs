//! What a write by filter was told.

use crate::entity::def::EntityDef;
use crate::error::Result;
use crate::query::typed::Set;
use crate::statement::{ExprNode, Visibility};
use crate::value::KeyValues;

/// An `update`, a `delete` or the like. A key or a value that could not be encoded is kept as its error, because the
/// verbs fail only when they are awaited.
pub(crate) struct WriteRequest {
    pub(crate) def: &'static EntityDef,
    pub(crate) rows: WrittenRows,
    pub(crate) action: WriteAction,
    /// This is `WithDeleted` if the call or its manager has asked for that.
    pub(crate) visibility: Visibility,
}

/// Which rows a write is for.
pub(crate) enum WrittenRows {
    All,
    WithKey(Result<KeyValues>),
    Matching(ExprNode),
}

/// What a write does to its rows.
pub(crate) enum WriteAction {
    Update(Result<Vec<Set>>),
    SoftDelete,
    Restore,
    Delete,
}
