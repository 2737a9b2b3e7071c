//! Partial updates: request bodies that set some fields of an entity and leave the others.
//!
//! For a patch with a field `name`, the derive emits `User::NAME.__update(&self.name)`. The constant's type picks one of the
//! `__update` methods here, and the bound of that method checks that the value fits the field.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use super::{AlwaysPresent, Column, Embed, Embedded, Entity, LoadState, Ref, RefKey, Relation, Target};
use crate::error::Result;
use crate::ids::{FieldId, RelationId};
use crate::value::{ColumnValue, Field, Json, Key, KeyValues, Value};

/// A struct that changes some fields of an entity, for `merge` and `update`. Derive it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a patch",
    note = "add `#[derive(Patch)] #[orm(of = ..)]` to it"
)]
pub trait Patch {
    /// The entity that the patch changes.
    type Entity: Entity;

    /// The new values of the fields that are present in the patch.
    #[doc(hidden)]
    fn changes(&self) -> Result<Vec<FieldUpdate>>;
}

#[diagnostic::do_not_recommend]
impl<P: Patch> Patch for &P {
    type Entity = P::Entity;

    fn changes(&self) -> Result<Vec<FieldUpdate>> {
        P::changes(self)
    }
}

/// A new value for one field of an entity.
#[doc(hidden)]
#[derive(Debug, PartialEq)]
pub enum FieldUpdate {
    Column {
        field: FieldId,
        value: Value,
    },
    /// The new key of a `Ref`, which is `None` for NULL.
    Link {
        relation: RelationId,
        key: Option<KeyValues>,
    },
    /// All fields of an embedded value. They are set together, since the value may be another variant than the entity
    /// holds.
    Embedded(Vec<FieldUpdate>),
}

/// A type that a patch can hold for a column of type `T`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(message = "a `{Self}` cannot be stored in this field, which is a `{T}`")]
pub trait Assignable<T> {
    fn to_column_value(&self) -> Result<Value>;
}

#[diagnostic::do_not_recommend]
impl<T: Field> Assignable<T> for T {
    fn to_column_value(&self) -> Result<Value> {
        self.encode()
    }
}

#[diagnostic::do_not_recommend]
impl<T: ColumnValue> Assignable<Option<T>> for T {
    fn to_column_value(&self) -> Result<Value> {
        self.to_value()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Assignable<Json<T>> for T {
    fn to_column_value(&self) -> Result<Value> {
        Json::encode_ref(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Assignable<Option<Json<T>>> for Option<T> {
    fn to_column_value(&self) -> Result<Value> {
        self.as_ref().map_or(Ok(Value::Null), Json::encode_ref)
    }
}

/// A type that a patch can hold for a relation field of type `F`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "a `{Self}` is not the key of this relation",
    note = "a patch sets a `Ref` by its key; mark other fields `#[orm(skip)]`"
)]
pub trait Linkable<F> {
    fn to_foreign_key(&self) -> Result<Option<KeyValues>>;
}

#[diagnostic::do_not_recommend]
impl<T: Target, P: RefKey<Of<T::Entity> = K>, K: Key> Linkable<Ref<T, P>> for K {
    fn to_foreign_key(&self) -> Result<Option<KeyValues>> {
        self.to_values().map(Some)
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity, P: RefKey<Of<E> = K>, K: Key> Linkable<Ref<Option<E>, P>> for Option<K> {
    fn to_foreign_key(&self) -> Result<Option<KeyValues>> {
        self.as_ref().map(K::to_values).transpose()
    }
}

impl<E, T> Column<E, T> {
    #[doc(hidden)]
    pub fn __update<V: Assignable<T>>(self, value: &V) -> Result<FieldUpdate> {
        Ok(FieldUpdate::Column { field: self.id, value: value.to_column_value()? })
    }
}

impl<E, F> Relation<E, F> {
    #[doc(hidden)]
    pub fn __update<V: Linkable<F>>(self, key: &V) -> Result<FieldUpdate> {
        Ok(FieldUpdate::Link { relation: self.id, key: key.to_foreign_key()? })
    }
}

impl<E, S: Embedded, P: AlwaysPresent> Embed<E, S, P> {
    #[doc(hidden)]
    pub fn __update(self, value: &S) -> Result<FieldUpdate> {
        let mut updates = Vec::new();
        for index in 0..S::COUNTS.fields {
            let field = FieldId::new(self.start.fields + index);
            updates.push(FieldUpdate::Column { field, value: value.field_at(index)? });
        }
        for index in 0..S::COUNTS.relations {
            let key = match value.relation_at(index) {
                // A `Ref` that was never set leaves its column alone, as it does in a save.
                Some(field) if field.load_state() == LoadState::Unloaded => continue,
                Some(field) => field.key_to_set()?,
                // The `Ref` belongs to another variant, so its column is cleared.
                None => None,
            };
            updates.push(FieldUpdate::Link { relation: RelationId::new(self.start.relations + index), key });
        }
        Ok(FieldUpdate::Embedded(updates))
    }
}

/// The constant of a field of `E`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(message = "`{Self}` is not a field of `{E}`")]
pub trait FieldOf<E> {}

impl<E, T> FieldOf<E> for Column<E, T> {}
impl<E, F> FieldOf<E> for Relation<E, F> {}
impl<E, S, P> FieldOf<E> for Embed<E, S, P> {}

/// Checks that the `to = ..` of a patch's field names a field of the patch's own entity.
#[doc(hidden)]
pub fn field_of<E, F: FieldOf<E>>(field: F) -> F {
    field
}

/// Deserializes a field that is present as `Some`, so that `null` reaches the inner type and differs from absence.
#[doc(hidden)]
pub fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}
