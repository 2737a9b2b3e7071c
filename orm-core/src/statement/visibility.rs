//! Which rows of a table a statement sees.
//!
//! The renderer asks here for every table that it names: in FROM, in a join, in a subquery, and as the target of an
//! UPDATE or DELETE. A rule that is added here therefore holds for every verb.

use super::tree::ExprNode;
use crate::metadata::{EntityMeta, Model, RelationMeta};
use crate::value::Value;

/// What a statement asks for. An entity without `deleted_at` has only live rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Visibility {
    Live,
    WithDeleted,
    OnlyDeleted,
}

impl Visibility {
    /// For the row at the end of a to-one relation, when an expression reads its columns. A required relation promises
    /// a value, so it also reaches a soft-deleted row.
    pub(super) fn through(relation: &RelationMeta) -> Self {
        if relation.kind.holds_key() && !relation.optional && !relation.is_conditional {
            Self::WithDeleted
        } else {
            Self::Live
        }
    }

    /// The condition that a row of the entity must meet, if there is one.
    pub(super) fn condition(self, model: &Model, entity: &EntityMeta) -> Option<ExprNode> {
        let column = entity.deleted_at.filter(|_| self != Self::WithDeleted)?;
        Some(ExprNode::column(model, entity.id, column).test_null(self == Self::Live))
    }

    /// The same test on a row that has been read. `value_of` gives the value of a column.
    pub(crate) fn admits<'a>(self, entity: &EntityMeta, value_of: impl FnOnce(usize) -> Option<&'a Value>) -> bool {
        let is_live = entity.deleted_at.and_then(value_of).is_none_or(Value::is_null);
        self == Self::WithDeleted || is_live == (self == Self::Live)
    }
}
