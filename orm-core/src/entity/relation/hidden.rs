//! Containers whose type does not show the compiler what they hold.
//!
//! To prove that an entity is `Send`, the compiler looks into every type that it owns, and gives up after about 16 tables
//! that refer to each other. It does not look into a trait object.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

trait Holds<T>: Any + Send + Sync {
    fn get(&self) -> &T;
    fn get_mut(&mut self) -> &mut T;
    /// Another holder, for code that does not know that `T` is `Send`.
    fn another(&self, value: T) -> Box<dyn Holds<T>>;
}

impl<T: Send + Sync + 'static> Holds<T> for T {
    fn get(&self) -> &T {
        self
    }

    fn get_mut(&mut self) -> &mut T {
        self
    }

    fn another(&self, value: T) -> Box<dyn Holds<T>> {
        Box::new(value)
    }
}

/// An `Arc<E>`.
pub(crate) struct SharedEntity<E>(Arc<dyn Holds<E>>);

impl<E: Clone + Send + Sync + 'static> SharedEntity<E> {
    pub(crate) fn new(entity: E) -> Self {
        Self(Arc::new(entity))
    }

    /// Copies the entity first if others share it.
    pub(super) fn make_mut(&mut self) -> Option<&mut E> {
        if Arc::get_mut(&mut self.0).is_none() {
            *self = Self::new(E::clone(self));
        }
        Arc::get_mut(&mut self.0).map(Holds::get_mut)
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
        Holds::get(&*self.0)
    }
}

impl<E> Clone for SharedEntity<E> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

/// A `Vec<E>`, which allocates nothing while it is empty.
pub(super) struct EntityList<E>(Option<Box<dyn Holds<Vec<E>>>>);

impl<E: Send + Sync + 'static> EntityList<E> {
    pub(super) fn new(items: Vec<E>) -> Self {
        Self(if items.is_empty() { None } else { Some(Box::new(items)) })
    }

    pub(super) fn vec_mut(&mut self) -> &mut Vec<E> {
        match &mut self.0 {
            Some(items) => Holds::get_mut(&mut **items),
            none => Holds::get_mut(&mut **none.insert(Box::new(Vec::new()))),
        }
    }
}

impl<E: 'static> Deref for EntityList<E> {
    type Target = [E];

    fn deref(&self) -> &[E] {
        if let Some(items) = &self.0 { Holds::get(&**items) } else { &[] }
    }
}

impl<E: 'static> DerefMut for EntityList<E> {
    fn deref_mut(&mut self) -> &mut [E] {
        if let Some(items) = &mut self.0 { Holds::get_mut(&mut **items) } else { &mut [] }
    }
}

impl<E> Default for EntityList<E> {
    fn default() -> Self {
        Self(None)
    }
}

impl<E: Clone + 'static> Clone for EntityList<E> {
    fn clone(&self) -> Self {
        if let Some(items) = &self.0 { Self(Some(Holds::another(&**items, self.to_vec()))) } else { Self(None) }
    }
}

impl<E> UnwindSafe for SharedEntity<E> {}
impl<E> RefUnwindSafe for SharedEntity<E> {}
impl<E> UnwindSafe for EntityList<E> {}
impl<E> RefUnwindSafe for EntityList<E> {}
