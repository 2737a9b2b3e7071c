//! Serializes relation fields, in such a way that reading them back and saving does what saving the original would.

use std::any::TypeId;

use foldhash::HashSet;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer, ser};

use super::{NONE, PARTIAL, PUSH, REMOVED, UNLOADED};
use crate::entity::relation::depth;
use crate::entity::relation::many::{decode_keys, encode_or_null};
use crate::entity::relation::ref_key::Referenced;
use crate::entity::{Entity, LoadState, Many, One, Ref, RefKey, Related, RelationField, Target};
use crate::error::Result;
use crate::value::KeyValues;

impl<T: Target<Entity: Serialize>, K: RefKey<Of<T::Entity>: Serialize>> Serialize for Ref<T, K> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let target = T::Entity::def();
        let has_secret_key = || Referenced::by(target, TypeId::of::<K>()).has_hidden_secret(target);
        match self.held() {
            Some(entity) => depth::serialize(|| serializer.serialize_some(entity)),
            None if self.is_unknown() => serializer.collect_map([(UNLOADED, true)]),
            None => match self.key() {
                Some(_) if has_secret_key() => serializer.collect_map([(UNLOADED, true)]),
                key => key.serialize(serializer),
            },
        }
    }
}

impl<E: Entity<Key: Serialize> + Serialize> Serialize for Many<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !self.provenance().is_some_and(|provenance| provenance.is_partial) {
            return as_array(self, serializer);
        }
        let removed = removed_keys(self).map_err(ser::Error::custom)?;
        let mut map = serializer.serialize_map(Some(if removed.is_empty() { 1 } else { 2 }))?;
        map.serialize_entry(PARTIAL, &Members(self))?;
        if !removed.is_empty() {
            map.serialize_entry(REMOVED, &removed)?;
        }
        map.end()
    }
}

/// Serializes a list that was loaded in part as a plain array, for `#[serde(serialize_with = "orm_core::as_array")]`.
///
/// Use it for replies that never come back. Such an array does not tell that it is a part, so deserializing and saving it
/// unlinks all rows that the load left out.
///
/// # Errors
/// It fails if the serializer does, or if the entities are nested too deep.
pub fn as_array<E, S>(list: &Many<E>, serializer: S) -> Result<S::Ok, S::Error>
where
    E: Entity<Key: Serialize> + Serialize,
    S: Serializer,
{
    if list.is_absent() {
        serializer.serialize_none()
    } else if !list.is_loaded() && list.load_state() == LoadState::Unloaded {
        depth::serialize(|| serializer.collect_map([(PUSH, list.held())]))
    } else {
        serializer.serialize_some(&Members(list))
    }
}

/// The members of a list that is loaded or assigned, as an array.
struct Members<'a, E>(&'a Many<E>);

impl<E: Entity<Key: Serialize> + Serialize> Serialize for Members<'_, E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(list) = self;
        if let Ok(entities) = list.get() {
            depth::serialize(|| entities.serialize(serializer))
        } else if list.has_unsaved_changes() {
            // An entity that was pushed beside the keys may be new, so it is written whole and not as its key.
            let keys: Vec<E::Key> = decode_keys(list.bare_keys()).map_err(ser::Error::custom)?;
            let keys = keys.into_iter().map(EntityOrKey::Key);
            let members: Vec<_> = keys.chain(list.held().iter().map(EntityOrKey::Entity)).collect();
            depth::serialize(|| members.serialize(serializer))
        } else {
            list.keys().map_err(ser::Error::custom)?.serialize(serializer)
        }
    }
}

/// The keys of the members that have been taken out of a partial list since it was last saved.
fn removed_keys<E: Entity>(list: &Many<E>) -> Result<Vec<E::Key>> {
    let mut former: Vec<KeyValues> = match (list.load_state(), list.before_edits(), list.provenance()) {
        (LoadState::Assigned, _, Some(provenance)) => provenance.covered.clone(),
        (_, Some(before), _) => before.iter().map(|member| member.key.clone()).collect(),
        _ => return Ok(Vec::new()),
    };
    let present: HashSet<KeyValues> = list.keys()?.iter().map(encode_or_null).collect();
    former.retain(|key| !present.contains(key));
    decode_keys(&former)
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
            Ok(entity) => depth::serialize(|| entity.serialize(serializer)),
            Err(_) if self.is_absent() => serializer.serialize_none(),
            Err(_) => self.key().map_err(ser::Error::custom)?.serialize(serializer),
        }
    }
}
