//! What lets a save tell an edit from a stale value: an entity's earlier values, and where a `Ref` was read.

use std::hash::BuildHasher;

use super::def::EntityDef;
use super::{Entity, Extent, Record};
use crate::ids::{FieldId, PerField, PerRelation, RelationId};
use crate::value::{Key, KeyValues, Value};

/// The columns of an entity at one moment. The entities in its relations keep snapshots of their own.
#[doc(hidden)]
#[derive(Debug, Clone)]
pub struct Snapshot {
    pub(crate) key: KeyValues,
    /// By slot; `None` for a value that cannot be stored. Empty where only the key is known.
    pub(crate) slots: PerField<Option<Value>>,
    /// By relation: see [`RelationField::stored_link`](super::RelationField::stored_link).
    pub(crate) links: PerRelation<Option<KeyValues>>,
}

impl Snapshot {
    /// `None` for an entity that has no key yet.
    pub(crate) fn of<E: Entity>(entity: &E) -> Option<Self> {
        Self::keyed(entity.key(), E::def(), entity)
    }

    fn keyed<K: Key>(key: Option<K>, def: &EntityDef, record: &dyn Record) -> Option<Self> {
        Some(Self::with_key(key?.to_values().ok()?, def, record))
    }

    fn with_key(key: KeyValues, def: &EntityDef, record: &dyn Record) -> Self {
        let extent = Extent::of(def.fields);
        let slots = (0..extent.slots).map(|slot| record.field_at(slot).ok()).collect();
        let link = |index| record.relation_at(index).map_or(Some(KeyValues::new()), |field| field.stored_link());
        let links = (0..extent.relations).map(link).collect();
        Self { key, slots, links }
    }

    pub(crate) fn of_key(key: KeyValues) -> Self {
        Self { key, slots: PerField::new(), links: PerRelation::new() }
    }

    pub(crate) fn slot(&self, slot: FieldId) -> Option<&Value> {
        self.slots.get(slot)?.as_ref()
    }

    pub(crate) fn link(&self, relation: RelationId) -> Option<&KeyValues> {
        self.links.get(relation)?.as_ref()
    }
}

/// Stands for one row of one entity.
#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub struct RowStamp(u64);

impl RowStamp {
    #[inline]
    pub fn of<E: Entity>(entity: &E) -> Option<Self> {
        Self::keyed(E::def(), entity.key())
    }

    #[inline]
    fn keyed<K: Key>(def: &'static EntityDef, key: Option<K>) -> Option<Self> {
        let key = key?;
        Some(match key.to_integer() {
            Some(number) => Self::of_integer(def, number),
            None => Self::new(def, &key.to_values().ok()?),
        })
    }

    #[inline]
    pub(crate) fn new(def: &'static EntityDef, key: &[Value]) -> Self {
        match *key {
            [Value::Int(number)] => Self::of_integer(def, number),
            _ => Self(foldhash::quality::FixedState::default().hash_one((def.identity(), key))),
        }
    }

    #[inline]
    fn of_integer(def: &'static EntityDef, key: i64) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one((def.identity(), key)))
    }

    /// The stamp for the `Ref` with this index among the entity's relations.
    #[inline]
    pub(crate) fn link(self, relation: RelationId) -> LinkStamp {
        let [bytes @ .., _, _] = self.0.wrapping_add(relation.index() as u64).to_le_bytes();
        LinkStamp(bytes)
    }
}

/// Marks a `Ref` as read for one field of one row. A `Ref` that turns up anywhere else was assigned there.
#[doc(hidden)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct LinkStamp([u8; 6]);
