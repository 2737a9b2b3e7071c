//! Joins that an application declares.

use std::marker::PhantomData;
use std::sync::Arc;

use super::nested::Nested;
use super::relation::through;
use super::{Expr, Filter, IntoExpr, Loads, Selection};
use crate::entity::def::{EntityDef, RelationKind};
use crate::entity::{Entity, Optional, Presence, Related, Relation, Required};
use crate::error::{Result, error};
use crate::ids::RelationId;
use crate::macros::impl_clone;
use crate::query::request::Load;
use crate::statement::{Declaration, ExprNode, JoinPath, JoinSpec, JoinStep, Op, RowSource, Visibility};

/// The rows of `T` that are joined to a query for `E`. Each `Join` is a table alias of its own, which its clones share.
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

impl_clone!(Join<E, T, P> { path, types });

#[derive(PartialEq, Eq)]
enum JoinKind {
    Inner,
    Left,
}

enum JoinTarget {
    /// The rows that a relation leads to.
    Relation(RelationId, RelationKind),
    /// All rows of an entity, of which a condition picks some.
    Entity(&'static EntityDef),
}

fn extend_path(path: &[JoinStep], kind: JoinKind, target: JoinTarget) -> JoinPath {
    let (from, is_many) = match target {
        JoinTarget::Relation(relation, kind) => (RowSource::Relation(relation), kind.is_many()),
        JoinTarget::Entity(def) => (RowSource::Entity(Declaration(def)), true),
    };
    let is_inner = kind == JoinKind::Inner;
    let spec = JoinSpec { from, is_inner, is_many, filters: Vec::new(), visibility: Visibility::Live };
    [path, &[JoinStep::Join(Arc::new(spec))]].concat()
}

impl<E, F: Related> Relation<E, F> {
    /// Joins the related rows, and leaves out the entities that have none.
    pub fn inner_join(self) -> Join<E, F::Entity> {
        self.join_after(&[])
    }

    /// Joins the related rows, and keeps the entities that have none.
    pub fn left_join(self) -> Join<E, F::Entity, Optional> {
        self.join_after(&[])
    }

    /// Joins this relation at the end of a path that starts at the entity `Root`.
    fn join_after<Root, P: Presence>(self, path: &[JoinStep]) -> Join<Root, F::Entity, P> {
        Join::after(path, JoinTarget::Relation(self.id, self.kind))
    }
}

impl<E, T: Entity> Join<E, T> {
    /// Joins the rows of any entity that pass a condition, which refers to `E` through [`Expr::outer`]. Entities
    /// without such a row are left out.
    pub fn inner(on: Filter<T>) -> Self {
        Join::after(&[], JoinTarget::Entity(T::def())).on(on)
    }

    /// As [`inner`](Self::inner), but keeps the entities without such a row.
    pub fn left(on: Filter<T>) -> Join<E, T, Optional> {
        Join::after(&[], JoinTarget::Entity(T::def())).on(on)
    }
}

impl<E, T, P: Presence> Join<E, T, P> {
    /// A join that goes on from the end of a path. It is an inner join if `P` is `Required`.
    fn after(path: &[JoinStep], target: JoinTarget) -> Self {
        let kind = if P::OPTIONAL { JoinKind::Left } else { JoinKind::Inner };
        Self { path: extend_path(path, kind, target), types: PhantomData }
    }

    /// A new join of only those rows that also pass a condition.
    pub fn on(self, condition: Filter<T>) -> Self {
        self.edited(|spec| spec.filters.push(condition.node))
    }

    /// A new join that includes soft-deleted rows.
    pub fn with_deleted(self) -> Self {
        self.edited(|spec| spec.visibility = Visibility::WithDeleted)
    }

    /// Changes the last step. A step that clones share is copied first, and so becomes an alias of its own.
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

    /// Matches where the joined row is there and passes a filter.
    pub fn has(&self, filter: Filter<T>) -> Filter<E> {
        let is_present = ExprNode::condition(Op::Present, Vec::new());
        Filter::new(ExprNode::chain(&Op::All, [is_present, filter.node]).via(&self.path))
    }

    /// Joins on from the joined rows, and leaves out those that have no related row.
    pub fn inner_join<F: Related>(&self, relation: Relation<T, F>) -> Join<E, F::Entity> {
        relation.join_after(&self.path)
    }

    /// Joins on from the joined rows, and keeps those that have no related row.
    pub fn left_join<F: Related>(&self, relation: Relation<T, F>) -> Join<E, F::Entity, Optional> {
        relation.join_after(&self.path)
    }
}

/// Loads the relations along the join, with the rows that pass its `on` conditions.
#[diagnostic::do_not_recommend]
impl<E, T, P> Loads<E> for &Join<E, T, P> {
    fn into_loads(self) -> Result<Vec<Load>> {
        loads_along(&self.path)
    }
}

/// Turns a path into nested loads: the join of `POSTS` and then `TAGS` becomes `POSTS.with(TAGS)`.
fn loads_along(path: &[JoinStep]) -> Result<Vec<Load>> {
    // The loads are built from the innermost one outwards.
    let mut inner: Option<Load> = None;
    for step in path.iter().rev() {
        // The path of a `Join` has only steps of this kind.
        let JoinStep::Join(spec) = step else { continue };
        let RowSource::Relation(relation) = spec.from else {
            return Err(error!(InvalidQuery, "a join on a condition has no field to load into; `select` it"));
        };
        let mut load = Load::new(relation);
        load.query.filters = spec.filters.clone();
        load.query.visibility = spec.visibility;
        if let Some(inner) = inner {
            load.nest(inner);
        }
        inner = Some(load);
    }
    Ok(Vec::from_iter(inner))
}
