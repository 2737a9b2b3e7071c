//! The conditions by which a statement sees only some rows of a table: the tenant's, and those that are not soft-deleted.
//!
//! `lower/visibility.rs` adds these and the scopes to every table that a statement names, so a rule that is added there
//! holds for every verb.

use super::tree::{ExprNode, Op, Parameter};
use crate::facts::Facts;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationMeta, TableId};

impl ExprNode {
    /// The condition that a row is the tenant's, given what `GlobalFilters::tenant_of` says about its table.
    pub(crate) fn is_of_tenant(model: &Model, facts: &Facts, table: TableId, tenant: (ColumnId, Parameter)) -> Self {
        let (column, tenant) = tenant;
        let own = Self::column(model, table, column);
        let is_equal = Self::chain(&Op::All, [own.clone().equal_to(tenant.clone())]);
        if facts[table].columns[column].is_inexact && tenant.kind().is_text() {
            // A collation must not make "Acme" and "acme " one tenant. The first test stays, for the index.
            Self::chain(&Op::All, [is_equal, own.identical_to(tenant)])
        } else {
            is_equal
        }
    }
}

/// Whether a statement sees soft-deleted rows. An entity without `deleted_at` has only live rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Visibility {
    Live,
    WithDeleted,
    OnlyDeleted,
}

impl Visibility {
    /// The visibility of the row at the end of a to-one relation, when an expression reads its columns. It is that of a
    /// load, except for a required `Ref`: its value has no `None` for a deleted row, so the query can ask for that row.
    pub(super) fn through(relation: &RelationMeta, required_refs: Self) -> Self {
        if relation.is_required_ref() { required_refs } else { Self::Live }
    }

    /// The condition that a row of the entity must meet, if there is one.
    pub(super) fn condition(self, model: &Model, entity: &EntityMeta) -> Option<ExprNode> {
        let deleted_at = ExprNode::column(model, entity.id, entity.deleted_at?);
        match self {
            Self::Live => Some(deleted_at.is_null()),
            Self::WithDeleted => None,
            Self::OnlyDeleted => Some(deleted_at.is_not_null()),
        }
    }
}
