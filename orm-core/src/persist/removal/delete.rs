//! Deletes rows: those of structs with their cascades and hooks, and those that match a filter.

use foldhash::HashMap;

use super::delete_order::DeleteOrder;
use super::reach::{Reached, joined_columns, reach};
use super::{HeldRecords, Removal};
use crate::entity::Record;
use crate::error::{ErrorKind, Result};
use crate::hooks::{ColumnChange, Listeners, Moment, Operation};
use crate::metadata::{Action, EntityMeta, ForeignKeyMeta, Model, TableId};
use crate::persist::store::events::{Notice, announce};
use crate::persist::store::{
    Matched, Purpose, ReadBacks, Store, StoredRow, Versioning, can_return, check_cascades, delete_rows, guards_deletes,
    lock_matching, read_entities, read_values, send_matching, update_rows,
};
use crate::shortcuts::Shortcuts;
use crate::statement::{Delete, ExprNode, Visibility};
use crate::value::KeyValues;

/// Deletes the rows with these primary keys, and those that `cascade(remove)` leads to. Hooks get the structs that are
/// `held` in place of what is stored.
pub(crate) async fn remove(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    keys: Vec<KeyValues>,
    held: &HeldRecords<'_>,
) -> Result<()> {
    if needs_no_read(store, entity)? {
        if keys.len() == 1 {
            // A row that refers to itself can be in its own way, which a delete by filter deals with.
            let has_key = ExprNode::is_among(ExprNode::columns(store.model, entity.id, &entity.key), &keys);
            return delete_matching(store, entity, vec![has_key], &[]).await.map(drop);
        }
        // Rows that may refer to each other have to be read, to be put in order.
        if !entity.relations.iter().any(|relation| relation.target == entity.id) {
            return delete_rows(store, entity.id, &entity.key, &keys).await;
        }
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
    delete_in_order(store, &reached).await?;
    for Notice { listeners, record, event } in notices {
        announce(store, &listeners, record, event).await?;
    }
    Ok(())
}

/// Whether removing rows of an entity comes down to deleting them, so that they need not be read first.
fn needs_no_read(store: &Store<'_>, entity: &EntityMeta) -> Result<bool> {
    Ok(store.manager.shortcuts() == Shortcuts::On
        && !entity.relations.iter().any(|relation| relation.cascade.remove)
        && blocking_junctions(store.model, entity.id).is_empty()
        && Listeners::of(store.manager, entity).is_none()
        // A delete by filter would pass over a row that a scope hides, although its struct stands for it.
        && store.manager.global_filters.scopes().is_empty()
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

/// Deletes the rows that match, without cascades or hooks, and gives their last values of `returning`.
///
/// Some databases check a foreign key after each row, and refuse to delete a parent whose child goes in the same
/// statement. Then the rows are read, and deleted children first.
pub(crate) async fn delete_matching(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    filters: Vec<ExprNode>,
    returning: &[ExprNode],
) -> Result<Matched> {
    if !guards_deletes(store, entity.id)? && can_return(store, entity.id, returning) {
        let refers_to_itself = store.model.tables[entity.id].foreign_keys.iter().any(|key| key.target == entity.id);
        if !refers_to_itself || !store.dialect.capabilities.checks_keys_by_row {
            let statement = Delete { table: entity.id, filters }.render(store.manager, returning)?;
            return send_matching(store, entity.id, statement, returning).await;
        }
        let mut statement = Delete { table: entity.id, filters: filters.clone() }.render(store.manager, returning)?;
        statement.may_violate_keys = true;
        match send_matching(store, entity.id, statement, returning).await {
            Err(error) if error.kind() == ErrorKind::ForeignKeyViolation => {}
            outcome => return outcome,
        }
    }
    let (rows, matched) = LockedRows::matching(store, entity, filters, returning).await?;
    rows.delete(store).await?;
    Ok(matched)
}

/// The rows of a delete by filter, between their lock and their deletion.
pub(crate) struct LockedRows(Reached);

impl LockedRows {
    /// Locks the rows that match, and also gives their values of `returning`.
    pub(crate) async fn matching(
        store: &mut Store<'_>,
        entity: &EntityMeta,
        filters: Vec<ExprNode>,
        returning: &[ExprNode],
    ) -> Result<(Self, Matched)> {
        store.transaction.begin_to_read_and_write().await?;
        let columns = joined_columns(store.model, entity);
        let rows = lock_matching(store, entity.id, filters, Visibility::WithDeleted, Purpose::Delete, &columns).await?;
        let keys = rows.iter().map(|row| row.key(&entity.key)).collect::<Result<Vec<_>>>()?;
        let matched = read_values(store, entity, &keys, returning).await?;
        Ok((Self(Reached::from([(entity.id, rows)])), matched))
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.values().map(|rows| rows.len() as u64).sum()
    }

    pub(crate) async fn delete(self, store: &mut Store<'_>) -> Result<()> {
        delete_in_order(store, &self.0).await
    }
}

/// Deletes locked rows, each before the rows that it refers to.
async fn delete_in_order(store: &mut Store<'_>, reached: &Reached) -> Result<()> {
    let model = store.model;
    for (&table, rows) in reached {
        if guards_deletes(store, table)? {
            Box::pin(check_cascades(store, table, rows)).await?;
        }
    }
    let DeleteOrder { unlinks, deletes } = DeleteOrder::of(model, reached)?;
    for (table, updates) in unlinks {
        update_rows(store, &model.entities[table], updates, Versioning::Keep, &mut ReadBacks::default()).await?;
    }
    for (table, keys) in deletes {
        delete_rows(store, table, &model.entities[table].key, &keys).await?;
    }
    Ok(())
}
