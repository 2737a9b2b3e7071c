//! Writes relation fields.

use serde::{Serialize, Serializer, ser};

use super::{NONE, PUSH, UNLOADED};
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
        match self.get() {
            Ok(entities) => serializer.serialize_some(entities),
            Err(_) if self.is_absent() => serializer.serialize_none(),
            Err(_) if self.load_state() == LoadState::Unloaded => serializer.collect_map([(PUSH, self.held())]),
            Err(_) if self.is_pending() => {
                // An entity that was pushed beside the keys may be new, so its key would not do.
                let keys = self.bare_keys().iter().map(|key| E::Key::read(&mut key.iter().cloned()));
                let keys =
                    keys.filter_map(Result::transpose).collect::<Result<Vec<_>, _>>().map_err(ser::Error::custom)?;
                let members = keys.into_iter().map(Shown::Key).chain(self.held().iter().map(Shown::Entity));
                serializer.serialize_some(&members.collect::<Vec<_>>())
            }
            Err(_) => serializer.serialize_some(&self.keys().map_err(ser::Error::custom)?),
        }
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum Shown<E, K> {
    Entity(E),
    Key(K),
}

impl<E: Entity<Key: Serialize> + Serialize> Serialize for One<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.get() {
            Ok(None)
                if self.load_state() == LoadState::Assigned
                    || self.before_edits().is_some_and(|before| !before.is_empty()) =>
            {
                serializer.collect_map([(NONE, true)])
            }
            Ok(entity) => entity.serialize(serializer),
            Err(_) if self.is_absent() => serializer.serialize_none(),
            Err(_) => self.key().map_err(ser::Error::custom)?.serialize(serializer),
        }
    }
}
