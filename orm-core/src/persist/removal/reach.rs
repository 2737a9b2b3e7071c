//! Finds and locks the stored rows that a removal or a recovery cascades to, loaded or not.
//!
//! The search goes a level at a time, with one statement for each relation: first the user, then all of the user's posts,
//! then all comments of those posts.

use std::collections::{BTreeMap, VecDeque};

use chrono::NaiveDateTime;
use foldhash::{HashMap, HashSet};

use super::Removal;
use crate::error::{Error, Result, error};
use crate::hooks::Listeners;
use crate::metadata::{ColumnId, EntityMeta, Model, RelationMeta, TableId};
use crate::persist::store::{
    Lookup, Purpose, Store, StoredLink, StoredRow, are_in_scope, read_links, refuse_other_tenants_rows,
};
use crate::statement::ExprNode;
use crate::statement::RowAccess;
use crate::value::{KeyValues, Value};

/// Rows by entity. Unless someone listens to the entity, only the [`joined_columns`] have been read.
pub(super) type Reached = BTreeMap<TableId, Vec<StoredRow>>;

/// Locks and gives the rows that a removal changes, starting from those with these primary keys.
pub(super) async fn reach(
    store: &mut Store<'_>,
    root: &EntityMeta,
    keys: &[KeyValues],
    removal: Removal,
) -> Result<Reached> {
    store.transaction.begin_to_read_and_write().await?;
    let lookup =
        Lookup { visibility: removal.visibility(), ..Lookup::new(root.id, &root.key, keys, removal.purpose()) };
    let columns = columns_to_read(store, root);
    let mut waiting = VecDeque::from([(root, lookup.columns(store, &columns).await?)]);
    let mut reached = Reached::new();
    // Cascades can run in a circle, and two can lead to one row.
    let mut seen = HashSet::default();
    while let Some((entity, found)) = waiting.pop_front() {
        let mut rows = Vec::with_capacity(found.len());
        for row in found {
            if seen.insert((entity.id, row.key(&entity.key)?)) {
                rows.push(row);
            }
        }
        if rows.is_empty() {
            continue;
        }
        for relation in entity.relations.iter().filter(|relation| removal.cascades(relation)) {
            let target = &store.model.entities[relation.target];
            if removal != Removal::Delete {
                deleted_at_column(target).map_err(|error| error.context(relation))?;
            }
            waiting.push_back((target, related_rows(store, entity, &rows, relation, removal).await?));
        }
        reached.entry(entity.id).or_default().extend(rows);
    }
    Ok(reached)
}

fn columns_to_read(store: &Store<'_>, entity: &EntityMeta) -> Vec<ColumnId> {
    match Listeners::of(store.manager, entity) {
        // An event has the old value of every column.
        Some(_) => entity.sources.keys().collect(),
        None => joined_columns(store.model, entity),
    }
}

/// Locks and gives the rows that one relation of some rows leads to.
async fn related_rows(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    rows: &[StoredRow],
    relation: &RelationMeta,
    removal: Removal,
) -> Result<Vec<StoredRow>> {
    let target = &store.model.entities[relation.target];
    // The keys to look for, each with the time at which its owner was soft-deleted.
    let mut owners = HashMap::<KeyValues, Option<NaiveDateTime>>::default();
    for row in rows.iter().filter(|row| row.holds(&relation.local_cases)) {
        let key = row.key(&relation.local)?;
        if !key.iter().any(Value::is_null) {
            owners.insert(key, deletion_time(entity, row));
        }
    }
    if let Some(junction) = &relation.junction {
        let keys: Vec<KeyValues> = owners.keys().cloned().collect();
        // The links to other tenants' rows are read too, so that a cascade to one of those is refused below.
        let links = read_links(store, relation, junction, &keys, Purpose::Refer, RowAccess::AllTenants).await?;
        let with_time = |link: StoredLink| (link.target, owners.get(&link.owner).copied().flatten());
        owners = links.into_iter().map(with_time).collect();
    }

    let keys: Vec<KeyValues> = owners.keys().cloned().collect();
    let lookup = Lookup {
        visibility: removal.visibility(),
        conditions: &ExprNode::cases(store.model, target.id, &relation.remote_cases),
        ..Lookup::new(target.id, &relation.remote, &keys, removal.purpose())
    };
    if !store.model.shares_tenant((entity.id, &relation.local), (target.id, &relation.remote)) {
        refuse_other_tenants_rows(store, entity.id, lookup).await?;
    }
    let columns = columns_to_read(store, target);
    let mut found = lookup.columns(store, &columns).await?;
    if removal == Removal::Recover && relation.cascade.soft_remove {
        // A row that was soft-deleted before its owner was deleted for a reason of its own, and stays so.
        let owners_time = |row: &StoredRow| owners.get(&row.link(&relation.remote)?).copied().flatten();
        found.retain(|row| deletion_time(target, row) >= owners_time(row));
    }
    // A recovery checks the scopes itself, since its rows may come into them only with their owners.
    if removal != Removal::Recover && store.manager.global_filters.has_scope(target) {
        let keys = found.iter().map(|row| row.key(&target.key)).collect::<Result<Vec<_>>>()?;
        if !are_in_scope(store, target, &keys).await? {
            return Err(cascade_leaves_scope(target));
        }
    }
    Ok(found)
}

/// The error for a cascade to a hidden row. Leaving the row behind would break the cascade, and taking it along would
/// break the scope.
pub(super) fn cascade_leaves_scope(target: &EntityMeta) -> Error {
    let name = target.def.name;
    error!(ForeignKeyViolation, "the cascade would reach a {name} outside the manager's scopes; use `unscoped()`")
}

fn deletion_time(entity: &EntityMeta, row: &StoredRow) -> Option<NaiveDateTime> {
    match row.get(entity.deleted_at?)? {
        Value::Timestamp(instant) => Some(instant.naive_utc()),
        Value::DateTime(time) => Some(*time),
        _ => None,
    }
}

/// The `deleted_at` column of an entity that is to be soft-deleted or recovered.
pub(crate) fn deleted_at_column(entity: &EntityMeta) -> Result<ColumnId> {
    let name = entity.def.name;
    entity.deleted_at.ok_or_else(|| error!(InvalidQuery, "{name} cannot be soft-deleted: it has no `deleted_at` field"))
}

/// The columns that tell which rows a row is related to, and whether it is soft-deleted.
pub(super) fn joined_columns(model: &Model, entity: &EntityMeta) -> Vec<ColumnId> {
    let mut columns = entity.key.clone();
    columns.extend(entity.relations.iter().flat_map(RelationMeta::deciding_local));
    columns.extend(model.referenced_columns(entity.id));
    columns.extend(entity.deleted_at);
    columns.sort_unstable();
    columns.dedup();
    columns
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::Backend;
    use crate::persist::store::fixtures::{Author, Fixture};

    #[test]
    fn a_removal_reads_only_keys_and_links() {
        let fixture = Fixture::of::<Author>(Backend::Sqlite);
        assert_eq!(fixture.fields(&joined_columns(&fixture.model, fixture.entity())), ["id", "mentor"]);
    }
}
