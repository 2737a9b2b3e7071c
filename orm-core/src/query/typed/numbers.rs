//! Arithmetic and aggregates.

use std::ops::{Add, Div, Mul, Sub};

use super::expr::on_columns_and_expressions;
use super::operand::Presence;
use super::{Expr, IntoExpr, Number, Operand};
use crate::dialect::query::{Aggregate, Arithmetic, Function};
use crate::entity::Column;
use crate::error::error;
use crate::statement::{ExprNode, Op};
use crate::value::{ColumnType, ColumnValue, Field};

impl<E> Expr<E, u64> {
    /// The number of rows in a group.
    pub fn count_all() -> Self {
        Self::from_node(ExprNode::row_count())
    }
}

on_columns_and_expressions! {
    where []

    /// The number of values in a group that are not NULL.
    pub fn count(self) -> Expr<E, u64> {
        Expr::new(Op::Aggregate(Aggregate::Count), vec![self.into_expr().node])
    }

    /// The number of different values in a group.
    pub fn count_distinct(self) -> Expr<E, u64> {
        Expr::new(Op::Aggregate(Aggregate::CountDistinct), vec![self.into_expr().node])
    }

    /// The smallest value in a group, or `None` if it has none.
    pub fn minimum(self) -> Expr<E, Option<T::Inner>> {
        Expr::from_node(extreme(self.into_expr().node, Aggregate::Minimum))
    }

    /// The greatest value in a group, or `None` if it has none.
    pub fn maximum(self) -> Expr<E, Option<T::Inner>> {
        Expr::from_node(extreme(self.into_expr().node, Aggregate::Maximum))
    }
}

fn extreme(node: ExprNode, aggregate: Aggregate) -> ExprNode {
    let ty = node.ty;
    if let ColumnType::Enum(variants) = ty
        && variants.has_other
    {
        return ExprNode::invalid(&error!(
            InvalidQuery,
            "the unknown labels of `{}` have no order among them", variants.name
        ));
    }
    let found = node.ranked().wrapped(Op::Aggregate(aggregate));
    if let ColumnType::Enum(variants) = ty { found.wrapped(Op::Label(variants)) } else { found }
}

on_columns_and_expressions! {
    where [T::Inner: Number]

    /// The sum over a group, or `None` if it has no values: an `i64`, `f64` or `Decimal`.
    pub fn sum(self) -> Expr<E, Option<<T::Inner as Number>::Sum>> {
        Expr::new(Op::Aggregate(Aggregate::Sum), vec![self.into_expr().node])
    }

    /// The average over a group, or `None` if it has no values: an `f64`, or a `Decimal` with ten places.
    pub fn average(self) -> Expr<E, Option<<T::Inner as Number>::Average>> {
        Expr::new(Op::Aggregate(Aggregate::Average), vec![self.into_expr().node])
    }

    /// The number without its sign.
    pub fn abs(self) -> Expr<E, T> {
        Expr::new(Op::Function(Function::Abs), vec![self.into_expr().node])
    }

    /// The greatest whole number that is not above it.
    pub fn floor(self) -> Expr<E, T> {
        Expr::new(Op::Function(Function::Floor), vec![self.into_expr().node])
    }

    /// The smallest whole number that is not below it.
    pub fn ceil(self) -> Expr<E, T> {
        Expr::new(Op::Function(Function::Ceil), vec![self.into_expr().node])
    }

    /// The number with so many places, at most 28. Halves go away from zero.
pub fn round(self, places: u32) -> Expr<E, T> {
        Expr::new(Op::Round(places.min(28)), vec![self.into_expr().node])
    }
}

macro_rules! casts {
    ($($handle:ident),+) => {$(
        impl<E, T: Field> $handle<E, T> where T::Inner: Number {
            /// The number as another type, so that it can be computed with those. A fraction is cut off for an
            /// integer. Name an `Option` if the number is one.
            pub fn cast<U: CastFrom<T>>(self) -> Expr<E, U> {
                Expr::new(Op::Cast, vec![self.into_expr().node])
            }
        }
    )+};
}

casts!(Column, Expr);

/// A number that can hold a `T`: an `Option` if that is one.
#[diagnostic::on_unimplemented(message = "a `{T}` cannot be cast to `{Self}`")]
pub trait CastFrom<T>: Field {}

impl<T: ColumnValue, U: ColumnValue + Number> CastFrom<T> for U {}

impl<T: Field, U: ColumnValue + Number> CastFrom<T> for Option<U> {}

macro_rules! operators {
    ($handle:ident: $($operator:ident $method:ident $operation:ident -> $output:ty),+) => {$(
        impl<E, T: Field<Inner: Number>, R: Operand<E, T::Inner>> $operator<R> for $handle<E, T> {
            type Output = Expr<E, $output>;

            fn $method(self, other: R) -> Self::Output {
                Expr::new(Op::Arithmetic(Arithmetic::$operation), vec![self.into_expr().node, other.into_node()])
            }
        }
    )+};
    ($($handle:ident),+) => {$(
        operators!($handle:
            Add add Add -> <R::Presence as Presence>::Column<T>,
            Sub sub Subtract -> <R::Presence as Presence>::Column<T>,
            Mul mul Multiply -> <R::Presence as Presence>::Column<T>,
            // Dividing by zero gives NULL.
            Div div Divide -> Option<T::Inner>
        );
    )+};
}

operators!(Column, Expr);
