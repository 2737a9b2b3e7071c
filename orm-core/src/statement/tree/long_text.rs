//! Lets a query show whether it was sorted by too little of its texts, on a database that sorts only by their starts.
//!
//! MySQL may give two texts that begin with the same 256 characters in either order. So `ORDER BY title` also selects a
//! checksum of how the start of each long title sorts. If two rows have the same one, the caller asks again with a
//! longer limit.

use super::{ExprNode, Op, RowSource, Select, SortTerm};
use crate::metadata::Model;
use crate::value::ColumnType;

impl Select {
    /// The same query with one more column, an `Op::SortPrefix`, for each term of its order that may be longer than
    /// `characters`. `None` if there is no such term.
    pub(crate) fn with_sort_prefixes(&self, model: &Model, characters: usize) -> Option<Self> {
        let order = self.order_per_owner().unwrap_or(&self.order);
        let long_terms = order.iter().filter(|term| self.may_be_longer(model, &term.node, characters));
        let prefix =
            |term: &SortTerm| ExprNode::new(Op::SortPrefix(characters), vec![term.node.clone()], ColumnType::I64, true);
        let prefixes: Vec<_> = long_terms.map(prefix).collect();
        if prefixes.is_empty() {
            return None;
        }
        let mut query = self.clone();
        match &mut query.from {
            // The order is that of the query inside, so the prefixes are worked out there and passed on.
            RowSource::Derived(inner) if self.order_per_owner().is_some() => {
                for prefix in prefixes {
                    query.columns.push(ExprNode::leaf(Op::Derived(inner.columns.len()), ColumnType::I64, true));
                    inner.columns.push(prefix);
                }
            }
            _ => query.columns.extend(prefixes),
        }
        Some(query)
    }

    fn may_be_longer(&self, model: &Model, node: &ExprNode, characters: usize) -> bool {
        if !matches!(node.ty, ColumnType::Text | ColumnType::Bytes) {
            return false;
        }
        // Only a column has a known length.
        let Ok(entity) = self.from.entity(model, None) else { return true };
        let Some(column) = node.own_column(entity) else { return true };
        model.tables[entity.id].longest_value(column).is_none_or(|length| length > characters)
    }

    /// The order by which a query from `limited_per_owner` numbers each owner's rows.
    pub(crate) fn order_per_owner(&self) -> Option<&[SortTerm]> {
        let RowSource::Derived(inner) = &self.from else { return None };
        if let Op::RowNumber(order) = &inner.columns.last()?.op { Some(order) } else { None }
    }
}
