//! Which rows of a table a statement sees: those that are not soft-deleted, the tenant's, and those within the scopes.
//!
//! `render/visible.rs` asks here for every table that a statement names: in FROM, in a join, in a subquery, and as the
//! target of an UPDATE or DELETE. A rule that is added here therefore holds for every verb.

use super::tree::{ExprNode, Op};
use crate::facts::Facts;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationMeta, TableId};
use crate::value::Value;

impl ExprNode {
    /// The condition that a row is the tenant's. A collation does not make "Acme" and "acme " one tenant.
    pub(crate) fn is_of_tenant(
        model: &Model,
        facts: &Facts,
        table: TableId,
        (column, tenant): (ColumnId, Value),
    ) -> Self {
        let own = Self::column(model, table, column);
        let is_inexact = facts[table].columns[column].is_inexact && matches!(tenant, Value::Text(_));
        let exact = is_inexact.then(|| own.clone().identical_to(tenant.clone()));
        Self::chain(&Op::All, [Self::has_key(vec![own], &[tenant])].into_iter().chain(exact))
    }
}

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
        let deleted_at = ExprNode::column(model, entity.id, column);
        Some(if self == Self::Live { deleted_at.is_null() } else { deleted_at.is_not_null() })
    }

    /// The same test on a row that has been read. `value_of` gives the value of a column.
    pub(crate) fn admits<'a>(self, entity: &EntityMeta, value_of: impl FnOnce(ColumnId) -> Option<&'a Value>) -> bool {
        let is_live = entity.deleted_at.and_then(value_of).is_none_or(Value::is_null);
        self == Self::WithDeleted || is_live == (self == Self::Live)
    }
}
