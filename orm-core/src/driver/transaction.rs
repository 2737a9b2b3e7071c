//! Starts and ends transactions and savepoints.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::held::HeldConnection;
use super::scopes::ScopeId;
use super::session::{Route, Session};
use super::{TransactionMode, enclosing};
use crate::error::{ErrorKind, Result};

impl Session {
    /// Starts a transaction, or a savepoint inside one.
    pub(crate) async fn begin(&self) -> Result<Transaction> {
        self.begin_with(TransactionMode::default()).await
    }

    pub(crate) fn begin_with(&self, mode: TransactionMode) -> BoxFuture<'_, Result<Transaction>> {
        Box::pin(async move {
            if let Route::Held(held, parent) = &self.route {
                return Ok(self.transaction(held, held.begin(*parent, mode).await?, TransactionKind::Scope));
            }
            let mut may_retry = true;
            loop {
                let held = HeldConnection::new(enclosing::acquire(&self.cluster.primary).await?, false);
                match held.begin(ScopeId::NONE, mode).await {
                    Err(error) if may_retry && error.kind() == ErrorKind::Connection => may_retry = false,
                    result => return Ok(self.transaction(&held, result?, TransactionKind::Scope)),
                }
            }
        })
    }

    fn transaction(&self, held: &Arc<HeldConnection>, scope: ScopeId, kind: TransactionKind) -> Transaction {
        let session = self.with_route(Route::Held(Arc::clone(held), scope));
        Transaction { session, held: Arc::clone(held), scope, kind }
    }

    /// Starts a transaction, or joins the current one without a statement: that one can then only roll back unless
    /// the returned part is committed.
    pub(crate) async fn atomic(&self, mode: TransactionMode) -> Result<Transaction> {
        match &self.route {
            Route::Held(held, scope) if self.in_transaction() => {
                held.scopes().start_part(*scope)?;
                Ok(self.transaction(held, *scope, TransactionKind::Part { complete: false }))
            }
            _ => self.begin_with(mode).await,
        }
    }
}

/// An open transaction or savepoint. Dropping it rolls it back.
pub(crate) struct Transaction {
    session: Session,
    held: Arc<HeldConnection>,
    scope: ScopeId,
    kind: TransactionKind,
}

enum TransactionKind {
    Scope,
    /// Joined to a scope that someone else ends.
    Part {
        complete: bool,
    },
}

impl Transaction {
    pub(crate) fn session(&self) -> &Session {
        &self.session
    }

    pub(crate) fn commit(mut self) -> BoxFuture<'static, Result<()>> {
        Box::pin(async move {
            if let TransactionKind::Part { complete } = &mut self.kind {
                *complete = true;
                return self.held.scopes().check(self.scope);
            }
            match self.held.commit(self.scope).await {
                Ok(tasks) => {
                    for task in tasks {
                        task.await;
                    }
                    Ok(())
                }
                Err(error) => self.rollback().await.and(Err(error)),
            }
        })
    }

    pub(crate) async fn rollback(self) -> Result<()> {
        if matches!(self.kind, TransactionKind::Scope) {
            Box::pin(self.held.rollback(self.scope)).await;
        }
        Ok(())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        match self.kind {
            TransactionKind::Scope => self.held.abandon(self.scope),
            TransactionKind::Part { complete } => self.held.scopes().end_part(self.scope, complete),
        }
    }
}
