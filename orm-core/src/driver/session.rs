//! Where statements go: the pool, one held connection, or a transaction.

use futures_util::future::BoxFuture;

use super::{Done, RowSink, Statement};
use crate::dialect::Dialect;
use crate::error::Result;
use crate::value::Value;

/// Runs statements. Cheap to clone.
#[derive(Clone)]
pub(crate) struct Session {}

impl Session {
    pub(crate) fn dialect(&self) -> &Dialect {
        todo!()
    }

    pub(crate) async fn fetch<S: RowSink>(&self, statement: Statement, sink: S) -> Result<S> {
        todo!()
    }

    pub(crate) async fn rows(&self, statement: Statement) -> Result<Vec<Vec<Value>>> {
        self.fetch(statement, Vec::new()).await
    }

    pub(crate) async fn execute(&self, statement: Statement) -> Result<Done> {
        todo!()
    }

    /// Runs SQL without preparing it: DDL, or a statement of a migration.
    pub(crate) async fn script(&self, sql: &str) -> Result<()> {
        todo!()
    }

    /// Starts a transaction, or a savepoint inside one.
    pub(crate) async fn begin(&self) -> Result<Transaction> {
        todo!()
    }

    /// Starts a transaction, or joins the current one without a statement: that one can then only roll back unless
    /// the returned part is committed.
    pub(crate) async fn atomic(&self) -> Result<Transaction> {
        todo!()
    }

    /// A session that keeps one connection of the primary to itself, for work that changes the connection's state.
    /// Its locks and settings end with its last clone.
    pub(crate) async fn pin(&self) -> Result<Self> {
        todo!()
    }

    /// The same session, without replicas.
    pub(crate) fn on_primary(&self) -> Self {
        todo!()
    }

    pub(crate) fn in_transaction(&self) -> bool {
        todo!()
    }

    /// Runs `task` once the outermost transaction has committed, or now outside of one. A rollback drops it.
    pub(crate) async fn after_commit(&self, task: BoxFuture<'static, ()>) {
        todo!()
    }
}

/// An open transaction or savepoint. Dropping it rolls it back.
pub(crate) struct Transaction {}

impl Transaction {
    pub(crate) fn session(&self) -> &Session {
        todo!()
    }

    pub(crate) async fn commit(self) -> Result<()> {
        todo!()
    }

    pub(crate) async fn rollback(self) -> Result<()> {
        todo!()
    }
}
