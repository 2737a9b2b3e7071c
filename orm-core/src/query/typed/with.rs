//! Which relations to load, and how.

use std::marker::PhantomData;

use super::{Filter, IntoOrder};
use crate::entity::{Entity, Many, One, Related, Relation};
use crate::query::request::Load;
use crate::statement::Visibility;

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

impl<E, F> Clone for With<E, F> {
    fn clone(&self) -> Self {
        Self { load: self.load.clone(), types: PhantomData }
    }
}

fn edited<E, F>(with: impl Into<With<E, F>>, edit: impl FnOnce(&mut Load)) -> With<E, F> {
    let mut with = with.into();
    edit(&mut with.load);
    with
}

macro_rules! options {
    ($($handle:ident),+) => {$(
        impl<E, F: Related> $handle<E, F> {
            /// Also loads relations of the related entities.
            pub fn with(self, relations: impl Loads<F::Entity>) -> With<E, F> {
                edited(self, |load| relations.into_loads().into_iter().for_each(|inner| load.nest(inner)))
            }

            /// Also loads just the keys of a relation of the related entities.
            pub fn with_ids<G: Keyed>(self, relation: impl Into<With<F::Entity, G>>) -> With<E, F> {
                self.with(relation.into().keys_only())
            }

            /// Loads only the related rows that pass. The owners are found either way.
            pub fn filter(self, filter: Filter<F::Entity>) -> With<E, F> {
                edited(self, |load| load.query.filter(filter.node))
            }

            /// As [`filter`](Self::filter), if there is one.
            pub fn filter_opt(self, filter: Option<Filter<F::Entity>>) -> With<E, F> {
                self.filter(filter.unwrap_or_default())
            }

            /// Loads soft-deleted rows too.
            pub fn with_deleted(self) -> With<E, F> {
                edited(self, |load| load.query.visibility = Visibility::WithDeleted)
            }
        }

        impl<E, T: Entity> $handle<E, Many<T>> {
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

options!(Relation, With);

impl<E, F> With<E, F> {
    pub(in crate::query) fn keys_only(mut self) -> Self {
        self.load.keys_only = self.load.nested.is_empty();
        self
    }
}

/// A relation field whose keys take a query to know.
#[diagnostic::on_unimplemented(message = "a `Ref` knows its key without `with_ids`")]
pub trait Keyed: Related {}

impl<E: Entity> Keyed for Many<E> {}

impl<E: Entity> Keyed for One<E> {}

/// Relations of `E` to load: a relation's constant, a [`With`], a [`Join`](super::Join), or a tuple of these.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a relation of `{E}`")]
pub trait Loads<E> {
    #[doc(hidden)]
    fn into_loads(self) -> Vec<Load>;
}

#[diagnostic::do_not_recommend]
impl<E, F> Loads<E> for Relation<E, F> {
    fn into_loads(self) -> Vec<Load> {
        vec![Load::new(self.id)]
    }
}

#[diagnostic::do_not_recommend]
impl<E, F> Loads<E> for With<E, F> {
    fn into_loads(self) -> Vec<Load> {
        vec![self.load]
    }
}

macro_rules! tuple {
    ($($part:ident $index:tt)+) => {
        #[diagnostic::do_not_recommend]
        impl<E, $($part: Loads<E>),+> Loads<E> for ($($part,)+) {
            fn into_loads(self) -> Vec<Load> {
                let mut loads = Vec::new();
                $(self.$index.into_loads().into_iter().for_each(|load| load.add_to(&mut loads));)+
                loads
            }
        }
    };
}

for_each_tuple!(tuple);
