//! The primary and its replicas: which of them gets a statement, and when it is tried again.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::address::{Address, Family};
use super::backoff::{MAX_RETRIES, backoff};
use super::job::Job;
use super::lease::Lease;
use super::pool::Pool;
use super::{Done, Settings, Statement, enclosing};
use crate::dialect::Dialect;
use crate::error::{Error, ErrorKind, Result, error};

/// The pause between attempts to reach a database that is down.
const PROBE_INTERVAL: Duration = Duration::from_millis(250);

pub(super) struct Cluster {
    pub(super) primary: Pool,
    pub(super) dialect: Dialect,
    replicas: Vec<Arc<Replica>>,
    turn: AtomicUsize,
    pub(super) pgbouncer: bool,
    /// Counts the statements that may have changed the schema.
    pub(super) schema_changes: AtomicU64,
}

struct Replica {
    pool: Pool,
    is_down: AtomicBool,
}

/// Where the reads of a session go, outside of a transaction.
#[derive(Clone)]
pub(super) enum ReadFrom {
    Primary,
    /// Each to the next replica.
    AnyReplica,
    /// All to the server that the first one went to.
    OneServer(Arc<ServerChoice>),
}

#[derive(Default)]
pub(super) struct ServerChoice {
    /// The replica that has answered, or `None` inside for the primary.
    server: Mutex<Option<Option<usize>>>,
    has_changed: AtomicBool,
}

impl ServerChoice {
    fn server(&self) -> MutexGuard<'_, Option<Option<usize>>> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note_answer(&self, replica: Option<usize>) {
        let has_changed = self.server().replace(replica).is_some_and(|before| before != replica);
        self.has_changed.fetch_or(has_changed, Relaxed);
    }

    pub(super) fn take_change(&self) -> bool {
        self.has_changed.swap(false, Relaxed)
    }
}

impl Cluster {
    pub(super) async fn connect(url: &str, replica_urls: &[String], settings: Settings) -> Result<Self> {
        let address = Address::parse(url)?;
        let settings = Arc::new(address.tuning().applied_to(settings));
        if settings.pgbouncer && address.family() != Family::Postgres {
            return Err(error!(Config, "`pgbouncer` is for PostgreSQL only"));
        }
        let primary = Pool::new(&address, &settings, true)?;
        let mut replicas = Vec::new();
        for url in replica_urls {
            let mut replica = Address::parse(url).map_err(|error| error.context("replica"))?;
            replica.inherit_tls(&address);
            if replica.family() != address.family() || replica.is_in_memory() {
                return Err(error!(Config, "a replica must be the same kind of database as the primary, and on disk"));
            }
            replicas.push(Arc::new(Replica { pool: Pool::new(&replica, &settings, false)?, is_down: false.into() }));
        }

        let dialect = first_connection(&primary, settings.wait_for_database).await?.connection()?.dialect();
        for replica in &replicas {
            match replica.pool.acquire().await {
                Ok(_) => {}
                Err(error) if error.is_outage() => replica.set_aside(&error),
                Err(error) => return Err(error.context("replica")),
            }
        }
        let pgbouncer = settings.pgbouncer || matches!(address, Address::Server(server) if server.pgbouncer);
        Ok(Self { primary, dialect, replicas, turn: AtomicUsize::new(0), pgbouncer, schema_changes: AtomicU64::new(0) })
    }

    /// Runs a job that is its own transaction. A read that loses its connection is tried once more, on the primary. So
    /// is a write that was never sent, and several times one of the ORM's own that a deadlock has rolled back.
    pub(super) async fn run(&self, job: &mut Job, read_from: &ReadFrom) -> Result<Done> {
        let mut attempt = 0;
        loop {
            let chosen = if attempt == 0 && job.is_read() { self.choose_replica(read_from) } else { None };
            let replica = chosen.and_then(|index| self.replicas.get(index));
            let mut lease =
                match (enclosing::acquire(replica.map_or(&self.primary, |replica| &replica.pool)).await, replica) {
                    (Ok(lease), _) => lease,
                    (Err(error), Some(replica)) if error.kind() != ErrorKind::Timeout && !replica.pool.is_closing() => {
                        replica.set_aside(&error);
                        continue;
                    }
                    (Err(error), _) => return Err(error),
                };
            let failure = match (lease.run(job).await, read_from) {
                (Ok(done), ReadFrom::OneServer(choice)) if job.is_read() => {
                    choice.note_answer(chosen);
                    return Ok(done);
                }
                (Ok(done), _) => return Ok(done),
                (Err(failure), _) => failure,
            };
            drop(lease);
            let is_retryable = failure.error.kind() == ErrorKind::Retryable;
            if job.is_read() {
                let is_lost = failure.broken && failure.error.is_outage();
                if let Some(replica) = replica.filter(|_| is_lost) {
                    replica.set_aside(&failure.error);
                }
                if attempt > 0 || !(is_lost || is_retryable) {
                    return Err(failure.error);
                }
            } else if failure.is_unsent && failure.error.kind() == ErrorKind::Connection && attempt == 0 {
                // The next connection is checked before it is used.
            } else if is_retryable
                && !job.is_script
                && !job.is_chain
                && !job.statement.is_handwritten
                && attempt < MAX_RETRIES
            {
                sleep(backoff(attempt)).await;
            } else {
                return Err(failure.of_commit());
            }
            attempt += 1;
            job.reset();
        }
    }

    pub(super) fn has_replicas(&self) -> bool {
        !self.replicas.is_empty()
    }

    /// `None` for the primary.
    fn choose_replica(&self, read_from: &ReadFrom) -> Option<usize> {
        let is_healthy = |index: &usize| !self.replicas[*index].is_down.load(Relaxed);
        match read_from {
            ReadFrom::Primary => return None,
            ReadFrom::OneServer(choice) if let Some(server) = *choice.server() => return server.filter(is_healthy),
            _ => {}
        }
        let healthy = || (0..self.replicas.len()).filter(is_healthy);
        let count = Some(healthy().count()).filter(|count| *count > 0)?;
        healthy().nth(self.turn.fetch_add(1, Relaxed) % count)
    }

    pub(super) async fn close(&self) {
        let replicas = self.replicas.iter().map(|replica| &replica.pool);
        futures_util::future::join_all(replicas.chain([&self.primary]).map(Pool::close)).await;
    }
}

pub(super) fn ping() -> Job {
    Job::new(Statement::read("SELECT 1", Vec::new()), None)
}

async fn first_connection(pool: &Pool, patience: Duration) -> Result<Lease> {
    let started = Instant::now();
    loop {
        match pool.acquire().await {
            Err(error) if error.is_outage() && started.elapsed() < patience => {
                tracing::info!(target: "orm_core::pool", %error, "waiting for the database");
                sleep(PROBE_INTERVAL).await;
            }
            result => return result,
        }
    }
}

impl Replica {
    /// Takes the replica out of use until it answers again. A task finds that out, so that no read waits for it.
    fn set_aside(self: &Arc<Self>, cause: &Error) {
        if self.is_down.swap(true, Relaxed) || self.pool.is_closing() {
            return;
        }
        tracing::warn!(target: "orm_core::pool", error = %cause, "a replica is down; reads go elsewhere");
        let weak = Arc::downgrade(self);
        tokio::spawn(async move {
            loop {
                sleep(PROBE_INTERVAL).await;
                let Some(replica) = weak.upgrade().filter(|replica| !replica.pool.is_closing()) else { return };
                if let Ok(mut lease) = replica.pool.acquire().await
                    && lease.run(&mut ping()).await.is_ok()
                {
                    tracing::info!(target: "orm_core::pool", "a replica is back");
                    replica.is_down.store(false, Relaxed);
                    return;
                }
            }
        });
    }
}
