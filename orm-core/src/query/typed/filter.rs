//! Conditions, and ways to combine them.

use std::marker::PhantomData;
use std::ops::Not;

use super::Expr;
use crate::macros::impl_clone;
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

impl_clone!(Filter<E> { node, entity });

impl<E> Filter<E> {
    pub(in crate::query) fn new(node: ExprNode) -> Self {
        Self { node, entity: PhantomData }
    }

    /// Matches the rows that pass every one of the filters.
    ///
    /// Without any filter, the result is *empty*: it matches all rows, and `update` and `delete` refuse it.
    pub fn all(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(ExprNode::chain(&Op::All, filters.into_iter().map(|filter| filter.node)))
    }

    /// Matches the rows that pass at least one of the filters. Without any filter, it matches no row.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(ExprNode::chain(&Op::Any, filters.into_iter().map(|filter| filter.node)))
    }

    /// Matches the rows that pass both filters.
    pub fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    /// Matches the rows that pass either filter.
    pub fn or(self, other: Self) -> Self {
        Self::any([self, other])
    }

    /// The opposite filter, which `!filter` gives too. If a comparison meets NULL, the row matches neither the filter nor
    /// its opposite.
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

/// The empty filter, which matches all rows.
impl<E> Default for Filter<E> {
    fn default() -> Self {
        Self::all([])
    }
}
