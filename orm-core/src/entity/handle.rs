//! The typed constants that name an entity's fields. `query` gives them their methods.

use std::fmt;
use std::marker::PhantomData;

use super::def::RelationKind;

/// A column field of `E` whose type is `T`, such as `Post::TITLE`.
pub struct Column<E, T> {
    pub(crate) slot: usize,
    types: PhantomData<fn() -> (E, T)>,
}

impl<E, T> Column<E, T> {
    #[doc(hidden)]
    pub const fn __new(slot: usize) -> Self {
        Self { slot, types: PhantomData }
    }

    #[doc(hidden)]
    pub const fn __kind(&self) -> Option<RelationKind> {
        None
    }
}

/// A relation field of `E` whose type is `F`, such as `Post::TAGS`.
pub struct Relation<E, F> {
    pub(crate) index: usize,
    kind: RelationKind,
    types: PhantomData<fn() -> (E, F)>,
}

impl<E, F> Relation<E, F> {
    #[doc(hidden)]
    pub const fn __new(index: usize, kind: RelationKind) -> Self {
        Self { index, kind, types: PhantomData }
    }

    #[doc(hidden)]
    pub const fn __kind(&self) -> Option<RelationKind> {
        Some(self.kind)
    }
}

/// An embedded field of `E` whose type is `S`, such as `User::ADDRESS`.
pub struct Embed<E, S> {
    pub(crate) slot: usize,
    types: PhantomData<fn() -> (E, S)>,
}

impl<E, S> Embed<E, S> {
    #[doc(hidden)]
    pub const fn __new(slot: usize) -> Self {
        Self { slot, types: PhantomData }
    }

    /// One of the embedded struct's columns, as a column of the entity: `User::ADDRESS.field(Address::CITY)`.
    pub const fn field<T>(self, column: Column<S, T>) -> Column<E, T> {
        Column::__new(self.slot + column.slot)
    }

    /// A struct that is embedded in this one.
    pub const fn embedded<T>(self, inner: Embed<S, T>) -> Embed<E, T> {
        Embed::__new(self.slot + inner.slot)
    }
}

macro_rules! handles {
    ($($handle:ident $number:ident),+) => {$(
        impl<E, T> Clone for $handle<E, T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<E, T> Copy for $handle<E, T> {}

        impl<E, T> fmt::Debug for $handle<E, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($handle)).field(&std::any::type_name::<E>()).field(&self.$number).finish()
            }
        }
    )+};
}

handles!(Column slot, Relation index, Embed slot);
