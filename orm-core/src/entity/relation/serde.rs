//! Relation fields in serde: entities nest, keys stand for the entities that are not loaded.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer, ser};

use super::many::encode;
use super::{Many, One, Ref, Related, Target};
use crate::entity::Entity;
use crate::value::Key;

impl<T: Target<Entity: Serialize>, K: Key + Serialize> Serialize for Ref<T, K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.held() {
            Some(entity) => serializer.serialize_some(entity),
            None => self.key().serialize(serializer),
        }
    }
}

impl<E: Entity<Key: Serialize> + Serialize> Serialize for Many<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.get() {
            Ok(entities) => serializer.serialize_some(entities),
            Err(_) if self.is_absent() => serializer.serialize_none(),
            Err(_) => serializer.serialize_some(&self.keys().map_err(ser::Error::custom)?),
        }
    }
}

impl<E: Entity<Key: Serialize> + Serialize> Serialize for One<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.get() {
            Ok(entity) => entity.serialize(serializer),
            Err(_) if self.is_absent() => serializer.serialize_none(),
            Err(_) => self.key().map_err(ser::Error::custom)?.serialize(serializer),
        }
    }
}

impl<'de, T: Target<Entity: Deserialize<'de>>, K: Key + Deserialize<'de>> Deserialize<'de> for Ref<T, K> {
    // Asking for an `Option` would make an absent field look like `null`, and unlink a row by accident.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Member::<T::Entity, K>::deserialize(deserializer)? {
            Member::Entity(entity) => Self::holding(entity),
            Member::Key(key) => Self::to(key),
            Member::Null => Self::nothing(),
        })
    }
}

impl<'de, E: Entity<Key: Deserialize<'de>> + Deserialize<'de>> Deserialize<'de> for Many<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer)?.map_or_else(|| Ok(Self::default()), list)
    }
}

impl<'de, E: Entity<Key: Deserialize<'de>> + Deserialize<'de>> Deserialize<'de> for One<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer)?.map_or_else(|| Ok(Self::default()), |member| list(vec![member]).map(Self))
    }
}

fn list<E: Entity, Error: de::Error>(members: Vec<Member<E, E::Key>>) -> Result<Many<E>, Error> {
    let (mut entities, mut keys) = (Vec::new(), Vec::new());
    for member in members {
        match member {
            Member::Entity(entity) => entities.push(entity),
            Member::Key(key) => keys.push(encode(&key)),
            Member::Null => return Err(Error::invalid_type(de::Unexpected::Unit, &"an entity or its key")),
        }
    }
    Ok(if keys.is_empty() { entities.into() } else { Many::with_keys(keys, entities) })
}

/// A map is an entity, and anything else a key.
enum Member<E, K> {
    Entity(E),
    Key(K),
    Null,
}

impl<'de, E: Deserialize<'de>, K: Deserialize<'de>> Deserialize<'de> for Member<E, K> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(MemberVisitor(PhantomData))
    }
}

struct MemberVisitor<E, K>(PhantomData<(E, K)>);

/// Goes through a JSON value because serde's own scalar deserializers cannot fill a newtype.
fn scalar<'de, E, K: Deserialize<'de>, Error: de::Error>(key: serde_json::Value) -> Result<Member<E, K>, Error> {
    K::deserialize(key.into_deserializer()).map(Member::Key).map_err(Error::custom)
}

impl<'de, E: Deserialize<'de>, K: Deserialize<'de>> Visitor<'de> for MemberVisitor<E, K> {
    type Value = Member<E, K>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an entity or its key")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        E::deserialize(MapAccessDeserializer::new(map)).map(Member::Entity)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, parts: A) -> Result<Self::Value, A::Error> {
        K::deserialize(SeqAccessDeserializer::new(parts)).map(Member::Key)
    }

    fn visit_i64<Error: de::Error>(self, key: i64) -> Result<Self::Value, Error> {
        scalar(key.into())
    }

    fn visit_u64<Error: de::Error>(self, key: u64) -> Result<Self::Value, Error> {
        scalar(key.into())
    }

    fn visit_str<Error: de::Error>(self, key: &str) -> Result<Self::Value, Error> {
        scalar(key.into())
    }

    fn visit_bytes<Error: de::Error>(self, key: &[u8]) -> Result<Self::Value, Error> {
        K::deserialize(key.into_deserializer()).map(Member::Key)
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        Member::deserialize(deserializer)
    }

    fn visit_none<Error: de::Error>(self) -> Result<Self::Value, Error> {
        Ok(Member::Null)
    }

    fn visit_unit<Error: de::Error>(self) -> Result<Self::Value, Error> {
        Ok(Member::Null)
    }
}
