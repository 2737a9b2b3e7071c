//! The transaction of one write, which starts as soon as there is more than one statement, and what follows its commit.

use crate::cache::{Invalidation, Tables};
use crate::dialect::Dialect;
use crate::driver::{Done, Session, Statement, Transaction};
use crate::entity::{Receipt, Record};
use crate::error::Result;
use crate::hooks::{Event, Listeners, Moment, Operation};
use crate::manager::EntityManager;
use crate::metadata::{Model, TableId};

pub(crate) struct Store<'a> {
    pub(crate) manager: &'a EntityManager,
    pub(crate) model: &'a Model,
    pub(crate) dialect: &'a Dialect,
    /// The primary, or the transaction.
    pub(crate) session: Session,
    transaction: Option<Transaction>,
    written: Invalidation,
    /// For the `after_commit` hooks.
    notices: Vec<(Listeners, Box<dyn Record>, Event)>,
}

impl<'a> Store<'a> {
    pub(crate) fn new(manager: &'a EntityManager) -> Self {
        let (model, dialect, session) = (manager.model(), manager.dialect(), manager.session.on_primary());
        let written = manager.shared.cache.invalidation(Tables::default());
        Self { manager, model, dialect, session, transaction: None, written, notices: Vec::new() }
    }

    /// Makes everything from here on all or nothing. Dropping the writer then rolls back.
    pub(crate) async fn begin(&mut self) -> Result<()> {
        if self.transaction.is_none() {
            let transaction = self.session.atomic().await?;
            self.session = transaction.session().clone();
            self.transaction = Some(transaction);
        }
        Ok(())
    }

    /// Commits if the work went well, and otherwise rolls back.
    pub(crate) async fn conclude<T>(&mut self, outcome: Result<T>) -> Result<T> {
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
            session.after_commit(Box::pin(notify)).await;
        }
    }

    pub(crate) fn event(&self, entity: TableId, operation: Operation, changed: Vec<usize>) -> Event {
        Event { manager: self.manager.with_session(self.session.clone()), entity, operation, changed }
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
    }

    pub(super) async fn execute(&mut self, table: TableId, statement: Statement) -> Result<Done> {
        self.will_write(table);
        self.session.execute(statement).await
    }
}
