//! Where statements go: the pool, one held connection, or a transaction.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::future::BoxFuture;

use super::cluster::{self, Cluster, ReadFrom};
use super::enclosing;
use super::held::HeldConnection;
use super::job::Job;
use super::scopes::{CheckpointId, ScopeId, Stage};
use super::{Done, PoolStatus, RowSink, Settings, Statement};
use crate::dialect::Dialect;
use crate::error::{Error, Result, error};
use crate::value::Value;

/// Runs statements. Cheap to clone.
#[derive(Clone)]
pub(crate) struct Session {
    pub(super) cluster: Arc<Cluster>,
    pub(super) route: Route,
    /// The checkpoint of the write that its statements belong to.
    pub(super) checkpoint: Option<CheckpointId>,
}

#[derive(Clone)]
pub(super) enum Route {
    Pool(ReadFrom),
    Held(Arc<HeldConnection>, ScopeId),
}

impl Session {
    pub(crate) async fn connect(url: &str, replicas: &[String], settings: Settings) -> Result<Self> {
        let cluster = Arc::new(Cluster::connect(url, replicas, settings).await?);
        Ok(Self { cluster, route: Route::Pool(ReadFrom::AnyReplica), checkpoint: None })
    }

    pub(crate) fn dialect(&self) -> &Dialect {
        &self.cluster.dialect
    }

    pub(crate) async fn fetch<S: RowSink>(&self, statement: Statement, sink: S) -> Result<S> {
        self.fetch_job(Job::new(statement, Some(Box::new(sink)))).await
    }

    /// Also runs each [`follow_up`](RowSink::follow_up) of the sink. Only for `Bundling::FollowUps`.
    pub(crate) async fn fetch_chain<S: RowSink>(&self, statement: Statement, sink: S) -> Result<S> {
        self.fetch_job(Job { is_chain: true, ..Job::new(statement, Some(Box::new(sink))) }).await
    }

    async fn fetch_job<S: RowSink>(&self, mut job: Job) -> Result<S> {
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
        let outcome = self.run(&mut Job::script(sql)).await;
        self.note_schema_change();
        outcome.map(drop)
    }

    /// How many statements may have changed the schema.
    pub(crate) fn schema_changes(&self) -> u64 {
        self.cluster.schema_changes.load(Relaxed)
    }

    pub(crate) fn note_schema_change(&self) {
        self.cluster.schema_changes.fetch_add(1, Relaxed);
    }

    /// The same for SQL that gives rows, on MySQL. The other databases give none.
    pub(crate) async fn script_rows(&self, sql: &str) -> Result<Vec<Vec<Value>>> {
        let mut job = Job { sink: Some(Box::new(Vec::<Vec<Value>>::new())), ..Job::script(sql) };
        self.run(&mut job).await?;
        Ok(job.sink.and_then(|sink| (sink as Box<dyn Any>).downcast().ok()).map(|rows| *rows).unwrap_or_default())
    }

    // Boxed, so that the futures of the many callers stay small and quick to compile.
    fn run<'a>(&'a self, job: &'a mut Job) -> BoxFuture<'a, Result<Done>> {
        job.syntax = self.dialect().capabilities.syntax;
        Box::pin(async move {
            if let Err(error) = self.admit(job) {
                self.fail(&error);
                return Err(error);
            }
            match &self.route {
                Route::Pool(read_from) => self.cluster.run(job, read_from).await,
                Route::Held(held, scope) => held.run(*scope, self.checkpoint, job).await,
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

    pub(super) fn with_route(&self, route: Route) -> Self {
        let checkpoint = self.checkpoint.filter(|_| matches!(route, Route::Held(..)));
        Self { cluster: Arc::clone(&self.cluster), route, checkpoint }
    }

    /// A session that keeps one connection of the primary to itself, for work that changes the connection's state.
    /// Its locks and settings end with its last clone.
    pub(crate) async fn pin(&self) -> Result<Self> {
        Ok(match self.route {
            Route::Held(..) => self.clone(),
            Route::Pool(_) => self.with_route(Route::Held(
                HeldConnection::new(self.cluster.primary.acquire().await?, true),
                ScopeId::NONE,
            )),
        })
    }

    /// The same session, without replicas.
    pub(crate) fn on_primary(&self) -> Self {
        match self.route {
            Route::Held(..) => self.clone(),
            Route::Pool(_) => self.outside(),
        }
    }

    /// The primary's pool, also from inside a transaction.
    pub(crate) fn outside(&self) -> Self {
        self.with_route(Route::Pool(ReadFrom::Primary))
    }

    pub(crate) fn in_transaction(&self) -> bool {
        matches!(self.route, Route::Held(_, scope) if scope != ScopeId::NONE)
    }

    /// Runs `task` once the outermost transaction has committed, or now outside of one. A rollback drops it.
    pub(crate) async fn after_commit(&self, task: BoxFuture<'static, ()>) {
        self.defer(Stage::Settle, task).await;
    }

    /// The same for the application's code, which runs after all tasks of [`after_commit`](Self::after_commit).
    pub(crate) async fn after_settling(&self, task: BoxFuture<'static, ()>) {
        self.defer(Stage::Notify, task).await;
    }

    async fn defer(&self, stage: Stage, task: BoxFuture<'static, ()>) {
        match &self.route {
            Route::Held(held, scope) if self.in_transaction() => held.scopes().after_commit(*scope, stage, task),
            _ => task.await,
        }
    }

    /// Leaves the transaction, if there is one, able only to roll back.
    pub(crate) fn fail(&self, error: &Error) {
        if let Route::Held(held, scope) = &self.route {
            held.scopes().fail(*scope, error);
        }
    }

    /// Runs the application's code that this session's transaction has to wait for.
    pub(crate) async fn enclose<F: Future>(&self, work: F) -> F::Output {
        match &self.route {
            Route::Held(held, _) => enclosing::within(held, &self.cluster.primary, work).await,
            Route::Pool(_) => work.await,
        }
    }

    /// A session whose reads all go to the same server, if there is a choice.
    pub(crate) fn on_one_server(&self) -> Option<Self> {
        let has_choice = matches!(self.route, Route::Pool(ReadFrom::AnyReplica)) && self.cluster.has_replicas();
        has_choice.then(|| self.with_route(Route::Pool(ReadFrom::OneServer(Arc::default()))))
    }

    /// Whether that server has failed since this was last asked, so that some reads went to another.
    pub(crate) fn has_changed_server(&self) -> bool {
        matches!(&self.route, Route::Pool(ReadFrom::OneServer(choice)) if choice.take_change())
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
