//! Sets and clears `deleted_at`, through the cascades. Hooks see either as an update, and may edit other columns too.

use foldhash::HashMap;

use super::reach::{cascade_leaves_scope, deleted_at_column, reach};
use super::{HeldRecords, Removal};
use crate::entity::Record;
use crate::error::Result;
use crate::hooks::{ColumnChange, Event, Listeners, Moment};
use crate::metadata::{ColumnId, EntityMeta, Model, TableId};
use crate::persist::maintained::Clock;
use crate::persist::store::events::{Notice, announce};
use crate::persist::store::{
    Lookup, Purpose, ReadBacks, RowChange, Store, StoredRow, Versioning, are_in_scope, read_entities, update_rows,
};
use crate::persist::value_in;
use crate::statement::RowUpdate;
use crate::value::{KeyValues, Value};

/// The new values of each row that was changed, by its entity and primary key.
pub(crate) type ChangedRows = HashMap<(TableId, KeyValues), Vec<(ColumnId, Value)>>;

/// Soft-deletes or recovers the rows with these primary keys, and those that the cascades lead to.
pub(crate) async fn update_deleted_at(
    store: &mut Store<'_>,
    root: &EntityMeta,
    keys: Vec<KeyValues>,
    removal: Removal,
    held: &HeldRecords<'_>,
) -> Result<ChangedRows> {
    // All rows get one time, by which a recovery tells them from those that were deleted earlier.
    let mut clock = Clock::default();
    let mut changed = ChangedRows::default();
    let mut notices = Vec::new();
    // A scope that goes through a relation hides a row as long as its owner is soft-deleted.
    let mut hidden_so_far = Vec::new();
    for (table, rows) in reach(store, root, &keys, removal).await? {
        let entity = &store.model.entities[table];
        let mut now = |column: ColumnId| clock.now(&store.model.tables[table].columns[column].ty);
        let deleted_at = deleted_at_column(entity)?;
        let mut set = vec![(deleted_at, if removal == Removal::Recover { Value::Null } else { now(deleted_at) })];
        if let Some(updated_at) = entity.updated_at {
            set.push((updated_at, now(updated_at)));
        }

        let keys = rows.iter().map(|row| row.key(&entity.key)).collect::<Result<Vec<_>>>()?;
        if removal == Removal::Recover && !are_in_scope(store, entity, &keys).await? {
            hidden_so_far.push((entity, keys.clone()));
        }
        let mut updates = Vec::with_capacity(keys.len());
        if let Some(listeners) = Listeners::of(store.manager, entity) {
            let hooks = BeforeHooks { entity, removal, listeners, held, stored: keys.iter().zip(&rows).collect() };
            for record in read_entities(store, entity, &keys).await?.records_mut() {
                let (update, notice) = hooks.run(store, record, &set).await?;
                updates.push(update);
                notices.push(notice);
            }
        } else {
            updates.extend(keys.into_iter().map(|matches| RowUpdate { matches, set: set.clone() }));
        }
        update_and_read_back(store, entity, &mut updates).await?;
        changed.extend(updates.into_iter().map(|update| ((table, update.matches), update.set)));
    }
    for (entity, keys) in hidden_so_far {
        if !are_in_scope(store, entity, &keys).await? {
            return Err(cascade_leaves_scope(entity));
        }
    }
    for Notice { listeners, record, event } in notices {
        announce(store, &listeners, record, event).await?;
    }
    Ok(changed)
}

/// Sends the updates, and puts at the start of each one's `set` what else the database has changed in its row.
async fn update_and_read_back(store: &mut Store<'_>, entity: &EntityMeta, updates: &mut [RowUpdate]) -> Result<()> {
    let facts = &store.facts[entity.id];
    let mut read_backs = ReadBacks::default();
    if !facts.is_inert() {
        for update in updates.iter() {
            read_backs.expect(
                facts,
                entity,
                RowChange::Update,
                update.set.iter().map(|(column, value)| (*column, value)),
            );
        }
    }
    if read_backs.is_empty() {
        return update_rows(store, entity, updates.to_vec(), Versioning::Advance, &mut read_backs).await;
    }

    let keys: Vec<KeyValues> = updates.iter().map(|update| update.matches.clone()).collect();
    let before = Lookup::new(entity.id, &entity.key, &keys, Purpose::Update).matched(store).await?;
    let before: HashMap<usize, StoredRow> = before.into_iter().collect();
    update_rows(store, entity, updates.to_vec(), Versioning::Advance, &mut read_backs).await?;
    for (position, mut read_back) in read_backs.collect(store, entity, &keys).await?.into_iter().enumerate() {
        // Only what this update has changed may replace what a struct holds, which may be an edit. The version is left
        // to `show_update`.
        let old = |column: ColumnId| before.get(&position).and_then(|row| row.get(column));
        read_back.retain(|(column, value)| Some(*column) != entity.version && old(*column) != Some(value));
        updates[position].set.splice(..0, read_back);
    }
    Ok(())
}

/// The `before_update` hooks for the rows of one entity.
struct BeforeHooks<'a> {
    entity: &'a EntityMeta,
    removal: Removal,
    listeners: Listeners,
    held: &'a HeldRecords<'a>,
    /// The rows as they were before, by primary key.
    stored: HashMap<&'a KeyValues, &'a StoredRow>,
}

impl BeforeHooks<'_> {
    /// Runs the hooks on a stored entity that is about to get the values of `set`. Gives its update, with the columns that
    /// the hooks have edited, and the notice for the hooks that follow.
    async fn run(
        &self,
        store: &Store<'_>,
        record: &mut dyn Record,
        set: &[(ColumnId, Value)],
    ) -> Result<(RowUpdate, Notice)> {
        let model = store.model;
        let entity = self.entity;
        let key = model.values(entity, record, &entity.key)?;
        if let Some(held) = self.held.get(&(entity.id, key.clone())) {
            take_unstored_fields(model, entity, record, *held)?;
        }

        let is_editable = |column: &ColumnId| {
            !entity.key.contains(column) && Some(*column) != entity.version && value_in(set, *column).is_none()
        };
        let editable: Vec<ColumnId> = entity.sources.keys().filter(is_editable).collect();
        let before = model.values(entity, record, &editable)?;
        self.listeners.notify(Moment::Before, record, &self.event(store, &key, set)).await?;
        let mut set = set.to_vec();
        for (column, before) in editable.into_iter().zip(before) {
            let after = model.value(entity, record, column)?;
            if after != before {
                model.tables[entity.id].admit(column, &after)?;
                set.push((column, after));
            }
        }

        show_update(model, entity, record, &set)?;
        let notice =
            Notice { listeners: self.listeners.clone(), record: record.boxed(), event: self.event(store, &key, &set) };
        Ok((RowUpdate { matches: key, set }, notice))
    }

    fn event(&self, store: &Store<'_>, key: &KeyValues, set: &[(ColumnId, Value)]) -> Event {
        let row = self.stored.get(key);
        let change = |(column, new): &(ColumnId, Value)| ColumnChange {
            column: *column,
            old: row.and_then(|row| row.get(*column)).cloned(),
            new: Some(new.clone()),
        };
        store.transaction.event(
            self.entity.id,
            self.removal.operation(),
            Some(key.clone()),
            set.iter().map(change).collect(),
        )
    }
}

/// Gives a stored entity the `skip` fields and the relations of the caller's struct. Its columns stay as they are stored.
fn take_unstored_fields(model: &Model, entity: &EntityMeta, stored: &mut dyn Record, held: &dyn Record) -> Result<()> {
    let values = model.row(entity, stored)?;
    let mut merged = held.boxed();
    model.show(entity, &mut *merged, |column| values.get(column))?;
    stored.assign(merged)?;
    Ok(())
}

/// Shows an update in a struct. The version moves by one from the struct's own, so that a stale struct stays stale.
pub(crate) fn show_update(
    model: &Model,
    entity: &EntityMeta,
    record: &mut dyn Record,
    set: &[(ColumnId, Value)],
) -> Result<()> {
    let mut next_version = None;
    if let Some(column) = entity.version
        && let Value::Int(version) = model.value(entity, record, column)?
    {
        next_version = Some((column, Value::Int(version.saturating_add(1))));
    }
    model.show(entity, record, |column| value_in(set, column).or(value_in(next_version.as_slice(), column)))
}
