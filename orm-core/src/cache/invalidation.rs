//! Keeps the queries of a table out of the cache while it is written, and outdates their entries afterwards.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::{Cache, Tables};
use crate::driver::Session;
use crate::error::{Error, Result};
use crate::metadata::TableId;

impl Cache {
    /// Announces a write. Call this before the write starts, so that one that is cancelled midway still counts.
    pub(crate) fn invalidation(self: &Arc<Self>, tables: Tables) -> Invalidation {
        let mut invalidation = Invalidation { cache: Arc::clone(self), tables: SmallVec::new(), is_in_doubt: false };
        for table in tables.among(&self.tables) {
            invalidation.add(table);
        }
        invalidation
    }
}

/// How long a statement that was cut off is given to commit on the server.
const DOUBT: Duration = Duration::from_secs(5);

/// Keeps the queries of some tables out of the cache, and outdates their entries when it is dropped. Doing so
/// needlessly costs a miss and nothing else.
pub(crate) struct Invalidation {
    cache: Arc<Cache>,
    tables: SmallVec<[TableId; 4]>,
    /// A statement has been sent, and nothing is known of its end.
    is_in_doubt: bool,
}

impl Invalidation {
    /// Announces that a statement is about to write this table, and so the tables that follow it.
    pub(crate) fn add(&mut self, table: TableId) {
        self.is_in_doubt = true;
        let mut pending: SmallVec<[TableId; 4]> = smallvec::smallvec![table];
        while let Some(table) = pending.pop() {
            if !self.tables.contains(&table) {
                self.tables.push(table);
                self.cache.tables[table].writers.fetch_add(1, Ordering::SeqCst);
                pending.extend_from_slice(&self.cache.followers[table]);
            }
        }
    }

    /// Notes the error with which the write has ended.
    pub(crate) fn end_with(&mut self, error: &Error) {
        self.is_in_doubt = error.is_outcome_unknown();
    }

    /// Ends a write of one statement, and passes its outcome on.
    pub(crate) async fn conclude<T>(mut self, session: &Session, outcome: Result<T>) -> Result<T> {
        match &outcome {
            Err(error) if error.is_outcome_unknown() => self.end_with(error),
            // An application's own SQL may have written before it failed.
            _ => self.after_commit(session).await,
        }
        outcome
    }

    /// Outdates the entries when the session's transaction has committed, or now if there is none.
    pub(crate) async fn after_commit(mut self, session: &Session) {
        self.is_in_doubt = false;
        // A rollback drops the task, and with it `self`, which ends the write as well.
        let task = async move {
            #[cfg(feature = "redis")]
            let cache = Arc::clone(&self.cache);
            drop(self);
            #[cfg(feature = "redis")]
            if let Some(store) = &cache.redis {
                Box::pin(store.announce()).await;
            }
        };
        session.after_commit(Box::pin(task)).await;
    }
}

impl Drop for Invalidation {
    fn drop(&mut self) {
        let cache = &self.cache;
        #[cfg(feature = "redis")]
        if let Some(store) = &cache.redis {
            store.note_written(&self.tables);
            if self.is_in_doubt {
                store.announce_again_after(DOUBT, self.tables.to_vec());
            }
        }
        for &table in &self.tables {
            let state = &cache.tables[table];
            if self.is_in_doubt {
                state.in_doubt_until.fetch_max(cache.milliseconds_at(Instant::now() + DOUBT), Ordering::SeqCst);
            }
            // The version changes first, so that a query which finds no writer also finds the old entries outdated.
            state.version.fetch_add(1, Ordering::SeqCst);
            state.writers.fetch_sub(1, Ordering::SeqCst);
        }
    }
}
