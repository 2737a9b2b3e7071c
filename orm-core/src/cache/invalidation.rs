//! What a write tells the cache: the tables that it touches come in, and their entries are outdated.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use smallvec::SmallVec;

use super::{Cache, Tables};
use crate::driver::Session;
use crate::error::{Error, Result};
use crate::metadata::TableId;

impl Cache {
    /// Announces a write. Make this before the write, so that one that is cancelled midway still counts.
    pub(crate) fn invalidation(self: &Arc<Self>, tables: Tables) -> Invalidation {
        let mut invalidation = Invalidation { cache: Arc::clone(self), tables: SmallVec::new(), is_in_doubt: false };
        tables.among(self.versions.len()).into_iter().for_each(|table| invalidation.add(table));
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
    pub(crate) fn add(&mut self, table: TableId) {
        self.is_in_doubt = true;
        let mut done = self.tables.len();
        self.tables.extend((!self.tables.contains(&table)).then_some(table));
        while let Some(&table) = self.tables.get(done) {
            done += 1;
            self.cache.writers[table].fetch_add(1, Ordering::SeqCst);
            for follower in &self.cache.followers[table] {
                if !self.tables.contains(follower) {
                    self.tables.push(*follower);
                }
            }
        }
    }

    /// Notes the error with which the write has ended.
    pub(crate) fn end_with(&mut self, error: &Error) {
        self.is_in_doubt = error.is_outcome_unknown();
    }

    /// Ends a write of one statement.
    pub(crate) async fn conclude<T>(mut self, session: &Session, outcome: Result<T>) -> Result<T> {
        match &outcome {
            Err(error) if error.is_outcome_unknown() => self.end_with(error),
            // An application's own SQL may have written before it failed.
            _ => self.after_commit(session).await,
        }
        outcome
    }

    /// Takes effect when the session's transaction has committed, or now if there is none.
    pub(crate) async fn after_commit(mut self, session: &Session) {
        self.is_in_doubt = false;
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
        }
        for &table in &self.tables {
            if self.is_in_doubt {
                cache.in_doubt_until[table].fetch_max(cache.milliseconds_until(DOUBT), Ordering::SeqCst);
            }
            cache.versions[table].fetch_add(1, Ordering::SeqCst);
            cache.writers[table].fetch_sub(1, Ordering::SeqCst);
        }
    }
}
