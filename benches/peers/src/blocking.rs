//! SQLite connections behind `spawn_blocking`.

use anyhow::Result;
use deadpool::unmanaged::Pool;

use crate::Target;

/// What the ORM's connections have by default.
pub(crate) const PRAGMAS: &str =
    "PRAGMA busy_timeout = 30000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON";

pub(crate) struct Blocking<C>(Pool<C>);

impl<C: Send + 'static> Blocking<C> {
    pub(crate) fn open(target: &Target, open: impl Fn(&str) -> Result<C>) -> Result<Self> {
        let path = target.url.trim_start_matches("sqlite://");
        let connections = (0..target.connections.unwrap_or(1)).map(|_| open(path));
        Ok(Self(connections.collect::<Result<Vec<_>>>()?.into()))
    }

    /// One hand-off, however many statements `work` runs.
    pub(crate) async fn run<T, E>(&self, work: impl FnOnce(&mut C) -> Result<T, E> + Send + 'static) -> Result<T>
    where
        T: Send + 'static,
        E: std::error::Error + Send + Sync + 'static,
    {
        let mut connection = self.0.get().await?;
        Ok(tokio::task::spawn_blocking(move || work(&mut connection)).await??)
    }
}
