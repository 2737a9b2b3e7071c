//! Advances the version of an owner whose list has lost a member to a move.
//!
//! Line 1 moves from invoice 1 to invoice 2, by `link`, a save, an update or an upsert. A copy of invoice 1 from before
//! could declare its lines and take the line back. So each update notes the owners that its rows leave, and before the
//! commit those get their next version, unless the write has given it to them anyway.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{Lookup, Purpose, ReadBacks, Store, StoredRow, Versioning, update_rows};
use crate::error::Result;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationId, RelationMeta, TableId};
use crate::persist::value_in;
use crate::statement::RowUpdate;
use crate::value::KeyValues;

/// The `Ref`s of an entity whose target has both a list for them and a version, which guards that list.
pub(crate) fn refs_to_versioned_owners<'a>(
    model: &'a Model,
    entity: &'a EntityMeta,
) -> impl Iterator<Item = (RelationId, &'a RelationMeta)> {
    entity.relations.iter_enumerated().filter(|(_, relation)| {
        relation.kind.holds_key()
            && relation.inverse.is_some()
            && model.entities[relation.target].version.is_some()
            && !model.tables[relation.target].is_read_only
    })
}

/// The columns of an entity that tell which of those owners a row has.
pub(crate) fn owner_columns(model: &Model, entity: &EntityMeta) -> Vec<ColumnId> {
    refs_to_versioned_owners(model, entity).flat_map(|(_, relation)| relation.deciding_local()).collect()
}

/// The owners that the rows of a write have left.
#[derive(Default)]
pub(super) struct FormerOwners {
    /// The former values of foreign keys, by the entity and the `Ref` that had them.
    left: BTreeMap<(TableId, RelationId), HashSet<KeyValues>>,
    /// The primary keys of the owners whose version the write has advanced.
    advanced: HashSet<(TableId, KeyValues)>,
}

impl FormerOwners {
    pub(super) fn is_empty(&self) -> bool {
        self.left.is_empty()
    }

    /// Notes the owners that a stored row leaves. The row has been read with its [`owner_columns`].
    pub(super) fn note_leaving(
        &mut self,
        model: &Model,
        entity: &EntityMeta,
        stored: &StoredRow,
        is_changed: impl Fn(ColumnId) -> bool,
    ) {
        for (id, relation) in refs_to_versioned_owners(model, entity) {
            if relation.deciding_local().any(&is_changed)
                && stored.holds(&relation.local_cases)
                && let Some(owner) = stored.link(&relation.local)
            {
                self.left.entry((entity.id, id)).or_default().insert(owner);
            }
        }
    }

    /// Notes the primary keys of rows that get their next version. A second step would leave their structs stale.
    pub(super) fn note_advanced(&mut self, entity: &EntityMeta, keys: impl Iterator<Item = KeyValues>) {
        let has_children = entity.relations.iter().any(|it| !it.kind.holds_key() && it.junction.is_none());
        if entity.version.is_some() && has_children {
            self.advanced.extend(keys.map(|key| (entity.id, key)));
        }
    }

    /// Gives the next version to each former owner that does not have it yet.
    pub(super) async fn advance(mut self, store: &mut Store<'_>) -> Result<()> {
        for ((child, relation), keys) in self.left {
            let relation = &store.model.entities[child].relations[relation];
            let owner = &store.model.entities[relation.target];
            let mut keys = Vec::from_iter(keys);
            if relation.remote == owner.key {
                keys.retain(|key| !self.advanced.contains(&(owner.id, key.clone())));
            }
            // The foreign key may refer to other columns, spell its key otherwise, or have no row.
            let lookup = Lookup::new(owner.id, &relation.remote, &keys, Purpose::Update);
            let mut updates = Vec::new();
            for row in lookup.columns(store, &owner.key).await? {
                let key = row.key(&owner.key)?;
                if self.advanced.insert((owner.id, key.clone())) {
                    updates.push(RowUpdate { matches: key, set: Vec::new() });
                }
            }
            update_rows(store, owner, updates, Versioning::Advance, &mut ReadBacks::default()).await?;
        }
        Ok(())
    }
}

/// Notes the owners that updates by key take their rows from. That needs a locking read of the rows that may move.
pub(super) async fn note_moves(store: &mut Store<'_>, entity: &EntityMeta, rows: &[RowUpdate]) -> Result<()> {
    let columns = owner_columns(store.model, entity);
    let may_move = |row: &&RowUpdate| row.set.iter().any(|(column, _)| columns.contains(column));
    let moving: Vec<&RowUpdate> = rows.iter().filter(may_move).collect();
    if moving.is_empty() {
        return Ok(());
    }
    let keys: Vec<KeyValues> = moving.iter().map(|row| row.matches[..entity.key.len()].into()).collect();
    let columns = [&entity.key[..], &columns].concat();
    let lookup = Lookup::new(entity.id, &entity.key, &keys, Purpose::Update);
    for (position, stored) in Box::pin(lookup.matched_columns(store, &columns)).await? {
        let set = &moving[position].set;
        let is_changed = |column: ColumnId| value_in(set, column).is_some_and(|new| stored.get(column) != Some(new));
        store.former_owners.note_leaving(store.model, entity, &stored, is_changed);
    }
    store.transaction.begin().await
}
