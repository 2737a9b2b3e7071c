//! Lets one process at a time migrate a database. The lock ends with its holder, however that ends.

use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use orm_core::tooling::{RowLock, SchemaLock};
use orm_core::{EntityManager, Result, Value, tooling};

use super::event::{Event, Observer};
use crate::dialect::Locking;
use crate::error::{error, file_error};
use crate::files::short_checksum;

const FIRST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);

/// Holds the lock on a file or on a row, if there is one.
///
/// A server's lock belongs to the connection that runs the migrations. So it outlasts a killed process for as long as the
/// server is still busy with that process's last statement.
#[derive(Default)]
pub(super) struct Lock {
    _file: Option<File>,
    _row: Option<RowLock>,
}

/// Waits for the lock by trying again and again. If it waited inside the server, PostgreSQL would have the holder's
/// `CREATE INDEX CONCURRENTLY` wait for the waiter in turn.
pub(super) async fn acquire(
    manager: &EntityManager,
    locking: Locking,
    name: &str,
    timeout: Duration,
    observer: Observer<'_>,
) -> Result<Lock> {
    if tooling::is_behind_pgbouncer(manager) {
        return Err(error!(
            Config,
            "migrations hold a lock that PgBouncer would hand to other clients: connect to PostgreSQL directly"
        ));
    }
    tooling::check_schema_lock(manager)?;
    let started = Instant::now();
    let mut pause = FIRST_PAUSE;
    loop {
        let lock = match locking {
            Locking::Server { .. } if tooling::capabilities(manager).schema_lock == SchemaLock::Row => {
                tooling::try_row_lock(manager).await?.map(|row| Lock { _file: None, _row: Some(row) })
            }
            Locking::Server { try_lock } => try_lock_on_server(manager, try_lock, name).await?,
            Locking::File => try_lock_file(name)?,
        };
        if let Some(lock) = lock {
            return Ok(lock);
        }
        if started.elapsed() >= timeout {
            return Err(error!(
                Timeout,
                "another process has been migrating this database for more than {timeout:?}: let it \
                 finish, or allow a longer lock timeout"
            ));
        }
        if pause == FIRST_PAUSE {
            observer(Event::WaitingForOtherProcess);
        }
        tokio::time::sleep(pause).await;
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

async fn try_lock_on_server(manager: &EntityManager, query: &str, name: &str) -> Result<Option<Lock>> {
    // Every release has to derive the same key, or two of them could migrate at once. Fifteen digits fit an `i64`.
    let digits = short_checksum([super::history::TABLE, name], 15);
    let key = i64::from_str_radix(&digits, 16).map_err(|_| error!(Internal, "the checksum {digits} is no number"))?;
    let answer = tooling::rows(manager, query, vec![Value::Int(key)]).await?;
    Ok((answer == [[Value::Int(1)]]).then(Lock::default))
}

fn try_lock_file(database: &str) -> Result<Option<Lock>> {
    // A database without a file is in memory, where no other process can see it.
    if database.is_empty() {
        return Ok(Some(Lock::default()));
    }
    // Closing any handle of the database file itself would release SQLite's own locks on it.
    let path = PathBuf::from(format!("{database}-lock"));
    let file =
        File::open(&path).or_else(|_| File::create(&path)).map_err(|cause| file_error("create", &path, &cause))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(Lock { _file: Some(file), _row: None })),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(file_error("lock", &path, &cause)),
    }
}
