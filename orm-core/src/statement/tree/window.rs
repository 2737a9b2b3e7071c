//! Rewrites a query with window functions, so that it can be filtered by their results.
//!
//! SQL works a window out after WHERE and before LIMIT. So a condition on its result goes to a query around it, and so do
//! the order and the limits, which lets a cursor seek there without changing what the window sees. The best three sales
//! of each shop become:
//!
//! ```sql
//! SELECT c0 FROM (SELECT id AS c0, (RANK() OVER (..) <= 3) IS TRUE AS c1, id AS c2 FROM sale) WHERE c1 ORDER BY c2
//! ```

use std::ops::Bound;

use super::shape::derived_column;
use super::{ExprNode, Op, RowSource, Select, SortTerm, SubqueryUse};
use crate::dialect::query::Aggregate;
use crate::error::{Result, error};
use crate::metadata::{EntityMeta, Model};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum WindowFunction {
    Aggregate(Aggregate),
    RowNumber,
    Rank,
    DenseRank,
    /// The value so many rows before.
    Lag(u32),
    /// The value so many rows after.
    Lead(u32),
    First,
    Last,
}

/// What an `Op::Over` says beyond its arguments.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct WindowSpec {
    /// The direction of each term of the order. The values of those terms are the last arguments.
    pub(crate) order: Vec<SortDirection>,
    pub(crate) frame: Option<WindowFrame>,
}

/// A [`SortTerm`] without its value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct SortDirection {
    pub(crate) descending: bool,
    pub(crate) nulls_first: bool,
}

impl SortDirection {
    pub(crate) fn of(term: &SortTerm) -> Self {
        Self { descending: term.descending, nulls_first: term.nulls_first }
    }

    pub(in crate::statement) fn applied_to(self, node: ExprNode) -> SortTerm {
        SortTerm { node, descending: self.descending, nulls_first: self.nulls_first }
    }
}

/// The first and the last row of a frame, counted from the present row. `None` is that end of the partition.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct WindowFrame {
    pub(crate) first: Option<i64>,
    pub(crate) last: Option<i64>,
}

impl WindowFrame {
    pub(crate) const WHOLE_PARTITION: Self = Self { first: None, last: None };

    pub(crate) fn between(start: Bound<&i32>, end: Bound<&i32>) -> Self {
        let offset = |bound: Bound<&i32>, step_inwards: i64| match bound {
            Bound::Included(&rows) => Some(i64::from(rows)),
            Bound::Excluded(&rows) => Some(i64::from(rows) + step_inwards),
            Bound::Unbounded => None,
        };
        Self { first: offset(start, 1), last: offset(end, -1) }
    }

    pub(crate) fn is_empty(self) -> bool {
        matches!(self, Self { first: Some(first), last: Some(last) } if first > last)
    }

    pub(in crate::statement) fn leaves_out_present_row(self) -> bool {
        self.first.is_some_and(|first| first > 0) || self.last.is_some_and(|last| last < 0)
    }

    /// Whether one of its ends is some rows away, rather than at the present row or at an end of the partition.
    pub(in crate::statement) fn counts_rows(self) -> bool {
        let is_away = |end: Option<i64>| end.is_some_and(|rows| rows != 0);
        is_away(self.first) || is_away(self.last)
    }
}

impl Select {
    pub(crate) fn has_windows(&self) -> bool {
        self.nodes().any(ExprNode::has_window)
    }

    /// Breaks the ties in the order of each window that counts rows, so that every database numbers them alike. This has
    /// to come before `check_groups`, which then also sees the added terms.
    pub(crate) fn settle_windows(&mut self, model: &Model, entity: &EntityMeta) {
        let ties = if self.is_grouped() {
            // The windows of a grouped query are over its groups, so a condition on one is a condition on groups.
            self.having.extend(self.filters.extract_if(.., |node| node.has_window()));
            self.group.clone()
        } else {
            ExprNode::columns(model, entity.id, &model.tables[entity.id].identity())
        };
        let order = self.order.iter_mut().map(|term| &mut term.node);
        for node in self.columns.iter_mut().chain(&mut self.filters).chain(&mut self.having).chain(order) {
            break_ties(node, &ties);
        }
    }

    /// Rewrites an aggregate whose filters have a window, so that it takes the entities that a find with them gives.
    pub(crate) fn aggregate_after_windows(mut self, model: &Model, entity: &EntityMeta) -> Result<Self> {
        let key = ExprNode::columns(model, entity.id, &model.tables[entity.id].identity());
        let mut found = Self { columns: key.clone(), ..self.clone() };
        found.settle_windows(model, entity);
        let found = Box::new(found.around_windows(model, entity)?);
        self.filters = vec![ExprNode::condition(Op::Subquery(SubqueryUse::In, found), key)];
        Ok(self)
    }

    /// The query around this one, with the conditions on windows, the limits, and an order that has no ties.
    pub(crate) fn around_windows(mut self, model: &Model, entity: &EntityMeta) -> Result<Self> {
        if self.lock.is_some() {
            return Err(error!(InvalidQuery, "a query with a window function cannot lock its rows"));
        }
        let Self { skip, take, .. } = self;
        let width = self.columns.len();
        let conditions = self.filters.extract_if(.., |node| node.has_window());
        let conditions: Vec<_> = conditions.chain(self.having.extract_if(.., |node| node.has_window())).collect();
        if !self.yields_joined_rows() && conditions.iter().any(ExprNode::multiplies) {
            return Err(error!(
                InvalidQuery,
                "a window over a join to many has several values for an entity; select from the join to filter by it"
            ));
        }
        // The inner query selects whether each condition holds, and the outer one filters by those columns.
        let flags = width..width + conditions.len();
        self.columns.extend(conditions.into_iter().map(ExprNode::is_true));
        let mut ready = self.unlimited().ordered(model, entity)?;
        // A grouped or distinct query has been put inside another already.
        if !matches!(ready.from, RowSource::Derived(_)) {
            let mut order = std::mem::take(&mut ready.order);
            for sort in &mut order {
                let outside = derived_column(ready.columns.len(), &sort.node);
                ready.columns.push(std::mem::replace(&mut sort.node, outside));
            }
            ready = Self { order, ..ready.derived(flags.end) };
        }
        let filters = ready.columns.drain(flags).collect();
        Ok(Self { filters, skip, take, ..ready })
    }
}

/// Adds `ties` to the order of each window in an expression whose result depends on the order among equal rows.
fn break_ties(node: &mut ExprNode, ties: &[ExprNode]) {
    match (&node.op, node.args.last_mut()) {
        (Op::Window(function), Some(ExprNode { op: Op::Over(spec), args, .. })) => {
            let gives_ties_one_result = match function {
                WindowFunction::Aggregate(_) => spec.frame.is_none(),
                other => matches!(other, WindowFunction::Rank | WindowFunction::DenseRank),
            };
            if gives_ties_one_result {
                return;
            }
            for tie in ties {
                let term = SortTerm::ascending(tie.clone().ranked());
                spec.order.push(SortDirection::of(&term));
                args.push(term.node);
            }
        }
        // The windows about a joined row would need that row's keys.
        (Op::Via(_) | Op::Outer(_), _) => {}
        _ => {
            for argument in &mut node.args {
                break_ties(argument, ties);
            }
        }
    }
}
