//! Turns a find into a sea-query statement. The ORM's own SQL becomes a subquery, which no later clause can widen:
//!
//! `SELECT post.id FROM (SELECT c0 AS id, c1 AS title FROM (..the find..) AS found) AS post`

use sea_query::{Expr, NullOrdering, Order, Query, SelectStatement};

use super::FindRequest;
use crate::error::{Result, error};
use crate::statement::{ExprNode, RowSource};

impl FindRequest {
    pub(in crate::query) fn sea_statement(&self) -> Result<SelectStatement> {
        let (manager, entity, (draft, lists)) = (&self.context.manager, self.entity()?, self.draft()?);
        if !lists.is_empty() || matches!(self.extent, super::Extent::Cursor { .. }) {
            return Err(error!(InvalidQuery, "a list in a selection, or a cursor, does not fit into one statement"));
        }
        let (table, width) = (&manager.model().tables[entity.id], draft.columns.len());
        let own_name = |node: &ExprNode| Some(table.columns[node.own_column(entity)?].name.clone());
        let own_names: Vec<_> = match &draft.from {
            RowSource::Derived(inner) => inner.columns.iter().take(width).map(own_name).collect(),
            _ => draft.columns.iter().map(own_name).collect(),
        };
        let is_ordered = !self.query.order.is_empty();
        let mut query = if is_ordered || draft.is_limited() { self.ready(draft)? } else { draft.unordered() };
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
            match sort.node.nullable.then_some(if sort.nulls_first { NullOrdering::First } else { NullOrdering::Last })
            {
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

        let fields = self.selected.as_ref().map(|selected| &selected.terms).filter(|terms| terms.len() == width);
        for (place, name) in names.into_iter().take(width).enumerate() {
            let label = fields.and_then(|terms| terms[place].name).map_or_else(|| name.clone(), str::to_owned);
            outer.expr_as(Expr::col((table.name.clone(), name)), label);
        }
        Ok(outer)
    }
}
