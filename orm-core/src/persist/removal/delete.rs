//! Deletes rows: those of structs with their cascades and hooks, and those that match a filter.

use foldhash::HashMap;

use super::delete_order::DeleteOrder;
use super::reach::{joined_columns, reach};
use super::rules::{DeleteRules, delete_by_keys, delete_children_first};
use super::{HeldRecords, Removal};
use crate::entity::Record;
use crate::error::Result;
use crate::hooks::{ColumnChange, Listeners, Moment, Operation};
use crate::metadata::{Action, EntityMeta, ForeignKeyMeta, Model, TableId};
use crate::persist::store::events::{Notice, announce};
use crate::persist::store::{
    Matched, Purpose, Store, StoredRow, can_return, check_cascades, delete_rows, guards_deletes, lock_matching,
    read_entities, read_values,
};
use crate::shortcuts::Shortcuts;
use crate::statement::{Delete, ExprNode, RowAccess, Visibility};
use crate::value::{KeyValues, Value};

/// Deletes the rows with these primary keys, and those that `cascade(remove)` leads to. Hooks get the structs that are
/// `held` in place of what is stored.
pub(crate) async fn remove(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    keys: Vec<KeyValues>,
    held: &HeldRecords<'_>,
) -> Result<()> {
    if needs_no_read(store, entity)? {
        return delete_by_keys(store, entity, &keys).await;
    }

    let reached = reach(store, entity, &keys, Removal::Delete).await?;
    let mut notices = Vec::new();
    for (&table, rows) in &reached {
        notices.extend(run_before_hooks(store, &store.model.entities[table], rows, held).await?);
    }
    for (&table, rows) in &reached {
        for (junction, key) in blocking_junctions(store.model, table) {
            let keys = rows.iter().map(|row| row.key(&key.referenced)).collect::<Result<Vec<_>>>()?;
            delete_rows(store, junction, &key.columns, &keys).await?;
        }
    }
    for (&table, rows) in &reached {
        refuse_cascades_to_other_tenants(store, table, rows).await?;
    }
    for (table, keys) in DeleteOrder::of(store.model, &reached)?.break_cycles(store).await? {
        delete_by_keys(store, &store.model.entities[table], &keys).await?;
    }
    for Notice { listeners, record, event } in notices {
        announce(store, &listeners, record, event).await?;
    }
    Ok(())
}

/// Tries to remove a row in one statement, which also checks its version and the manager's scopes. If that gives
/// `false`, nothing has changed, and only a read can tell why.
pub(crate) async fn remove_if_current(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    key: &KeyValues,
    version: &Value,
) -> Result<bool> {
    if !needs_no_read(store, entity)? {
        return Ok(false);
    }
    let columns: Vec<_> = entity.key.iter().copied().chain(entity.version).collect();
    let values: KeyValues = key.iter().chain([version]).cloned().collect();
    let filters = vec![ExprNode::is_among(ExprNode::columns(store.model, entity.id, &columns), &[values])];
    let delete = Delete { table: entity.id, filters, visibility: Visibility::WithDeleted };
    Ok(delete_matching(store, entity, delete, Extent::OneKey, &[]).await?.count > 0)
}

/// Whether removing rows of an entity comes down to deleting them, so that they need not be read first.
fn needs_no_read(store: &Store<'_>, entity: &EntityMeta) -> Result<bool> {
    Ok(store.manager.shortcuts() == Shortcuts::On
        && !entity.relations.iter().any(|relation| relation.cascade.remove)
        && blocking_junctions(store.model, entity.id).is_empty()
        && Listeners::of(store.manager, entity).is_none()
        && !guards_deletes(store, entity.id)?)
}

/// The foreign keys from junctions to an entity whose rule neither deletes the links nor is meant to defend them.
fn blocking_junctions(model: &Model, entity: TableId) -> Vec<(TableId, &ForeignKeyMeta)> {
    let junctions = model.tables.iter_enumerated().filter(|(_, table)| table.is_junction);
    let keys = junctions.flat_map(|(id, table)| table.foreign_keys.iter().map(move |key| (id, key)));
    keys.filter(|(_, key)| key.target == entity && key.on_delete == Action::NoAction).collect()
}

/// Runs the `before_remove` hooks for the rows of one entity, and gives the notices for the hooks that follow.
async fn run_before_hooks(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    rows: &[StoredRow],
    held: &HeldRecords<'_>,
) -> Result<Vec<Notice>> {
    let Some(listeners) = Listeners::of(store.manager, entity) else { return Ok(Vec::new()) };
    let mut stored = HashMap::<KeyValues, &StoredRow>::default();
    let mut records: Vec<Box<dyn Record>> = Vec::new();
    let mut not_held = Vec::new();
    for row in rows {
        let key = row.key(&entity.key)?;
        match held.get(&(entity.id, key.clone())) {
            Some(record) => records.push(record.boxed()),
            None => not_held.push(key.clone()),
        }
        stored.insert(key, row);
    }
    records.extend(read_entities(store, entity, &not_held).await?.records_mut().iter().map(|record| record.boxed()));

    let mut notices = Vec::with_capacity(records.len());
    for mut record in records {
        let key = store.model.values(entity, &*record, &entity.key)?;
        let row = stored.get(&key);
        let change = |column| ColumnChange { column, old: row.and_then(|row| row.get(column)).cloned(), new: None };
        let changes = entity.sources.keys().map(change).collect();
        let event = store.transaction.event(entity.id, Operation::Remove, Some(key), changes);
        listeners.notify(Moment::Before, &mut *record, &event).await?;
        notices.push(Notice { listeners: listeners.clone(), record, event });
    }
    Ok(notices)
}

/// How many rows the filters of a delete can match.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    OneKey,
    AnyRows,
}

/// Deletes the rows that match, without cascades or hooks, and gives their last values of `returning`.
///
/// That is one statement, unless the rows have to be known first, or the database refuses it for a reason that
/// [`delete_children_first`] can remove.
pub(crate) async fn delete_matching(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    delete: Delete,
    extent: Extent,
    returning: &[ExprNode],
) -> Result<Matched> {
    let rules = DeleteRules::of(store.model, &store.dialect.capabilities, entity.id);
    let may_miss_rows = rules.overtakes_statement && extent == Extent::AnyRows;
    if may_miss_rows || guards_deletes(store, entity.id)? || !can_return(store, entity.id, returning) {
        let (rows, matched) = LockedRows::matching(store, entity, delete, returning).await?;
        rows.delete(store, entity).await?;
        return Ok(matched);
    }
    if let Some(matched) = rules.try_delete(store, delete.clone(), RowAccess::Scoped, returning).await? {
        return Ok(matched);
    }
    let (rows, matched) = LockedRows::matching(store, entity, delete, returning).await?;
    Box::pin(delete_children_first(store, entity, &rows.keys)).await?;
    Ok(matched)
}

/// The rows of a delete by filter, between their lock and their deletion.
pub(crate) struct LockedRows {
    rows: Vec<StoredRow>,
    keys: Vec<KeyValues>,
}

impl LockedRows {
    /// Locks the rows that match, and also gives their values of `returning`.
    pub(crate) async fn matching(
        store: &mut Store<'_>,
        entity: &EntityMeta,
        delete: Delete,
        returning: &[ExprNode],
    ) -> Result<(Self, Matched)> {
        store.transaction.begin_to_read_and_write().await?;
        let columns = joined_columns(store.model, entity);
        let rows =
            lock_matching(store, entity.id, delete.filters, delete.visibility, Purpose::Delete, &columns).await?;
        let keys = rows.iter().map(|row| row.key(&entity.key)).collect::<Result<Vec<_>>>()?;
        let matched = read_values(store, entity, &keys, returning).await?;
        Ok((Self { rows, keys }, matched))
    }

    pub(crate) fn count(&self) -> u64 {
        self.keys.len() as u64
    }

    pub(crate) async fn delete(self, store: &mut Store<'_>, entity: &EntityMeta) -> Result<()> {
        refuse_cascades_to_other_tenants(store, entity.id, &self.rows).await?;
        delete_by_keys(store, entity, &self.keys).await
    }
}

async fn refuse_cascades_to_other_tenants(store: &mut Store<'_>, table: TableId, rows: &[StoredRow]) -> Result<()> {
    if guards_deletes(store, table)? {
        Box::pin(check_cascades(store, table, rows)).await?;
    }
    Ok(())
}
