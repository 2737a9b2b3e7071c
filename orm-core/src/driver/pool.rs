//! The connections to one database, which may be reachable at several hosts.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use tokio::time::{sleep, timeout};

use super::address::Address;
use super::connection::{Connection, Connector};
use super::lease::{Lease, Loan, Slot};
use super::observe::Origin;
use super::{Settings, connector};
use crate::error::{Error, ErrorKind, Result, error};

/// A connection that has rested this long is checked before use. Under load none has, so the check costs nothing.
const CHECK_AFTER: Duration = Duration::from_secs(1);

/// The connections of a pool at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolStatus {
    /// The most connections that the pool opens.
    pub max_connections: usize,
    /// Connections that a statement or transaction holds.
    pub in_use: usize,
    /// Open connections that nothing holds.
    pub idle: usize,
    /// Tasks that wait for a connection.
    pub waiting: usize,
}

#[derive(Clone)]
pub(super) struct Pool(managed::Pool<Manager>);

pub(super) struct Manager {
    hosts: Vec<(String, Box<dyn Connector>)>,
    database: String,
    is_server: bool,
    /// The host that answered last.
    preferred: AtomicUsize,
    /// Holds a database that dies with it.
    irreplaceable: bool,
    closing: AtomicBool,
    settings: Arc<Settings>,
    /// Counts lost connections. The others were probably lost with them, so each is checked after a change.
    losses: Arc<AtomicU64>,
    /// The connections, by address, whose transactions wait for another connection, and with how many calls.
    stalled: Mutex<HashMap<usize, usize>>,
}

impl Pool {
    /// Opens no connection yet.
    pub(super) fn new(address: &Address, settings: &Arc<Settings>, is_primary: bool) -> Result<Self> {
        let places = address.places();
        let writable = is_primary && places.len() > 1;
        let hosts = places.into_iter().enumerate();
        let manager = Manager {
            hosts: hosts
                .map(|(index, place)| Ok((place, connector(address, index, settings, writable)?)))
                .collect::<Result<_>>()?,
            database: address.database(),
            is_server: matches!(address, Address::Server(_)),
            preferred: AtomicUsize::new(0),
            irreplaceable: address.is_in_memory(),
            closing: AtomicBool::new(false),
            settings: Arc::clone(settings),
            losses: Arc::default(),
            stalled: Mutex::default(),
        };
        let pool = managed::Pool::builder(manager)
            .max_size(if address.is_in_memory() { 1 } else { settings.max_connections })
            .queue_mode(QueueMode::Lifo)
            .wait_timeout(Some(settings.acquire_timeout))
            .runtime(deadpool::Runtime::Tokio1)
            .build()
            .map_err(|cause| error!(Config, "cannot set up the pool: {cause}"))?;
        let pool = Self(pool);
        pool.start_retiring();
        Ok(pool)
    }

    fn start_retiring(&self) {
        let settings = &self.0.manager().settings;
        let Some(shortest) = settings.idle_timeout.into_iter().chain(settings.max_lifetime).min() else { return };
        let weak = self.0.weak();
        tokio::spawn(async move {
            loop {
                sleep((shortest / 2).clamp(Duration::from_millis(10), Duration::from_secs(30))).await;
                let Some(pool) = weak.upgrade().filter(|pool| !pool.is_closed()) else { return };
                let retired = pool.retain(|slot, metrics| !pool.manager().has_expired(slot, &metrics)).removed;
                pool.manager().close_all(retired).await;
            }
        });
    }

    pub(super) async fn acquire(&self) -> Result<Lease> {
        let result = if self.is_closing() { Err(PoolError::Closed) } else { self.0.get().await };
        result.map(|object| Lease::new(Box::new(Pooled(object)))).map_err(|cause| match cause {
            PoolError::Backend(error) => error,
            PoolError::Timeout(_) => self.exhausted(),
            _ => error!(Connection, "the data source is closed"),
        })
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.0.manager(), other.0.manager())
    }

    pub(super) fn has_same_database(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.0.manager(), other.0.manager());
        let place = |manager: &Manager| manager.hosts.first().map(|(place, _)| place.clone());
        self.is(other) || (!ours.irreplaceable && ours.database == theirs.database && place(ours) == place(theirs))
    }

    pub(super) fn stalled(&self) -> MutexGuard<'_, HashMap<usize, usize>> {
        self.0.manager().stalled.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn exhausted(&self) -> Error {
        let (status, manager) = (self.status(), self.0.manager());
        let advice = if manager.irreplaceable {
            "a SQLite database in memory has only one, so inside a transaction use the transaction's manager"
        } else {
            "end transactions sooner, or raise `max_connections`"
        };
        error!(
            Timeout,
            "no connection became free in {:?}: {} of {} connections are held; {advice}",
            manager.settings.acquire_timeout,
            status.in_use,
            status.max_connections
        )
    }

    pub(super) fn status(&self) -> PoolStatus {
        let status = self.0.status();
        PoolStatus {
            max_connections: status.max_size,
            in_use: status.size - status.available,
            idle: status.available,
            waiting: status.waiting,
        }
    }

    pub(super) fn is_closing(&self) -> bool {
        self.0.manager().closing.load(Relaxed)
    }

    /// Refuses new work, waits for the connections in use, and closes all.
    pub(super) async fn close(&self) {
        self.0.manager().closing.store(true, Relaxed);
        loop {
            let status = self.status();
            if status.in_use + status.waiting == 0 {
                break;
            }
            sleep(Duration::from_millis(5)).await;
        }
        self.0.manager().close_all(self.0.retain(|_, _| false).removed).await;
        self.0.close();
    }
}

impl Manager {
    fn has_expired(&self, slot: &Slot, metrics: &Metrics) -> bool {
        !self.irreplaceable
            && (self.settings.idle_timeout.is_some_and(|limit| slot.last_used.elapsed() >= limit)
                || self.settings.max_lifetime.is_some_and(|limit| metrics.age() >= limit))
    }

    async fn close_all(&self, slots: Vec<Slot>) {
        for slot in slots {
            _ = timeout(self.settings.connect_timeout, slot.connection.close()).await;
        }
    }

    async fn connect(&self, connector: &dyn Connector) -> Result<Box<dyn Connection>> {
        let limit = self.settings.connect_timeout;
        timeout(limit, connector.connect()).await.unwrap_or_else(|_| Err(error!(Connection, "no answer in {limit:?}")))
    }
}

impl managed::Manager for Manager {
    type Type = Slot;
    type Error = Error;

    async fn create(&self) -> Result<Slot> {
        let first = self.preferred.load(Relaxed);
        let (mut kind, mut causes) = (ErrorKind::Connection, Vec::new());
        for index in (first..self.hosts.len()).chain(0..first) {
            let (place, connector) = &self.hosts[index];
            match self.connect(connector.as_ref()).await {
                Ok(connection) => {
                    self.preferred.store(index, Relaxed);
                    let system = connection.dialect().telemetry_name;
                    let server = self.is_server.then_some(place.as_str());
                    return Ok(Slot {
                        connection,
                        origin: Origin::new(system, server, self.database.clone()),
                        settings: Arc::clone(&self.settings),
                        last_used: Instant::now(),
                        losses: Arc::clone(&self.losses),
                        losses_seen: self.losses.load(Relaxed),
                    });
                }
                Err(error) => {
                    kind = if error.is_outage() { kind } else { error.kind() };
                    causes.push(format!("cannot connect to {place}: {error}"));
                }
            }
        }
        Err(Error::new(kind, causes.join("; ")))
    }

    async fn recycle(&self, slot: &mut Slot, metrics: &Metrics) -> RecycleResult<Error> {
        if self.has_expired(slot, metrics) {
            return Err(RecycleError::message("expired"));
        }
        let losses = self.losses.load(Relaxed);
        // deadpool drops a connection whose check is cancelled, so the irreplaceable one never waits here.
        if !self.irreplaceable && (slot.losses_seen != losses || slot.last_used.elapsed() >= CHECK_AFTER) {
            if timeout(self.settings.connect_timeout, slot.connection.is_alive()).await != Ok(true) {
                return Err(RecycleError::message("lost"));
            }
            slot.losses_seen = losses;
        }
        Ok(())
    }
}

struct Pooled(Object<Manager>);

impl Loan for Pooled {
    fn slot(&mut self) -> &mut Slot {
        &mut self.0
    }

    fn discard(self: Box<Self>) {
        drop(Object::take(self.0));
    }
}
