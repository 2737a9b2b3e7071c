//! The builder of queries for one value.

use std::marker::PhantomData;

use super::{Finish, Pending, only, shared_methods};
use crate::entity::Entity;
use crate::error::Result;
use crate::manager::EntityManager;
use crate::query::run::{Extent, Plan};
use crate::query::tree::Use;
use crate::query::typed::{Expr, Filter, Join, selected};
use crate::value::{ColumnValue, Field};

/// A count, sum or the like over the entity `E`, which gives an `R` when it is awaited.
#[must_use = "nothing happens until it is awaited"]
pub struct Aggregate<E, R> {
    plan: Box<Plan>,
    finish: Finish<R>,
    entity: PhantomData<fn() -> E>,
}

impl<E: Entity, R: Field> Aggregate<E, R> {
    pub(super) fn of(manager: &EntityManager, value: Expr<E, R>) -> Self {
        let mut plan = Plan::new(manager, E::def(), Extent::Summary);
        // The entity's type is dropped, so that one decoder serves all entities.
        plan.selected = Some(selected(Expr::<(), R>::from_node(value.node)));
        Self { plan, finish: only, entity: PhantomData }
    }

    /// The value, as an expression in a query for `O`. It can refer to that row through [`Expr::outer`].
    pub fn scalar<O>(self) -> Expr<O, R> {
        let purpose = if self.plan.extent == Extent::Exists { Use::Exists } else { Use::Scalar };
        Expr::from_node(self.plan.subquery(purpose, Vec::new(), R::Inner::TYPE, R::NULLABLE))
    }
}

impl<E: Entity> Aggregate<E, bool> {
    pub(super) fn exists(manager: &EntityManager) -> Self {
        Self {
            plan: Plan::new(manager, E::def(), Extent::Exists),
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
        Pending { future: self.plan.run(), finish: self.finish }
    }
}

impl<E, R> Clone for Aggregate<E, R> {
    fn clone(&self) -> Self {
        Self { plan: self.plan.clone(), finish: self.finish, entity: PhantomData }
    }
}
