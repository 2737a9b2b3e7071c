//! The field that holds a foreign key.

use std::any::{Any, TypeId};
use std::fmt;
use std::sync::{Arc, LazyLock};

use super::{Mode, Related, RelationField, not_loaded};
use crate::entity::records::Supply;
use crate::entity::{Entity, Reader, Record, set};
use crate::error::{Error, Result, error};
use crate::value::{IntoKey, Key, KeyValues};

/// What a [`Ref`] points at: an entity, or an `Option` of one where the foreign key is nullable.
#[diagnostic::on_unimplemented(message = "`{Self}` is not an entity", note = "add `#[derive(Entity, Clone)]` to it")]
pub trait Target: 'static {
    /// The entity, without the `Option`.
    type Entity: Entity;

    /// `T` for a required relation, `Option<T>` for an optional one.
    type Maybe<T>;

    #[doc(hidden)]
    const OPTIONAL: bool;

    /// Gives `None` where a required relation has nothing.
    #[doc(hidden)]
    fn wrap<T>(found: Option<T>) -> Option<Self::Maybe<T>>;
}

#[diagnostic::do_not_recommend]
impl<E: Entity> Target for E {
    type Entity = E;
    type Maybe<T> = T;
    const OPTIONAL: bool = false;

    fn wrap<T>(found: Option<T>) -> Option<T> {
        found
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity> Target for Option<E> {
    type Entity = E;
    type Maybe<T> = Option<T>;
    const OPTIONAL: bool = true;

    fn wrap<T>(found: Option<T>) -> Option<Option<T>> {
        Some(found)
    }
}

/// A foreign key, and the entity that it points at once that is loaded: a many-to-one, or the owning side of a
/// one-to-one.
///
/// Link it with [`Ref::to`], `entity.into()` or [`Ref::none`]. The default is "not loaded", which `save` leaves alone.
/// `K` is the type of the key, which needs naming only with `references`.
pub struct Ref<T: Target, K = <<T as Target>::Entity as Entity>::Key> {
    key: Option<K>,
    entity: Option<Arc<T::Entity>>,
    origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Unset,
    Read,
    /// Read, and a load found its row soft-deleted or filtered out.
    Hidden,
    Assigned,
}

impl<T: Target, K: Key> Ref<T, K> {
    /// A link to the row with this key.
    pub fn to(key: impl IntoKey<K>) -> Self {
        Self { key: Some(key.into_key()), entity: None, origin: Origin::Assigned }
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
        // The edit may replace the entity, so the key is taken from it where that can be done.
        if self.entity.is_some() && !is_referenced_by_a_lookalike::<T::Entity>() && has_primary_type::<T, K>() {
            self.key = None;
        }
        T::wrap(self.entity.as_mut().map(Arc::make_mut)).ok_or_else(hidden::<T::Entity>)
    }

    pub(super) fn is_null(&self) -> bool {
        self.origin != Origin::Unset && self.key.is_none() && self.entity.is_none()
    }

    pub(super) fn held(&self) -> Option<&T::Entity> {
        self.entity.as_deref()
    }

    pub(super) fn holding(entity: T::Entity) -> Self {
        Self { key: None, entity: Some(Arc::new(entity)), origin: Origin::Assigned }
    }

    /// NULL, or "not loaded" where the relation is required.
    pub(super) fn nothing() -> Self {
        Self { key: None, entity: None, origin: if T::OPTIONAL { Origin::Assigned } else { Origin::Unset } }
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
        let relations = set::registered().flat_map(|def| def.relations()).map(|(_, relation)| relation);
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
        Self { key: None, entity: None, origin: Origin::Unset }
    }
}

impl<T: Target, K: Clone> Clone for Ref<T, K> {
    fn clone(&self) -> Self {
        Self { key: self.key.clone(), entity: self.entity.clone(), origin: self.origin }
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
        match (&self.entity, &self.key) {
            (Some(entity), _) => entity.fmt(f),
            (None, Some(key)) => f.debug_tuple("Ref").field(key).finish(),
            (None, None) => f.write_str(if self.is_null() { "None" } else { "NotLoaded" }),
        }
    }
}

impl<T: Target<Entity: PartialEq>, K: Key + PartialEq> PartialEq for Ref<T, K> {
    fn eq(&self, other: &Self) -> bool {
        self.entity == other.entity && self.is_null() == other.is_null() && self.key() == other.key()
    }
}

impl<T: Target<Entity: Eq>, K: Key + Eq> Eq for Ref<T, K> {}

/// A [`Ref`], with its parameters by name.
#[doc(hidden)]
pub trait RefField: Related {
    type Target: Target;
    type Key: Key;

    fn read(reader: &mut Reader<'_>) -> Result<Self>;
}

impl<T: Target, K: Key> RefField for Ref<T, K> {
    type Target = T;
    type Key = K;

    #[inline]
    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        match K::read(reader)? {
            None if !T::OPTIONAL => Err(error!(Decode, "found NULL, which only a `Ref<Option<..>>` can hold")),
            key => Ok(Self { key, entity: None, origin: Origin::Read }),
        }
    }
}

impl<T: Target, K: Key> Related for Ref<T, K> {
    type Entity = T::Entity;

    fn is_absent(&self) -> bool {
        self.origin == Origin::Unset
    }
}

impl<T: Target, K: Key> RelationField for Ref<T, K> {
    fn mode(&self) -> Mode {
        match self.origin {
            Origin::Unset => Mode::Unloaded,
            Origin::Read | Origin::Hidden => Mode::Stored(0),
            Origin::Assigned => Mode::Assigned,
        }
    }

    fn item(&self, index: usize) -> Option<&dyn Record> {
        Some(self.held().filter(|_| index == 0)?)
    }

    fn items_mut(&mut self) -> Vec<&mut dyn Record> {
        self.entity.iter_mut().map(|entity| Arc::make_mut(entity) as &mut dyn Record).collect()
    }

    fn fill(&mut self, supply: &mut dyn Any, picks: &[usize], _: bool, _: u64) {
        let supply = supply.downcast_mut::<Supply<T::Entity>>();
        match supply.zip(picks.first()).and_then(|(supply, &pick)| supply.share(pick)) {
            Some(entity) => {
                self.entity = Some(entity);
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

    fn assign_link(&mut self, key: Option<KeyValues>) -> Result<()> {
        *self = K::read(&mut key.into_iter().flatten())?.map_or_else(Self::nothing, |key: K| Self::to(key));
        Ok(())
    }

    fn shared(&self) -> Option<Arc<dyn Any + Send + Sync>> {
        Some(self.entity.clone()?)
    }

    fn adopt(&mut self, entity: Arc<dyn Any + Send + Sync>) {
        if let Ok(entity) = entity.downcast() {
            self.entity = Some(entity);
        }
    }

    fn set_link(&mut self, key: KeyValues, kept: bool) -> Result<()> {
        self.key = K::read(&mut key.into_iter())?;
        if !kept {
            self.entity = None;
        }
        if !kept || self.origin != Origin::Hidden {
            self.origin = Origin::Read;
        }
        Ok(())
    }
}
