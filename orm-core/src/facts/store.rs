//! Decides when the facts of a data source are read again.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use super::Facts;
use crate::dialect::Dialect;
use crate::driver::Session;
use crate::metadata::Model;

/// How long it takes to notice what another process has done to the schema.
const LIFETIME: Duration = Duration::from_mins(1);

/// A count of schema changes that no session reaches, for facts that have not been read yet.
const NEVER: u64 = u64::MAX;

/// Keeps the facts of a data source up to date.
pub(crate) struct FactStore {
    current: RwLock<Arc<Facts>>,
    /// The session's count of schema changes when the facts were read, or [`NEVER`].
    changes_seen: AtomicU64,
    /// The facts have to be read again outside a transaction. They were read in one, which may have been rolled back, or
    /// they lacked a table.
    is_provisional: AtomicBool,
    created_at: Instant,
    /// When the facts count as old, in seconds after `created_at`.
    due_at: AtomicU64,
}

impl FactStore {
    pub(crate) fn new(model: &Model, dialect: &Dialect) -> Self {
        Self {
            current: RwLock::new(Arc::new(Facts::declared(model, dialect))),
            changes_seen: AtomicU64::new(NEVER),
            is_provisional: AtomicBool::new(false),
            created_at: Instant::now(),
            due_at: AtomicU64::new(LIFETIME.as_secs()),
        }
    }

    /// The present facts, with the spellings that queries have met since they were read.
    pub(crate) fn get(&self) -> Arc<Facts> {
        let facts = Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner));
        if !facts.lack_sightings() {
            return facts;
        }
        let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
        *current = Arc::new(current.with_sightings());
        Arc::clone(&current)
    }

    /// Whether the facts must be read before the session's next statement.
    pub(crate) fn are_stale(&self, session: &Session) -> bool {
        let seen = self.changes_seen.load(Relaxed);
        let has_changed = seen != session.schema_changes();
        if !session.in_transaction() {
            return has_changed || self.is_provisional.load(Relaxed);
        }
        // Where DDL ends a transaction, an open one has changed nothing, and a read would fix its snapshot early.
        has_changed && (session.dialect().capabilities.has_transactional_ddl || seen == NEVER)
    }

    /// Whether the facts are old. Only one caller is told so.
    pub(crate) fn take_turn_to_renew(&self) -> bool {
        let now = self.created_at.elapsed().as_secs();
        let due = self.due_at.load(Relaxed);
        now >= due && self.due_at.compare_exchange(due, now + LIFETIME.as_secs(), Relaxed, Relaxed).is_ok()
    }

    /// Has the facts read again when they are next needed.
    pub(crate) fn doubt(&self) {
        self.is_provisional.store(true, Relaxed);
    }

    /// Reads the facts again. A failure leaves them as they were: the call that needs them meets the same trouble, and
    /// reports it.
    pub(crate) async fn renew(&self, session: &Session, model: &Model) {
        let changes = session.schema_changes();
        if !model.tables.is_empty() {
            match self.get().read(session, model).await {
                Ok(facts) => *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(facts),
                Err(error) if error.is_outage() => return,
                Err(error) => tracing::warn!(target: "orm_core::schema", %error, "the catalog cannot be read"),
            }
        }
        self.changes_seen.store(changes, Relaxed);
        self.is_provisional.store(session.in_transaction(), Relaxed);
    }
}
