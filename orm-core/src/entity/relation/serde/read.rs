//! Reads relation fields. What is read counts as assigned.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, IntoDeserializer, Visitor};
use serde::{Deserialize, Deserializer};

use super::{NONE, PUSH, UNLOADED};
use crate::entity::relation::many::encode;
use crate::entity::{Entity, Many, One, Ref, Target};
use crate::value::Key;

impl<'de, T: Target<Entity: Deserialize<'de>>, K: Key + Deserialize<'de>> Deserialize<'de> for Ref<T, K> {
    // Asking for an `Option` would make an absent field look like `null`, and unlink a row by accident.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match Member::<T::Entity, K>::deserialize(deserializer)? {
            Member::Entity(entity) => Self::holding(entity),
            Member::Key(key) => Self::to(key),
            Member::Null | Member::Marker(NONE) => Self::nothing(),
            Member::Marker(_) => Self::default(),
        }
        .deserialized())
    }
}

impl<'de, E: Entity<Key: Deserialize<'de>> + Deserialize<'de>> Deserialize<'de> for Many<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_option(ListVisitor(PhantomData))
    }
}

struct ListVisitor<E>(PhantomData<E>);

impl<'de, E: Entity<Key: Deserialize<'de>> + Deserialize<'de>> Visitor<'de> for ListVisitor<E> {
    type Value = Many<E>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of entities or of their keys")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, members: A) -> Result<Many<E>, A::Error> {
        list(Vec::deserialize(SeqAccessDeserializer::new(members))?)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Many<E>, A::Error> {
        if map.next_key::<String>()?.as_deref() != Some(PUSH) {
            return Err(de::Error::invalid_type(de::Unexpected::Map, &self));
        }
        let mut pushed = Many::default();
        pushed.extend(map.next_value::<Vec<E>>()?);
        Ok(pushed)
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Many<E>, D::Error> {
        deserializer.deserialize_any(self)
    }

    fn visit_none<Error: de::Error>(self) -> Result<Many<E>, Error> {
        Ok(Many::default())
    }

    fn visit_unit<Error: de::Error>(self) -> Result<Many<E>, Error> {
        Ok(Many::default())
    }
}

impl<'de, E: Entity<Key: Deserialize<'de>> + Deserialize<'de>> Deserialize<'de> for One<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Option::deserialize(deserializer)? {
            Some(Member::Marker(NONE)) => Ok(Self::none()),
            None | Some(Member::Marker(_)) => Ok(Self::default()),
            Some(member) => list(vec![member]).map(Self),
        }
    }
}

fn list<E: Entity, Error: de::Error>(members: Vec<Member<E, E::Key>>) -> Result<Many<E>, Error> {
    let (mut entities, mut keys) = (Vec::new(), Vec::new());
    for member in members {
        match member {
            Member::Entity(entity) => entities.push(entity),
            Member::Key(key) => keys.push(encode(&key)),
            Member::Null | Member::Marker(_) => {
                return Err(Error::invalid_type(de::Unexpected::Unit, &"an entity or its key"));
            }
        }
    }
    Ok(if keys.is_empty() { entities.into() } else { Many::with_keys(keys, entities) })
}

/// A map is an entity or a marker, and anything else a key.
enum Member<E, K> {
    Entity(E),
    Key(K),
    Null,
    Marker(&'static str),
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

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let first: Option<serde_json::Value> = map.next_key()?;
        match [UNLOADED, NONE].into_iter().find(|&marker| first.as_ref().is_some_and(|name| name == marker)) {
            Some(marker) => map.next_value::<de::IgnoredAny>().map(|_| Member::Marker(marker)),
            None => {
                E::deserialize(MapAccessDeserializer::new(PeekedMap { first: Some(first), map })).map(Member::Entity)
            }
        }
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

/// A map whose first key, or its end, has been read already.
struct PeekedMap<A> {
    first: Option<Option<serde_json::Value>>,
    map: A,
}

impl<'de, A: de::MapAccess<'de>> de::MapAccess<'de> for PeekedMap<A> {
    type Error = A::Error;

    fn next_key_seed<S: de::DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        match self.first.take() {
            Some(first) => first.map(|key| seed.deserialize(key).map_err(de::Error::custom)).transpose(),
            None => self.map.next_key_seed(seed),
        }
    }

    fn next_value_seed<S: de::DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.map.next_value_seed(seed)
    }
}
