//! Lets a query show whether it was sorted by too little of its texts, on a database that sorts only their starts.

use super::expression::{ExprNode, Op};
use super::select::{RowSource, Select, SortTerm};
use crate::metadata::Model;
use crate::value::ColumnType;

impl Select {
    /// The same query with one more column, `Op::SortPrefix`, for each term of its order that may be longer than
    /// `characters`. `None` if there is no such term.
    pub(crate) fn with_sort_prefixes(&self, model: &Model, characters: usize) -> Option<Self> {
        let order = self.order_per_owner().unwrap_or(&self.order);
        let may_be_long = |node: &&ExprNode| {
            matches!(node.ty, ColumnType::Text | ColumnType::Bytes) && {
                let entity = self.from.entity(model, None).ok();
                let table = entity.map(|entity| &model.tables[entity.id]);
                let column = entity.and_then(|entity| node.own_column(entity)).zip(table);
                column.is_none_or(|(column, table)| match table.columns[column].length {
                    Some(length) => length as usize > characters,
                    // A key without a declared length is a `varchar(255)`.
                    None => !table.primary_key.contains(&column),
                })
            }
        };
        let prefix =
            |node: &ExprNode| ExprNode::new(Op::SortPrefix(characters), vec![node.clone()], ColumnType::I64, true);
        let prefixes: Vec<_> = order.iter().map(|sort| &sort.node).filter(may_be_long).map(prefix).collect();
        let mut query = (!prefixes.is_empty()).then(|| self.clone())?;
        match &mut query.from {
            RowSource::Derived(inner) if self.order_per_owner().is_some() => {
                let places = (inner.columns.len()..).take(prefixes.len());
                query.columns.extend(places.map(|place| ExprNode::leaf(Op::Derived(place), ColumnType::I64, true)));
                inner.columns.extend(prefixes);
            }
            _ => query.columns.extend(prefixes),
        }
        Some(query)
    }

    /// The order by which a query from `limited_per_owner` numbers each owner's rows.
    pub(crate) fn order_per_owner(&self) -> Option<&[SortTerm]> {
        let RowSource::Derived(inner) = &self.from else { return None };
        if let Op::RowNumber(order) = &inner.columns.last()?.op { Some(order) } else { None }
    }
}
