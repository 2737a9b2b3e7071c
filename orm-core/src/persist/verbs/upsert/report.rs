//! Tells subscribers of an upsert: the rows before and after it come in, and an event for each that differs goes out.

use foldhash::{HashMap, HashSet};

use super::UpsertRequest;
use crate::error::Result;
use crate::hooks::{ColumnChange, Operation};
use crate::metadata::EntityMeta;
use crate::metadata::PerColumn;
use crate::persist::pick;
use crate::persist::store::Store;
use crate::value::Value;

impl UpsertRequest<'_> {
    /// Gives the stored row of each record.
    pub(super) async fn write_and_report(
        &self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
    ) -> Result<Vec<PerColumn<Value>>> {
        let (listeners, mut before) = (store.bulk_listeners(entity.id).await?, Vec::new());
        let rows = self.write(store, entity, listeners.is_some().then_some(&mut before)).await?;
        let Some(listeners) = listeners else { return Ok(rows) };
        let before: HashMap<_, _> = before.iter().map(|row| (pick(row, &entity.key), row)).collect();
        let mut reported = HashSet::default();
        for row in rows.iter().filter(|row| reported.insert(pick(row, &entity.key))) {
            let (key, mut changes) = (pick(row, &entity.key), Vec::new());
            let old = before.get(&key);
            for (column, new) in row.iter_enumerated() {
                if old.is_none_or(|old| old[column] != *new && Some(column) != entity.version) {
                    changes.push(ColumnChange {
                        column,
                        old: old.map(|old| old[column].clone()),
                        new: Some(new.clone()),
                    });
                }
            }
            let operation = if old.is_some() { Operation::Update } else { Operation::Insert };
            if !changes.is_empty() {
                Box::pin(listeners.after_bulk(&store.event(entity.id, operation, Some(key), changes))).await?;
            }
        }
        Ok(rows)
    }
}
