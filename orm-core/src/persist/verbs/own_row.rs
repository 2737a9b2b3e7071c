//! Keeps `insert` and `upsert`, which write only a struct's own row, from dropping what its relations hold.

use crate::entity::{EntitySnapshot, LoadState, Recalled, Record, RelationField};
use crate::error::{Result, error};
use crate::metadata::{EntityMeta, Model, RelationMeta};

/// A verb that writes no related rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum OwnRowVerb {
    Insert,
    Upsert,
}

/// Refuses a struct with a relation that only `save` could store.
pub(super) fn refuse_related_changes(
    model: &Model,
    entity: &EntityMeta,
    record: &dyn Record,
    verb: OwnRowVerb,
) -> Result<()> {
    for (id, relation) in entity.relations.iter_enumerated() {
        let Some(field) = record.relation(id) else { continue };
        let needs_save = if relation.kind.holds_key() {
            holds_edited_entity(model, &model.entities[relation.target], field)?
        } else {
            changes_list(model, entity, record, relation, field, verb)?
        };
        if needs_save {
            let name = match verb {
                OwnRowVerb::Insert => "insert",
                OwnRowVerb::Upsert => "upsert",
            };
            return Err(error!(
                InvalidValue,
                "`{name}` writes only the entity's own row, and would drop what {relation} holds; use `save`, or fill the \
                 relation afterwards"
            ));
        }
    }
    Ok(())
}

fn changes_list(
    model: &Model,
    entity: &EntityMeta,
    record: &dyn Record,
    relation: &RelationMeta,
    list: &dyn RelationField,
    verb: OwnRowVerb,
) -> Result<bool> {
    let has_members = list.item(0).is_some() || !list.bare_keys().is_empty();
    Ok(match (verb, list.load_state()) {
        // A new row has no members, so an empty list is right as it is.
        (OwnRowVerb::Insert, _) | (OwnRowVerb::Upsert, LoadState::Unloaded) => has_members,
        (OwnRowVerb::Upsert, LoadState::Assigned) => true,
        (OwnRowVerb::Upsert, LoadState::Stored(stamp)) => {
            let is_loaded_here = stamp == relation.stamp(&model.values(entity, record, &entity.key)?);
            list.before_edits().is_some() || (has_members && !is_loaded_here)
        }
    })
}

/// Whether the entity in a `Ref` differs from what it was loaded as.
fn holds_edited_entity(model: &Model, target: &EntityMeta, field: &dyn RelationField) -> Result<bool> {
    let Some(held) = field.item(0) else { return Ok(false) };
    match (held.origin().map(|origin| origin.recall(target.def, held)), field.before_edits()) {
        (Some(Recalled::Loaded(snapshot)), _) => {
            Ok(!snapshot.changed_fields(held).is_empty() || has_edited_relation(model, target, held, &snapshot)?)
        }
        (_, Some([snapshot])) => {
            let changed = snapshot.changed_fields(held);
            // A `Ref` whose entity has been replaced by another one only has a new key.
            let is_replaced = changed.iter().any(|&(field, _)| target.key.contains(&target.fields[field]));
            Ok(!is_replaced && (!changed.is_empty() || has_edited_relation(model, target, held, snapshot)?))
        }
        _ => Ok(false),
    }
}

/// Whether a loaded struct has a `Ref` with another key than in its snapshot, or a list with changes.
fn has_edited_relation(
    model: &Model,
    entity: &EntityMeta,
    record: &dyn Record,
    snapshot: &EntitySnapshot,
) -> Result<bool> {
    for (id, relation) in entity.relations.iter_enumerated() {
        let Some(field) = record.relation(id) else { continue };
        let is_edited = if relation.kind.holds_key() {
            let has_stored_key =
                || field.key_to_set().is_ok_and(|key| snapshot.link(id) == Some(&key.unwrap_or_default()));
            field.load_state() == LoadState::Assigned && !has_stored_key()
        } else {
            changes_list(model, entity, record, relation, field, OwnRowVerb::Upsert)?
        };
        if is_edited {
            return Ok(true);
        }
    }
    Ok(false)
}
