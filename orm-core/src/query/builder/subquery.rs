//! A find as a condition of another query.

use super::Find;
use crate::entity::Column;
use crate::query::typed::{Expr, Filter, IntoExpr, on_columns_and_expressions};
use crate::statement::SubqueryUse;
use crate::value::{ColumnType, Field};

on_columns_and_expressions! {
    where []

    /// Equal to one of the values that a query selects.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { users, posts, .. }| {
    /// let authors = posts.find().filter(Post::VIEWS.gt(25)).select(Post::AUTHOR);
    /// assert_eq!(users.find().filter(User::ID.in_query(authors)).select(User::NAME).await?, ["ann"]);
    /// # Ok(()) });
    /// ```
    pub fn in_query<S, U: Field<Inner = T::Inner>>(self, query: Find<S, Vec<U>>) -> Filter<E> {
        let found = query.request.subquery(SubqueryUse::In, vec![self.into_expr().node], ColumnType::Bool, true);
        // A NULL among the values would make the opposite match nothing.
        Filter::new(if U::NULLABLE { found.is_true() } else { found })
    }
}

impl<E> Filter<E> {
    /// A query finds a row. It can refer to the row of `E` through [`Expr::outer`].
    pub fn exists<S, T>(query: Find<S, Vec<T>>) -> Self {
        Self::new(query.request.subquery(SubqueryUse::Exists, Vec::new(), ColumnType::Bool, false))
    }
}
