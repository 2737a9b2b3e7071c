//! How long a migration waits for locks.

use std::time::Duration;

use orm_core::tooling::TableLockWaits;
use orm_core::{Error, ErrorKind, tooling};

#[derive(Debug, Clone, Copy)]
pub(crate) struct LockTimeouts {
    /// How long to wait for another process that is migrating the database.
    pub(crate) other_process: Duration,
    pub(crate) table: TableLockWaits,
}

impl Default for LockTimeouts {
    fn default() -> Self {
        Self { other_process: Duration::from_secs(600), table: TableLockWaits::default() }
    }
}

/// Whether the server undid a statement only because of another connection: at the lock timeout, or in a deadlock.
pub(super) fn is_worth_another_try(error: &Error) -> bool {
    tooling::has_missed_lock(error) || error.kind() == ErrorKind::Retryable
}
