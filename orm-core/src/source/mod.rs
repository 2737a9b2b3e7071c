//! The data source: how it is configured and opened.

mod builder;
mod text;

use std::fmt;

pub use builder::DataSourceBuilder;
pub use text::decode_text;

use crate::dialect::Backend;
use crate::driver::PoolStatus;
use crate::error::{Error, Result};
use crate::manager::{EntityManager, Repository};
use crate::transaction::TransactionBuilder;

/// A database, its pool of connections and its entities. Cheap to clone: open one and share it.
#[derive(Clone)]
pub struct DataSource {
    pub(crate) manager: EntityManager,
}

impl DataSource {
    /// Starts to configure a data source. The URL picks the database: `sqlite:app.db`, `sqlite::memory:`,
    /// `postgres://user:password@host/name` or `mysql://user:password@host/name`.
    pub fn builder(url: impl Into<String>) -> DataSourceBuilder {
        DataSourceBuilder::new(url.into())
    }

    /// The manager that runs on the pool.
    pub fn manager(&self) -> EntityManager {
        self.manager.clone()
    }

    /// The repository of an entity.
    pub fn repository<E>(&self) -> Repository<E> {
        self.manager.repository()
    }

    /// The kind of database.
    pub fn backend(&self) -> Backend {
        self.manager.backend()
    }

    /// Runs `work` in a transaction: see [`EntityManager::transaction`].
    pub async fn transaction<T>(&self, work: impl AsyncFnOnce(EntityManager) -> Result<T>) -> Result<T> {
        self.manager.transaction(work).await
    }

    /// Like [`transaction`](Self::transaction), for work that fails with the application's own error type.
    pub async fn try_transaction<T, E: From<Error>>(
        &self,
        work: impl AsyncFnOnce(EntityManager) -> Result<T, E>,
    ) -> Result<T, E> {
        self.manager.try_transaction(work).await
    }

    /// A transaction with an isolation level, without writes, or with retries.
    pub fn transaction_builder(&self) -> TransactionBuilder {
        self.manager.transaction_builder()
    }

    /// Checks that the primary answers.
    pub async fn ping(&self) -> Result<()> {
        self.manager.session.ping().await
    }

    /// The connections to the primary, now.
    pub fn pool_status(&self) -> PoolStatus {
        self.manager.session.pool_status()
    }

    /// Refuses new work, waits for running statements and transactions to end, and closes every connection. It acts
    /// on all clones.
    pub async fn close(&self) {
        self.manager.session.close().await;
    }
}

impl fmt::Debug for DataSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DataSource").field("backend", &self.backend()).finish_non_exhaustive()
    }
}
