//! The field that holds a foreign key.

use std::any::{Any, TypeId};
use std::fmt;
use std::sync::{Arc, LazyLock};

use super::SharedEntity;
use super::ref_notes::{RefNotes, from_values, values_of};
use super::{LoadState, Related, RelationField, SavedLink, Target, not_loaded};
use crate::entity::records::Supply;
use crate::entity::{Entity, EntitySnapshot, LinkStamp, Reader, Receipt, Record, RowStamp, set};
use crate::error::{Error, Result, error};
use crate::ids::RelationId;
use crate::value::{IntoKey, Key, KeyValues};

/// A foreign key, and the entity that it points at once that is loaded: a many-to-one, or the owning side of a
/// one-to-one.
///
/// Link it with [`Ref::to`], `entity.into()` or [`Ref::none`]. The default is "not loaded", which `save` leaves alone.
/// So it does a `Ref` that was read and not set since. `K` is the type of the key, which needs naming only with `references`.
///
/// ```
/// # use orm_sample::*; run(async |Sample { posts, .. }| {
/// let mut post = posts.find_by_id(1).or_fail().await?;
/// assert_eq!(post.author.key(), Some(1));
/// post.author = Ref::to(2);
/// posts.save(&mut post).await?;
/// # Ok(()) });
/// ```
pub struct Ref<T: Target, K = <<T as Target>::Entity as Entity>::Key> {
    key: Option<K>,
    entity: Option<SharedEntity<T::Entity>>,
    origin: Origin,
    /// Whether `entity` came from the database or has been saved.
    holds_stored: bool,
    stamp: LinkStamp,
    /// Boxed, since most are only read.
    notes: Option<Box<RefNotes>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Unset,
    /// Unset, in an entity whose save has shown that the column is NULL.
    UnsetOverNull,
    Read,
    /// Read, and a load found its row soft-deleted or filtered out.
    Hidden,
    Assigned,
    Deserialized,
}

impl<T: Target, K: Key> Ref<T, K> {
    /// A link to the row with this key.
    pub fn to(key: impl IntoKey<K>) -> Self {
        Self::new(Some(key.into_key()), None, Origin::Assigned)
    }

    /// The foreign key, known without loading the entity. It is `None` for NULL, and for an entity not yet saved.
    pub fn key(&self) -> Option<K> {
        match (&self.key, &self.entity) {
            (None, Some(entity)) if !is_referenced_by_a_lookalike::<T::Entity>() => {
                (&entity.key()? as &dyn Any).downcast_ref().cloned()
            }
            (key, _) => key.clone(),
        }
    }

    /// Whether [`get`](Self::get) knows the answer.
    pub fn is_loaded(&self) -> bool {
        self.entity.is_some() || self.origin == Origin::Hidden || self.is_null()
    }

    /// The entity. An optional relation gives `None` for NULL, and for a row that is soft-deleted or filtered out.
    ///
    /// # Errors
    /// `NotLoaded`; or `NotFound` where the row of a required relation is soft-deleted or filtered out.
    pub fn get(&self) -> Result<T::Maybe<&T::Entity>> {
        if !self.is_loaded() {
            return Err(not_loaded::<T::Entity>());
        }
        T::wrap(self.entity.as_deref()).ok_or_else(hidden::<T::Entity>)
    }

    /// The entity, to edit. Otherwise as [`get`](Self::get).
    pub fn get_mut(&mut self) -> Result<T::Maybe<&mut T::Entity>> {
        if !self.is_loaded() {
            return Err(not_loaded::<T::Entity>());
        }
        self.note_edit();
        // The edit may replace the entity, so the key is taken from it where that can be done.
        if self.entity.is_some() && !is_referenced_by_a_lookalike::<T::Entity>() && has_primary_type::<T, K>() {
            self.key = None;
        }
        T::wrap(self.entity.as_mut().and_then(SharedEntity::make_mut)).ok_or_else(hidden::<T::Entity>)
    }

    pub(super) fn is_null(&self) -> bool {
        !self.is_unset() && self.key.is_none() && self.entity.is_none()
    }

    pub(super) fn held(&self) -> Option<&T::Entity> {
        if let Some(entity) = &self.entity { Some(entity) } else { None }
    }

    pub(super) fn holding(entity: T::Entity) -> Self {
        Self::new(None, Some(SharedEntity::new(entity)), Origin::Assigned)
    }

    /// NULL, or "not loaded" where the relation is required.
    pub(super) fn nothing() -> Self {
        Self::new(None, None, if T::OPTIONAL { Origin::Assigned } else { Origin::Unset })
    }

    pub(super) fn deserialized(mut self) -> Self {
        if self.origin == Origin::Assigned {
            self.origin = Origin::Deserialized;
        }
        self
    }

    /// Whether `null` would misstate it, by asking a save to clear a link that may be there.
    pub(super) fn is_unknown(&self) -> bool {
        T::OPTIONAL && self.origin == Origin::Unset
    }

    fn note_edit(&mut self) {
        let Some(entity) =
            self.entity.as_deref().filter(|_| self.holds_stored || self.load_state() != LoadState::Assigned)
        else {
            return;
        };
        let stored_link = self.stored_link();
        let notes = self.notes.get_or_insert_default();
        notes.stored_link = stored_link;
        if self.holds_stored && notes.before.is_none() {
            notes.before = EntitySnapshot::of(entity);
            self.holds_stored = notes.before.is_some();
        }
    }
}

impl<T: Target, K> Ref<T, K> {
    #[inline]
    fn new(key: Option<K>, entity: Option<SharedEntity<T::Entity>>, origin: Origin) -> Self {
        Self { key, entity, origin, holds_stored: false, stamp: LinkStamp::default(), notes: None }
    }

    fn is_unset(&self) -> bool {
        matches!(self.origin, Origin::Unset | Origin::UnsetOverNull)
    }
}

impl<E: Entity, K: Key> Ref<Option<E>, K> {
    /// No link: NULL.
    pub fn none() -> Self {
        Self::nothing()
    }
}

fn has_primary_type<T: Target, K: Key>() -> bool {
    TypeId::of::<K>() == TypeId::of::<<T::Entity as Entity>::Key>()
}

/// Whether some `Ref` has `references` to a field of `E` with the type of its primary key. A `Ref` does not know its
/// attributes, so then its type does not tell which of the two is its key.
fn is_referenced_by_a_lookalike<E: Entity>() -> bool {
    static TARGETS: LazyLock<Vec<usize>> = LazyLock::new(|| {
        let relations = set::registered().flat_map(|def| def.relations());
        relations
            .filter(|relation| !relation.join.references.is_empty() && (relation.has_primary_type)())
            .map(|relation| (relation.target)().identity())
            .collect()
    });
    TARGETS.contains(&E::def().identity())
}

#[cold]
fn hidden<E: Entity>() -> Error {
    let name = E::def().name;
    error!(NotFound, "the related {name} is soft-deleted or filtered out; load the relation `with_deleted()`")
}

impl<T: Target, K> Default for Ref<T, K> {
    fn default() -> Self {
        Self::new(None, None, Origin::Unset)
    }
}

impl<T: Target, K: Clone> Clone for Ref<T, K> {
    fn clone(&self) -> Self {
        Self { key: self.key.clone(), entity: self.entity.clone(), notes: self.notes.clone(), ..*self }
    }
}

impl<E: Entity, K: Key> From<E> for Ref<E, K> {
    fn from(entity: E) -> Self {
        Self::holding(entity)
    }
}

impl<E: Entity, K: Key> From<E> for Ref<Option<E>, K> {
    fn from(entity: E) -> Self {
        Self::holding(entity)
    }
}

impl<E: Entity, K: Key> From<Option<E>> for Ref<Option<E>, K> {
    fn from(entity: Option<E>) -> Self {
        entity.map_or_else(Self::none, Self::holding)
    }
}

impl<T: Target<Entity: fmt::Debug>, K: Key + fmt::Debug> fmt::Debug for Ref<T, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.held(), &self.key) {
            (Some(entity), _) => entity.fmt(f),
            (None, Some(key)) => f.debug_tuple("Ref").field(key).finish(),
            (None, None) => f.write_str(if self.is_null() { "None" } else { "NotLoaded" }),
        }
    }
}

impl<T: Target<Entity: PartialEq>, K: Key + PartialEq> PartialEq for Ref<T, K> {
    fn eq(&self, other: &Self) -> bool {
        self.held() == other.held() && self.is_null() == other.is_null() && self.key() == other.key()
    }
}

impl<T: Target<Entity: Eq>, K: Key + Eq> Eq for Ref<T, K> {}

/// A [`Ref`], with its parameters by name.
#[doc(hidden)]
pub trait RefField: Related {
    type Target: Target;
    type Key: Key;

    fn read(reader: &mut Reader<'_>) -> Result<Self>;

    /// Notes the row that it has just been read for, and its index among that entity's relations.
    fn stamp(&mut self, row: RowStamp, relation: usize);
}

impl<T: Target, K: Key> RefField for Ref<T, K> {
    type Target = T;
    type Key = K;

    #[inline]
    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        match K::read(reader)? {
            None if !T::OPTIONAL => Err(error!(Decode, "found NULL, which only a `Ref<Option<..>>` can hold")),
            key => Ok(Self::new(key, None, Origin::Read)),
        }
    }

    #[inline]
    fn stamp(&mut self, row: RowStamp, relation: usize) {
        self.stamp = row.link(RelationId::new(relation));
    }
}

impl<T: Target, K: Key> Related for Ref<T, K> {
    type Entity = T::Entity;

    fn is_absent(&self) -> bool {
        self.is_unset()
    }
}

impl<T: Target, K: Key> RelationField for Ref<T, K> {
    fn load_state(&self) -> LoadState {
        match self.origin {
            Origin::Unset | Origin::UnsetOverNull => LoadState::Unloaded,
            Origin::Read | Origin::Hidden => LoadState::Stored(0),
            Origin::Assigned | Origin::Deserialized => LoadState::Assigned,
        }
    }

    fn item(&self, index: usize) -> Option<&dyn Record> {
        if let (Some(entity), 0) = (self.held(), index) { Some(entity) } else { None }
    }

    fn items_mut(&mut self) -> Vec<&mut dyn Record> {
        let mut items = Vec::<&mut dyn Record>::new();
        if let Some(entity) = &mut self.entity
            && let Some(entity) = entity.make_mut()
        {
            items.push(entity);
        }
        items
    }

    fn fill(&mut self, supply: &mut dyn Any, picks: &[usize], _: bool, _: u64) -> Result<()> {
        let entity = match picks {
            &[pick, ..] => Some(Supply::<T::Entity>::downcast(supply)?.share(pick)?),
            [] => None,
        };
        match entity {
            Some(entity) => {
                (self.entity, self.holds_stored) = (Some(entity), true);
                if let Some(notes) = &mut self.notes {
                    notes.before = None;
                }
                if self.origin == Origin::Hidden {
                    self.origin = Origin::Read;
                }
            }
            None if self.key.is_some() => (self.entity, self.origin) = (None, Origin::Hidden),
            None => {}
        }
        Ok(())
    }

    fn link(&self) -> Result<Option<KeyValues>> {
        values_of(self.key.as_ref())
    }

    fn key_to_set(&self) -> Result<Option<KeyValues>> {
        match self.key() {
            None if self.entity.is_some() => {
                Err(error!(InvalidValue, "the key of this {} is not known; use `Ref::to`", T::Entity::def().name))
            }
            key => values_of(key.as_ref()),
        }
    }

    fn assign_link(&mut self, key: Option<KeyValues>) -> Result<()> {
        *self = if let Some(key) = from_values::<K>(key)? { Self::to(key) } else { Self::nothing() };
        Ok(())
    }

    fn shared(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        Some(self.entity.clone()?.into_any())
    }

    fn adopt(&mut self, entity: Arc<dyn Any + Send + Sync>) -> Result<()> {
        self.entity = Some(SharedEntity::from_any(entity).ok_or_else(crate::entity::wrong_entity_type)?);
        Ok(())
    }

    fn stored_link(&self) -> Option<KeyValues> {
        let LoadState::Stored(_) = self.load_state() else { return None };
        RefNotes::stored_link(self.notes.as_deref(), self.key.as_ref())
    }

    fn link_stamp(&self) -> LinkStamp {
        self.stamp
    }

    fn set_stamp(&mut self, stamp: LinkStamp) {
        self.stamp = stamp;
    }

    fn is_deserialized(&self) -> bool {
        self.origin == Origin::Deserialized
    }

    fn set_link(&mut self, link: SavedLink<'_>) -> Result<()> {
        (self.key, self.stamp) = (K::read(&mut link.key.into_iter())?, link.stamp);
        RefNotes::note_save(&mut self.notes, &mut self.holds_stored, link.receipt, link.is_changed);
        if let Some(notes) = &mut self.notes {
            notes.stored_link = None;
            if !link.keeps_entity {
                notes.before = None;
            }
        }
        if !link.keeps_entity {
            self.entity = None;
        }
        if !link.keeps_entity || self.origin != Origin::Hidden {
            self.origin = Origin::Read;
        }
        Ok(())
    }

    fn note_null(&mut self) {
        if self.origin == Origin::Unset {
            self.origin = Origin::UnsetOverNull;
        }
    }

    fn holds_stored(&self) -> bool {
        RefNotes::effective(self.notes.as_deref(), self.holds_stored).0
    }

    fn before_edits(&self) -> Option<&[EntitySnapshot]> {
        RefNotes::effective(self.notes.as_deref(), self.holds_stored).1
    }

    fn before_edits_mut(&mut self) -> &mut [EntitySnapshot] {
        if let Some(notes) = &mut self.notes { notes.before.as_mut_slice() } else { &mut [] }
    }

    fn settle(&mut self, _: u64, receipt: Option<&Receipt>) {
        if !self.holds_stored() || self.before_edits().is_some() {
            RefNotes::note_save(&mut self.notes, &mut self.holds_stored, receipt, true);
            self.holds_stored = true;
            if let Some(notes) = &mut self.notes {
                notes.before = None;
            }
        }
    }
}
