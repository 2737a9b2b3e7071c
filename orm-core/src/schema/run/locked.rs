//! Acts on `-- orm:lock`: keeps writers out between some guards and the statement that they allow.
//!
//! A guard cannot see the row of a transaction that is still open. The `ALTER TABLE` after it would wait for that
//! transaction, and then round its 1.2345 to 1.23. Taking the lock waits for the transaction first.

use super::outcome::{count_obstacles, refusal};
use crate::catalog::{LockedGuard, TableLock};
use crate::driver::Session;
use crate::error::Result;

/// Runs `statement` once the tables are locked and the guards have passed.
pub(super) async fn run(
    session: &Session,
    lock: &TableLock,
    statement: impl Future<Output = Result<()>>,
) -> Result<()> {
    let ddl = session.dialect().ddl();
    let guarded = async {
        for LockedGuard { problem, sql } in &lock.guards {
            match count_obstacles(session, sql, problem).await? {
                0 => {}
                rows => return Err(refusal(rows, problem)),
            }
        }
        statement.await
    };
    if lock.tables.is_empty() {
        return guarded.await;
    }
    if session.in_transaction() {
        if let Some(sql) = ddl.lock_tables(&lock.tables) {
            session.script(&sql).await?;
        }
        return guarded.await;
    }
    let Some(lock) = ddl.connection_lock(lock) else { return guarded.await };
    session.script(&lock.take).await?;
    let outcome = guarded.await;
    let freed = session.script(lock.free).await;
    outcome.and(freed)
}
