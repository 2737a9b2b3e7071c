//! An entity that remembers how it was, so that a save can tell what changed without reading.

use std::ops::{Deref, DerefMut};

use crate::entity::{Entity, EntitySnapshot, Receipt, Record, Undo};

/// An entity, and its state at the moment when it was tracked or last saved. It derefs to the entity.
///
/// Saving it writes just the columns that have changed since, without reading the row first, so it does not overwrite
/// what someone else changed in other columns. The entities in loaded relations are always saved that way. Track an entity as it is stored: a new one with a key of its own would
/// look as if it had been saved.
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
    /// `None` while it has no key.
    baseline: Option<EntitySnapshot>,
    undo: Undo<Option<EntitySnapshot>>,
}

impl<E: Entity> Tracked<E> {
    /// Starts tracking, which takes a copy of its columns.
    pub fn new(entity: E) -> Self {
        Self { baseline: EntitySnapshot::of(&entity), entity, undo: Undo::default() }
    }

    /// The entity as it is now.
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

/// What `save` takes: an entity, or a [`Tracked`] one.
#[diagnostic::on_unimplemented(message = "`{Self}` is not an entity", note = "a list is saved with `save_all`")]
pub trait Saveable: Root {
    /// The entity.
    type Entity: Entity;
}

/// The same, as the algorithms see it.
#[doc(hidden)]
pub trait Root: Send + Sync {
    fn record(&self) -> &dyn Record;

    fn record_mut(&mut self) -> &mut dyn Record;

    fn baseline(&self) -> Option<&EntitySnapshot> {
        None
    }

    fn baseline_mut(&mut self) -> Option<&mut EntitySnapshot> {
        None
    }

    /// Takes the present state, which has been saved, as the baseline.
    fn rebase(&mut self, _receipt: Option<&Receipt>) {}
}

#[diagnostic::do_not_recommend]
impl<E: Entity> Saveable for E {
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
impl<E: Entity> Saveable for Tracked<E> {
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
