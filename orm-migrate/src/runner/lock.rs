//! Lets one process at a time migrate a database. The lock ends with its holder, however that ends.

use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use orm_core::{EntityManager, Result, Value, tooling};

use crate::dialect::Locking;
use crate::error::{error, file_error};
use crate::files::checksum;

/// Holds a file's lock. A server's lock belongs to the connection that runs the migrations, so that it outlasts a
/// killed process for as long as the server is still busy with that process's last statement.
pub(super) struct Lock {
    _file: Option<File>,
}

/// Tries again and again rather than waiting inside the server, where PostgreSQL would have the holder's
/// CREATE INDEX CONCURRENTLY wait for the waiter in turn.
pub(super) async fn acquire(
    manager: &EntityManager,
    locking: Locking,
    place: &str,
    patience: Duration,
    on_wait: impl Fn(),
) -> Result<Lock> {
    if tooling::is_behind_pgbouncer(manager) {
        return Err(error!(
            Config,
            "migrations hold a lock that PgBouncer would hand to other clients: connect to PostgreSQL directly"
        ));
    }
    let started = Instant::now();
    let mut pause = Duration::ZERO;
    loop {
        if let Some(lock) = attempt(manager, locking, place).await? {
            return Ok(lock);
        }
        if started.elapsed() >= patience {
            return Err(error!(
                Timeout,
                "another process has been migrating this database for more than {patience:?}: let it \
                 finish, or allow a longer lock timeout"
            ));
        }
        if pause.is_zero() {
            on_wait();
        }
        pause = (pause * 2).clamp(Duration::from_millis(10), Duration::from_millis(500));
        tokio::time::sleep(pause).await;
    }
}

async fn attempt(manager: &EntityManager, locking: Locking, place: &str) -> Result<Option<Lock>> {
    match locking {
        Locking::Server { try_lock } => {
            let key = i64::from_str_radix(&checksum([super::history::TABLE, place])[..15], 16).unwrap_or_default();
            let answer = tooling::rows(manager, try_lock, vec![Value::Int(key)]).await?;
            Ok((answer == [[Value::Int(1)]]).then_some(Lock { _file: None }))
        }
        // No other process can see a database in memory.
        Locking::File if place.is_empty() => Ok(Some(Lock { _file: None })),
        // Closing any handle of the database file itself would release SQLite's own locks on it.
        Locking::File => {
            let path = PathBuf::from(format!("{place}-lock"));
            let file = File::open(&path).or_else(|_| File::create(&path));
            let file = file.map_err(|cause| file_error("create", &path, &cause))?;
            match file.try_lock() {
                Ok(()) => Ok(Some(Lock { _file: Some(file) })),
                Err(TryLockError::WouldBlock) => Ok(None),
                Err(TryLockError::Error(cause)) => Err(file_error("lock", &path, &cause)),
            }
        }
    }
}
