//! Runs the statements of one write, in a transaction as soon as there is more than one.

use super::insert::NewRows;
use crate::cache::{Invalidation, Tables};
use crate::dialect::{Dialect, OnConflict, RowUpdate, Sql};
use crate::driver::{Done, Session, Statement, Transaction};
use crate::entity::{Receipt, Record};
use crate::error::{Error, Result, error};
use crate::hooks::{Event, Listeners, Moment, Operation};
use crate::manager::EntityManager;
use crate::metadata::{EntityMeta, Model, TableId};
use crate::value::KeyValues;

pub(super) struct Writer<'a> {
    pub(super) manager: &'a EntityManager,
    pub(super) model: &'a Model,
    pub(super) dialect: &'a Dialect,
    /// The primary, or the transaction.
    pub(super) session: Session,
    transaction: Option<Transaction>,
    written: Invalidation,
    /// For the `after_commit` hooks.
    notices: Vec<(Listeners, Box<dyn Record>, Event)>,
}

/// How an update treats the version of its rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Versioning {
    Keep,
    Advance,
    /// Each row's `matches` end with the version that it must have.
    Check,
}

impl<'a> Writer<'a> {
    pub(super) fn new(manager: &'a EntityManager) -> Self {
        let (model, dialect, session) = (manager.model(), manager.dialect(), manager.session.on_primary());
        let written = manager.shared.cache.invalidation(Tables::default());
        Self { manager, model, dialect, session, transaction: None, written, notices: Vec::new() }
    }

    /// Makes everything from here on all or nothing. Dropping the writer then rolls back.
    pub(super) async fn begin(&mut self) -> Result<()> {
        if self.transaction.is_none() {
            let transaction = self.session.atomic().await?;
            self.session = transaction.session().clone();
            self.transaction = Some(transaction);
        }
        Ok(())
    }

    /// Commits if the work went well, and otherwise rolls back.
    pub(super) async fn conclude<T>(&mut self, outcome: Result<T>) -> Result<T> {
        match (self.transaction.take(), outcome) {
            (Some(transaction), Ok(value)) => transaction.commit().await.map(|()| value),
            (Some(transaction), Err(error)) => {
                // The first error is the one to tell, and a failed rollback closes the connection.
                _ = transaction.rollback().await;
                Err(error)
            }
            (None, outcome) => outcome,
        }
    }

    /// Something for the structs to learn from whether the application's own transaction commits, if there is one.
    pub(super) fn receipt(&self) -> Option<Receipt> {
        self.manager.session.in_transaction().then(Receipt::default)
    }

    /// What follows a write that has succeeded. It comes after the structs are updated, so that a cancellation cannot
    /// come between the two.
    pub(super) async fn finish(self, receipt: Option<Receipt>) {
        let (session, notices) = (&self.manager.session, self.notices);
        if let Some(receipt) = receipt {
            session.after_commit(Box::pin(receipt.on_commit())).await;
        }
        self.written.after_commit(session).await;
        if !notices.is_empty() {
            let outside = self.manager.with_session(session.outside());
            let notify = async move {
                for (listeners, mut record, event) in notices {
                    // These hooks return nothing.
                    _ = listeners
                        .notify(Moment::Committed, &mut *record, &Event { manager: outside.clone(), ..event })
                        .await;
                }
            };
            session.after_commit(Box::pin(notify)).await;
        }
    }

    pub(super) fn event(&self, entity: TableId, operation: Operation, changed: Vec<usize>) -> Event {
        Event { manager: self.manager.with_session(self.session.clone()), entity, operation, changed }
    }

    /// Runs the hooks that follow a write, and queues those that follow its commit.
    pub(super) async fn announce(
        &mut self,
        listeners: &Listeners,
        mut record: Box<dyn Record>,
        event: Event,
    ) -> Result<()> {
        listeners.notify(Moment::After, &mut *record, &event).await?;
        // The transaction keeps the notice, so the notice must not keep the transaction.
        let manager = self.manager.with_session(self.session.outside());
        self.notices.push((listeners.clone(), record, Event { manager, ..event }));
        Ok(())
    }

    pub(super) fn statement(&mut self, table: TableId, sql: Sql<'_>) -> Statement {
        self.written.add(table);
        Statement::write(sql.text, sql.params)
    }

    pub(super) async fn execute(&mut self, table: TableId, sql: Sql<'_>) -> Result<Done> {
        let statement = self.statement(table, sql);
        self.session.execute(statement).await
    }

    /// Updates rows, all of which must be there.
    pub(super) async fn update(
        &mut self,
        entity: &EntityMeta,
        mut rows: &[RowUpdate],
        versioning: Versioning,
    ) -> Result<()> {
        let version = entity.version.filter(|_| versioning != Versioning::Keep);
        let checked = version.filter(|_| versioning == Versioning::Check);
        let matched: Vec<usize> = entity.key.iter().copied().chain(checked).collect();
        if rows.len() > 1 {
            self.begin().await?;
        }
        while !rows.is_empty() {
            let batch;
            (batch, rows) = rows.split_at(self.dialect.update_batch(rows));
            let mut sql = Sql::new(self.dialect);
            sql.update(&self.model.tables[entity.id], &entity.key, &matched, batch, version);
            if self.execute(entity.id, sql).await?.rows < batch.len() as u64 {
                let name = entity.def.name;
                let gone = || error!(NotFound, "a {name} that is being saved has no row any more");
                return Err(checked
                    .map_or_else(gone, |_| conflict(entity))
                    .with_table(&self.model.tables[entity.id].name));
            }
        }
        Ok(())
    }

    pub(super) async fn delete(&mut self, table: TableId, by: &[usize], keys: &[KeyValues]) -> Result<()> {
        let (meta, batch) = (&self.model.tables[table], self.dialect.max_keys(by.len()));
        if keys.len() > batch {
            self.begin().await?;
        }
        for keys in keys.chunks(batch) {
            let mut sql = Sql::new(self.dialect);
            sql.push("DELETE FROM ").table(meta).push(" WHERE ").key_in(None, meta, by, keys);
            self.execute(table, sql).await?;
        }
        Ok(())
    }

    /// Inserts the junction rows that are not there yet.
    pub(super) async fn link(&mut self, table: TableId, rows: Vec<KeyValues>) -> Result<()> {
        let columns = (0..self.model.tables[table].columns.len()).collect();
        let rows = NewRows { columns, count: rows.len(), values: rows.into_iter().flatten().collect() };
        self.insert_batches(table, rows, Some(OnConflict { key: &[], overwrite: &[], version: None })).await.map(drop)
    }
}

pub(super) fn conflict(entity: &EntityMeta) -> Error {
    error!(Conflict, "a {} has been changed or deleted since it was read; read it again", entity.def.name)
}
