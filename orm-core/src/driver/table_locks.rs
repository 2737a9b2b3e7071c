//! Keeps a statement that needs a table's lock from stalling everyone else.
//!
//! Every query that arrives after a waiting `ALTER TABLE` has to wait behind it, so one long report would stop a whole
//! service. The statement therefore waits only briefly, gives up to let those queries through, and is tried again after
//! a pause.

use std::sync::PoisonError;
use std::time::{Duration, Instant};

use super::connection::JobFailure;
use super::job::Job;
use super::lease::Lease;
use super::session::Route;
use super::{Done, Session};
use crate::dialect::ddl::LockWaitSql;
use crate::error::Error;

/// How long a change of the schema waits for a table that others use.
#[derive(Debug, Clone, Copy)]
pub struct TableLockWaits {
    /// How long one try waits.
    pub per_try: Duration,
    /// How long to go on trying.
    pub in_total: Duration,
}

impl Default for TableLockWaits {
    fn default() -> Self {
        Self { per_try: Duration::from_millis(100), in_total: Duration::from_secs(600) }
    }
}

/// The tries of one piece of work that needs a table's lock.
#[derive(Debug)]
pub struct LockTries {
    limit: Duration,
    started: Instant,
    failed: u32,
}

impl LockTries {
    /// Starts the clock, before the first try.
    pub fn start(waits: TableLockWaits) -> Self {
        Self { limit: waits.in_total, started: Instant::now(), failed: 0 }
    }

    /// The time since the first try began.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Lets the queries through that have waited behind the last try.
    pub async fn pause(&mut self) {
        tokio::time::sleep(pause_after(self.failed)).await;
        self.failed += 1;
    }

    /// Whether a try has failed only for want of a lock, and there is time for another. If so, this pauses first.
    pub async fn allow_another(&mut self, error: &Error) -> bool {
        if !error.has_missed_lock() || self.elapsed() >= self.limit {
            return false;
        }
        self.pause().await;
        true
    }
}

/// The pause after a try, counted from 0. It doubles from a quarter of a second up to two seconds.
fn pause_after(try_number: u32) -> Duration {
    Duration::from_millis(250) * 2_u32.pow(try_number.min(3))
}

/// The waits of a pinned connection, with the SQL that sets them.
#[derive(Clone)]
pub(super) struct BriefWaits {
    waits: TableLockWaits,
    sql: LockWaitSql,
}

impl Session {
    /// Has the DDL on a pinned connection wait briefly and try again, or with `None` wait as any query does. Gives
    /// the waits that held before.
    ///
    /// A failure spoils a PostgreSQL transaction, so there the statement is not repeated. The transaction's owner has to
    /// start over, which also frees the tables that it has locked so far.
    pub(crate) fn limit_table_lock_waits(&self, waits: Option<TableLockWaits>) -> Option<TableLockWaits> {
        let Route::Held(held, _) = &self.route else { return None };
        let with_sql =
            |waits: TableLockWaits| Some(BriefWaits { waits, sql: self.dialect().ddl().lock_wait(waits.per_try)? });
        let mut present = held.brief_waits.lock().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut *present, waits.and_then(with_sql)).map(|earlier| earlier.waits)
    }
}

impl BriefWaits {
    /// Runs a job that takes a table's lock.
    pub(super) async fn run(self, lease: &mut Lease, job: &mut Job) -> Result<Done, JobFailure> {
        if lease.in_transaction
            && let Some(sql) = self.sql.for_transaction
        {
            // The limit stays until the end, since the transaction now keeps others out while it waits for anything.
            lease.run(&mut Job::script(sql)).await?;
            return lease.run(job).await;
        }
        if job.may_fail_in_part() {
            return lease.run(job).await;
        }
        lease.run(&mut Job::script(self.sql.for_session)).await?;
        let mut tries = LockTries::start(self.waits);
        let mut outcome = lease.run(job).await;
        while let Err(failure) = &outcome
            && tries.allow_another(&failure.error).await
        {
            job.reset();
            outcome = lease.run(job).await;
        }
        let reset = lease.run(&mut Job::script(self.sql.reset)).await;
        let done = outcome?;
        reset.map(|_| done)
    }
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
