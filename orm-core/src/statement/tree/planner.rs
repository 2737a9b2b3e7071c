//! Adjusts an order so that PostgreSQL's planner uses the index of a search or of vectors.
//!
//! Every order ends in the key, to break ties, and that can lead the planner astray. A search that is ordered by `id`
//! alone gets `ORDER BY GREATEST(id)`. On PostgreSQL before 17, `ORDER BY distance, id LIMIT 10` loses its `id`.

use std::borrow::Cow;

use super::{Op, Select, SortTerm};
use crate::dialect::query::Function;
use crate::dialect::{Dialect, VectorSupport};
use crate::value::Distance;

impl Select {
    /// Its order, as it is written for this database.
    pub(in crate::statement) fn order_for(&self, dialect: &Dialect) -> Cow<'_, [SortTerm]> {
        let mut order = Cow::from(&self.order[..]);
        let Some((first, ties)) = self.order.split_first() else { return order };
        let is_key = |term: &SortTerm| matches!(term.node.op, Op::Column(_));

        let is_search = || self.filters.iter().any(|filter| matches!(filter.op, Op::HasWords(_)));
        if dialect.capabilities.prefers_order_to_search && is_key(first) && is_search() {
            // To save a sort, the planner would go along the key's index and split the text of every row on its way.
            order.to_mut()[0].node = first.node.clone().wrapped(Op::Unindexed);
        }

        let VectorSupport::Indexed { only_as_sole_order } = dialect.capabilities.vectors else { return order };
        if only_as_sole_order && first.node.is_distance() && ties.iter().all(is_key) && self.is_only_page() {
            order = Cow::from(&self.order[..1]);
        }
        if first.node.op == Op::Function(Function::Distance(Distance::Cosine)) {
            order.to_mut()[0].node.op = Op::Function(Function::IndexedCosine);
        }
        order
    }

    /// Whether the query takes its first few rows, and no other query goes on from there. A cursor, a stream or a later
    /// page needs its ties broken, even at the price of the index.
    fn is_only_page(&self) -> bool {
        // A query that is read on selects its order after its columns, to know where it stopped.
        let mut last_columns = self.columns.iter().rev().zip(self.order.iter().rev());
        let selects_order = last_columns.all(|(column, term)| *column == term.node);
        self.skip == 0 && self.take.is_some() && !selects_order
    }
}
