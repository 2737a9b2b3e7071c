//! The primary and its replicas: which of them gets a statement, and when it is tried again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::address::{Address, Family};
use super::job::Job;
use super::lease::Lease;
use super::pool::Pool;
use super::{Done, Settings, Statement};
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
}

struct Replica {
    pool: Pool,
    is_down: AtomicBool,
}

impl Cluster {
    pub(super) async fn connect(url: &str, replica_urls: &[String], settings: Settings) -> Result<Self> {
        let (address, settings) = (Address::parse(url)?, Arc::new(settings));
        if settings.pgbouncer && address.family() != Family::Postgres {
            return Err(error!(Config, "`pgbouncer` is for PostgreSQL only"));
        }
        let primary = Pool::new(&address, &settings, true)?;
        let mut replicas = Vec::new();
        for url in replica_urls {
            let replica = Address::parse(url).map_err(|error| error.context("replica"))?;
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
        Ok(Self { primary, dialect, replicas, turn: AtomicUsize::new(0), pgbouncer })
    }

    /// Runs a job that is its own transaction.
    pub(super) async fn run(&self, job: &mut Job, mut use_replicas: bool) -> Result<Done> {
        let mut may_retry = job.is_read();
        loop {
            let replica = if use_replicas && job.is_read() { self.next_replica() } else { None };
            let mut lease = match (replica.map_or(&self.primary, |replica| &replica.pool).acquire().await, replica) {
                (Ok(lease), _) => lease,
                (Err(error), Some(replica)) if error.kind() != ErrorKind::Timeout => {
                    replica.set_aside(&error);
                    continue;
                }
                (Err(error), _) => return Err(error),
            };
            let failure = match lease.run(job).await {
                Ok(done) => return Ok(done),
                Err(failure) if job.is_read() => failure,
                Err(failure) => return Err(failure.of_commit()),
            };
            let is_lost = failure.broken && failure.error.is_outage();
            if let Some(replica) = replica.filter(|_| is_lost) {
                replica.set_aside(&failure.error);
            }
            if !may_retry || !(is_lost || failure.error.kind() == ErrorKind::Retryable) {
                return Err(failure.error);
            }
            (may_retry, use_replicas) = (false, false);
            job.reset();
        }
    }

    fn next_replica(&self) -> Option<&Arc<Replica>> {
        let healthy = || self.replicas.iter().filter(|replica| !replica.is_down.load(Relaxed));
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
