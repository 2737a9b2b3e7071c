//! MySQL and MariaDB through sqlx's connections.

mod errors;
mod flavor;
mod limits;
mod recursion;
mod tls;
mod values;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::future::BoxFuture;
use sqlx::mysql::{MySqlConnectOptions, MySqlConnection, MySqlQueryResult, MySqlRow, MySqlTypeInfo};
use sqlx::{AssertSqlSafe, Column, ConnectOptions, Connection as _, Executor, Row};

use super::address::Server;
use super::connection::{Connection, Connector, HostRole, JobFailure};
use super::job::Job;
use super::{Done, IdSequence, Settings, TransactionMode, server};
use crate::dialect::query::has_literals;
use crate::dialect::{Dialect, GeneratedIds};
use crate::error::{Result, error};
use crate::shortcuts::Shortcuts;
pub(super) use errors::translate;
use flavor::{Flavor, StatementTimeout};
use limits::SessionLimits;
use recursion::RecursionSigns;

/// Sets a new connection up, and asks for what `ServerFacts` holds. The SQL mode is replaced rather than added to:
/// several of the server's modes change how SQL is read. A recursive query gets as many rounds as on the other
/// databases: at its limit MySQL would fail, and MariaDB would stop without an error. Each reads only its own comment.
const SET_UP: &str = "SET autocommit = 1, time_zone = '+00:00', max_sort_length = 1024, \
    /*!80003 cte_max_recursion_depth = 4294967295, */ /*M! max_recursive_iterations = 4294967295, */ \
    sql_mode = 'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,\
    ERROR_FOR_DIVISION_BY_ZERO,NO_ENGINE_SUBSTITUTION,PIPES_AS_CONCAT'; \
    SELECT VERSION(), CONNECTION_ID(), @@max_allowed_packet, @@auto_increment_increment, \
    CAST(@@read_only AS CHAR), CAST(0 AS DECIMAL), \
    CAST(IF(@@log_bin, @@binlog_format, '') AS CHAR)";

/// Stands for two statements, which go in one packet: the level has to be set before the transaction starts.
const BEGIN_READ_COMMITTED: &str = "BEGIN /* READ COMMITTED */";

#[derive(Clone)]
pub(super) struct MySqlConnector {
    options: Arc<MySqlConnectOptions>,
    statement_timeout: Option<Duration>,
    role: HostRole,
}

impl MySqlConnector {
    pub(super) fn new(server: &Server, host: usize, settings: &Settings, role: HostRole) -> Result<Self> {
        let options = server::options::<MySqlConnectOptions>(server, host)?;
        if !options.get_charset().starts_with("utf8") {
            return Err(error!(Config, "connections always use utf8mb4: remove `charset` from the URL"));
        }
        // `SET_UP` sets the mode and the zone, so sqlx need not.
        let options = options.charset("utf8mb4").pipes_as_concat(false).no_engine_substitution(false).timezone(None);
        Ok(Self { options: Arc::new(options), statement_timeout: settings.statement_timeout, role })
    }

    async fn open(&self) -> Result<MySqlClient, JobFailure> {
        let mut inner = self.options.connect().await.map_err(translate)?;
        let rows = inner.fetch_all(SET_UP).await.map_err(translate)?;
        let row = rows.first().ok_or_else(|| error!(Connection, "the server did not describe itself"))?;
        let facts = ServerFacts::read(row).map_err(translate)?;

        let (flavor, mut dialect) = flavor::identify(&facts.version);
        let capabilities = &mut dialect.capabilities;
        // A sixteenth of a packet is left for what goes around the values.
        capabilities.max_bytes = (facts.max_packet - facts.max_packet / 16).min(900 << 20);
        capabilities.allows_read_committed = !facts.logs_statements;
        // Galera changes the step of a running connection when a node joins or leaves.
        if is_galera_node(&mut inner).await? {
            capabilities.tells_first_id = false;
            if capabilities.generated_ids == GeneratedIds::Consecutive {
                capabilities.generated_ids = GeneratedIds::OneByOne;
            }
        }
        if self.role == HostRole::Writer && (facts.is_read_only || !join_cluster(&mut inner).await?) {
            return Err(server::not_writable().into());
        }
        if let Some(limit) = self.statement_timeout
            && flavor.statement_timeout == StatementTimeout::ByServer
        {
            // The variable takes up to a year, and 0 would mean no limit.
            let sql = format!("SET max_statement_time = {:.3}", limit.as_secs_f64().clamp(0.001, 31_536_000.0));
            inner.execute(AssertSqlSafe(sql)).await.map_err(translate)?;
        }
        let mut recursion_signs = None;
        if flavor.loses_spilled_rows {
            recursion_signs = Some(RecursionSigns::read(&mut inner).await.map_err(translate)?);
        }
        Ok(MySqlClient {
            recursion_signs,
            inner,
            id: facts.connection_id,
            id_step: facts.id_step,
            limits: SessionLimits::default(),
            flavor,
            dialect,
            max_packet: facts.max_packet,
            decimal_type: facts.decimal_type,
            connector: self.clone(),
        })
    }

    async fn stop_statement(&self, connection_id: u64) -> sqlx::Result<()> {
        let mut other = self.options.connect().await?;
        other.execute(AssertSqlSafe(format!("KILL QUERY {connection_id}"))).await?;
        other.close().await
    }
}

/// The row that `SET_UP` gives.
struct ServerFacts {
    version: String,
    connection_id: u64,
    max_packet: usize,
    id_step: i64,
    is_read_only: bool,
    /// sqlx names this type only to crates that it knows, so it is taken from a result.
    decimal_type: MySqlTypeInfo,
    /// The binary log holds statements rather than rows.
    logs_statements: bool,
}

impl ServerFacts {
    fn read(row: &MySqlRow) -> sqlx::Result<Self> {
        let text = |index: usize| row.try_get_unchecked::<&str, _>(index);
        let number = |index: usize| row.try_get_unchecked::<u64, _>(index);
        Ok(Self {
            version: text(0)?.to_owned(),
            connection_id: number(1)?,
            max_packet: usize::try_from(number(2)?).unwrap_or(usize::MAX),
            id_step: number(3)?.cast_signed(),
            // MariaDB 12 gives this as a word.
            is_read_only: !matches!(text(4)?, "0" | "OFF"),
            decimal_type: row.try_column(5)?.type_info().clone(),
            logs_statements: text(6)? == "STATEMENT",
        })
    }
}

async fn is_galera_node(connection: &mut MySqlConnection) -> Result<bool, JobFailure> {
    is_on(connection, "SHOW VARIABLES LIKE 'wsrep_on'").await
}

/// Whether a `SHOW` of one variable gives `ON`. A server that lacks the variable gives no row.
async fn is_on(connection: &mut MySqlConnection, show: &'static str) -> Result<bool, JobFailure> {
    let rows = connection.fetch_all(show).await.map_err(translate)?;
    let Some(row) = rows.first() else { return Ok(false) };
    Ok(row.try_get_unchecked::<&str, _>(1).map_err(translate)? == "ON")
}

/// Whether the server is usable as far as Galera goes. A node is made to catch up before each read, so that a write
/// through one connection is seen through the next.
async fn join_cluster(connection: &mut MySqlConnection) -> Result<bool, JobFailure> {
    if !is_galera_node(connection).await? {
        return Ok(true);
    }
    connection.execute("SET wsrep_sync_wait = 1").await.map_err(translate)?;
    is_on(connection, "SHOW STATUS LIKE 'wsrep_ready'").await
}

impl Connector for MySqlConnector {
    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>>> {
        Box::pin(async { Ok(Box::new(self.open().await.map_err(|failure| failure.error)?) as _) })
    }
}

struct MySqlClient {
    inner: MySqlConnection,
    /// The server's id of this connection, by which another can stop its statement.
    id: u64,
    /// `auto_increment_increment`, which each connection has for itself.
    id_step: i64,
    limits: SessionLimits,
    /// Only a server that `loses_spilled_rows` has them.
    recursion_signs: Option<RecursionSigns>,
    flavor: &'static Flavor,
    dialect: Dialect,
    max_packet: usize,
    decimal_type: MySqlTypeInfo,
    connector: MySqlConnector,
}

impl MySqlClient {
    /// Sends a job, and stops it from a second connection if it overruns.
    async fn exchange_within(&mut self, job: &mut Job, limit: Duration) -> Result<Done, JobFailure> {
        let connector = self.connector.clone();
        let id = self.id;
        let is_select = job.starts_with(&["SELECT"]);
        let mut exchange = pin!(self.exchange(job));
        if let Ok(result) = tokio::time::timeout(limit, &mut exchange).await {
            return result;
        }
        // If this fails, the lease gives up on the connection a little later.
        _ = connector.stop_statement(id).await;
        match exchange.await {
            // A function such as SLEEP returns early when it is stopped, and reports no error.
            Ok(_) if is_select => Err(errors::timed_out().into()),
            result => result,
        }
    }

    /// Sends a job under the limits that it needs.
    async fn exchange(&mut self, job: &mut Job) -> Result<Done, JobFailure> {
        if let Some(signs) = &mut self.recursion_signs
            && signs.are_outdated()
            && !job.controls_transaction()
        {
            *signs = RecursionSigns::read(&mut self.inner).await.map_err(translate)?;
        }
        let limits = SessionLimits::for_job(job, self.recursion_signs.as_ref());
        let outcome = self.send_under(limits, job).await;
        if self.recursion_signs.is_some() {
            RecursionSigns::note_changes_by(job);
        }
        outcome
    }

    /// Sends a job, and again in another way after those refusals that leave a transaction as it was.
    async fn send_under(&mut self, mut limits: SessionLimits, job: &mut Job) -> Result<Done, JobFailure> {
        loop {
            if let Some(sql) = self.limits.change_to(limits) {
                self.inner.execute(AssertSqlSafe(sql)).await.map_err(translate)?;
                self.limits = limits;
            }
            let failure = match self.send(job).await {
                // A script may have run in part.
                Err(failure) if !job.is_script => failure,
                result => return result,
            };
            if errors::lacks_sort_memory(&failure)
                && !job.starts_with(&["CALL"])
                && let Some(larger) = limits.with_larger_sort_buffer()
            {
                // MySQL 8 sorts whole rows, and refuses if one is larger than its buffer.
                limits = larger;
            } else if errors::met_longer_text(&failure) && job.statement.sql.contains("@@max_sort_length") {
                limits = limits.with_longer_sort_keys().ok_or_else(errors::too_long_to_sort)?;
            } else if errors::cannot_be_prepared(&failure) && job.statement.params.is_empty() {
                job.is_script = true;
            } else {
                return Err(failure);
            }
            job.reset();
        }
    }

    async fn send(&mut self, job: &mut Job) -> Result<Done, JobFailure> {
        // The server answers a packet that is too large by hanging up.
        if job.statement.sql.len() >= self.max_packet {
            return Err(values::too_large(job.statement.sql.len(), self.max_packet).into());
        }
        let sql = AssertSqlSafe(self.text_to_prepare(job));
        let id_step = self.id_step;
        let reply = if job.is_script {
            self.inner.fetch_many(sql)
        } else {
            let arguments = values::arguments(&job.statement.params, &self.decimal_type, self.flavor, self.max_packet)?;
            let is_kept = job.is_worth_caching() && !has_literals(&job.statement.sql);
            self.inner.fetch_many(sqlx::query_with(sql, arguments).persistent(is_kept))
        };

        let mut done = Done::default();
        let mut returned = 0;
        let mut layout = values::RowLayout::default();
        // A stored procedure can give several results, each with columns of its own.
        let result_ended = AtomicBool::new(false);
        let on_outcome = |outcome: MySqlQueryResult| {
            result_ended.store(true, Relaxed);
            done.rows += outcome.rows_affected();
            // The server reports 0 if it has generated no id.
            done.ids = match i64::try_from(outcome.last_insert_id()) {
                Ok(0) | Err(_) => None,
                Ok(first) => Some(IdSequence { first, step: id_step }),
            };
        };
        let on_row = |row: &MySqlRow| {
            returned += 1;
            if result_ended.load(Relaxed) {
                result_ended.store(false, Relaxed);
                layout = values::RowLayout::default();
            }
            job.deliver(&layout.of(row))
        };
        server::drain(reply, on_outcome, on_row).await.map_err(translate)??;
        if let (Some(query), Some(ids)) = (&job.statement.confirms_ids, done.ids)
            && !self.are_confirmed(Arc::clone(query), ids, done.rows.cast_signed()).await?
        {
            done.ids = None;
        }
        // The application may have changed the step, on which the ids of later inserts depend.
        if job.starts_with(&["SET", "CALL"]) {
            let row = self.inner.fetch_one("SELECT @@auto_increment_increment").await.map_err(translate)?;
            self.id_step = row.try_get_unchecked::<u64, _>(0).map_err(translate)?.cast_signed();
        }
        Ok(Done { rows: done.rows.max(returned), ..done })
    }

    /// Sends the query of `Statement::confirms_ids` for an insert of so many rows.
    async fn are_confirmed(&mut self, query: Arc<str>, ids: IdSequence, rows: i64) -> Result<bool, JobFailure> {
        let IdSequence { first, step } = ids;
        let last = first.saturating_add(step.saturating_mul(rows - 1));
        let mut query = sqlx::query(AssertSqlSafe(query));
        for parameter in [first, rows, first, last, step, first % step] {
            query = query.bind(parameter);
        }
        let row = self.inner.fetch_one(query).await.map_err(translate)?;
        row.try_get_unchecked::<bool, _>(0).map_err(translate)
    }

    /// The SQL that goes to the server.
    fn text_to_prepare(&self, job: &Job) -> Arc<str> {
        let statement = &job.statement;
        if &*statement.sql == BEGIN_READ_COMMITTED {
            return "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; BEGIN".into();
        }
        let types_may_vary = statement.types_may_vary || job.shortcuts == Shortcuts::Off;
        if !self.flavor.keeps_parameter_types || !types_may_vary || statement.params.is_empty() {
            return Arc::clone(&statement.sql);
        }
        // On MySQL 8, a text in a parameter that was first a number reads as 0. sqlx caches statements by their SQL
        // alone, so the types become part of it.
        format!("/* {} */ {}", values::type_signature(&statement.params), statement.sql).into()
    }
}

impl Connection for MySqlClient {
    fn dialect(&self) -> Dialect {
        self.dialect.clone()
    }

    fn begin_sql(&self, mode: TransactionMode) -> String {
        let begin = if mode.read_only { "START TRANSACTION READ ONLY" } else { "BEGIN" };
        match mode.isolation {
            Some(level) => format!("SET TRANSACTION ISOLATION LEVEL {}; {begin}", level.sql()),
            None if mode.locks_its_reads && self.dialect.capabilities.allows_read_committed => {
                BEGIN_READ_COMMITTED.into()
            }
            None => begin.to_owned(),
        }
    }

    fn run<'a>(&'a mut self, job: &'a mut Job) -> BoxFuture<'a, Result<Done, JobFailure>> {
        match self.connector.statement_timeout {
            Some(limit) if self.flavor.statement_timeout == StatementTimeout::ByKill => {
                Box::pin(self.exchange_within(job, limit))
            }
            _ => Box::pin(self.exchange(job)),
        }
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
