//! The conditions by which statements find rows by their keys.

use super::Visibility;
use super::tree::{ExprNode, Op, RowSource, Select, SubqueryUse};
use crate::dialect::query::Comparison;
use crate::metadata::{ColumnId, Model, TableId};
use crate::value::{ColumnType, KeyValues, Value};

impl ExprNode {
    /// The condition that the parts have the values of one of the keys: `(a, b) IN ((1, 2), (3, 4))`.
    pub(crate) fn is_among(parts: Vec<Self>, keys: &[KeyValues]) -> Self {
        match keys {
            [key] => Self::has_key(parts, key),
            _ => Self::condition(Op::In(keys.iter().flatten().cloned().collect()), parts),
        }
    }

    /// The condition that the parts have the values of this key: `a = 1 AND b = 2`.
    pub(super) fn has_key(parts: Vec<Self>, key: &[Value]) -> Self {
        let equal = |(part, value): (Self, &Value)| {
            let value = Self::value(Ok(value.clone()), part.ty);
            part.compare(Comparison::Equal, value)
        };
        Self::chain(&Op::All, parts.into_iter().zip(key).map(equal))
    }

    /// Whether this condition allows only one value in a column of the statement's own table.
    pub(crate) fn fixes(&self, column: ColumnId) -> bool {
        match (&self.op, &self.args[..]) {
            (Op::All, parts) => parts.iter().any(|part| part.fixes(column)),
            (Op::Compare(Comparison::Equal), [left, right]) => {
                left.op == Op::Column(column) && right.as_value().is_some()
            }
            _ => false,
        }
    }

    /// The condition that the columns have this key, if a row has it: `id = (SELECT id FROM post WHERE id = 7)`.
    ///
    /// In a locking read only the outer query locks. If the subquery finds no row, the outer query looks for nothing,
    /// and so MySQL locks no gap.
    pub(crate) fn has_existing_key(model: &Model, table: TableId, columns: &[ColumnId], key: &[Value]) -> Self {
        let parts = Self::columns(model, table, columns);
        let equal = |part: &Self| {
            let found = Select {
                columns: vec![part.clone()],
                filters: vec![Self::has_key(parts.clone(), key)],
                visibility: Visibility::WithDeleted,
                ..Select::new(RowSource::Table(table))
            };
            let found = Self::new(Op::Subquery(SubqueryUse::Scalar, Box::new(found)), Vec::new(), part.ty, true);
            part.clone().compare(Comparison::Equal, found)
        };
        Self::chain(&Op::All, parts.iter().map(equal))
    }

    /// The condition that this expression has exactly the value, which may be NULL. Texts are compared character by
    /// character, whatever their collation is.
    pub(crate) fn identical_to(self, value: Value) -> Self {
        if self.ty == ColumnType::Text {
            Self::condition(Op::SameText, vec![self, Self::value(Ok(value), ColumnType::Text)])
        } else if value.is_null() {
            self.is_null()
        } else {
            Self::has_key(vec![self], &[value])
        }
    }
}
