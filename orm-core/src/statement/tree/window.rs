//! Queries with window functions: one comes in as the application built it, and goes out inside a query around it.
//!
//! SQL works a window out after WHERE and before LIMIT. So a condition on its result goes to the outer query, and so do
//! the order and the limits, which lets a cursor seek there without changing what the window sees.

use super::shape::derived;
use super::{ExprNode, Op, RowSource, Select, SubqueryUse};
use crate::dialect::query::Aggregate;
use crate::error::{Result, error};
use crate::metadata::{EntityMeta, Model};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum WindowFunction {
    Aggregate(Aggregate),
    RowNumber,
    Rank,
    DenseRank,
    Lag(u32),
    Lead(u32),
    First,
    Last,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct WindowSpec {
    /// For each term of the order, whether it descends, and whether NULL comes first.
    pub(crate) order: Vec<(bool, bool)>,
    /// The first and the last row of the frame, counted from the present one. `None` is the end of the partition.
    pub(crate) rows: Option<[Option<i64>; 2]>,
}

impl Select {
    pub(crate) fn has_windows(&self) -> bool {
        self.nodes().any(ExprNode::has_window)
    }

    /// Orders the rows that a window counts one by one to the last tie, so that every database numbers them alike.
    /// It comes before the check of the groups.
    pub(crate) fn settle_windows(&mut self, model: &Model, entity: &EntityMeta) {
        let ties = match self.is_grouped() {
            true => self.group.clone(),
            false => ExprNode::columns(model, entity.id, &model.tables[entity.id].identity()),
        };
        if self.is_grouped() {
            self.having.extend(self.filters.extract_if(.., |node| node.has_window()));
        }
        let order = self.order.iter_mut().map(|sort| &mut sort.node);
        let nodes = self.columns.iter_mut().chain(&mut self.filters).chain(&mut self.having).chain(order);
        nodes.for_each(|node| break_ties(node, &ties));
    }

    /// For an aggregate over entities: has it take those that a query with its filters finds.
    pub(crate) fn aggregate_after_windows(mut self, model: &Model, entity: &EntityMeta) -> Result<Self> {
        let key = ExprNode::columns(model, entity.id, &model.tables[entity.id].identity());
        let mut found = Self { columns: key.clone(), ..self.clone() };
        found.settle_windows(model, entity);
        let found = Box::new(found.around_windows(model, entity)?);
        self.filters = vec![ExprNode::condition(Op::Subquery(SubqueryUse::In, found), key)];
        Ok(self)
    }

    /// Gives the outer query, whose order has no ties.
    pub(crate) fn around_windows(mut self, model: &Model, entity: &EntityMeta) -> Result<Self> {
        if self.lock.is_some() {
            return Err(error!(InvalidQuery, "a query with a window function cannot lock its rows"));
        }
        let (width, skip, take) = (self.columns.len(), std::mem::take(&mut self.skip), self.take.take());
        let conditions = self.filters.extract_if(.., |node| node.has_window());
        let conditions: Vec<_> = conditions.chain(self.having.extract_if(.., |node| node.has_window())).collect();
        if !self.yields_joined_rows() && conditions.iter().any(ExprNode::multiplies) {
            return Err(error!(
                InvalidQuery,
                "a window over a join to many has several values for an entity; select from the join to filter by it"
            ));
        }
        let flags = width..width + conditions.len();
        self.columns.extend(conditions.into_iter().map(ExprNode::is_true));
        let mut ready = self.ordered(model, entity)?;
        if !matches!(ready.from, RowSource::Derived(_)) {
            let mut order = std::mem::take(&mut ready.order);
            for sort in &mut order {
                let outside = derived(ready.columns.len(), &sort.node);
                ready.columns.push(std::mem::replace(&mut sort.node, outside));
            }
            ready = Self { order, ..ready.derived(flags.end) };
        }
        let filters = ready.columns.drain(flags).collect();
        Ok(Self { filters, skip, take, ..ready })
    }
}

fn break_ties(node: &mut ExprNode, ties: &[ExprNode]) {
    match (&node.op, node.args.last_mut()) {
        (Op::Window(function), Some(ExprNode { op: Op::Over(spec), args, .. })) => {
            let shares_ties = match function {
                WindowFunction::Aggregate(_) => spec.rows.is_none(),
                other => matches!(other, WindowFunction::Rank | WindowFunction::DenseRank),
            };
            for tie in ties.iter().filter(|_| !shares_ties) {
                spec.order.push((false, true));
                args.push(tie.clone().ranked());
            }
        }
        // Those of a joined row have other keys.
        (Op::Via(_) | Op::Outer(_), _) => {}
        _ => node.args.iter_mut().for_each(|argument| break_ties(argument, ties)),
    }
}
