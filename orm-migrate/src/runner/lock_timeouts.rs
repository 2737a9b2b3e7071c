//! How long a migration waits for locks.
//!
//! Every query that arrives after a waiting `ALTER TABLE` has to wait behind it. So the statement waits only briefly, gives
//! up to let those queries through, and is tried again after a pause.

use std::time::Duration;

use orm_core::{Error, ErrorKind, tooling};

#[derive(Debug, Clone, Copy)]
pub(crate) struct LockTimeouts {
    /// How long to wait for another process that is migrating the database.
    pub(crate) other_process: Duration,
    /// How long one try of a statement waits for a table.
    pub(crate) table_per_try: Duration,
    /// How long to go on trying for a table.
    pub(crate) table_in_total: Duration,
}

impl Default for LockTimeouts {
    fn default() -> Self {
        Self {
            other_process: Duration::from_secs(600),
            table_per_try: Duration::from_millis(100),
            table_in_total: Duration::from_secs(600),
        }
    }
}

/// The pause after a try, counted from 0. It doubles from a quarter of a second up to two seconds.
pub(super) fn pause_after(try_number: u32) -> Duration {
    Duration::from_millis(250) * 2_u32.pow(try_number.min(3))
}

/// Whether the server undid a statement only because of another connection: at the lock timeout, or in a deadlock.
pub(super) fn is_worth_another_try(error: &Error) -> bool {
    tooling::has_missed_lock(error) || error.kind() == ErrorKind::Retryable
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_doubles_up_to_two_seconds() {
        assert_eq!(
            [0, 1, 2, 3, 4, u32::MAX].map(|number| pause_after(number).as_millis()),
            [250, 500, 1000, 2000, 2000, 2000]
        );
    }
}
