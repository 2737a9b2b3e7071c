//! An entity's earlier values, which let a save tell the caller's edits from values that are merely stale.

use super::def::EntityDef;
use super::{Entity, FieldCounts, Record};
use crate::ids::{FieldId, PerField, PerRelation, RelationId};
use crate::value::{Key, KeyValues, Value};

/// The columns of an entity at one moment. The entities in its relations keep snapshots of their own.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct EntitySnapshot {
    pub(crate) key: KeyValues,
    /// The value of each column field, or `None` for a value that cannot be stored. The list is empty if only the key
    /// is known.
    pub(crate) fields: PerField<Option<Value>>,
    /// The [`stored_link`](super::RelationField::stored_link) of each relation.
    pub(crate) links: PerRelation<Option<KeyValues>>,
}

impl EntitySnapshot {
    /// Takes a snapshot, or gives `None` for an entity that has no key yet.
    pub(crate) fn of<E: Entity>(entity: &E) -> Option<Self> {
        Self::with_typed_key(entity.key(), E::def(), entity)
    }

    /// The part of [`of`](Self::of) that is compiled once for each type of key, and not for each entity.
    fn with_typed_key<K: Key>(key: Option<K>, def: &EntityDef, record: &dyn Record) -> Option<Self> {
        let key = key?.to_values().ok()?;
        Some(Self::of_record(key, def, record))
    }

    fn of_record(key: KeyValues, def: &EntityDef, record: &dyn Record) -> Self {
        let counts = FieldCounts::of(def.fields);
        let stored_link = |index| match record.relation_at(index) {
            Some(field) => field.stored_link(),
            // A `Ref` in another variant than the present one is NULL, which an empty key stands for.
            None => Some(KeyValues::new()),
        };
        Self {
            key,
            fields: (0..counts.fields).map(|index| record.field_at(index).ok()).collect(),
            links: (0..counts.relations).map(stored_link).collect(),
        }
    }

    /// The snapshot of a list's member that is known only by its key.
    pub(crate) fn of_key(key: KeyValues) -> Self {
        Self { key, fields: PerField::new(), links: PerRelation::new() }
    }

    /// The value that a column field had, if it is known.
    pub(crate) fn field(&self, field: FieldId) -> Option<&Value> {
        self.fields.get(field)?.as_ref()
    }

    /// The key that a `Ref` had, if it is known. It is empty for NULL.
    pub(crate) fn link(&self, relation: RelationId) -> Option<&KeyValues> {
        self.links.get(relation)?.as_ref()
    }
}
