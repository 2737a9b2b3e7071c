//! The session's part in reading its own writes on replicas: it reports its writes, and says which ones it has to see.

use std::sync::Arc;

use super::Session;
use super::replicas::{Mark, Reader};
use crate::error::{Error, ErrorKind, Result, error};

impl Session {
    /// Starts to watch a statement that may commit. Without replicas there is nothing to watch.
    pub(super) fn pending_commit(&self) -> PendingCommit<'_> {
        PendingCommit(self.cluster.has_replicas().then_some(self))
    }

    /// A token for all that has been committed so far.
    pub(crate) async fn write_token(&self) -> Result<String> {
        if self.in_transaction() {
            return Err(error!(
                InvalidQuery,
                "a token cannot stand for an open transaction: ask for it after the commit"
            ));
        }
        Ok(self.cluster.replicas.token().await)
    }

    /// A session whose reads also see the writes that a token stands for.
    pub(crate) fn after_token(&self, token: &str) -> Self {
        if token.is_empty() {
            return self.clone();
        }
        self.with_reader(|reader| reader.tokens.push(Mark::from_token(token, self.cluster.replicas.assumed_lag)))
    }

    /// A session whose reads need not see what the data source's other sessions write.
    pub(crate) fn only_own_writes(&self) -> Self {
        self.with_reader(|reader| _ = reader.own_last_write.get_or_insert_default())
    }

    fn with_reader(&self, change: impl FnOnce(&mut Reader)) -> Self {
        let mut session = self.clone();
        if self.cluster.has_replicas() {
            change(Arc::make_mut(session.reader.get_or_insert_default()));
        }
        session
    }
}

/// Reports a write when it is dropped, so that one whose caller has given up on it counts too.
pub(super) struct PendingCommit<'a>(Option<&'a Session>);

impl PendingCommit<'_> {
    /// Ends the watch. A write that has not reached the primary does not count, so that the replicas go on serving while
    /// the primary is away. Any other failure does count: the next read should see the row that was in the way.
    pub(super) fn end(mut self, error: Option<&Error>) {
        if error.is_some_and(|error| error.kind() == ErrorKind::Connection && !error.is_outcome_unknown()) {
            self.0 = None;
        }
    }
}

impl Drop for PendingCommit<'_> {
    fn drop(&mut self) {
        if let Some(session) = self.0 {
            session.cluster.replicas.note_write(session.reader.as_deref());
        }
    }
}
