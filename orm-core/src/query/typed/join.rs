//! Joins that an application names.

use std::marker::PhantomData;
use std::sync::Arc;

use super::nested::Nested;
use super::operand::{Optional, Presence, Required, through};
use super::{Expr, Filter, IntoExpr, Loads, Selection};
use crate::entity::{Entity, Related, Relation};
use crate::error::error;
use crate::query::request::Load;
use crate::statement::Visibility;
use crate::statement::{Declaration, ExprNode, JoinPath, JoinSpec, JoinStep, Op, RowSource};

/// The rows of `T` that are joined to a query for `E`. Each value is an alias of its own, which its clones share.
///
/// A query joins it as soon as one of its columns is used. `P` tells whether the row is sure to be there: through a
/// left join every column is an `Option`.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let tag = Post::TAGS.left_join();
/// let rows = posts.find().take(2).select((Post::ID, tag.field(Tag::NAME))).await?;
/// assert_eq!(rows, [(1, None), (2, Some("rust".into()))]);
/// # Ok(()) });
/// ```
#[must_use]
pub struct Join<E, T, P = Required> {
    pub(in crate::query) path: JoinPath,
    types: PhantomData<fn(P) -> (E, T)>,
}

fn extended<E, T, P>(path: &[JoinStep], from: RowSource, is_many: bool, is_inner: bool) -> Join<E, T, P> {
    let spec = JoinSpec { from, is_inner, is_many, filters: Vec::new(), visibility: Visibility::Live };
    Join { path: [path, &[JoinStep::Join(Arc::new(spec))]].concat(), types: PhantomData }
}

impl<E, F: Related> Relation<E, F> {
    /// Joins the related rows, and leaves out the entities that have none.
    pub fn inner_join(self) -> Join<E, F::Entity> {
        self.joined(&[], true)
    }

    /// Joins the related rows, and keeps the entities that have none.
    pub fn left_join(self) -> Join<E, F::Entity, Optional> {
        self.joined(&[], false)
    }

    fn joined<R, P>(self, path: &[JoinStep], is_inner: bool) -> Join<R, F::Entity, P> {
        extended(path, RowSource::Relation(self.id), self.kind.is_many(), is_inner)
    }
}

impl<E, T: Entity> Join<E, T> {
    /// Joins the rows of any entity that pass a condition, which refers to `E` through [`Expr::outer`]. Entities
    /// without such a row are left out.
    pub fn inner(on: Filter<T>) -> Self {
        extended(&[], RowSource::Entity(Declaration(T::def())), true, true).on(on)
    }

    /// As [`inner`](Self::inner), but keeps the entities without such a row.
    pub fn left(on: Filter<T>) -> Join<E, T, Optional> {
        extended(&[], RowSource::Entity(Declaration(T::def())), true, false).on(on)
    }
}

impl<E, T, P: Presence> Join<E, T, P> {
    /// A new join of only those rows that also pass a condition.
    pub fn on(self, condition: Filter<T>) -> Self {
        self.edited(|spec| spec.filters.push(condition.node))
    }

    /// A new join that includes soft-deleted rows.
    pub fn with_deleted(self) -> Self {
        self.edited(|spec| spec.visibility = Visibility::WithDeleted)
    }

    fn edited(mut self, edit: impl FnOnce(&mut JoinSpec)) -> Self {
        if let Some(JoinStep::Join(spec)) = self.path.last_mut() {
            edit(Arc::make_mut(spec));
        }
        self
    }

    /// A column or expression of the joined row.
    pub fn field<X: IntoExpr<T>>(&self, value: X) -> Expr<E, P::Column<X::Type>> {
        Expr::from_node(through::<P>(value.into_expr().node, &self.path))
    }

    /// A selection from the joined row. Through a left join it is one `Option`, which is `None` if the row is missing.
    pub fn select<S: Selection<T>>(&self, selection: S) -> Nested<E, T, P, S> {
        Nested::new(self.path.clone(), selection)
    }

    /// The joined row is there, and passes a filter.
    pub fn has(&self, filter: Filter<T>) -> Filter<E> {
        Filter::new(
            ExprNode::chain(&Op::All, [ExprNode::condition(Op::Present, Vec::new()), filter.node]).via(&self.path),
        )
    }

    /// Joins on from the joined rows, and leaves out those that have no related row.
    pub fn inner_join<F: Related>(&self, relation: Relation<T, F>) -> Join<E, F::Entity> {
        relation.joined(&self.path, true)
    }

    /// Joins on from the joined rows, and keeps those that have no related row.
    pub fn left_join<F: Related>(&self, relation: Relation<T, F>) -> Join<E, F::Entity, Optional> {
        relation.joined(&self.path, false)
    }
}

impl<E, T, P> Clone for Join<E, T, P> {
    fn clone(&self) -> Self {
        Self { path: self.path.clone(), types: PhantomData }
    }
}

/// Loads the relations along the join, with the rows that pass its `on` conditions.
#[diagnostic::do_not_recommend]
impl<E, T, P> Loads<E> for &Join<E, T, P> {
    fn into_loads(self) -> Vec<Load> {
        loads_along(&self.path)
    }
}

fn loads_along(path: &[JoinStep]) -> Vec<Load> {
    let mut inner: Option<Load> = None;
    for step in path.iter().rev() {
        let JoinStep::Join(spec) = step else { continue };
        let RowSource::Relation(relation) = spec.from else {
            return vec![Load::refused(&error!(
                InvalidQuery,
                "a join on a condition has no field to load into; `select` it"
            ))];
        };
        let mut load = Load::new(relation);
        (load.query.filters, load.query.visibility) = (spec.filters.clone(), spec.visibility);
        inner.into_iter().for_each(|inner| load.nest(inner));
        inner = Some(load);
    }
    inner.into_iter().collect()
}
