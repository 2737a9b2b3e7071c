//! What a save tells hooks and subscribers: events with the keys of its rows, and their old and new values.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::plan::Step;
use super::rows::Rows;
use crate::error::Result;
use crate::hooks::{ColumnChange, Event, Listeners, Operation};
use crate::metadata::{ColumnId, PerColumn, TableId};
use crate::persist::row_builder::{Cell, RowId, known};
use crate::persist::store::events::{bulk_listeners, link_listeners, report_links};
use crate::persist::store::{Lookup, Purpose, Store};
use crate::value::KeyValues;

/// The event for the insert or update of one row.
pub(super) struct RowEvent {
    pub(super) row: RowId,
    pub(super) event: Event,
}

impl RowEvent {
    /// The event for a row that is about to be written. It lacks the values that the database is yet to generate.
    pub(super) fn planned(store: &Store<'_>, rows: &Rows, id: RowId) -> Self {
        let row = &rows[id];
        let change = |column: ColumnId| ColumnChange {
            column,
            old: row.stored(column).cloned(),
            new: row.cell(column).and_then(|cell| rows.follow(cell).value()).cloned(),
        };
        let (operation, changes) = if row.is_new() {
            (Operation::Insert, row.cells.keys().map(change).collect())
        } else {
            (Operation::Update, row.given_cells().map(|(column, _)| change(column)).collect())
        };
        Self { row: id, event: store.transaction.event(row.entity, operation, known(&row.key), changes) }
    }

    /// The event once its row has been written, with what the database has generated or altered.
    pub(super) fn completed(self, rows: &Rows) -> Event {
        let Self { row, mut event } = self;
        event.key = Some(rows.key_of(row));
        for change in &mut event.changes {
            // An insert takes most values out of the row. The planned ones are still right for those.
            if let Some(saved) = rows.saved_value(row, change.column) {
                change.new = Some(saved.clone());
            }
        }
        event
    }
}

/// Gives the events their true old values, by reading and locking the rows that are known only from a snapshot.
pub(super) async fn read_old_values(store: &mut Store<'_>, rows: &Rows, events: &mut [RowEvent]) -> Result<()> {
    let mut by_table = BTreeMap::<TableId, (Vec<KeyValues>, Vec<&mut Event>)>::new();
    for RowEvent { row, event } in events {
        let row = &rows[*row];
        if !row.is_read()
            && !row.is_new()
            && !event.changes.is_empty()
            && let Some(key) = event.key.clone()
        {
            let (keys, events) = by_table.entry(row.entity).or_default();
            keys.push(key);
            events.push(event);
        }
    }
    for (table, (keys, mut events)) in by_table {
        let lookup = Lookup::new(table, &store.model.entities[table].key, &keys, Purpose::Update);
        for (position, stored) in lookup.matched(store).await? {
            for change in &mut events[position].changes {
                change.old = stored.get(change.column).cloned();
            }
        }
    }
    Ok(())
}

/// The writes of a save that subscribers listen to, and that no struct's hooks stand for: the children that a list moves
/// or lets go, and the junction rows that are removed and added.
pub(super) struct UnhookedWrites {
    rows: Vec<RowEvent>,
    links: Vec<ChangedLinks>,
}

/// The rows of one junction that are added, or those that are removed.
struct ChangedLinks {
    table: TableId,
    operation: Operation,
    links: Vec<PerColumn<Cell>>,
}

impl UnhookedWrites {
    /// Notes the writes before they are made, and reads what their events need.
    pub(super) async fn prepare(store: &mut Store<'_>, rows: &Rows, steps: &[Step]) -> Result<Self> {
        let mut writes = Self { rows: Vec::new(), links: Vec::new() };
        for (id, row) in rows.written().filter(|(_, row)| row.author.is_none()) {
            if bulk_listeners(store, row.entity).await?.is_some() {
                writes.rows.push(RowEvent::planned(store, rows, id));
            }
        }
        read_old_values(store, rows, &mut writes.rows).await?;

        for step in steps {
            let (operation, links) = match step {
                Step::Link { links, .. } => (Operation::Link, links),
                Step::Unlink { links, .. } => (Operation::Unlink, links),
                _ => continue,
            };
            if link_listeners(store, step.table()).await?.is_some() {
                let mut changed = ChangedLinks { table: step.table(), operation, links: links.clone() };
                changed.keep_real_changes(store).await?;
                writes.links.push(changed);
            }
        }
        Ok(writes)
    }

    /// Tells the subscribers, once the writes have been made.
    pub(super) async fn report(self, store: &mut Store<'_>, rows: &Rows) -> Result<()> {
        for planned in self.rows {
            // The save may have set a savepoint since the event was made.
            let event = Event { manager: store.transaction.manager(), ..planned.completed(rows) };
            if let Some(listeners) = Listeners::of_bulk(store.manager, &store.model.entities[event.entity]) {
                listeners.after_bulk(&event).await?;
            }
        }
        for ChangedLinks { table, operation, links } in self.links {
            let links: Vec<KeyValues> = links.iter().map(|cells| rows.resolve_all(&cells.raw)).collect();
            report_links(store, table, operation, &links).await?;
        }
        Ok(())
    }
}

impl ChangedLinks {
    /// Drops the links that another writer has made or removed since their lists were loaded.
    async fn keep_real_changes(&mut self, store: &mut Store<'_>) -> Result<()> {
        let keys: Vec<KeyValues> = self.links.iter().filter_map(|cells| known(&cells.raw)).collect();
        let lookup = Lookup::new(self.table, &store.model.tables[self.table].primary_key, &keys, Purpose::Refer);
        let found = lookup.matched(store).await?;
        let stored: HashSet<&KeyValues> = found.iter().map(|(position, _)| &keys[*position]).collect();
        let is_removal = self.operation == Operation::Unlink;
        self.links.retain(|cells| known(&cells.raw).is_some_and(|key| stored.contains(&key)) == is_removal);
        Ok(())
    }
}
