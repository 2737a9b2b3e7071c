//! Containers whose type does not show the compiler what they hold.
//!
//! To prove that an entity is `Send`, the compiler looks into every type that the entity owns, and so into every related
//! entity. It gives up after about 16 entities that refer to each other. It does not look into a trait object, so relation
//! fields keep their entities behind one.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::depth;

/// A `T` behind a trait object. Only `T` itself implements it.
trait Opaque<T>: Any + Send + Sync {
    fn get(&self) -> &T;
    fn get_mut(&mut self) -> &mut T;
}

impl<T: Send + Sync + 'static> Opaque<T> for T {
    fn get(&self) -> &T {
        self
    }

    fn get_mut(&mut self) -> &mut T {
        self
    }
}

/// An `Arc<E>`.
pub(crate) struct SharedEntity<E>(Arc<dyn Opaque<E>>);

impl<E: Clone + Send + Sync + 'static> SharedEntity<E> {
    pub(crate) fn new(entity: E) -> Self {
        Self(Arc::new(entity))
    }

    /// The entity, to edit. It is cloned first if others share it, so the result is never `None`.
    pub(super) fn make_mut(&mut self) -> Option<&mut E> {
        if Arc::get_mut(&mut self.0).is_none() {
            *self = Self::new(E::clone(self));
        }
        Arc::get_mut(&mut self.0).map(Opaque::get_mut)
    }

    pub(super) fn into_any(self) -> Arc<dyn Any + Send + Sync> {
        self.0
    }

    pub(super) fn from_any(entity: Arc<dyn Any + Send + Sync>) -> Option<Self> {
        Some(Self(entity.downcast::<E>().ok()?))
    }
}

impl<E: 'static> Deref for SharedEntity<E> {
    type Target = E;

    fn deref(&self) -> &E {
        Opaque::get(&*self.0)
    }
}

impl<E> Clone for SharedEntity<E> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

/// A `Vec<E>`, which allocates nothing while it is empty. Its clones share the entities until one of them is edited, so
/// the copy that a hook gets of a struct does not cost as much as all that the struct holds.
pub(super) struct EntityList<E>(Option<Arc<dyn Opaque<Vec<E>>>>);

impl<E: Clone + Send + Sync + 'static> EntityList<E> {
    pub(super) fn new(items: Vec<E>) -> Self {
        Self(if items.is_empty() { None } else { Some(Arc::new(items)) })
    }

    /// The entities, to edit. They are cloned first if another list shares them.
    pub(super) fn vec_mut(&mut self) -> &mut Vec<E> {
        if !matches!(&self.0, Some(items) if Arc::strong_count(items) == 1) {
            *self = Self(Some(Arc::new(self.to_vec())));
        }
        match self.0.as_mut().and_then(Arc::get_mut) {
            Some(items) => Opaque::get_mut(items),
            None => unreachable!("only this list has the entities, and it is borrowed"),
        }
    }
}

impl<E: 'static> Deref for EntityList<E> {
    type Target = [E];

    fn deref(&self) -> &[E] {
        if let Some(items) = &self.0 { Opaque::get(&**items) } else { &[] }
    }
}

impl<E: Clone + Send + Sync + 'static> DerefMut for EntityList<E> {
    fn deref_mut(&mut self) -> &mut [E] {
        if self.0.is_some() { self.vec_mut() } else { &mut [] }
    }
}

impl<E> Default for EntityList<E> {
    fn default() -> Self {
        Self(None)
    }
}

impl<E> Clone for EntityList<E> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<E> Drop for EntityList<E> {
    #[inline]
    fn drop(&mut self) {
        if let Some(items) = self.0.take() {
            depth::drop_shared(items);
        }
    }
}

// A trait object would otherwise take these two traits away from every entity that has a relation.
impl<E> UnwindSafe for SharedEntity<E> {}
impl<E> RefUnwindSafe for SharedEntity<E> {}
impl<E> UnwindSafe for EntityList<E> {}
impl<E> RefUnwindSafe for EntityList<E> {}
