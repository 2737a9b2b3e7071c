//! SQL's `CASE`: a value that depends on conditions.

use std::marker::PhantomData;

use super::{Expr, Filter, Operand};
use crate::entity::Presence;
use crate::statement::{ExprNode, Op};
use crate::value::ColumnValue;

/// The arms of a `CASE` so far, from [`Expr::when`]. `P` tells whether one of their values can be NULL.
#[must_use]
pub struct Case<E, T, P> {
    /// Each condition, followed by its value.
    arms: Vec<ExprNode>,
    types: PhantomData<fn(P) -> (E, T)>,
}

impl<E> Expr<E, ()> {
    /// Starts a `CASE` with the value for the rows that pass, as in
    /// `Expr::when(Post::VIEWS.gt(100), "hot").otherwise("cold")`.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// let heat: Expr<Post, String> = Expr::when(Post::VIEWS.gt(25), "hot").otherwise("cold");
    /// assert_eq!(posts.find().select(heat).await?, ["cold", "hot", "cold"]);
    /// # Ok(()) });
    /// ```
    pub fn when<T: ColumnValue, V: Operand<E, T>>(condition: Filter<E>, value: V) -> Case<E, T, V::Presence> {
        Case { arms: vec![condition.node, value.into_node().typed()], types: PhantomData }
    }
}

impl<E, T: ColumnValue, P: Presence> Case<E, T, P> {
    /// Adds the value for the rows that pass this condition and none before it.
    pub fn when<V: Operand<E, T>>(mut self, condition: Filter<E>, value: V) -> Case<E, T, P::And<V::Presence>> {
        self.arms.extend([condition.node, value.into_node().typed()]);
        Case { arms: self.arms, types: PhantomData }
    }

    /// Ends the `CASE` with the value for all other rows.
    pub fn otherwise<V: Operand<E, T>>(mut self, value: V) -> Expr<E, <P::And<V::Presence> as Presence>::Column<T>> {
        self.arms.push(value.into_node().typed());
        Expr::new(Op::Case, self.arms)
    }

    /// Ends the `CASE` with NULL for all other rows. An aggregate leaves those rows out.
    pub fn or_null(self) -> Expr<E, Option<T>> {
        Expr::new(Op::Case, self.arms)
    }
}
