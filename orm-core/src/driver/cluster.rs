//! The primary and its replicas: which of them gets a statement.
//!
//! Writes go to the primary, and reads take turns on the replicas. A replica that fails is set aside until it answers
//! again, and its read goes to the primary.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::address::Address;
use super::backoff::backoff;
use super::job::Job;
use super::lease::Lease;
use super::pool::Pool;
use super::protocol::{Protocol, ServerProtocol};
use super::retry::{self, Retry};
use super::{Done, Settings, Statement, enclosing};
use crate::dialect::Dialect;
use crate::error::{Error, ErrorKind, Result, error};
use crate::shortcuts::Shortcuts;

/// The pause between attempts to reach a database that is down.
const PROBE_INTERVAL: Duration = Duration::from_millis(250);

pub(super) struct Cluster {
    pub(super) primary: Pool,
    pub(super) protocol: Protocol,
    pub(super) dialect: Dialect,
    replicas: Vec<Arc<Replica>>,
    /// Counts the reads, so that the replicas take turns.
    turn: AtomicUsize,
    pub(super) pgbouncer: bool,
    pub(super) shortcuts: Shortcuts,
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
    /// Each read goes to the next replica.
    AnyReplica,
    /// All reads go to the server that the first one went to.
    OneServer(Arc<ServerChoice>),
}

/// One server of the cluster.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Member {
    Primary,
    /// The replica at this position of `Cluster::replicas`.
    Replica(usize),
}

/// The server that the statements of one load share, so that none of them sees an older state than the one before.
#[derive(Default)]
pub(super) struct ServerChoice {
    /// The server that has answered last, or `None` before the first read.
    member: Mutex<Option<Member>>,
    has_changed: AtomicBool,
}

impl ServerChoice {
    fn member(&self) -> MutexGuard<'_, Option<Member>> {
        self.member.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note_answer(&self, member: Member) {
        let has_changed = self.member().replace(member).is_some_and(|before| before != member);
        self.has_changed.fetch_or(has_changed, Relaxed);
    }

    /// Whether another server has had to answer since this was last asked.
    pub(super) fn take_change(&self) -> bool {
        self.has_changed.swap(false, Relaxed)
    }
}

impl Cluster {
    /// Opens a first connection to each server. A replica that is down is no error.
    pub(super) async fn connect(url: &str, replica_urls: &[String], settings: Settings) -> Result<Self> {
        let address = Address::parse(url)?;
        let settings = Arc::new(address.settings().applied_to(settings));
        let can_have_pgbouncer = match address.protocol() {
            Protocol::Server(ServerProtocol::Postgres) => true,
            Protocol::Server(ServerProtocol::MySql) | Protocol::Sqlite => false,
        };
        if settings.pgbouncer && !can_have_pgbouncer {
            return Err(error!(Config, "`pgbouncer` is for PostgreSQL only"));
        }
        let primary = Pool::for_primary(&address, &settings)?;
        let mut replicas = Vec::new();
        for url in replica_urls {
            let mut replica = Address::parse(url).map_err(|error| error.context("replica"))?;
            replica.inherit_tls(&address);
            if replica.protocol() != address.protocol() || replica.is_in_memory() {
                return Err(error!(Config, "a replica must be the same kind of database as the primary, and on disk"));
            }
            replicas.push(Arc::new(Replica { pool: Pool::for_replica(&replica, &settings)?, is_down: false.into() }));
        }

        let dialect = first_connection(&primary, settings.wait_for_database).await?.connection()?.dialect();
        for replica in &replicas {
            match replica.pool.acquire().await {
                Ok(_) => {}
                Err(error) if error.is_outage() => replica.set_aside(&error),
                Err(error) => return Err(error.context("replica")),
            }
        }
        Ok(Self {
            primary,
            protocol: address.protocol(),
            dialect,
            replicas,
            turn: AtomicUsize::new(0),
            pgbouncer: settings.pgbouncer || matches!(address, Address::Server(server) if server.pgbouncer),
            shortcuts: settings.shortcuts,
            schema_changes: AtomicU64::new(0),
        })
    }

    /// Runs a job that is its own transaction, and again for as long as [`retry::decide`] says so.
    pub(super) async fn run(&self, job: &mut Job, read_from: &ReadFrom) -> Result<Done> {
        let mut retries = 0;
        loop {
            let member = if retries == 0 && job.is_read() { self.choose_member(read_from) } else { Member::Primary };
            let replica = self.replica(member);
            let mut lease = match enclosing::acquire(replica.map_or(&self.primary, |replica| &replica.pool)).await {
                Ok(lease) => lease,
                Err(error) => match replica {
                    // Nothing has been sent, so the next server's turn does not count as a retry.
                    Some(replica) if replica.is_down_after(&error) => {
                        replica.set_aside(&error);
                        continue;
                    }
                    _ => return Err(error),
                },
            };
            let failure = match lease.run(job).await {
                Ok(done) => {
                    if let ReadFrom::OneServer(choice) = read_from
                        && job.is_read()
                    {
                        choice.note_answer(member);
                    }
                    return Ok(done);
                }
                Err(failure) => failure,
            };
            // The connection is not held through the pause.
            drop(lease);
            if let Some(replica) = replica
                && failure.is_lost_connection()
            {
                replica.set_aside(&failure.error);
            }
            match retry::decide(job, &failure, retries) {
                Retry::AtOnce => {}
                Retry::AfterPause => sleep(backoff(retries)).await,
                Retry::Never if job.is_read() => return Err(failure.error),
                Retry::Never => return Err(failure.into_commit_error()),
            }
            retries += 1;
            job.reset();
        }
    }

    /// Takes a connection of the server that a read would go to, and has `begin` start a transaction on it.
    pub(super) async fn begin_reading<T, F>(&self, read_from: &ReadFrom, begin: impl Fn(Lease) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        // The pool may hand out a connection that the server has closed. Nothing is lost by trying one more.
        let mut may_retry = true;
        loop {
            let member = self.choose_member(read_from);
            let replica = self.replica(member);
            let begun = match enclosing::acquire(replica.map_or(&self.primary, |replica| &replica.pool)).await {
                Ok(lease) => begin(lease).await,
                Err(error) if replica.is_none() => return Err(error),
                Err(error) => Err(error),
            };
            match (begun, replica) {
                (Ok(transaction), _) => {
                    if let ReadFrom::OneServer(choice) = read_from {
                        choice.note_answer(member);
                    }
                    return Ok(transaction);
                }
                (Err(error), Some(replica)) if replica.is_down_after(&error) => replica.set_aside(&error),
                (Err(error), None) if may_retry && error.kind() == ErrorKind::Connection => may_retry = false,
                (Err(error), _) => return Err(error),
            }
        }
    }

    fn replica(&self, member: Member) -> Option<&Arc<Replica>> {
        match member {
            Member::Primary => None,
            Member::Replica(index) => Some(&self.replicas[index]),
        }
    }

    pub(super) fn has_replicas(&self) -> bool {
        !self.replicas.is_empty()
    }

    /// The server for a read.
    fn choose_member(&self, read_from: &ReadFrom) -> Member {
        let earlier = match read_from {
            ReadFrom::Primary => return Member::Primary,
            ReadFrom::AnyReplica => None,
            ReadFrom::OneServer(choice) => *choice.member(),
        };
        match earlier {
            Some(Member::Replica(index)) if self.is_healthy(index) => Member::Replica(index),
            // The primary is never behind the replica that has failed, and another replica may be.
            Some(_) => Member::Primary,
            None => self.next_replica(),
        }
    }

    /// The healthy replica whose turn it is, or the primary if there is none.
    fn next_replica(&self) -> Member {
        let healthy = || (0..self.replicas.len()).filter(|&index| self.is_healthy(index));
        match healthy().count() {
            0 => Member::Primary,
            count => healthy().nth(self.turn.fetch_add(1, Relaxed) % count).map_or(Member::Primary, Member::Replica),
        }
    }

    fn is_healthy(&self, replica: usize) -> bool {
        !self.replicas[replica].is_down.load(Relaxed)
    }

    pub(super) async fn close(&self) {
        let replicas = self.replicas.iter().map(|replica| &replica.pool);
        futures_util::future::join_all(replicas.chain([&self.primary]).map(Pool::close)).await;
    }
}

pub(super) fn ping() -> Job {
    Job::new(Statement::read("SELECT 1", Vec::new()), None)
}

/// Waits for a database that is not up yet. Other errors, such as a wrong password, end the wait at once.
async fn first_connection(pool: &Pool, longest_wait: Duration) -> Result<Lease> {
    let started = Instant::now();
    loop {
        match pool.acquire().await {
            Err(error) if error.is_outage() && started.elapsed() < longest_wait => {
                tracing::info!(target: "orm_core::pool", %error, "waiting for the database");
                sleep(PROBE_INTERVAL).await;
            }
            result => return result,
        }
    }
}

impl Replica {
    /// Whether a failure to get a connection shows that the replica is down. A timeout only means that it is busy.
    fn is_down_after(&self, error: &Error) -> bool {
        error.kind() != ErrorKind::Timeout && !self.pool.is_closing()
    }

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
