//! Conditions, and ways to combine them.

use std::marker::PhantomData;
use std::ops::Not;

use super::Expr;
use crate::statement::{ExprNode, Op};

/// A condition on the rows of `E`.
///
/// Conditions nest up to 64 deep, and a deeper one is `InvalidQuery`. A chain of `and`, or one of `or`, is one level
/// however long it is.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let filter = Post::TAGS.has(Tag::NAME.eq("sql")).or(Post::VIEWS.gt(25)).and(!Post::TITLE.eq("Hello"));
/// assert_eq!(posts.count().filter(filter).await?, 2);
/// # Ok(()) });
/// ```
#[must_use]
pub struct Filter<E> {
    pub(in crate::query) node: ExprNode,
    entity: PhantomData<fn() -> E>,
}

impl<E> Filter<E> {
    pub(in crate::query) fn new(node: ExprNode) -> Self {
        Self { node, entity: PhantomData }
    }

    /// Every one of the conditions. With none it is empty: it matches all rows, and `update` and `delete` refuse it.
    pub fn all(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(ExprNode::chain(&Op::All, filters.into_iter().map(|filter| filter.node)))
    }

    /// At least one of the conditions. With none it matches nothing.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(ExprNode::chain(&Op::Any, filters.into_iter().map(|filter| filter.node)))
    }

    /// Both.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// Either.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }

    /// The opposite, as is `!filter`. A row for which a comparison meets NULL matches neither.
    #[expect(clippy::should_implement_trait, reason = "it is implemented too; this one needs no import")]
    pub fn not(self) -> Self {
        !self
    }

    /// Whether the condition holds, as a value to select or to order by.
    pub fn is_true(self) -> Expr<E, bool> {
        Expr::from_node(self.node.is_true())
    }
}

impl<E> Not for Filter<E> {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(self.node.negated())
    }
}

/// The empty filter.
impl<E> Default for Filter<E> {
    fn default() -> Self {
        Self::all([])
    }
}

impl<E> Clone for Filter<E> {
    fn clone(&self) -> Self {
        Self::new(self.node.clone())
    }
}
