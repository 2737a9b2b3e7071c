//! A find as a condition of another query.

use super::Find;
use crate::entity::Column;
use crate::query::typed::{Expr, Filter, IntoExpr, on_columns_and_expressions};
use crate::statement::{ExprNode, Op};
use crate::value::Field;

on_columns_and_expressions! {
    where []

    /// Keeps the rows in which this equals one of the values that a query selects.
    ///
    /// A row in which this is NULL passes neither the filter nor its negation, unless the query has no rows. A NULL among
    /// the query's values equals nothing, and does not keep other rows from passing the negation.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { users, posts, .. }| {
    /// let authors = posts.find().filter(Post::VIEWS.gt(25)).select(Post::AUTHOR);
    /// assert_eq!(users.find().filter(User::ID.in_query(authors)).select(User::NAME).await?, ["ann"]);
    /// # Ok(()) });
    /// ```
    pub fn in_query<S, U: Field<Inner = T::Inner>>(self, query: Find<S, Vec<U>>) -> Filter<E> {
        let found = query.call.in_subquery(self.into_expr().node);
        // With a NULL among the values, IN gives NULL rather than false, and the negated filter would match no row.
        let may_have_nulls = U::NULLABLE || selects_through_relation(&found);
        Filter::new(if may_have_nulls { found.wrapped(Op::IgnoringNulls) } else { found })
    }
}

/// Whether a subquery selects from a related row, which gives NULL if that row is hidden.
fn selects_through_relation(subquery: &ExprNode) -> bool {
    matches!(&subquery.op, Op::Subquery(_, query) if query.columns.iter().any(ExprNode::follows_relation))
}

impl<E> Filter<E> {
    /// Keeps the rows for which a query finds a row. That query can refer to the row of `E` through [`Expr::outer`].
    pub fn exists<S, T>(query: Find<S, Vec<T>>) -> Self {
        Self::new(query.call.exists_subquery())
    }
}
