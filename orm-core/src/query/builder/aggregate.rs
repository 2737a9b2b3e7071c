//! The builder of queries for one value.

use std::marker::PhantomData;

use super::{Finish, Pending, only, shared_methods};
use crate::entity::Entity;
use crate::error::Result;
use crate::manager::EntityManager;
use crate::query::run::{Extent, FindRequest};
use crate::query::typed::{Expr, Filter, Join, selected};
use crate::statement::SubqueryUse;
use crate::value::{ColumnValue, Field};

/// A count, sum or the like over the entity `E`, which gives an `R` when it is awaited.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// assert_eq!(posts.sum(Post::VIEWS).filter(Post::AUTHOR.eq(1)).await?, Some(40));
/// # Ok(()) });
/// ```
///
/// # Errors
/// Those of awaiting a [`Find`](crate::Find).
#[must_use = "nothing happens until it is awaited"]
pub struct Aggregate<E, R> {
    request: Box<FindRequest>,
    finish: Finish<R>,
    entity: PhantomData<fn() -> E>,
}

impl<E: Entity, R: Field> Aggregate<E, R> {
    pub(super) fn of(manager: &EntityManager, value: Expr<E, R>) -> Self {
        let mut request = FindRequest::new(manager, E::def(), Extent::Aggregate);
        // The entity's type is dropped, so that one decoder serves all entities.
        request.selected = Some(selected(Expr::<(), R>::from_node(value.node)));
        Self { request, finish: only, entity: PhantomData }
    }

    /// The value, as an expression in a query for `O`. It can refer to that row through [`Expr::outer`].
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { posts, .. }| {
    /// assert_eq!(posts.find().filter(Post::VIEWS.eq(posts.maximum(Post::VIEWS).scalar())).await?[0].title, "Rust");
    /// # Ok(()) });
    /// ```
    pub fn scalar<O>(self) -> Expr<O, R> {
        let purpose = if self.request.extent == Extent::Exists { SubqueryUse::Exists } else { SubqueryUse::Scalar };
        Expr::from_node(self.request.subquery(purpose, Vec::new(), R::Inner::TYPE, R::NULLABLE))
    }
}

impl<E: Entity> Aggregate<E, bool> {
    pub(super) fn exists(manager: &EntityManager) -> Self {
        Self {
            request: FindRequest::new(manager, E::def(), Extent::Exists),
            finish: |found| Ok(found.total > 0),
            entity: PhantomData,
        }
    }
}

impl<E, R> Aggregate<E, R> {
    shared_methods!();
}

impl<E, R> IntoFuture for Aggregate<E, R> {
    type Output = Result<R>;
    type IntoFuture = Pending<R>;

    fn into_future(self) -> Pending<R> {
        Pending::new(self.request.run(), self.finish)
    }
}

impl<E, R> Clone for Aggregate<E, R> {
    fn clone(&self) -> Self {
        Self { request: self.request.clone(), finish: self.finish, entity: PhantomData }
    }
}
