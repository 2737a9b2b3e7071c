//! An entity that remembers how it was, so that a save can tell what changed without reading.

use std::ops::{Deref, DerefMut};

use crate::entity::{Entity, EntitySnapshot, Receipt, Record, SaveableEntity, Undo};

/// An entity, and its state at the moment when it was tracked or last saved. It derefs to the entity.
///
/// Saving it writes just the columns that have changed since, without reading the row first, so it does not overwrite
/// what someone else changed in other columns. The entities in loaded relations are always saved that way.
///
/// Track an entity as it is stored. A new one with a key of its own would look as if it had been saved.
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
    /// What a save compares the entity with. It is `None` while the entity has no key.
    baseline: Option<EntitySnapshot>,
    /// The baseline to go back to if the transaction of the last save rolls back.
    undo: Undo<Option<EntitySnapshot>>,
}

impl<E: Entity> Tracked<E> {
    /// Starts tracking an entity, which takes a copy of its columns.
    pub fn new(entity: E) -> Self {
        Self { baseline: EntitySnapshot::of(&entity), entity, undo: Undo::default() }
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

    /// The earlier state that the entity is compared with, if it is tracked.
    fn baseline(&self) -> Option<&EntitySnapshot> {
        None
    }

    /// That earlier state, to show in it a change that is no edit.
    fn baseline_mut(&mut self) -> Option<&mut EntitySnapshot> {
        None
    }

    /// Takes the present state, which has been saved, as the baseline.
    fn rebase(&mut self, _receipt: Option<&Receipt>) {}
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

    fn baseline(&self) -> Option<&EntitySnapshot> {
        self.undo.restored().unwrap_or(&self.baseline).as_ref()
    }

    fn baseline_mut(&mut self) -> Option<&mut EntitySnapshot> {
        self.baseline.as_mut()
    }

    fn rebase(&mut self, receipt: Option<&Receipt>) {
        let before = std::mem::replace(&mut self.baseline, EntitySnapshot::of(&self.entity));
        self.undo.record(receipt, before);
    }
}
