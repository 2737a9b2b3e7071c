//! Serializes relation fields, in such a way that reading them back and saving does what saving the original would.

use serde::{Serialize, Serializer, ser};

use super::{NONE, PUSH, UNLOADED};
use crate::entity::relation::many::decode_keys;
use crate::entity::{Entity, LoadState, Many, One, Ref, Related, RelationField, Target};
use crate::value::Key;

impl<T: Target<Entity: Serialize>, K: Key + Serialize> Serialize for Ref<T, K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.held() {
            Some(entity) => serializer.serialize_some(entity),
            None if self.is_unknown() => serializer.collect_map([(UNLOADED, true)]),
            None => self.key().serialize(serializer),
        }
    }
}

impl<E: Entity<Key: Serialize> + Serialize> Serialize for Many<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Ok(entities) = self.get() {
            serializer.serialize_some(entities)
        } else if self.is_absent() {
            serializer.serialize_none()
        } else if self.load_state() == LoadState::Unloaded {
            serializer.collect_map([(PUSH, self.held())])
        } else if self.has_unsaved_changes() {
            // An entity that was pushed beside the keys may be new, so it is written whole and not as its key.
            let keys: Vec<E::Key> = decode_keys(self.bare_keys()).map_err(ser::Error::custom)?;
            let keys = keys.into_iter().map(EntityOrKey::Key);
            let members: Vec<_> = keys.chain(self.held().iter().map(EntityOrKey::Entity)).collect();
            serializer.serialize_some(&members)
        } else {
            serializer.serialize_some(&self.keys().map_err(ser::Error::custom)?)
        }
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum EntityOrKey<E, K> {
    Entity(E),
    Key(K),
}

impl<E: Entity<Key: Serialize> + Serialize> Serialize for One<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let had_partner = self.before_edits().is_some_and(|before| !before.is_empty());
        match self.get() {
            Ok(None) if had_partner || self.load_state() == LoadState::Assigned => {
                serializer.collect_map([(NONE, true)])
            }
            Ok(entity) => entity.serialize(serializer),
            Err(_) if self.is_absent() => serializer.serialize_none(),
            Err(_) => self.key().map_err(ser::Error::custom)?.serialize(serializer),
        }
    }
}
