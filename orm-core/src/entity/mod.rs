//! What an entity is: the traits that the derives implement, its declaration, and its relation fields.

pub(crate) mod check;
pub(crate) mod def;
mod handle;
mod patch;
mod reader;
mod records;
mod relation;
mod set;
mod snapshot;
mod undo;

use std::any::Any;

pub(crate) use check::writable;
pub use handle::{Column, Embed, Relation};
pub use patch::{Change, Patch, present};
pub use reader::Reader;
pub use records::{Records, new_records};
pub use relation::{Many, Mode, One, Ref, RefField, Related, RelationField, SavedLink, Target, unloaded};
pub use set::{Entities, Registration};
pub use snapshot::{LinkStamp, RowStamp, Snapshot};
pub(crate) use undo::{Receipt, Undo};

use crate::error::Result;
use crate::value::{Key, Value};
use def::{EntityDef, FieldDef};

/// A struct that is stored in a table. Derive it.
#[diagnostic::on_unimplemented(message = "`{Self}` is not an entity", note = "add `#[derive(Entity, Clone)]` to it")]
pub trait Entity: Record + Clone {
    /// The type of the primary key: a tuple where it has several fields.
    type Key: Key;

    #[doc(hidden)]
    const READ_ONLY: bool = false;

    /// The primary key, or `None` while a part of it is still to be generated or linked.
    fn key(&self) -> Option<Self::Key>;

    #[doc(hidden)]
    fn def() -> &'static EntityDef;

    /// Takes the slots in order, then the key of each `Ref`.
    #[doc(hidden)]
    fn read(reader: &mut Reader<'_>) -> Result<Self>;
}

/// A struct whose fields are columns in the table of an entity. Derive it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be embedded",
    note = "add `#[derive(Embedded)]` to the struct; to make it optional, make its fields `Option`s"
)]
pub trait Embedded: Sized + Send + Sync + 'static {
    #[doc(hidden)]
    const FIELDS: &'static [FieldDef];

    #[doc(hidden)]
    const SLOTS: usize;

    #[doc(hidden)]
    fn read(reader: &mut Reader<'_>) -> Result<Self>;

    #[doc(hidden)]
    fn slot(&self, slot: usize) -> Result<Value>;

    #[doc(hidden)]
    fn set_slot(&mut self, slot: usize, value: Value) -> Result<()>;
}

/// An entity of any type, as the algorithms see it.
///
/// Its *slots* are its column fields in order, followed by the slots of its embedded fields. Its relations are
/// numbered in order too.
#[doc(hidden)]
pub trait Record: Any + Send + Sync {
    fn slot(&self, slot: usize) -> Result<Value>;

    fn set_slot(&mut self, slot: usize, value: Value) -> Result<()>;

    fn relation(&self, index: usize) -> Option<&dyn RelationField>;

    fn relations_mut(&mut self) -> RelationsMut<'_>;

    fn boxed(&self) -> Box<dyn Record>;

    /// Becomes `other`, which has the same type.
    fn assign(&mut self, other: Box<dyn Record>);
}

#[doc(hidden)]
pub type RelationsMut<'a> = smallvec::SmallVec<[&'a mut dyn RelationField; 4]>;

/// An entity whose type is known only at run time, as a subscriber to all entities gets it.
pub type AnyEntity = dyn Record;

impl dyn Record {
    /// The entity, if it is an `E`.
    pub fn downcast_ref<E: Entity>(&self) -> Option<&E> {
        (self as &dyn Any).downcast_ref()
    }

    /// The entity, if it is an `E`.
    pub fn downcast_mut<E: Entity>(&mut self) -> Option<&mut E> {
        (self as &mut dyn Any).downcast_mut()
    }

    pub(crate) fn relation_mut(&mut self, index: usize) -> Option<&mut dyn RelationField> {
        self.relations_mut().into_iter().nth(index)
    }
}
