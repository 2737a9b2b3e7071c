//! Decides how a stream meets each row once, although rows may be written while it runs.
//!
//! A job that streams products by price and raises some prices would meet those products again, if each batch went on
//! from the last price. So only an order that no write can change is read on by its values.

use super::select::{draft, ready};
use super::{KeyColumns, PlanContext};
use crate::error::Result;
use crate::query::request::FindRequest;
use crate::statement::{ExprNode, RowSource, Select, SortTerm};

/// How a stream finds its batches.
pub(in crate::query) enum StreamPlan {
    /// Each batch goes on from the last row of the one before.
    Keyset,
    /// The keys of all rows are read first, in the query's order. Each batch then reads the rows of the next keys.
    KeysFirst(Box<KeyQuery>),
    /// All rows are one batch, because they have no key by which they could be found again.
    OneBatch,
}

/// The query for the primary keys of a stream's rows.
pub(in crate::query) struct KeyQuery {
    pub(in crate::query) select: Select,
    pub(in crate::query) key: KeyColumns,
}

/// Plans the stream of a find.
pub(in crate::query) fn plan_stream(context: PlanContext<'_>, request: &FindRequest) -> Result<StreamPlan> {
    let entity = context.model.entity(request.def)?;
    let mut query = draft(context.model, request)?.query;
    let is_one_row = query.is_grouped() && query.group.is_empty();
    if entity.key.is_empty() || is_one_row {
        return Ok(StreamPlan::OneBatch);
    }
    // A row with another key, or a group with other values, is another row.
    let identifies_row = |term: &SortTerm| {
        term.node.own_column(entity).is_some_and(|column| entity.key.contains(&column))
            || request.query.group.contains(&term.node)
    };
    if query.distinct || request.query.order.iter().all(identifies_row) {
        return Ok(StreamPlan::Keyset);
    }
    let has_windows = matches!(query.from, RowSource::Derived(_));
    if has_windows || query.is_grouped() || query.columns.iter().any(ExprNode::multiplies) {
        return Ok(StreamPlan::OneBatch);
    }

    // An inner join also filters where only a selected column uses it.
    query.joins = query.paths();
    query.columns = ExprNode::columns(context.model, entity.id, &entity.key);
    if !query.is_limited() {
        // Each batch locks its own rows. With limits, the lock has a say in which rows those are.
        query.lock = None;
    }
    let mut key = KeyColumns::default();
    for (position, part) in query.columns.iter().enumerate() {
        key.push(position, part.ty);
    }
    Ok(StreamPlan::KeysFirst(Box::new(KeyQuery { select: ready(context, request, query)?, key })))
}
