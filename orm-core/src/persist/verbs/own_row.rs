//! Keeps `insert` and `upsert`, which write only a struct's own row, from dropping what its relations hold.

use crate::entity::{LoadState, Recalled, Record, RelationField};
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
            holds_edited_entity(&model.entities[relation.target], field)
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
fn holds_edited_entity(target: &EntityMeta, field: &dyn RelationField) -> bool {
    let Some(held) = field.item(0) else { return false };
    match (held.origin().map(|origin| origin.recall(target.def, held)), field.before_edits()) {
        (Some(Recalled::Loaded(snapshot)), _) => !snapshot.changed_fields(held).is_empty(),
        // A `Ref` whose entity has been replaced by another one only has a new key.
        (_, Some([snapshot])) => {
            let changed = snapshot.changed_fields(held);
            !changed.is_empty() && changed.iter().all(|&(field, _)| !target.key.contains(&target.fields[field]))
        }
        _ => false,
    }
}
