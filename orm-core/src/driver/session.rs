//! Where statements go: the pool, one held connection, or a transaction.

use std::any::Any;
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::cluster::{self, Cluster};
use super::held::HeldConnection;
use super::job::Job;
use super::scopes::ScopeId;
use super::{CountedInsert, Done, PoolStatus, RowSink, Settings, Statement, TransactionMode};
use crate::dialect::Dialect;
use crate::error::{ErrorKind, Result, error};
use crate::value::Value;

/// Runs statements. Cheap to clone.
#[derive(Clone)]
pub(crate) struct Session {
    cluster: Arc<Cluster>,
    route: Route,
}

#[derive(Clone)]
enum Route {
    Pool { use_replicas: bool },
    Held(Arc<HeldConnection>, ScopeId),
}

impl Session {
    pub(crate) async fn connect(url: &str, replicas: &[String], settings: Settings) -> Result<Self> {
        let cluster = Arc::new(Cluster::connect(url, replicas, settings).await?);
        Ok(Self { cluster, route: Route::Pool { use_replicas: true } })
    }

    pub(crate) fn dialect(&self) -> &Dialect {
        &self.cluster.dialect
    }

    pub(crate) async fn fetch<S: RowSink>(&self, statement: Statement, sink: S) -> Result<S> {
        self.fetch_inserted(statement, None, sink).await
    }

    pub(crate) async fn fetch_inserted<S: RowSink>(
        &self,
        statement: Statement,
        insert: Option<Box<CountedInsert>>,
        sink: S,
    ) -> Result<S> {
        let mut job = Job { insert, ..Job::new(statement, Some(Box::new(sink))) };
        self.run(&mut job).await?;
        let sink = job.sink.and_then(|sink| (sink as Box<dyn Any>).downcast().ok());
        sink.map(|sink| *sink).ok_or_else(|| error!(Connection, "the rows were lost with their connection"))
    }

    pub(crate) async fn rows(&self, statement: Statement) -> Result<Vec<Vec<Value>>> {
        self.fetch(statement, Vec::new()).await
    }

    pub(crate) async fn execute(&self, statement: Statement) -> Result<Done> {
        self.run(&mut Job::new(statement, None)).await
    }

    /// Runs SQL without preparing it: DDL, or a statement of a migration.
    pub(crate) async fn script(&self, sql: &str) -> Result<()> {
        self.run(&mut Job::script(sql)).await.map(drop)
    }

    // Boxed, so that the futures of the many callers stay small and quick to compile.
    fn run<'a>(&'a self, job: &'a mut Job) -> BoxFuture<'a, Result<Done>> {
        job.syntax = self.dialect().capabilities.syntax;
        Box::pin(async move {
            if let Err(error) = self.admit(job) {
                if let Route::Held(held, scope) = &self.route {
                    held.scopes().fail(*scope, &error);
                }
                return Err(error);
            }
            match &self.route {
                Route::Pool { use_replicas } => self.cluster.run(job, *use_replicas).await,
                Route::Held(held, scope) => held.run(*scope, job).await,
            }
        })
    }

    fn admit(&self, job: &Job) -> Result<()> {
        let (count, most) = (job.statement.params.len(), self.dialect().capabilities.max_parameters);
        if count > most {
            return Err(error!(InvalidQuery, "the statement has {count} values, and this database takes {most}"));
        }
        if job.statement.sql.contains('\0') {
            return Err(error!(InvalidQuery, "SQL cannot hold a NUL character, not even in a name or a literal"));
        }
        if matches!(&self.route, Route::Held(held, _) if held.is_pinned) {
            return Ok(());
        }
        // A BEGIN left on a pooled connection would swallow the writes of its next user.
        if job.controls_transaction() {
            return Err(error!(InvalidQuery, "use `transaction` rather than `{}` in SQL", job.keyword()));
        }
        if self.in_transaction() && !self.dialect().capabilities.has_transactional_ddl && job.commits_implicitly() {
            return Err(error!(
                InvalidQuery,
                "`{}` would commit the transaction: run it outside of one",
                job.keyword()
            ));
        }
        Ok(())
    }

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
                let held = HeldConnection::new(self.cluster.primary.acquire().await?, false);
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

    fn with_route(&self, route: Route) -> Self {
        Self { cluster: Arc::clone(&self.cluster), route }
    }

    /// Starts a transaction, or joins the current one without a statement: that one can then only roll back unless
    /// the returned part is committed.
    pub(crate) async fn atomic(&self) -> Result<Transaction> {
        match &self.route {
            Route::Held(held, scope) if self.in_transaction() => {
                held.scopes().start_part(*scope)?;
                Ok(self.transaction(held, *scope, TransactionKind::Part { complete: false }))
            }
            _ => self.begin().await,
        }
    }

    /// A session that keeps one connection of the primary to itself, for work that changes the connection's state.
    /// Its locks and settings end with its last clone.
    pub(crate) async fn pin(&self) -> Result<Self> {
        Ok(match self.route {
            Route::Held(..) => self.clone(),
            Route::Pool { .. } => self.with_route(Route::Held(
                HeldConnection::new(self.cluster.primary.acquire().await?, true),
                ScopeId::NONE,
            )),
        })
    }

    /// The same session, without replicas.
    pub(crate) fn on_primary(&self) -> Self {
        match self.route {
            Route::Held(..) => self.clone(),
            Route::Pool { .. } => self.outside(),
        }
    }

    /// The primary's pool, also from inside a transaction.
    pub(crate) fn outside(&self) -> Self {
        self.with_route(Route::Pool { use_replicas: false })
    }

    pub(crate) fn in_transaction(&self) -> bool {
        matches!(self.route, Route::Held(_, scope) if scope != ScopeId::NONE)
    }

    /// Runs `task` once the outermost transaction has committed, or now outside of one. A rollback drops it.
    pub(crate) async fn after_commit(&self, task: BoxFuture<'static, ()>) {
        match &self.route {
            Route::Held(held, scope) if self.in_transaction() => held.scopes().after_commit(*scope, task),
            _ => task.await,
        }
    }

    pub(crate) async fn ping(&self) -> Result<()> {
        self.on_primary().run(&mut cluster::ping()).await.map(drop)
    }

    pub(crate) fn is_behind_pgbouncer(&self) -> bool {
        self.cluster.pgbouncer
    }

    pub(crate) fn pool_status(&self) -> PoolStatus {
        self.cluster.primary.status()
    }

    pub(crate) async fn close(&self) {
        self.cluster.close().await;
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
