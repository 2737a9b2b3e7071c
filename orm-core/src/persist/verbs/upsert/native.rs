//! An upsert through the database's own statement: `ON CONFLICT`, or `ON DUPLICATE KEY UPDATE`.
//!
//! The rows that overwrite the same columns go in one statement. A read by the keys follows, since not every database can
//! return the rows, and none returns a row that it has left as it was.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::plan::Strategy;
use super::rows::{UpsertRows, Upserted, collides_with_deleted_row, collides_with_other_row};
use crate::dialect::OnConflict;
use crate::error::Result;
use crate::metadata::{ColumnId, PerColumn};
use crate::persist::maintained::Clock;
use crate::persist::store::{Grid, Lookup, Purpose, Store, StoredRow, check_upserted_links, insert_or_overwrite};
use crate::value::{KeyValues, Value};

/// Upserts the rows, which have NULL in those `required_links` that their structs have not set.
pub(super) async fn write(
    store: &mut Store<'_>,
    mut rows: UpsertRows<'_>,
    required_links: &[ColumnId],
) -> Result<Upserted> {
    let entity = rows.entity;
    let key = &rows.plan.key;
    let mut upserted = Upserted { before: Vec::new(), after: Vec::new() };
    if rows.key_places.is_empty() {
        return Ok(upserted);
    }
    fill_in_links(store, &mut rows, required_links).await?;
    store.transaction.begin_to_read_and_write().await?;
    let guard = store.link_guard();
    if guard.links_of(entity.id).any(|link| guard.may_hide(link.target)) {
        // A row may keep a link to a row that has been hidden since, so its stored links have to be known.
        let existing = Box::pin(Lookup::new(entity.id, key, &rows.keys, Purpose::Save).matched(store)).await?;
        Box::pin(rows.check_links(store, &existing.into_iter().collect())).await?;
    }
    send(store, &rows).await?;
    let new_keys = rows.insert(store, &rows.keyless()).await?;

    let keyed = rows.read_written(store, key, &rows.keys).await?;
    let mut keyless = rows.read_written(store, &entity.key, &new_keys).await?.into_iter();
    let row_of = |place: &Option<usize>| match place {
        Some(place) => keyed[*place].clone(),
        None => keyless.next().flatten(),
    };
    // The statement leaves a row alone that is another tenant's, or that collided on another key. Then no row has the key.
    let after: Option<Vec<PerColumn<Value>>> = rows.key_places.iter().map(row_of).collect();
    upserted.after = after.ok_or_else(|| collides_with_other_row(&store.model.tables[entity.id]))?;
    // The statement has left `deleted_at` as it was. The error undoes what else it has done to such a row.
    if rows.plan.deleted_at.is_some_and(|column| upserted.after.iter().any(|row| !row[column].is_null())) {
        return Err(collides_with_deleted_row(&store.model.tables[entity.id]));
    }
    check_upserted_links(store, entity.id, &rows.grid, &upserted.after).await?;
    Ok(upserted)
}

/// Gives the stored key to each required `Ref` that is not set. The upsert does not overwrite such a `Ref`, but its INSERT
/// needs a value all the same.
async fn fill_in_links(store: &mut Store<'_>, rows: &mut UpsertRows<'_>, required_links: &[ColumnId]) -> Result<()> {
    let table = rows.entity.id;
    let mut places = Vec::new();
    for (row, place) in rows.grid.rows().zip(&rows.key_places) {
        if required_links.iter().any(|&column| row[column] == Some(Value::Null)) {
            places.extend(*place);
        }
    }
    places.sort_unstable();
    places.dedup();
    let keys: Vec<KeyValues> = places.iter().map(|&place| rows.keys[place].clone()).collect();
    let lookup = Lookup { expects_all: true, ..Lookup::new(table, &rows.plan.key, &keys, Purpose::Update) };
    let found = lookup.matched(store).await?;
    let stored: HashMap<usize, StoredRow> = found.into_iter().map(|(asked, row)| (places[asked], row)).collect();

    for (row, place) in rows.grid.rows_mut().zip(&rows.key_places) {
        for &column in required_links {
            if row[column] != Some(Value::Null) {
                continue;
            }
            let value = match place.and_then(|place| stored.get(&place)) {
                Some(stored) => stored.value(column)?.clone(),
                // The row is new, and the check below refuses it.
                None => Value::Null,
            };
            store.model.tables[table].admit(column, &value)?;
            row[column] = Some(value);
        }
    }
    Ok(())
}

/// Sends one row for each key.
async fn send(store: &mut Store<'_>, rows: &UpsertRows<'_>) -> Result<()> {
    let UpsertRows { entity, plan, .. } = *rows;
    let table = &store.model.tables[entity.id];
    let mut stored = HashMap::<usize, StoredRow>::default();
    if plan.strategy == Strategy::NativeWithStoredKeys {
        let lookup = Lookup::new(entity.id, &plan.key, &rows.keys, Purpose::UnlockedRead);
        stored.extend(lookup.matched_columns(store, &[&plan.key[..], &entity.key].concat()).await?);
    }

    let mut clock = Clock::default();
    let mut by_overwritten = BTreeMap::<&[ColumnId], Grid>::new();
    for (place, &position) in rows.sent.iter().enumerate() {
        let grid =
            by_overwritten.entry(&plan.overwritten[position]).or_insert_with(|| Grid::new(table.columns.len(), 0));
        let row = grid.add_copy(rows.grid.row(position));
        // A struct that was loaded has an old `updated_at`, which must not go into the row that it overwrites.
        if let Some(updated_at) = entity.updated_at {
            row[updated_at] = Some(clock.now(&table.columns[updated_at].ty));
        }
        if let Some(stored) = stored.get(&place) {
            for &column in &entity.key {
                row[column] = Some(stored.value(column)?.clone());
            }
        }
    }
    // A row whose `Ref` is not set overwrites fewer columns. It refers to no other row, and others may refer to it.
    let mut by_overwritten = Vec::from_iter(by_overwritten);
    by_overwritten.sort_by_key(|(overwrite, _)| overwrite.len());
    for (overwrite, mut grid) in by_overwritten {
        let on_conflict = OnConflict { key: &plan.key, overwrite, version: entity.version };
        for group in grid.groups_with_parents_first(entity.id, table) {
            insert_or_overwrite(store, entity.id, grid.take(&group, |_| false), on_conflict).await?;
        }
    }
    Ok(())
}
