//! The typed constants that name an entity's fields. `query` gives them their methods.

use std::fmt;
use std::marker::PhantomData;

use super::def::RelationKind;
use super::{Embedded, Extent, Ref, Target};
use crate::ids::{FieldId, RelationId};
use crate::value::Field;

/// A column field of `E` whose type is `T`, such as `Post::TITLE`.
pub struct Column<E, T> {
    pub(crate) slot: FieldId,
    types: PhantomData<fn() -> (E, T)>,
}

impl<E, T> Column<E, T> {
    #[doc(hidden)]
    pub const fn __new(slot: usize) -> Self {
        Self { slot: FieldId::new(slot), types: PhantomData }
    }

    #[doc(hidden)]
    pub const fn __kind(&self) -> Option<RelationKind> {
        None
    }
}

/// A relation field of `E` whose type is `F`, such as `Post::TAGS`.
pub struct Relation<E, F> {
    pub(crate) index: RelationId,
    kind: RelationKind,
    types: PhantomData<fn() -> (E, F)>,
}

impl<E, F> Relation<E, F> {
    #[doc(hidden)]
    pub const fn __new(index: usize, kind: RelationKind) -> Self {
        Self { index: RelationId::new(index), kind, types: PhantomData }
    }

    #[doc(hidden)]
    pub const fn __kind(&self) -> Option<RelationKind> {
        Some(self.kind)
    }
}

/// An embedded field of `E` whose type is `S`, such as `User::ADDRESS`. The derive fills in `K`.
pub struct Embed<E, S, K = Plain> {
    /// What comes before it in the entity.
    pub(crate) start: Extent,
    types: PhantomData<fn(K) -> (E, S)>,
}

impl<E, S, K> Embed<E, S, K> {
    #[doc(hidden)]
    pub const fn __new(start: Extent) -> Self {
        Self { start, types: PhantomData }
    }

    /// The kind of the relation at a path inside it.
    #[doc(hidden)]
    pub const fn __kind_at(&self, path: &[&str]) -> Option<RelationKind>
    where
        S: Embedded,
    {
        super::outline::relation_at(S::FIELDS, path)
    }
}

impl<E, S> Embed<E, S> {
    /// One of the embedded struct's columns, as a column of the entity: `User::ADDRESS.field(Address::CITY)`.
    pub const fn field<T>(self, column: Column<S, T>) -> Column<E, T> {
        Column::__new(self.start.slots + column.slot.index())
    }

    /// A struct that is embedded in this one.
    pub const fn embedded<T>(self, inner: Embed<S, T>) -> Embed<E, T> {
        Embed::__new(self.start.plus(inner.start))
    }
}

impl<E, S: Embedded, K: Certainty + NotPlain> Embed<E, S, K> {
    /// One of its columns or `Ref`s, as one of the entity: `Comment::SUBJECT.field(Subject::PHOTO_X)`. Inside an enum
    /// or an `Option` it is optional, and is NULL in the rows that hold another variant or `None`.
    pub fn field<M: Member<S::Members>>(self, member: M) -> M::In<E, K::And<S::Inside>> {
        member.after(self.start)
    }

    /// A type that is embedded in this one.
    #[expect(clippy::type_complexity, reason = "an alias would hide from the reader what makes the result optional")]
    pub const fn embedded<T: Embedded, L: Certainty>(
        self,
        inner: Embed<S::Members, T, L>,
    ) -> Embed<E, T, <K::And<S::Inside> as Certainty>::And<L>> {
        Embed::__new(self.start.plus(inner.start))
    }
}

impl<E, S, K> Clone for Embed<E, S, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<E, S, K> Copy for Embed<E, S, K> {}

impl<E, S, K> fmt::Debug for Embed<E, S, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Embed").field(&std::any::type_name::<E>()).field(&self.start.slots).finish()
    }
}

/// A variant of the embedded enum `S`, such as `Subject::PHOTO`.
pub struct Variant<S> {
    pub(crate) label: &'static str,
    types: PhantomData<fn() -> S>,
}

impl<S> Variant<S> {
    #[doc(hidden)]
    pub const fn __new(label: &'static str) -> Self {
        Self { label, types: PhantomData }
    }
}

impl<S> Clone for Variant<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Variant<S> {}

impl<S> fmt::Debug for Variant<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Variant").field(&self.label).finish()
    }
}

/// Whether every row has an embedded field, and so whether what is inside keeps its type.
pub trait Certainty {
    /// The type of a column inside.
    type Column<T: Field>;
    /// The target of a `Ref` inside.
    type Target<T: Target>: Target;
    /// The certainty of something inside, which has `K` by itself.
    type And<K: Certainty>: Certainty;
    /// Whether this is `Plain`.
    const IS_PLAIN: bool = false;
}

/// Every row has it, and it is a struct of columns and other such structs. Its `field` can then be a `const fn`.
pub enum Plain {}

/// Every row has it.
pub enum Always {}

/// It is inside a variant or an `Option`.
pub enum Sometimes {}

#[diagnostic::on_unimplemented(message = "a value inside a variant or an `Option` is reached through its fields")]
pub trait Certain {}

pub trait NotPlain {}
impl NotPlain for Always {}
impl NotPlain for Sometimes {}

macro_rules! certain {
    ($($marker:ty: $is_plain:literal),+) => {$(
        impl Certain for $marker {}

        impl Certainty for $marker {
            type Column<T: Field> = T;
            type Target<T: Target> = T;
            type And<K: Certainty> = K;
            const IS_PLAIN: bool = $is_plain;
        }
    )+};
}

certain!(Plain: true, Always: false);

/// Gives a struct its certainty. It goes by a constant, because a public type cannot name the private types of its fields.
pub trait OfStruct<const IS_PLAIN: bool> {
    /// `Plain` or `Always`.
    type Certainty: Certainty;
}

impl OfStruct<true> for () {
    type Certainty = Plain;
}

impl OfStruct<false> for () {
    type Certainty = Always;
}

impl Certainty for Sometimes {
    type Column<T: Field> = Option<T::Inner>;
    type Target<T: Target> = Option<T::Entity>;
    type And<K: Certainty> = Self;
}

/// The constant of a column or a `Ref` of the embedded type `S`.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a field of `{S}`")]
pub trait Member<S> {
    /// The same as a field of `E`.
    type In<E, K: Certainty>;

    fn after<E, K: Certainty>(self, start: Extent) -> Self::In<E, K>;
}

#[diagnostic::do_not_recommend]
impl<S, T: Field> Member<S> for Column<S, T> {
    type In<E, K: Certainty> = Column<E, K::Column<T>>;

    fn after<E, K: Certainty>(self, start: Extent) -> Self::In<E, K> {
        Column::__new(start.slots + self.slot.index())
    }
}

#[diagnostic::do_not_recommend]
impl<S, T: Target, Key> Member<S> for Relation<S, Ref<T, Key>> {
    type In<E, K: Certainty> = Relation<E, Ref<K::Target<T>, Key>>;

    fn after<E, K: Certainty>(self, start: Extent) -> Self::In<E, K> {
        Relation::__new(start.relations + self.index.index(), self.kind)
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
                f.debug_tuple(stringify!($handle)).field(&std::any::type_name::<E>()).field(&self.$number.index()).finish()
            }
        }
    )+};
}

handles!(Column slot, Relation index);
