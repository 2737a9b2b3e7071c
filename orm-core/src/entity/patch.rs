//! Partial updates: request bodies that set some fields of an entity and leave the others.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};

use super::{Certain, Column, Embed, Embedded, Entity, Mode, Ref, Relation};
use crate::error::Result;
use crate::ids::{FieldId, RelationId};
use crate::value::{ColumnValue, Field, Json, Key, KeyValues, Value};

/// A struct that changes some fields of an entity, for `merge` and `update`. Derive it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a patch",
    note = "add `#[derive(Patch)] #[orm(of = ..)]` to it"
)]
pub trait Patch {
    /// The entity that it changes.
    type Entity: Entity;

    #[doc(hidden)]
    fn changes(&self) -> Result<Vec<Change>>;
}

#[doc(hidden)]
pub enum Change {
    Column {
        slot: FieldId,
        value: Value,
    },
    Link {
        relation: RelationId,
        key: Option<KeyValues>,
    },
    /// All of an embedded value, which may be another variant than the entity holds.
    Whole(Vec<Change>),
}

/// What a patch can hold for a column of type `T`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(message = "a `{Self}` cannot be stored in this field, which is a `{T}`")]
pub trait Assignable<T> {
    fn assigned(&self) -> Result<Value>;
}

#[diagnostic::do_not_recommend]
impl<T: Field> Assignable<T> for T {
    fn assigned(&self) -> Result<Value> {
        self.encode()
    }
}

#[diagnostic::do_not_recommend]
impl<T: ColumnValue> Assignable<Option<T>> for T {
    fn assigned(&self) -> Result<Value> {
        self.to_value()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Assignable<Json<T>> for T {
    fn assigned(&self) -> Result<Value> {
        Json::encode_ref(self)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned> Assignable<Option<Json<T>>> for Option<T> {
    fn assigned(&self) -> Result<Value> {
        self.as_ref().map_or(Ok(Value::Null), Json::encode_ref)
    }
}

/// What a patch can hold for a relation field of type `F`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "a `{Self}` is not the key of this relation",
    note = "a patch sets a `Ref` by its key; mark other fields `#[orm(skip)]`"
)]
pub trait Linkable<F> {
    fn linked(&self) -> Result<Option<KeyValues>>;
}

#[diagnostic::do_not_recommend]
impl<T: super::Target, K: Key> Linkable<Ref<T, K>> for K {
    fn linked(&self) -> Result<Option<KeyValues>> {
        self.to_values().map(Some)
    }
}

#[diagnostic::do_not_recommend]
impl<E: Entity, K: Key> Linkable<Ref<Option<E>, K>> for Option<K> {
    fn linked(&self) -> Result<Option<KeyValues>> {
        self.as_ref().map(K::to_values).transpose()
    }
}

impl<E, T> Column<E, T> {
    #[doc(hidden)]
    pub fn __change<V: Assignable<T>>(self, value: &V) -> Result<Change> {
        Ok(Change::Column { slot: self.slot, value: value.assigned()? })
    }
}

impl<E, F> Relation<E, F> {
    #[doc(hidden)]
    pub fn __change<V: Linkable<F>>(self, key: &V) -> Result<Change> {
        Ok(Change::Link { relation: self.index, key: key.linked()? })
    }
}

impl<E, S: Embedded, K: Certain> Embed<E, S, K> {
    #[doc(hidden)]
    pub fn __change(self, value: &S) -> Result<Change> {
        let mut changes = Vec::new();
        for slot in 0..S::EXTENT.slots {
            changes.push(Change::Column { slot: FieldId::new(self.start.slots + slot), value: value.field_at(slot)? });
        }
        for index in 0..S::EXTENT.relations {
            let key = match value.relation_at(index) {
                Some(field) if field.mode() == Mode::Unloaded => continue,
                Some(field) => field.key_to_set()?,
                None => None,
            };
            changes.push(Change::Link { relation: RelationId::new(self.start.relations + index), key });
        }
        Ok(Change::Whole(changes))
    }
}

/// The constant of a field of `E`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(message = "`{Self}` is not a field of `{E}`")]
pub trait FieldOf<E> {}

impl<E, T> FieldOf<E> for Column<E, T> {}
impl<E, F> FieldOf<E> for Relation<E, F> {}
impl<E, S, K> FieldOf<E> for Embed<E, S, K> {}

#[doc(hidden)]
pub fn field_of<E, F: FieldOf<E>>(field: F) -> F {
    field
}

/// Deserializes a field that is there, so that `null` reaches the inner type.
#[doc(hidden)]
pub fn present<'de, T: Deserialize<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}
