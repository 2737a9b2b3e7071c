//! What an entity is: the traits that the derives implement, its declaration, and its relation fields.

pub(crate) mod check;
pub(crate) mod def;
mod embedded;
mod handle;
pub(crate) mod outline;
mod patch;
mod reader;
mod records;
mod relation;
mod set;
mod snapshot;
mod undo;

use std::any::Any;

pub(crate) use check::writable;
pub use embedded::{Embedded, stamp_embedded};
pub(crate) use handle::Certain;
pub use handle::{Always, Certainty, Column, Embed, OfStruct, Plain, Relation, Sometimes, Variant};
pub use outline::Extent;
pub use patch::{Change, Patch, field_of, present};
pub use reader::Reader;
pub use records::{Records, new_records};
pub use relation::{Many, Mode, One, Ref, RefField, Related, RelationField, SavedLink, Target, unloaded};
pub use set::{Entities, Registration};
pub use snapshot::{LinkStamp, RowStamp, Snapshot};
pub(crate) use undo::{Receipt, Undo};

use crate::error::Result;
use crate::ids::{FieldId, RelationId};
use crate::value::{Key, Value};
use def::EntityDef;

/// How deep entities may nest. Cloning and dropping one recurse through its relations, so depth has to end well before
/// the stack does.
pub(crate) const MAX_NESTING: usize = 1024;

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

    /// Takes its own columns, then all that each embedded field takes, then the key of each of its own `Ref`s.
    #[doc(hidden)]
    fn read(reader: &mut Reader<'_>) -> Result<Self>;
}

/// An entity of any type, as the algorithms see it.
///
/// Its *slots* are its column fields in order, followed by the slots of its embedded fields. Its relations are
/// numbered in the same way. A slot in a variant or an `Option` that is not there is NULL, and such a relation is `None`.
#[doc(hidden)]
pub trait Record: Any + Send + Sync {
    fn field_at(&self, index: usize) -> Result<Value>;

    fn set_field_at(&mut self, index: usize, value: Value) -> Result<()>;

    fn relation_at(&self, index: usize) -> Option<&dyn RelationField>;

    fn relation_at_mut(&mut self, index: usize) -> Option<&mut dyn RelationField>;

    /// Replaces an embedded value by a decoded one. `path` has the place of each embedded field on the way to it.
    fn reread(&mut self, _path: &[usize], _reader: &mut Reader<'_>) -> Result<()> {
        Ok(())
    }

    fn boxed(&self) -> Box<dyn Record>;

    /// Becomes `other`, which has the same type.
    fn assign(&mut self, other: Box<dyn Record>);
}

/// An entity whose type is known only at run time, as a subscriber to all entities gets it.
pub type AnyEntity = dyn Record;

impl dyn Record {
    /// The value of a column field. It is NULL if the field is in a variant or an `Option` that is not there.
    pub(crate) fn field(&self, field: FieldId) -> Result<Value> {
        self.field_at(field.index())
    }

    pub(crate) fn set_field(&mut self, field: FieldId, value: Value) -> Result<()> {
        self.set_field_at(field.index(), value)
    }

    /// A relation field, or `None` if it is in a variant or an `Option` that is not there.
    pub(crate) fn relation(&self, relation: RelationId) -> Option<&dyn RelationField> {
        self.relation_at(relation.index())
    }

    pub(crate) fn relation_mut(&mut self, relation: RelationId) -> Option<&mut dyn RelationField> {
        self.relation_at_mut(relation.index())
    }

    /// The entity, if it is an `E`.
    pub fn downcast_ref<E: Entity>(&self) -> Option<&E> {
        (self as &dyn Any).downcast_ref()
    }

    /// The entity, if it is an `E`.
    pub fn downcast_mut<E: Entity>(&mut self) -> Option<&mut E> {
        (self as &mut dyn Any).downcast_mut()
    }
}
