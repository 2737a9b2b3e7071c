//! Writes an order so that PostgreSQL's planner uses the index of a search or of vectors. The key, which is added to every
//! order to break ties, could lead it to a slow plan.

use std::borrow::Cow;

use super::{Op, Select, SortTerm};
use crate::dialect::query::Function;
use crate::dialect::{Dialect, VectorSupport};
use crate::value::Distance;

impl Select {
    /// Its order, as it is written for this database.
    pub(in crate::statement) fn order_for(&self, dialect: &Dialect) -> Cow<'_, [SortTerm]> {
        let (order, capabilities) = (&self.order[..], &dialect.capabilities);
        let Some((first, ties)) = order.split_first() else { return order.into() };
        let is_key = |sort: &SortTerm| matches!(sort.node.op, Op::Column(_));
        if capabilities.prefers_order_to_search
            && is_key(first)
            && self.filters.iter().any(|filter| matches!(filter.op, Op::HasWords(_)))
        {
            // To save a sort, it would go along the key's index and split the text of every row until it has enough.
            let hidden = SortTerm { node: first.node.clone().wrapped(Op::Unindexed), ..first.clone() };
            return [&[hidden], ties].concat().into();
        }
        // A cursor, a stream or a later page needs its ties broken, even at the price of the index.
        let is_read_on =
            || self.columns.iter().rev().zip(order.iter().rev()).all(|(column, sort)| *column == sort.node);
        let drops_key = capabilities.vectors == (VectorSupport::Indexed { only_as_sole_order: true })
            && first.node.is_distance()
            && (self.skip == 0 && self.take.is_some())
            && ties.iter().all(is_key)
            && !is_read_on();
        let mut order = Cow::from(if drops_key { &order[..1] } else { order });
        if matches!(capabilities.vectors, VectorSupport::Indexed { .. })
            && first.node.op == Op::Function(Function::Distance(Distance::Cosine))
        {
            order.to_mut()[0].node.op = Op::Function(Function::IndexedCosine);
        }
        order
    }
}
