//! PostgreSQL through sqlx's connections. The server infers the type of each parameter in the ORM's own SQL, and the
//! value is fitted to it. For an application's SQL the types are declared.
//!
//! Statements stay prepared, and one goes stale when a table is altered, by this process or another. The driver then
//! prepares it again and repeats it. Inside a transaction the failure has aborted that, so the driver starts the
//! transaction again if it has done nothing yet that its owner could notice. Otherwise the error is `Retryable`.

mod as_text;
mod declare;
mod decode;
mod encode;
mod errors;
mod numeric;
mod oid;
mod prepare;
mod tls;

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use futures_util::future::BoxFuture;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection as _, Executor, Row};

use self::declare::AcceptedDeclarations;
use super::address::Server;
use super::connection::{Connection, Connector, HostRole, JobFailure};
use super::job::{ENCLOSED_LOCK_WAIT, Enclosing, Job};
use super::{Done, Isolation, Settings, TransactionMode, server};
use crate::dialect::{Backend, Dialect};
use crate::error::{ErrorKind, Result, error};
pub(super) use errors::translate;

pub(super) struct PostgresConnector {
    options: PgConnectOptions,
    role: HostRole,
    host: Arc<HostState>,
}

/// What the connections to one host share.
struct HostState {
    pgbouncer: bool,
    /// What each transaction has to set for itself, because a pooler keeps no settings.
    local_settings: String,
    /// Counts the signs of a changed schema, after which no connection trusts its prepared statements.
    schema_changes: AtomicU64,
    declarations: AcceptedDeclarations,
}

impl PostgresConnector {
    pub(super) fn new(server: &Server, host: usize, settings: &Settings, role: HostRole) -> Result<Self> {
        // Floats travel in binary, and poolers refuse this start-up parameter.
        let mut options = server::options::<PgConnectOptions>(server, host)?.extra_float_digits(None);
        let pgbouncer = settings.pgbouncer || server.pgbouncer;
        let mut variables = Vec::new();
        if let Some(limit) = settings.statement_timeout {
            // The variable is an `integer`, and 0 would mean no limit.
            let milliseconds = limit.as_millis().clamp(1, i32::MAX.unsigned_abs().into());
            variables.push(("statement_timeout", milliseconds.to_string()));
        }
        if settings.has_vectors {
            // Otherwise an HNSW index gives 40 rows, of which a filter may leave fewer than were asked for.
            variables.push(("hnsw.iterative_scan", "strict_order".to_owned()));
        }
        let mut local_settings = String::new();
        for (name, value) in variables {
            if pgbouncer {
                local_settings += &format!("; SET LOCAL {name} = {value}");
            } else {
                options = options.options([(name, value)]);
            }
        }
        if pgbouncer {
            options = options.statement_cache_capacity(0);
        }
        let host = Arc::new(HostState {
            pgbouncer,
            local_settings,
            schema_changes: AtomicU64::new(0),
            declarations: AcceptedDeclarations::default(),
        });
        Ok(Self { options, role, host })
    }

    async fn open(&self) -> Result<PostgresClient, JobFailure> {
        let mut inner = self.options.connect().await.map_err(translate)?;
        let facts = "SELECT current_setting('transaction_read_only'), current_setting('default_transaction_isolation')";
        let facts = inner.fetch_one(facts).await.map_err(translate)?;
        let fact = |index: usize| facts.try_get::<&str, _>(index).map_err(translate);
        let is_read_only = fact(0)? == "on";
        let reads_committed = fact(1)? == "read committed";
        if self.role == HostRole::Writer && is_read_only {
            return Err(server::not_writable().into());
        }
        Ok(PostgresClient {
            inner,
            host: Arc::clone(&self.host),
            schema_changes_seen: self.host.schema_changes.load(Relaxed),
            reads_committed,
            restart: None,
            began_read_only: false,
            waits_briefly: false,
        })
    }
}

impl Connector for PostgresConnector {
    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>>> {
        Box::pin(async { Ok(Box::new(self.open().await.map_err(|failure| failure.error)?) as _) })
    }
}

struct PostgresClient {
    inner: PgConnection,
    host: Arc<HostState>,
    /// `HostState::schema_changes` when this connection last cleared its prepared statements.
    schema_changes_seen: u64,
    /// The server's default isolation is READ COMMITTED.
    reads_committed: bool,
    /// The BEGIN of the open transaction, for as long as starting it again would make no difference to its owner.
    restart: Option<Arc<str>>,
    /// The open transaction has asked to be read-only, so a refused write is no sign of a failover.
    began_read_only: bool,
    /// Whether `lock_timeout` is set for a job that a transaction encloses.
    waits_briefly: bool,
}

/// How one attempt at a statement ended, if the statement itself is not at fault.
enum Execution {
    Done(Done),
    /// The statement was prepared before a change of the schema.
    Stale,
}

impl PostgresClient {
    async fn dispatch(&mut self, job: &mut Job) -> Result<Done, JobFailure> {
        let is_enclosed = job.enclosing != Enclosing::None;
        // A rollback would undo a setting that is made inside a transaction, and a pooler keeps none outside of one.
        if is_enclosed != self.waits_briefly && !job.in_transaction && !self.host.pgbouncer {
            self.script(if is_enclosed { brief_wait("SESSION") } else { "RESET lock_timeout".into() }).await?;
            self.waits_briefly = is_enclosed;
        }
        let begins = job.is_script && !job.in_transaction && job.controls_transaction();
        let result = if begins && is_enclosed && self.host.pgbouncer {
            self.script(format!("{}; {}", job.statement.sql, brief_wait("LOCAL"))).await
        } else if job.is_script {
            self.script(Arc::clone(&job.statement.sql)).await
        } else if self.host.pgbouncer && !job.in_transaction {
            self.statement_in_own_transaction(job).await
        } else {
            self.statement(job).await
        };

        if job.starts_with(&["ALTER", "DROP"]) {
            self.host.schema_changes.fetch_add(1, Relaxed);
        }
        if begins {
            self.began_read_only = job.statement.sql.contains("READ ONLY");
            self.restart = Some(Arc::clone(&job.statement.sql));
        } else if !job.is_read() || self.restart.as_ref().is_some_and(|begin| self.keeps_snapshot(begin)) {
            self.restart = None;
        }
        result
    }

    /// Whether the transaction that this BEGIN has started reads from one snapshot, which a restart would replace.
    fn keeps_snapshot(&self, begin: &str) -> bool {
        if begin.contains("ISOLATION") {
            !begin.contains(Isolation::ReadCommitted.sql())
        } else {
            !self.reads_committed
        }
    }

    async fn script(&mut self, sql: impl Into<Arc<str>>) -> Result<Done, JobFailure> {
        let outcome = self.inner.execute(AssertSqlSafe(sql.into())).await.map_err(translate)?;
        Ok(Done { rows: outcome.rows_affected(), ids: None })
    }

    /// Runs a statement behind a pooler. Preparing and running are two exchanges, and a pooler keeps them on one server
    /// only inside a transaction.
    async fn statement_in_own_transaction(&mut self, job: &mut Job) -> Result<Done, JobFailure> {
        self.script(Connection::begin_sql(self, TransactionMode::default())).await?;
        if job.enclosing != Enclosing::None {
            self.script(brief_wait("LOCAL")).await?;
        }
        let result = self.statement(job).await;
        match &result {
            Ok(_) => self.script("COMMIT").await?,
            Err(failure) if failure.is_broken => return result,
            Err(_) => self.script("ROLLBACK").await?,
        };
        result
    }

    /// Runs a statement, and once more if it has gone stale.
    async fn statement(&mut self, job: &mut Job) -> Result<Done, JobFailure> {
        // Behind a pooler no statement stays prepared.
        let mut may_be_stale = !self.host.pgbouncer;
        loop {
            if let Execution::Done(done) = self.attempt(job, may_be_stale).await? {
                return Ok(done);
            }
            self.host.schema_changes.fetch_add(1, Relaxed);
            if job.in_transaction {
                let Some(begin) = self.restart.clone() else {
                    return Err(error!(Retryable, "a table was altered: run the transaction again").into());
                };
                self.script(format!("ROLLBACK; {begin}")).await?;
            }
            may_be_stale = false;
            job.reset();
        }
    }

    async fn attempt(&mut self, job: &mut Job, may_be_stale: bool) -> Result<Execution, JobFailure> {
        let schema_changes = self.host.schema_changes.load(Relaxed);
        if std::mem::replace(&mut self.schema_changes_seen, schema_changes) != schema_changes {
            self.inner.clear_cached_statements().await.map_err(translate)?;
        }
        let (sql, arguments) = match self.bind(job).await {
            // The column may have been widened since the statement was prepared.
            Err(failure) if may_be_stale && failure.error.kind() == ErrorKind::InvalidValue && !failure.is_broken => {
                self.inner.clear_cached_statements().await.map_err(translate)?;
                self.bind(job).await.map_err(|_| failure)?
            }
            bound => bound?,
        };

        let mut done = Done::default();
        let reply = self.inner.fetch_many(sqlx::query_with(sql, arguments).persistent(!self.host.pgbouncer));
        let on_row = |row: &_| job.deliver(&decode::PostgresResultRow(row));
        match server::drain(reply, |outcome| done.rows += outcome.rows_affected(), on_row).await {
            Ok(decoded) => Ok(decoded.map(|()| Execution::Done(done))?),
            Err(cause) if may_be_stale && errors::suggests_stale_statement(&cause) => Ok(Execution::Stale),
            // After a failover, the next connection has to look for the new primary.
            Err(cause) if errors::is_read_only(&cause) && !(job.in_transaction && self.began_read_only) => {
                Err(JobFailure::broken(translate(cause).error))
            }
            Err(cause) => Err(translate(cause)),
        }
    }
}

/// Limits the wait for a lock. `extent` is `SESSION`, or `LOCAL` for the open transaction.
fn brief_wait(extent: &str) -> String {
    format!("SET {extent} lock_timeout = {}", ENCLOSED_LOCK_WAIT.as_millis())
}

impl Connection for PostgresClient {
    fn dialect(&self) -> Dialect {
        match self.inner.server_version_num() {
            // Version 15.4 has the number 150004.
            Some(number) => Dialect::at_version(Backend::Postgres, (number / 10_000, number % 10_000, 0)),
            None => Dialect::new(Backend::Postgres),
        }
    }

    fn begin_sql(&self, mode: TransactionMode) -> String {
        let isolation = match mode.isolation {
            Some(level) => format!(" ISOLATION LEVEL {}", level.sql()),
            None => String::new(),
        };
        let access = if mode.read_only { " READ ONLY" } else { "" };
        format!("BEGIN{isolation}{access}{}", self.host.local_settings)
    }

    fn run<'a>(&'a mut self, job: &'a mut Job) -> BoxFuture<'a, Result<Done, JobFailure>> {
        Box::pin(self.dispatch(job))
    }

    fn native(&mut self) -> &mut (dyn std::any::Any + Send) {
        &mut self.inner
    }

    fn is_alive(&mut self) -> BoxFuture<'_, bool> {
        Box::pin(async { self.inner.ping().await.is_ok() })
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, ()> {
        Box::pin(async { _ = self.inner.close().await })
    }
}
