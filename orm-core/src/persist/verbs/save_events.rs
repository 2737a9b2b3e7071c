//! What a save tells hooks and subscribers: its rows come in, and events with keys and old and new values go out.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::save_plan::SavePlan;
use crate::error::Result;
use crate::hooks::{ColumnChange, Event, Listeners, Operation};
use crate::metadata::ColumnId;
use crate::metadata::TableId;
use crate::persist::compare::{Cell, Presence, RowId, RowSet, known};
use crate::persist::store::{Lookup, Purpose, Store, events};
use crate::value::KeyValues;

/// The event for a row that is about to be written.
pub(super) fn planned(store: &Store<'_>, rows: &RowSet, id: RowId) -> Event {
    let row = &rows[id];
    let change = |column: ColumnId| ColumnChange {
        column,
        old: row.stored(column).cloned(),
        new: row.cell(column).and_then(|cell| rows.origin(cell).value()).cloned(),
    };
    let operation = if row.is_new() { Operation::Insert } else { Operation::Update };
    store.transaction.event(row.entity, operation, known(&row.key), row.changed().into_iter().map(change).collect())
}

/// Adds what has been generated or altered, once the row has been written.
pub(super) fn complete(event: &mut Event, rows: &RowSet, id: RowId) {
    let row = &rows[id];
    event.key = Some(rows.resolve_all(&row.key));
    for change in &mut event.changes {
        let written = row.echoed(change.column).or_else(|| Some(rows.resolve(row.cell(change.column)?)));
        change.new = written.cloned().or(change.new.take());
    }
}

impl SavePlan {
    /// Reads and locks those of the rows that are known only from a snapshot, for their old values.
    pub(super) async fn old_values(&self, store: &mut Store<'_>, events: &mut [(RowId, Event)]) -> Result<()> {
        let mut by_table = BTreeMap::<TableId, (Vec<KeyValues>, Vec<&mut Event>)>::new();
        for (id, event) in events {
            let is_unread = !matches!(self.rows[*id].presence, Presence::Read | Presence::Absent);
            if let Some(key) = event.key.clone().filter(|_| is_unread && !event.changes.is_empty()) {
                let (keys, events) = by_table.entry(event.entity).or_default();
                keys.push(key);
                events.push(event);
            }
        }
        for (table, (keys, mut events)) in by_table {
            let lookup = Lookup::new(table, &store.model.entities[table].key, &keys, Purpose::Update);
            for (place, stored) in lookup.matched(store).await? {
                events[place].changes.iter_mut().for_each(|change| change.old = stored.get(change.column).cloned());
            }
        }
        Ok(())
    }

    /// Notes the writes that subscribers listen to and that no struct's hooks stand for.
    pub(super) async fn unhooked_writes(&self, store: &mut Store<'_>) -> Result<UnhookedWrites> {
        let mut writes = UnhookedWrites::default();
        for (id, row) in self.rows.list.iter().enumerate().filter(|(_, row)| row.is_written() && row.author.is_none()) {
            if events::bulk_listeners(store, row.entity).await?.is_some() {
                writes.rows.push((id, planned(store, &self.rows, id)));
            }
        }
        self.old_values(store, &mut writes.rows).await?;
        for (operation, links) in [(Operation::Unlink, &self.changes.unlink), (Operation::Link, &self.changes.link)] {
            for (table, cells) in links {
                if events::link_listeners(store, *table).await?.is_some() {
                    writes.links.entry((operation == Operation::Link, *table)).or_default().push(cells.clone());
                }
            }
        }
        for (&(are_new, table), links) in &mut writes.links {
            // Another writer may have made or removed a link since its list was loaded.
            let keys: Vec<_> = links.iter().filter_map(|cells| known(cells)).collect();
            let lookup = Lookup::new(table, &store.model.tables[table].primary_key, &keys, Purpose::Refer);
            let stored = lookup.matched(store).await?;
            let stored: HashSet<_> = stored.iter().map(|(place, _)| &keys[*place]).collect();
            links.retain(|cells| known(cells).is_some_and(|key| stored.contains(&key)) != are_new);
        }
        Ok(writes)
    }
}

/// The children that a list moves or lets go, and the junction rows that are removed and added.
#[derive(Default)]
pub(super) struct UnhookedWrites {
    rows: Vec<(RowId, Event)>,
    links: BTreeMap<(bool, TableId), Vec<Vec<Cell>>>,
}

impl UnhookedWrites {
    pub(super) async fn report(self, store: &mut Store<'_>, rows: &RowSet) -> Result<()> {
        for (id, mut event) in self.rows {
            complete(&mut event, rows, id);
            // The save may have set a savepoint since.
            event.manager = store.transaction.manager();
            if let Some(listeners) = Listeners::of_bulk(store.manager, &store.model.entities[event.entity]) {
                listeners.after_bulk(&event).await?;
            }
        }
        for ((are_new, table), links) in self.links {
            let links: Vec<KeyValues> = links.iter().map(|cells| rows.resolve_all(cells)).collect();
            events::report_links(store, table, if are_new { Operation::Link } else { Operation::Unlink }, &links)
                .await?;
        }
        Ok(())
    }
}
