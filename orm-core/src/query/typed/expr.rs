//! Expressions, and the comparisons that every column has.

use std::marker::PhantomData;

use super::{Filter, Operand, Order};
use crate::dialect::query::Comparison;
use crate::entity::{Column, Entity};
use crate::error::error;
use crate::statement::{Declaration, ExprNode, Op};
use crate::value::{ColumnType, ColumnValue, Field, Value};

/// A value of type `T` that the database computes for a row of `E`. It has the methods of a [`Column`].
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let label: Expr<Post, String> = Post::TITLE.uppercase().concat("!");
/// assert_eq!(posts.find_by_id(2).select((label, Post::VIEWS * 2)).await?, Some(("RUST!".into(), 60)));
/// # Ok(()) });
/// ```
#[must_use]
pub struct Expr<E, T> {
    pub(in crate::query) node: ExprNode,
    types: PhantomData<fn() -> (E, T)>,
}

impl<E, T: Field> Expr<E, T> {
    pub(in crate::query) fn new(op: Op, args: Vec<ExprNode>) -> Self {
        Self::from_node(ExprNode::new(op, args, T::Inner::TYPE, T::NULLABLE))
    }

    pub(in crate::query) fn from_node(node: ExprNode) -> Self {
        Self { node: ExprNode { ty: T::Inner::TYPE, nullable: T::NULLABLE, ..node }, types: PhantomData }
    }

    /// The same value for every row.
    pub fn value(value: impl Into<T>) -> Self {
        Self::from_node(ExprNode::value(value.into().encode(), T::Inner::TYPE).typed())
    }

    /// A column or expression of an enclosing query, for use inside a subquery, a `has` or the condition of a join.
    pub fn outer<O: Entity>(value: impl IntoExpr<O, Type = T>) -> Self {
        Self::new(Op::Outer(Declaration(O::def())), vec![value.into_expr().node])
    }
}

impl<E, T> Clone for Expr<E, T> {
    fn clone(&self) -> Self {
        Self { node: self.node.clone(), types: PhantomData }
    }
}

/// A [`Column`] or an [`Expr`] of `E`.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a column or expression of `{E}`")]
pub trait IntoExpr<E> {
    /// The type of its values.
    type Type: Field;

    /// The same as an expression.
    fn into_expr(self) -> Expr<E, Self::Type>;
}

#[diagnostic::do_not_recommend]
impl<E, T: Field> IntoExpr<E> for Column<E, T> {
    type Type = T;

    fn into_expr(self) -> Expr<E, T> {
        Expr::new(Op::Field(self.id), Vec::new())
    }
}

#[diagnostic::do_not_recommend]
impl<E, T: Field> IntoExpr<E> for Expr<E, T> {
    type Type = T;

    fn into_expr(self) -> Self {
        self
    }
}

/// Gives [`Column`] and [`Expr`] the same methods. `E` and `T` are their parameters.
macro_rules! on_columns_and_expressions {
    (where [$($bounds:tt)*] $($methods:tt)+) => {
        impl<E, T: Field> Column<E, T> where $($bounds)* { $($methods)+ }
        impl<E, T: Field> Expr<E, T> where $($bounds)* { $($methods)+ }
    };
}
pub(in crate::query) use on_columns_and_expressions;

on_columns_and_expressions! {
    where []

    /// Equal to. With `None` it is [`is_null`](Self::is_null).
    pub fn eq(self, other: impl Operand<E, T::Inner>) -> Filter<E> {
        Filter::new(equal(self.into_expr().node, other.into_node()))
    }

    /// Different from. As in SQL, a NULL is neither equal to a value nor different from it.
    pub fn ne(self, other: impl Operand<E, T::Inner>) -> Filter<E> {
        !self.eq(other)
    }

    /// Greater than.
    pub fn gt(self, other: impl Operand<E, T::Inner>) -> Filter<E> {
        Filter::new(ordering(self.into_expr().node, Comparison::Greater, other.into_node()))
    }

    /// Greater than or equal to.
    pub fn gte(self, other: impl Operand<E, T::Inner>) -> Filter<E> {
        Filter::new(ordering(self.into_expr().node, Comparison::AtLeast, other.into_node()))
    }

    /// Less than.
    pub fn lt(self, other: impl Operand<E, T::Inner>) -> Filter<E> {
        Filter::new(ordering(self.into_expr().node, Comparison::Less, other.into_node()))
    }

    /// Less than or equal to.
    pub fn lte(self, other: impl Operand<E, T::Inner>) -> Filter<E> {
        Filter::new(ordering(self.into_expr().node, Comparison::AtMost, other.into_node()))
    }

    /// From `low` to `high`, both included.
    pub fn between(self, low: impl Operand<E, T::Inner>, high: impl Operand<E, T::Inner>) -> Filter<E> {
        let this = self.into_expr();
        this.clone().gte(low).and(this.lte(high))
    }

    /// Equal to one of the values. An empty list matches nothing, and a list may be of any length.
    pub fn is_in(self, values: impl IntoIterator<Item: Operand<E, T::Inner>>) -> Filter<E> {
        Filter::new(one_of(self.into_expr().node, &mut values.into_iter().map(Operand::into_node)))
    }

    /// Different from all of the values. An empty list matches everything.
    pub fn not_in(self, values: impl IntoIterator<Item: Operand<E, T::Inner>>) -> Filter<E> {
        !self.is_in(values)
    }


    /// NULL.
    pub fn is_null(self) -> Filter<E> {
        Filter::new(self.into_expr().node.is_null())
    }

    /// Not NULL.
    pub fn is_not_null(self) -> Filter<E> {
        Filter::new(self.into_expr().node.is_not_null())
    }

    /// Smallest first. NULL is the smallest, and an enum goes by the order of its variants.
    pub fn asc(self) -> Order<E> {
        Order::new(self.into_expr().node, false)
    }

    /// Greatest first.
    pub fn desc(self) -> Order<E> {
        Order::new(self.into_expr().node, true)
    }

    /// The value, or `default` where it is NULL.
    pub fn unwrap_or<D: Operand<E, T::Inner>>(self, default: D) -> Expr<E, <D::Presence as super::operand::Presence>::Column<T::Inner>> {
        Expr::new(Op::Coalesce, vec![self.into_expr().node, default.into_node()])
    }
}

pub(super) fn equal(left: ExprNode, right: ExprNode) -> ExprNode {
    if right.as_value().is_some_and(Value::is_null) { left.is_null() } else { left.compare(Comparison::Equal, right) }
}

pub(super) fn ordering(left: ExprNode, comparison: Comparison, right: ExprNode) -> ExprNode {
    match (&left.ty, right.as_value()) {
        (_, Some(Value::Null)) => ExprNode::invalid(&error!(InvalidQuery, "nothing is greater or less than `None`")),
        // A list of the variants that qualify can use an index.
        (ColumnType::Enum(variants), Some(Value::Text(label))) if !variants.has_other => {
            let place = variants.labels.iter().position(|known| known == label).unwrap_or_default();
            let labels = match comparison {
                Comparison::Less => variants.labels.get(..place),
                Comparison::AtMost | Comparison::Equal => variants.labels.get(..=place),
                Comparison::Greater => variants.labels.get(place + 1..),
                Comparison::AtLeast => variants.labels.get(place..),
            };
            match labels.unwrap_or_default() {
                // Unlike an empty list, this is unknown for NULL, as a comparison is.
                [] => left.clone().compare(Comparison::Equal, left).negated(),
                labels => ExprNode::condition(
                    Op::In(labels.iter().map(|&label| Value::Text(label.into())).collect()),
                    vec![left],
                ),
            }
        }
        _ => left.ranked().compare(comparison, right.ranked()),
    }
}

pub(super) fn one_of(left: ExprNode, candidates: &mut dyn Iterator<Item = ExprNode>) -> ExprNode {
    let is_scalar = !matches!(left.ty, ColumnType::Json | ColumnType::Array(_));
    let (mut values, mut others) = (Vec::new(), Vec::new());
    for candidate in candidates {
        match candidate.op {
            Op::Value(value) if is_scalar && !value.is_null() => values.push(value),
            _ => others.push(equal(left.clone(), candidate)),
        }
    }
    let listed = (!values.is_empty() || others.is_empty()).then(|| ExprNode::condition(Op::In(values), vec![left]));
    ExprNode::chain(&Op::Any, listed.into_iter().chain(others))
}
