//! The field that holds a foreign key.

use std::any::{Any, TypeId};
use std::fmt;
use std::sync::{Arc, LazyLock};

use super::SharedEntity;
use super::{Mode, Related, RelationField, SavedLink, Target, not_loaded};
use crate::entity::records::Supply;
use crate::entity::{Entity, LinkStamp, Reader, Receipt, Record, RowStamp, Snapshot, Undo, set};
use crate::error::{Error, Result, error};
use crate::value::{IntoKey, Key, KeyValues};

/// A foreign key, and the entity that it points at once that is loaded: a many-to-one, or the owning side of a
/// one-to-one.
///
/// Link it with [`Ref::to`], `entity.into()` or [`Ref::none`]. The default is "not loaded", which `save` leaves alone.
/// So it does a `Ref` that was read and not set since. `K` is the type of the key, which needs naming only with `references`.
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

#[derive(Clone, Default)]
struct RefNotes {
    /// The stored key, from before the entity was opened for editing.
    stored_link: Option<KeyValues>,
    /// The entity from before that.
    before: Option<Snapshot>,
    /// `holds_stored` and `before`, as they were before each save that may yet be rolled back.
    undo: Undo<(bool, Option<Snapshot>)>,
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
        self.key.clone().or_else(|| {
            let key = self.entity.as_ref()?.key().filter(|_| !is_referenced_by_a_lookalike::<T::Entity>())?;
            (&key as &dyn Any).downcast_ref().cloned()
        })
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
        self.entity.as_deref()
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
        let Some(entity) = self.entity.as_deref().filter(|_| self.holds_stored || self.mode() != Mode::Assigned) else {
            return;
        };
        let stored_link = self.stored_link();
        let notes = self.notes.get_or_insert_default();
        notes.stored_link = stored_link;
        if self.holds_stored && notes.before.is_none() {
            notes.before = Snapshot::of(entity);
            self.holds_stored = notes.before.is_some();
        }
    }

    /// The state of the entity before a save that has been rolled back.
    fn restored(&self) -> Option<&(bool, Option<Snapshot>)> {
        self.notes.as_ref()?.undo.restored()
    }

    fn note_save(&mut self, receipt: Option<&Receipt>, is_changed: bool) {
        if (is_changed && receipt.is_some()) || self.notes.is_some() {
            let notes = self.notes.get_or_insert_default();
            if let Some((holds_stored, before)) = notes.undo.restored() {
                (self.holds_stored, notes.before) = (*holds_stored, before.clone());
            }
            notes.undo.record(receipt, (self.holds_stored, notes.before.clone()));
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
        self.stamp = row.link(relation);
    }
}

impl<T: Target, K: Key> Related for Ref<T, K> {
    type Entity = T::Entity;

    fn is_absent(&self) -> bool {
        self.is_unset()
    }
}

impl<T: Target, K: Key> RelationField for Ref<T, K> {
    fn mode(&self) -> Mode {
        match self.origin {
            Origin::Unset | Origin::UnsetOverNull => Mode::Unloaded,
            Origin::Read | Origin::Hidden => Mode::Stored(0),
            Origin::Assigned | Origin::Deserialized => Mode::Assigned,
        }
    }

    fn item(&self, index: usize) -> Option<&dyn Record> {
        Some(self.held().filter(|_| index == 0)?)
    }

    fn items_mut(&mut self) -> Vec<&mut dyn Record> {
        self.entity.iter_mut().filter_map(|entity| Some(entity.make_mut()? as &mut dyn Record)).collect()
    }

    fn fill(&mut self, supply: &mut dyn Any, picks: &[usize], _: bool, _: u64) {
        let supply = supply.downcast_mut::<Supply<T::Entity>>();
        match supply.zip(picks.first()).and_then(|(supply, &pick)| supply.share(pick)) {
            Some(entity) => {
                (self.entity, self.holds_stored) = (Some(entity), true);
                self.notes.iter_mut().for_each(|notes| notes.before = None);
                if self.origin == Origin::Hidden {
                    self.origin = Origin::Read;
                }
            }
            None if self.key.is_some() => (self.entity, self.origin) = (None, Origin::Hidden),
            None => {}
        }
    }

    fn link(&self) -> Result<Option<KeyValues>> {
        self.key.as_ref().map(K::to_values).transpose()
    }

    fn key_to_set(&self) -> Result<Option<KeyValues>> {
        match self.key() {
            None if self.entity.is_some() => {
                Err(error!(InvalidValue, "the key of this {} is not known; use `Ref::to`", T::Entity::def().name))
            }
            key => key.as_ref().map(K::to_values).transpose(),
        }
    }

    fn assign_link(&mut self, key: Option<KeyValues>) -> Result<()> {
        *self = K::read(&mut key.into_iter().flatten())?.map_or_else(Self::nothing, |key: K| Self::to(key));
        Ok(())
    }

    fn shared(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        Some(self.entity.clone()?.into_any())
    }

    fn adopt(&mut self, entity: Arc<dyn Any + Send + Sync>) {
        if let Some(entity) = SharedEntity::from_any(entity) {
            self.entity = Some(entity);
        }
    }

    fn stored_link(&self) -> Option<KeyValues> {
        if !matches!(self.mode(), Mode::Stored(_)) || self.restored().is_some() {
            return None;
        }
        match self.notes.as_ref().and_then(|notes| notes.stored_link.as_ref()) {
            Some(key) => Some(key.clone()),
            None => self.link().ok().map(Option::unwrap_or_default),
        }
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
        self.note_save(link.receipt, link.is_changed);
        if let Some(notes) = &mut self.notes {
            notes.stored_link = None;
            notes.before.take_if(|_| !link.keeps_entity);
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
        self.restored().map_or(self.holds_stored, |(holds_stored, _)| *holds_stored)
    }

    fn before_edits(&self) -> Option<&[Snapshot]> {
        let before = self.restored().map_or(&self.notes.as_ref()?.before, |(_, before)| before);
        before.as_ref().map(std::slice::from_ref)
    }

    fn before_edits_mut(&mut self) -> &mut [Snapshot] {
        self.notes.as_mut().map(|notes| notes.before.as_mut_slice()).unwrap_or_default()
    }

    fn settle(&mut self, _: u64, receipt: Option<&Receipt>) {
        if !self.holds_stored() || self.before_edits().is_some() {
            self.note_save(receipt, true);
            self.holds_stored = true;
            self.notes.iter_mut().for_each(|notes| notes.before = None);
        }
    }
}
