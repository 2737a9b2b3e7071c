//! `update` and `delete` by filter: no struct is involved, so no cascade or hook runs. Subscribers get one event.

use crate::error::Result;
use crate::hooks::{ColumnChange, Event, Listeners, Operation};
use crate::manager::EntityManager;
use crate::metadata::EntityMeta;
use crate::metadata::{ColumnId, PerColumn};
use crate::persist::store::{Matched, Store};
use crate::statement::{ExprNode, Update, Visibility, key_order};
use crate::value::{KeyValues, Value};

pub(crate) struct BulkWrite {
    /// `Remove` is a DELETE, and any other an UPDATE.
    pub(crate) operation: Operation,
    pub(crate) assignments: Vec<(ColumnId, ExprNode)>,
    pub(crate) filters: Vec<ExprNode>,
    pub(crate) visibility: Visibility,
    /// The key, if that is the filter.
    pub(crate) key: Option<KeyValues>,
}

impl BulkWrite {
    /// Gives the number of rows that matched.
    pub(crate) async fn run(&self, manager: &EntityManager, entity: &EntityMeta) -> Result<u64> {
        let mut store = Store::new(manager).await;
        loop {
            let outcome = self.attempt(&mut store, entity, &[]).await;
            if let Some(written) = store.conclude(outcome).await? {
                store.finish(None).await;
                return Ok(written.count);
            }
        }
    }

    /// The same for a caller who has more to do with the rows before the commit.
    pub(crate) async fn returning<'a>(&'a self, manager: &'a EntityManager, entity: &'a EntityMeta) -> Attempts<'a> {
        Attempts { write: self, entity, store: Store::new(manager).await, to_delete: None }
    }

    async fn attempt(&self, store: &mut Store<'_>, entity: &EntityMeta, returning: &[ExprNode]) -> Result<Matched> {
        let (listeners, filters) = (store.bulk_listeners(entity.id).await?, self.filters.clone());
        let matched = if self.operation == Operation::Remove {
            Box::pin(store.delete_matching(entity, filters, returning)).await?
        } else {
            let assignments = self.assignments.clone();
            let update = Update { table: entity.id, assignments, filters, visibility: self.visibility };
            store.update_matching(entity, update, returning).await?
        };
        self.report(store, entity, listeners, matched.count).await.map(|()| matched)
    }

    async fn report(
        &self,
        store: &mut Store<'_>,
        entity: &EntityMeta,
        listeners: Option<Listeners>,
        count: u64,
    ) -> Result<()> {
        if let Some(listeners) = listeners.filter(|_| count > 0) {
            let assignments = self.assignments.iter().filter(|(column, _)| Some(*column) != entity.version);
            let changes = assignments.map(|(column, node)| ColumnChange {
                column: *column,
                old: None,
                new: node.as_value().cloned(),
            });
            let event = store.event(entity.id, self.operation, self.key.clone(), changes.collect());
            Box::pin(listeners.after_bulk(&Event { count, ..event })).await?;
        }
        Ok(())
    }
}

/// The tries at a write that returns its rows.
pub(crate) struct Attempts<'a> {
    write: &'a BulkWrite,
    entity: &'a EntityMeta,
    store: Store<'a>,
    /// The locked rows of a delete that is put off until the try concludes.
    to_delete: Option<Vec<PerColumn<Value>>>,
}

/// The rows of a write in the order of their keys, and the manager of its open transaction.
pub(crate) struct Returned {
    pub(crate) manager: EntityManager,
    pub(crate) rows: Vec<Vec<Value>>,
}

impl Attempts<'_> {
    /// If the caller `reads_related` rows next, a delete waits for that, since its cascades would take them away.
    pub(crate) async fn write(&mut self, columns: &[ExprNode], reads_related: bool) -> Result<Returned> {
        let (store, width) = (&mut self.store, columns.len());
        store.begin_to_read().await?;
        store.begin().await?;
        let key = ExprNode::columns(store.model, self.entity.id, &self.entity.key);
        let returning = [columns, &key].concat();
        let mut rows = if reads_related && self.write.operation == Operation::Remove {
            let (matched, rows) = store.lock_to_delete(self.entity, self.write.filters.clone(), &returning).await?;
            self.to_delete = Some(rows);
            matched.rows
        } else {
            self.write.attempt(store, self.entity, &returning).await?.rows
        };
        for (value, part) in rows.iter_mut().flat_map(|row| row[width..].iter_mut().zip(&key)) {
            *value = std::mem::take(value).coerce(&part.ty)?;
        }
        rows.sort_by(|a, b| key_order(&a[width..], &b[width..]));
        rows.iter_mut().for_each(|row| row.truncate(width));
        Ok(Returned { manager: store.manager.with_session(store.session.clone()), rows })
    }

    /// See `Store::conclude`.
    pub(crate) async fn conclude<T>(&mut self, outcome: Result<T>) -> Result<Option<T>> {
        let outcome = match (outcome, self.to_delete.take()) {
            (Ok(found), Some(rows)) => self.delete(rows).await.map(|()| found),
            (outcome, _) => outcome,
        };
        self.store.conclude(outcome).await
    }

    async fn delete(&mut self, rows: Vec<PerColumn<Value>>) -> Result<()> {
        let (listeners, count) = (self.store.bulk_listeners(self.entity.id).await?, rows.len() as u64);
        self.store.delete_locked(self.entity, rows).await?;
        self.write.report(&mut self.store, self.entity, listeners, count).await
    }

    pub(crate) async fn finish(self) {
        self.store.finish(None).await;
    }
}
