//! Stands in for an advisory lock, so that one process at a time changes the schema.
//!
//! The holder inserts a row and never commits it. Another insert of that key waits until the holder's connection has
//! closed, however its process ends. The transaction has a connection to itself, because DDL would commit it.

use crate::dialect::{Dialect, SchemaLock};
use crate::driver::Session;
use crate::error::{Result, error};

/// The table whose rows are locked. It is always empty.
pub(crate) const LOCK_TABLE: &str = "orm_lock";

/// Holds the lock until it is dropped.
pub struct RowLock {
    _session: Session,
}

/// What a [`RowLock`] keeps other processes from doing.
#[derive(Debug, Clone, Copy)]
pub(crate) enum LockedWork {
    Sync = 1,
    Migrations = 2,
}

impl RowLock {
    /// Waits a second for the lock, and gives `None` if another process still has it.
    pub(crate) async fn try_take(session: &Session, work: LockedWork) -> Result<Option<Self>> {
        let session = session.outside().pin().await?;
        let create = format!("CREATE TABLE IF NOT EXISTS {LOCK_TABLE} (id bigint PRIMARY KEY)");
        // Two processes may make the table at once, and then one of them fails.
        if session.script(&create).await.is_err() {
            session.script(&create).await?;
        }
        let take = format!(
            "BEGIN; SET LOCAL lock_timeout = '1s'; SET LOCAL idle_in_transaction_session_timeout = 0; \
             INSERT INTO {LOCK_TABLE} VALUES ({})",
            work as i32
        );
        match session.script(&take).await {
            Ok(()) => Ok(Some(Self { _session: session })),
            Err(error) if error.has_missed_lock() => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Refuses to change the schema of a database on which two processes could do so at once.
pub(crate) fn check_schema_lock(dialect: &Dialect) -> Result<()> {
    match dialect.capabilities.schema_lock {
        SchemaLock::Own | SchemaLock::Row => Ok(()),
        SchemaLock::Missing => Err(error!(
            Config,
            "this version of {} has no lock that keeps two processes from changing the schema at once: upgrade it, or \
             run the SQL of the change yourself",
            dialect.name
        )),
    }
}
