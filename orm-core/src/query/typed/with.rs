//! Which relations to load, and how.

use std::marker::PhantomData;

use super::{Filter, IntoOrder};
use crate::entity::{Entity, Many, One, Related, Relation};
use crate::error::Result;
use crate::macros::impl_clone;
use crate::query::request::Load;

/// A relation field `F` of `E` to load, with its options: `User::POSTS.take(3).with(Post::TAGS)`.
///
/// ```
/// # use orm_sample::*; run(async |Sample { users, .. }| {
/// let best = User::POSTS.filter(Post::VIEWS.gt(0)).order_by(Post::VIEWS.desc()).take(1);
/// assert_eq!(users.find().with(best).await?[0].posts.keys()?, [2]);
/// # Ok(()) });
/// ```
#[must_use]
pub struct With<E, F> {
    pub(super) load: Load,
    types: PhantomData<fn() -> (E, F)>,
}

impl<E, F> From<Relation<E, F>> for With<E, F> {
    fn from(relation: Relation<E, F>) -> Self {
        Self { load: Load::new(relation.id), types: PhantomData }
    }
}

impl_clone!(With<E, F> { load, types });

/// Changes the options of a `With`, or makes one from a relation's constant.
fn edited<E, F>(with: impl Into<With<E, F>>, edit: impl FnOnce(&mut Load)) -> With<E, F> {
    let mut with = with.into();
    edit(&mut with.load);
    with
}

fn nest_all(outer: &mut Load, inner: Result<Vec<Load>>) {
    match inner {
        Ok(inner) => {
            for load in inner {
                outer.nest(load);
            }
        }
        Err(error) => outer.refuse(&error),
    }
}

fn merge_all(loads: &mut Vec<Load>, more: Vec<Load>) {
    for load in more {
        load.add_to(loads);
    }
}

/// Gives a relation's constant and a [`With`] the same options.
macro_rules! impl_load_options {
    ($($relation:ident),+) => {$(
        impl<E, F: Related> $relation<E, F> {
            /// Also loads relations of the related entities.
            pub fn with(self, relations: impl Loads<F::Entity>) -> With<E, F> {
                edited(self, |load| nest_all(load, relations.into_loads()))
            }

            /// Also loads just the keys of a relation of the related entities.
            pub fn with_ids<G: Keyed>(self, relation: impl Into<With<F::Entity, G>>) -> With<E, F> {
                self.with(relation.into().keys_only())
            }

            /// Loads only the related rows that pass. The owners are found either way.
            pub fn filter(self, filter: Filter<F::Entity>) -> With<E, F> {
                edited(self, |load| load.query.filter(filter.node))
            }

            /// As [`filter`](Self::filter), but `None` leaves the load as it is.
            pub fn filter_opt(self, filter: Option<Filter<F::Entity>>) -> With<E, F> {
                self.filter(filter.unwrap_or_default())
            }

            /// Loads soft-deleted rows too.
            pub fn with_deleted(self) -> With<E, F> {
                edited(self, |load| load.query.include_deleted())
            }
        }

        impl<E, T: Entity> $relation<E, Many<T>> {
            /// Adds terms to the order of each list.
            pub fn order_by(self, order: impl IntoOrder<T>) -> With<E, Many<T>> {
                edited(self, |load| load.query.order.extend(order.into_order().into_iter().map(|term| term.sort)))
            }

            /// Leaves out the first rows of each list.
            pub fn skip(self, count: u64) -> With<E, Many<T>> {
                edited(self, |load| load.query.skip = count)
            }

            /// Loads at most this many rows for each owner.
            pub fn take(self, count: u64) -> With<E, Many<T>> {
                edited(self, |load| load.query.take = Some(count))
            }
        }
    )+};
}

impl_load_options!(Relation, With);

impl<E, F> With<E, F> {
    /// Loads only the keys, unless relations of the related entities are to be loaded too: those need the entities.
    pub(in crate::query) fn keys_only(mut self) -> Self {
        self.load.keys_only = self.load.nested.is_empty();
        self
    }
}

/// A relation field that `with_ids` can load: a [`Many`] or a [`One`]. A `Ref` knows its key without a query. It is sealed.
///
/// ```
/// # use orm_sample::*; run(async |Sample { users, .. }| {
/// use orm_core::Relation;
/// use orm_core::traits::Keyed;
///
/// async fn with_keys<E: Entity, F: Keyed>(from: &Repository<E>, relation: Relation<E, F>) -> orm_core::Result<Vec<E>> {
///     from.find().with_ids(relation).await
/// }
///
/// assert_eq!(with_keys(&users, User::POSTS).await?[0].posts.keys()?, [1, 2]);
/// # Ok(()) });
/// ```
#[diagnostic::on_unimplemented(message = "a `Ref` knows its key without `with_ids`")]
pub trait Keyed: Related {}

impl<E: Entity> Keyed for Many<E> {}

impl<E: Entity> Keyed for One<E> {}

/// What `with` and `load` take: a relation's constant, a [`With`], a [`Join`](super::Join), or a tuple of these. It is
/// sealed.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// use orm_core::traits::Loads;
///
/// async fn get<E: Entity>(from: &Repository<E>, id: E::Key, relations: impl Loads<E>) -> orm_core::Result<E> {
///     from.find_by_id(id).with(relations).or_fail().await
/// }
///
/// let post = get(&posts, 2, (Post::AUTHOR, Post::TAGS)).await?;
/// assert_eq!(post.author.get()?.name, "ann");
/// # Ok(()) });
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not a relation of `{E}`")]
pub trait Loads<E> {
    #[doc(hidden)]
    fn into_loads(self) -> Result<Vec<Load>>;
}

#[diagnostic::do_not_recommend]
impl<E, F> Loads<E> for Relation<E, F> {
    fn into_loads(self) -> Result<Vec<Load>> {
        Ok(vec![Load::new(self.id)])
    }
}

#[diagnostic::do_not_recommend]
impl<E, F> Loads<E> for With<E, F> {
    fn into_loads(self) -> Result<Vec<Load>> {
        Ok(vec![self.load])
    }
}

macro_rules! tuple {
    ($($part:ident $index:tt)+) => {
        #[diagnostic::do_not_recommend]
        impl<E, $($part: Loads<E>),+> Loads<E> for ($($part,)+) {
            fn into_loads(self) -> Result<Vec<Load>> {
                let mut loads = Vec::new();
                $(merge_all(&mut loads, self.$index.into_loads()?);)+
                Ok(loads)
            }
        }
    };
}

for_each_tuple!(tuple);
