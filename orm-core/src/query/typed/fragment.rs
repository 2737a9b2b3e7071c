//! An application's own SQL inside a query.

use std::marker::PhantomData;

use super::{Expr, Filter, Operand};
use crate::statement::{ExprNode, Op};
use crate::value::Field;

/// A piece of SQL in a query for `E`. Make one with [`sql`], or from a sea-query expression.
#[must_use]
pub struct Fragment<E> {
    op: Op,
    args: Vec<ExprNode>,
    entity: PhantomData<fn() -> E>,
}

/// A piece of SQL, with `?` (or `$1`, `$2`..) for each value or column that is then [bound](Fragment::bind).
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// assert_eq!(posts.count().filter(orm_core::sql("? % ? = 0").bind(Post::VIEWS).bind(20).filter()).await?, 1);
/// # Ok(()) });
/// ```
pub fn sql<E>(text: impl Into<String>) -> Fragment<E> {
    Fragment { op: Op::Fragment(text.into()), args: Vec::new(), entity: PhantomData }
}

impl<E> Fragment<E> {
    /// Fills the next placeholder with a value, which is sent apart from the SQL, or with a column or expression.
    pub fn bind<V>(mut self, operand: impl Operand<E, V>) -> Self {
        self.args.push(operand.into_node());
        self
    }

    /// Uses the SQL as a condition.
    pub fn filter(self) -> Filter<E> {
        Filter::new(ExprNode::condition(self.op, self.args))
    }

    /// Uses the SQL as a value of type `T`, to compare, order by or select.
    pub fn expr<T: Field>(self) -> Expr<E, T> {
        Expr::new(self.op, self.args)
    }
}

impl<E> From<sea_query::Expr> for Fragment<E> {
    fn from(expression: sea_query::Expr) -> Self {
        Self { op: Op::SeaQuery(Box::new(expression)), args: Vec::new(), entity: PhantomData }
    }
}

impl<E> From<sea_query::Expr> for Filter<E> {
    fn from(expression: sea_query::Expr) -> Self {
        Fragment::from(expression).filter()
    }
}
