//! The transaction of one write, which starts as soon as there is more than one statement, and what follows its commit.

use super::echo::Expected;
use crate::cache::{Invalidation, Tables};
use crate::dialect::Dialect;
use crate::driver::{Checkpoint, Done, Session, Statement, Transaction, TransactionMode};
use crate::entity::{Receipt, Record};
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::hooks::{ColumnChange, Event, Listeners, Moment, Operation};
use crate::manager::EntityManager;
use crate::metadata::ColumnId;
use crate::metadata::{Model, TableId};
use crate::statement::RowAccess;
use crate::value::{KeyValues, Value};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) struct Store<'a> {
    pub(crate) manager: &'a EntityManager,
    pub(crate) model: &'a Model,
    pub(crate) dialect: &'a Dialect,
    pub(crate) facts: Arc<Facts>,
    /// The primary, or the transaction.
    pub(crate) session: Session,
    transaction: Option<Transaction>,
    written: Invalidation,
    /// For the `after_commit` hooks.
    notices: Vec<(Listeners, Box<dyn Record>, Event)>,
    /// Whether `transaction` is the write's own, and shows each statement all that has been committed.
    reads_committed: bool,
    pub(super) attempt: Attempt,
}

/// What one try at a write has assumed about other writers. `retry` acts on it.
#[derive(Default)]
pub(super) struct Attempt {
    /// How many tries came before.
    pub(super) number: u32,
    /// An earlier try met a concurrent writer, so this one locks all that it reads.
    pub(super) is_careful: bool,
    /// Its one row is read without a lock, and the update checks that the row is still like that.
    pub(super) is_optimistic: bool,
    /// That check has failed.
    pub(super) was_overtaken: bool,
    /// The keys that it found no row for, by table. No lock keeps others from inserting them.
    pub(super) absent: Vec<(TableId, Vec<KeyValues>)>,
    /// Whether those were looked for in the snapshot of the application's transaction, which may be old.
    pub(super) read_snapshot: bool,
    /// It inserts rows that others may insert too, by a unique key that is not the primary one.
    pub(super) expects_rivals: bool,
    /// What it reads back, by table.
    pub(super) expected: BTreeMap<TableId, Expected>,
    /// The keys of the rows of trees that it has given a parent, by table.
    pub(super) moved: BTreeMap<TableId, Vec<KeyValues>>,
    /// A table that it writes has triggers.
    pub(super) meets_triggers: bool,
    /// The rows that its links refer to have been looked for all at once.
    pub(super) has_checked_links: bool,
    /// Where the application's transaction can go back to.
    pub(super) checkpoint: Option<Checkpoint>,
}

impl<'a> Store<'a> {
    pub(crate) async fn new(manager: &'a EntityManager) -> Self {
        manager.check_facts().await;
        let (model, dialect, session) = (manager.model(), manager.dialect(), manager.session.on_primary());
        let written = manager.shared.cache.invalidation(Tables::default());
        Self {
            manager,
            model,
            dialect,
            facts: manager.facts(),
            session,
            transaction: None,
            written,
            notices: Vec::new(),
            reads_committed: false,
            attempt: Attempt::default(),
        }
    }

    /// Makes everything from here on all or nothing. Dropping the store then rolls back.
    pub(crate) async fn begin(&mut self) -> Result<()> {
        self.begin_with(TransactionMode::default()).await
    }

    /// Makes the locks of the reads from here on last until the write ends. In the application's transaction they do
    /// anyway, and that stays usable if the write fails before it has changed anything.
    pub(crate) async fn begin_to_read(&mut self) -> Result<()> {
        if !self.session.in_transaction() {
            self.begin_with(TransactionMode { locks_its_reads: true, ..TransactionMode::default() }).await?;
            self.reads_committed = self.dialect.capabilities.allows_read_committed;
        }
        Ok(())
    }

    async fn begin_with(&mut self, mode: TransactionMode) -> Result<()> {
        if self.transaction.is_none() {
            let transaction = self.session.atomic(mode).await?;
            self.session = transaction.session().clone();
            self.transaction = Some(transaction);
        }
        Ok(())
    }

    pub(super) fn has_begun(&self) -> bool {
        self.transaction.is_some()
    }

    /// Whether a read without a lock may give rows that are out of date.
    pub(super) fn reads_snapshot(&self) -> bool {
        self.dialect.capabilities.reads_from_snapshot && self.session.in_transaction() && !self.reads_committed
    }

    pub(super) async fn commit(&mut self) -> Result<()> {
        let Some(transaction) = self.transaction.take() else { return Ok(()) };
        transaction.commit().await
    }

    /// Rolls the write's own transaction back, or leaves the application's able only to roll back.
    pub(super) async fn roll_back(&mut self) {
        if let Some(transaction) = self.transaction.take() {
            // The first error is the one to tell, and a failed rollback closes the connection.
            _ = transaction.rollback().await;
        }
        (self.session, self.reads_committed) = (self.manager.session.on_primary(), false);
    }

    pub(super) fn forget_notices(&mut self) {
        self.notices.clear();
    }

    pub(super) fn end_with(&mut self, error: &Error) {
        self.written.end_with(error);
    }

    /// Something for the structs to learn from whether the application's own transaction commits, if there is one.
    pub(crate) fn receipt(&self) -> Option<Receipt> {
        self.manager.session.in_transaction().then(Receipt::default)
    }

    /// What follows a write that has succeeded. It comes after the structs are updated, so that a cancellation cannot
    /// come between the two.
    pub(crate) async fn finish(self, receipt: Option<Receipt>) {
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
            session.after_settling(Box::pin(notify)).await;
        }
    }

    pub(crate) fn event(
        &self,
        entity: TableId,
        operation: Operation,
        key: Option<KeyValues>,
        changes: Vec<ColumnChange>,
    ) -> Event {
        Event { key, changes, ..Event::new(self.manager.with_session(self.session.clone()), entity, operation) }
    }

    /// The subscribers to the writes of an entity that run no hooks. If there are any, the write gets a transaction.
    pub(crate) async fn bulk_listeners(&mut self, entity: TableId) -> Result<Option<Listeners>> {
        let listeners = Listeners::of_bulk(self.manager, &self.model.entities[entity]);
        if listeners.is_some() {
            self.begin_to_read().await?;
            self.begin().await?;
        }
        Ok(listeners)
    }

    /// The tenant column of a table and the value that new rows get there, on a tenant's manager.
    pub(crate) fn tenant_of(&self, table: TableId) -> Result<Option<(ColumnId, Value)>> {
        self.manager.global_filters.tenant_of(&self.model.tables[table])
    }

    /// The manager for statements on rows that are given by their keys.
    pub(super) fn unscoped(&self) -> Cow<'a, EntityManager> {
        self.manager.with_access(RowAccess::Unscoped)
    }

    /// Runs the hooks that follow a write, and queues those that follow its commit.
    pub(crate) async fn announce(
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

    /// Notes a table whose cached queries the write outdates.
    pub(super) fn will_write(&mut self, table: TableId) {
        self.written.add(table);
        if self.facts[table].has_triggers {
            self.model.tables.keys().for_each(|other| self.written.add(other));
        }
    }

    pub(crate) async fn execute(&mut self, table: TableId, statement: Statement) -> Result<Done> {
        self.will_write(table);
        self.session.execute(statement).await
    }
}
