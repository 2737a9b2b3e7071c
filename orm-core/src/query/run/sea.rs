//! Turns a find into a sea-query statement. The ORM's own SQL becomes a subquery, which no later clause can widen:
//!
//! `SELECT post.id FROM (SELECT c0 AS id, c1 AS title FROM (..the find..) AS found) AS post`

use sea_query::{Expr, NullOrdering, Order, Query, SelectStatement};

use super::plan_context;
use crate::error::{Result, error};
use crate::manager::EntityManager;
use crate::query::plan::{self, Draft};
use crate::query::request::{FindRequest, ResultShape};
use crate::statement::{ExprNode, RowSource};

pub(in crate::query) fn sea_statement(manager: &EntityManager, request: &FindRequest) -> Result<SelectStatement> {
    let entity = manager.model().entity(request.def)?;
    let Draft { query: draft, lists } = plan::draft(manager.model(), request)?;
    if !lists.is_empty() || matches!(request.shape, ResultShape::CursorPage { .. }) {
        return Err(error!(InvalidQuery, "a list in a selection, or a cursor, does not fit into one statement"));
    }
    let (table, width) = (&manager.model().tables[entity.id], draft.columns.len());
    let own_name = |node: &ExprNode| Some(table.columns[node.own_column(entity)?].name.clone());
    let own_names: Vec<_> = match &draft.from {
        RowSource::Derived(inner) => inner.columns.iter().take(width).map(own_name).collect(),
        _ => draft.columns.iter().map(own_name).collect(),
    };
    let is_ordered = !request.query.order.is_empty();
    let mut query = if is_ordered || draft.is_limited() {
        plan::ready(plan_context(manager, &manager.facts()), request, draft)?
    } else {
        draft.unordered()
    };
    let is_flat = !query.is_grouped() && !query.distinct && !matches!(query.from, RowSource::Derived(_));

    // The name of each column of the subquery. A column of the table has its own, once.
    let mut names = Vec::<String>::new();
    for (place, name) in own_names.into_iter().enumerate() {
        names.push(name.filter(|name| !names.contains(name)).unwrap_or_else(|| format!("c{place}")));
    }
    for (column, meta) in table.columns.iter_enumerated().filter(|_| is_flat) {
        if !names.contains(&meta.name) {
            names.push(meta.name.clone());
            query.columns.push(ExprNode::column(manager.model(), entity.id, column));
        }
    }
    let mut outer = Query::select();
    for sort in query.order.iter().filter(|_| is_ordered) {
        let name = format!("orm_order{}", names.len());
        let (column, order) =
            ((table.name.clone(), name.clone()), if sort.descending { Order::Desc } else { Order::Asc });
        match sort.node.nullable.then_some(if sort.nulls_first { NullOrdering::First } else { NullOrdering::Last }) {
            Some(nulls) => outer.order_by_with_nulls(column, order, nulls),
            None => outer.order_by(column, order),
        };
        names.push(name);
        query.columns.push(sort.node.clone());
    }
    if !query.is_limited() {
        query.order.clear();
    }
    let statement = query.render_as(manager, &names)?;
    let values = statement.params.into_iter().map(sea_query::Value::from).collect::<Vec<_>>();
    let body = statement.sql.strip_prefix("SELECT ").unwrap_or_default().to_owned();
    outer.from_subquery(Query::select().expr(Expr::cust_with_values(body, values)).take(), table.name.clone());

    let fields = request.selected.as_ref().map(|selected| &selected.terms).filter(|terms| terms.len() == width);
    for (place, name) in names.into_iter().take(width).enumerate() {
        let label = fields.and_then(|terms| terms[place].name).map_or_else(|| name.clone(), str::to_owned);
        outer.expr_as(Expr::col((table.name.clone(), name)), label);
    }
    Ok(outer)
}
