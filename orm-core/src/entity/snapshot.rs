//! An entity's earlier values, which let a save tell the caller's edits from values that are merely stale.
//!
//! A save compares every loaded struct with a snapshot, wherever that was kept: in the struct's [`Origin`](super::Origin),
//! in a `Tracked`, or in the relation that holds the struct.

use super::def::EntityDef;
use super::{Entity, FieldCounts, Record};
use crate::ids::{DatabaseId, FieldId, PerField, PerRelation, RelationId};
use crate::value::{Key, KeyValues, Remembered, Value};

/// The columns of an entity at one moment. The entities in its relations keep snapshots of their own.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct EntitySnapshot {
    /// The primary key, by which a relation finds the snapshot of one of its entities. An origin leaves it empty.
    pub(crate) key: KeyValues,
    /// The value of each column field. The list is empty if only the key is known.
    pub(crate) fields: PerField<Remembered>,
    /// The [`known_link`](super::RelationField::known_link) of each relation.
    pub(crate) links: PerRelation<Option<KeyValues>>,
    /// The fields that an `after_load` hook has changed, each with the value that its column had.
    pub(crate) before_hooks: Vec<(FieldId, Remembered)>,
    pub(crate) source: SnapshotSource,
}

/// What is known of where the values of a snapshot come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SnapshotSource {
    /// They were read from this database, or saved to it.
    Database(DatabaseId),
    /// They were taken from an entity in a loaded relation.
    Relation,
    /// They were taken from a struct that the application has handed over, and that may never have been stored.
    Application,
    /// They were read under a lock that is still held, so nobody can have changed the row.
    Locked,
}

impl EntitySnapshot {
    /// Takes a snapshot of an entity in a relation, or gives `None` if it has no key yet.
    pub(crate) fn of<E: Entity>(entity: &E) -> Option<Self> {
        Self::with_typed_key(entity.key(), E::def(), entity)
    }

    /// The part of [`of`](Self::of) that is compiled once for each type of key, and not for each entity.
    fn with_typed_key<K: Key>(key: Option<K>, def: &EntityDef, record: &dyn Record) -> Option<Self> {
        let key = key?.to_values().ok()?;
        Some(Self { key, ..Self::of_record(def, record, SnapshotSource::Relation) })
    }

    /// Takes a snapshot for an origin.
    pub(crate) fn of_record(def: &EntityDef, record: &dyn Record, source: SnapshotSource) -> Self {
        let counts = FieldCounts::of(def.fields);
        Self {
            key: KeyValues::new(),
            fields: (0..counts.fields).map(|index| Remembered::of(record.field_at(index))).collect(),
            links: (0..counts.relations).map(|index| known_link(record, RelationId::new(index))).collect(),
            before_hooks: Vec::new(),
            source,
        }
    }

    /// The snapshot of a list's member that is known only by its key.
    pub(crate) fn of_key(key: KeyValues) -> Self {
        Self {
            key,
            fields: PerField::new(),
            links: PerRelation::new(),
            before_hooks: Vec::new(),
            source: SnapshotSource::Relation,
        }
    }

    /// The value that a column field had, if it is known. A long value is not known once it has been edited.
    pub(crate) fn field(&self, field: FieldId) -> Option<&Value> {
        self.fields.get(field)?.value()
    }

    /// The key that a `Ref` had, if it is known. It is empty for NULL.
    pub(crate) fn link(&self, relation: RelationId) -> Option<&KeyValues> {
        self.links.get(relation)?.as_ref()
    }

    /// What the column of a field held, which is not what the field showed if an `after_load` hook has changed that.
    pub(crate) fn stored_field(&self, field: FieldId) -> &Remembered {
        match self.before_hooks.iter().find(|(changed, _)| *changed == field) {
            Some((_, stored)) => stored,
            None => self.fields.get(field).unwrap_or(&Remembered::Unknown),
        }
    }

    /// The fields in which a struct differs from the snapshot, with their present values.
    pub(crate) fn changed_fields(&self, record: &dyn Record) -> Vec<(FieldId, Remembered)> {
        let mut changed = Vec::new();
        for (field, before) in self.fields.iter_enumerated() {
            let value = record.field(field);
            if !value.as_ref().is_ok_and(|value| before.matches(value)) {
                changed.push((field, Remembered::of(value)));
            }
        }
        changed
    }

    /// Replaces each digest by its value, where the struct still has that.
    pub(super) fn resolve_digests(&mut self, record: &dyn Record) {
        for (field, remembered) in self.fields.iter_mut_enumerated() {
            if matches!(remembered, Remembered::Digest(_))
                && let Ok(value) = record.field(field)
                && remembered.matches(&value)
            {
                *remembered = Remembered::Value(value);
            }
        }
    }
}

/// The key that is stored for a relation of a struct, if that is a `Ref` which knows it.
pub(super) fn known_link(record: &dyn Record, relation: RelationId) -> Option<KeyValues> {
    match record.relation(relation) {
        Some(field) => field.known_link(),
        // A `Ref` in another variant than the present one is NULL, which an empty key stands for.
        None => Some(KeyValues::new()),
    }
}
