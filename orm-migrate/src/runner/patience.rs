//! How a migration waits for a table that others use.
//!
//! Every query that comes after a waiting `ALTER TABLE` has to wait behind it. So the statement waits only briefly, steps
//! back to let those queries through, and tries again.

use std::time::Duration;

use orm_core::{Error, ErrorKind, tooling};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Patience {
    /// How long one try waits for a lock.
    pub(crate) wait: Duration,
    /// How long to go on trying.
    pub(crate) limit: Duration,
}

impl Default for Patience {
    fn default() -> Self {
        Self { wait: Duration::from_millis(100), limit: Duration::from_secs(600) }
    }
}

/// The pause after so many tries: from a quarter of a second up to two.
pub(super) fn pause(tries: u32) -> Duration {
    Duration::from_millis(250) * 2_u32.pow(tries.min(3))
}

/// Whether the server undid the statement only because of another connection: by the lock timeout, or in a deadlock.
pub(super) fn is_worth_another_try(error: &Error) -> bool {
    tooling::has_missed_lock(error) || error.kind() == ErrorKind::Retryable
}
