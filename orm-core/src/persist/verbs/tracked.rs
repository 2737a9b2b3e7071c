//! [`Tracked`], which keeps an origin for an entity that has no field for one, and the traits of all that `save` takes.

use std::ops::{Deref, DerefMut};

use crate::entity::{Entity, Origin, Record, SaveableEntity, SnapshotSource};

/// An entity, and its state at the moment when it was tracked or last saved. It derefs to the entity.
///
/// It does for any entity what an [`Origin`] does: a save writes just the columns that have changed since, and is a
/// `Conflict` if someone else has changed one of them too. An entity that has an origin of its own goes by that.
///
/// Track an entity as it is stored. If it has a key and there is no such row, the save is `NotFound`, unless you have
/// called [`mark_new`](Self::mark_new).
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let mut post = Tracked::new(posts.find_by_id(1).or_fail().await?);
/// post.title = "Hello again".into();
/// posts.save(&mut post).await?; // one UPDATE, of one column
/// # Ok(()) });
/// ```
#[derive(Clone)]
pub struct Tracked<E> {
    entity: E,
    /// It is `None` if the entity has an origin of its own.
    origin: Option<Origin>,
}

impl<E: Entity> Tracked<E> {
    /// Starts tracking an entity, which takes a copy of its columns.
    pub fn new(entity: E) -> Self {
        Self::with_source(entity, SnapshotSource::Application)
    }

    pub(super) fn with_source(entity: E, source: SnapshotSource) -> Self {
        let origin = if E::HAS_ORIGIN { None } else { Some(Origin::outside(E::def(), &entity, source)) };
        Self { entity, origin }
    }

    /// Makes the entity and all that its relations hold count as never loaded. See [`Entity::mark_new`].
    pub fn mark_new(&mut self) {
        self.entity.mark_new();
        if let Some(origin) = &mut self.origin {
            *origin = Origin::of_new_struct();
        }
    }

    /// Stops tracking, and gives the entity as it is now.
    pub fn into_inner(self) -> E {
        self.entity
    }
}

impl<E: Entity> From<E> for Tracked<E> {
    fn from(entity: E) -> Self {
        Self::new(entity)
    }
}

impl<E> Deref for Tracked<E> {
    type Target = E;

    fn deref(&self) -> &E {
        &self.entity
    }
}

impl<E> DerefMut for Tracked<E> {
    fn deref_mut(&mut self) -> &mut E {
        &mut self.entity
    }
}

impl<E: std::fmt::Debug> std::fmt::Debug for Tracked<E> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Tracked").field(&self.entity).finish()
    }
}

impl<E: serde::Serialize> serde::Serialize for Tracked<E> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.entity.serialize(serializer)
    }
}

/// What `save` takes: a [`SaveableEntity`], or any entity that is [`Tracked`]. Use it as the bound of a helper that accepts
/// both.
///
/// ```
/// # use orm_sample::*;
/// async fn save_logged<S: orm_core::Saveable>(manager: &EntityManager, entity: &mut S) -> orm_core::Result<()> {
///     manager.save(entity).await.inspect_err(|error| eprintln!("not saved: {error}"))
/// }
/// ```
///
/// It cannot be implemented outside this crate.
#[diagnostic::on_unimplemented(
    message = "`save` needs an entity with an `Origin` field, a `version` field, or `#[orm(last_write_wins)]`",
    label = "`{Self}` is not one",
    note = "a list is saved with `save_all`, and a generic `E` needs the bound `traits::SaveableEntity`"
)]
pub trait Saveable: MaybeTracked {}

#[diagnostic::do_not_recommend]
impl<E: SaveableEntity> Saveable for E {}

#[diagnostic::do_not_recommend]
impl<E: Entity> Saveable for Tracked<E> {}

/// An entity, or a [`Tracked`] one: what `reload`, `soft_remove` and `recover` take. It is sealed.
///
/// ```
/// # use orm_sample::*;
/// use orm_core::traits::MaybeTracked;
///
/// async fn archive<S: MaybeTracked>(manager: &EntityManager, entity: &mut S) -> orm_core::Result<()> {
///     manager.soft_remove(entity).await
/// }
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not an entity")]
pub trait MaybeTracked: Root {
    /// The entity, without its `Tracked`.
    type Entity: Entity;
}

/// A [`MaybeTracked`] of any type, as the root of a graph that is written.
#[doc(hidden)]
pub trait Root: Send + Sync {
    /// The entity.
    fn record(&self) -> &dyn Record;

    /// The entity, to bring it up to date.
    fn record_mut(&mut self) -> &mut dyn Record;

    /// The origin that is kept outside of the entity, if there is one.
    fn outer_origin(&self) -> Option<&Origin> {
        None
    }

    /// That origin, to bring it up to date with the entity.
    fn outer_origin_mut(&mut self) -> Option<(&mut Origin, &dyn Record)> {
        None
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity> MaybeTracked for E {
    type Entity = E;
}

impl<E: Entity> Root for E {
    fn record(&self) -> &dyn Record {
        self
    }

    fn record_mut(&mut self) -> &mut dyn Record {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity> MaybeTracked for Tracked<E> {
    type Entity = E;
}

impl<E: Entity> Root for Tracked<E> {
    fn record(&self) -> &dyn Record {
        &self.entity
    }

    fn record_mut(&mut self) -> &mut dyn Record {
        &mut self.entity
    }

    fn outer_origin(&self) -> Option<&Origin> {
        self.origin.as_ref()
    }

    fn outer_origin_mut(&mut self) -> Option<(&mut Origin, &dyn Record)> {
        Some((self.origin.as_mut()?, &self.entity))
    }
}
