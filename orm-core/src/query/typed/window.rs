//! Functions of a row's neighbours.

use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};

use super::expr::on_columns_and_expressions;
use super::{Expr, IntoExpr, IntoOrder, Selection, terms};
use crate::entity::Column;
use crate::error::error;
use crate::query::request::{Term, Yield};
use crate::statement::{self, ExprNode, Op, SortTerm, WindowSpec};
use crate::value::{ColumnType, Field};

/// The rows that a window function looks at for each row of `E`. A new one has all that the query's other filters pass.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let by_author = orm_core::Window::new().partition_by(Post::AUTHOR).order_by(Post::ID);
/// assert_eq!(posts.find().select(Post::VIEWS.sum().over(by_author)).await?, [Some(10), Some(40), Some(20)]);
/// # Ok(()) });
/// ```
#[must_use]
pub struct Window<E> {
    partition: Vec<ExprNode>,
    order: Vec<SortTerm>,
    rows: Option<[Option<i64>; 2]>,
    entity: PhantomData<fn() -> E>,
}

impl<E> Window<E> {
    /// All rows, in no order.
    pub fn new() -> Self {
        Self { partition: Vec::new(), order: Vec::new(), rows: None, entity: PhantomData }
    }

    /// Keeps to the rows that have the same values here: a column, an expression, a `Ref` or a tuple of them.
    pub fn partition_by<S: Selection<E>>(mut self, values: S) -> Self {
        let (width, terms) = (S::width(), terms(values));
        self.partition.extend(partition(terms, width));
        self
    }

    /// Orders the rows. An aggregate then covers those up to the present row and its ties, unless [`rows`](Self::rows)
    /// says otherwise.
    pub fn order_by(mut self, order: impl IntoOrder<E>) -> Self {
        self.order.extend(order.into_order().into_iter().map(|term| term.sort));
        self
    }

    /// The frame of an aggregate, `first_value` or `last_value`, counted from the present row: `-2..=0` is that and the two
    /// before it, `..=0` all so far, and `..` the whole partition.
    pub fn rows(mut self, frame: impl RangeBounds<i32>) -> Self {
        let offset = |bound: Bound<&i32>, inwards: i64| match bound {
            Bound::Included(&rows) => Some(rows.into()),
            Bound::Excluded(&rows) => Some(i64::from(rows) + inwards),
            Bound::Unbounded => None,
        };
        self.rows = Some([offset(frame.start_bound(), 1), offset(frame.end_bound(), -1)]);
        self
    }

    fn apply(self, function: statement::WindowFunction, operand: ExprNode, mut args: Vec<ExprNode>) -> ExprNode {
        use statement::WindowFunction::{Aggregate, First, Last};
        let problem = match self.rows {
            Some(_) if !matches!(function, Aggregate(_) | First | Last) => {
                Some("only an aggregate, `first_value` and `last_value` take `rows`")
            }
            Some([Some(first), Some(last)]) if first > last => Some("the frame of `rows` is empty"),
            _ => None,
        };
        if let Some(problem) = problem {
            return ExprNode::invalid(&error!(InvalidQuery, "{problem}"));
        }
        let order = self.order.iter().map(|sort| (sort.descending, sort.nulls_first)).collect();
        let values = self.partition.into_iter().chain(self.order.into_iter().map(|sort| sort.node.ranked()));
        // Without a frame, `last_value` would be the present row's own.
        let rows = self.rows.or(matches!(function, First | Last).then_some([None; 2]));
        args.push(ExprNode::new(
            Op::Over(Box::new(WindowSpec { order, rows })),
            values.collect(),
            ColumnType::Bool,
            false,
        ));
        ExprNode::new(Op::Window(function), args, operand.ty, operand.nullable)
    }

    /// Makes the aggregate that a node is into a function over this window.
    fn aggregate(self, mut node: ExprNode) -> ExprNode {
        match node.op {
            Op::Aggregate(aggregate) => {
                let args = std::mem::take(&mut node.args);
                self.apply(statement::WindowFunction::Aggregate(aggregate), node, args)
            }
            // The least or greatest of an enum is found by its rank.
            Op::Label(_) if let Some(rank) = node.args.pop() => ExprNode { args: vec![self.aggregate(rank)], ..node },
            _ => ExprNode::invalid(&error!(InvalidQuery, "`over` follows a count, sum, average, minimum or maximum")),
        }
    }
}

/// `width` is the number of columns that the terms have together.
fn partition(terms: Vec<Term>, width: usize) -> Vec<ExprNode> {
    let is_key = |term: &&Term| matches!(term.yields, Yield::Key(_));
    let (keys, spare) = (terms.iter().filter(is_key).count(), width.saturating_sub(terms.len()));
    let nodes = |Term { path, yields, .. }: Term| match yields {
        Yield::Value(node) => vec![node.via(&path)],
        Yield::Key(relation) if spare == 0 || keys == 1 => (0..=spare)
            .map(|part| ExprNode::leaf(Op::Key { relation, part }, ColumnType::I64, true).via(&path))
            .collect(),
        _ => vec![ExprNode::invalid(&error!(
            InvalidQuery,
            "`partition_by` takes columns, expressions and `Ref`s; give each composite `Ref` a call of its own"
        ))],
    };
    terms.into_iter().flat_map(nodes).collect()
}

impl<E> Default for Window<E> {
    fn default() -> Self {
        Self::new()
    }
}

impl<E> Clone for Window<E> {
    fn clone(&self) -> Self {
        Self { partition: self.partition.clone(), order: self.order.clone(), ..*self }
    }
}

/// A function such as [`Expr::rank`] that still needs its window.
#[must_use]
pub struct WindowFunction<E, T> {
    function: statement::WindowFunction,
    args: Vec<ExprNode>,
    types: PhantomData<fn() -> (E, T)>,
}

impl<E, T: Field> WindowFunction<E, T> {
    fn new(function: statement::WindowFunction, args: Vec<ExprNode>) -> Self {
        Self { function, args, types: PhantomData }
    }

    /// Its value for each row. A find can select it, be ordered by it, and filter by it.
    pub fn over(self, window: Window<E>) -> Expr<E, T> {
        Expr::from_node(window.apply(self.function, ExprNode::row_count(), self.args))
    }
}

impl<E, T: Field> Expr<E, T> {
    /// This aggregate over each row's window, in place of its group: `Post::VIEWS.sum().over(..)`.
    pub fn over(self, window: Window<E>) -> Self {
        Self::from_node(window.aggregate(self.node))
    }
}

impl<E> Expr<E, u64> {
    /// The row's place in its window, from 1. The primary key breaks ties.
    pub fn row_number() -> WindowFunction<E, u64> {
        WindowFunction::new(statement::WindowFunction::RowNumber, Vec::new())
    }

    /// The row's place in its window, which its ties share: 1, 1, 3.
    pub fn rank() -> WindowFunction<E, u64> {
        WindowFunction::new(statement::WindowFunction::Rank, Vec::new())
    }

    /// As [`rank`](Self::rank), without gaps: 1, 1, 2.
    pub fn dense_rank() -> WindowFunction<E, u64> {
        WindowFunction::new(statement::WindowFunction::DenseRank, Vec::new())
    }
}

on_columns_and_expressions! {
    where []

    /// The value so many rows earlier in the window, if there is such a row.
    pub fn lag(self, rows: u16) -> WindowFunction<E, Option<T::Inner>> {
        WindowFunction::new(statement::WindowFunction::Lag(rows.into()), vec![self.into_expr().node])
    }

    /// The value so many rows later in the window, if there is such a row.
    pub fn lead(self, rows: u16) -> WindowFunction<E, Option<T::Inner>> {
        WindowFunction::new(statement::WindowFunction::Lead(rows.into()), vec![self.into_expr().node])
    }

    /// The value in the first row of the partition, or of the frame if the window has one.
    pub fn first_value(self) -> WindowFunction<E, Option<T::Inner>> {
        WindowFunction::new(statement::WindowFunction::First, vec![self.into_expr().node])
    }

    /// The value in the last row of the partition, or of the frame if the window has one.
    pub fn last_value(self) -> WindowFunction<E, Option<T::Inner>> {
        WindowFunction::new(statement::WindowFunction::Last, vec![self.into_expr().node])
    }
}
