//! Lends the driver's own connection to the application, inside the manager's transaction or in a new one.

use crate::cache::Tables;
use crate::driver::{LentConnection, Protocol, TransactionMode};
use crate::error::{Result, error};
use crate::manager::EntityManager;

impl EntityManager {
    /// Runs `work` on sqlx's connection to PostgreSQL, for a query that has not moved over yet, or for `COPY`.
    ///
    /// It sees the transaction's writes, and its own commit or roll back with them. Outside a transaction it gets one
    /// of its own. `work` must not use this manager, or begin or end a transaction. No tenant or scope applies, and the
    /// whole cache is outdated. If `work` fails or is dropped, the connection is closed rather than used again.
    ///
    /// ```no_run
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// let version: String = manager
    ///     .with_postgres(async |connection| {
    ///         orm_core::sqlx::query_scalar("SELECT version()").fetch_one(connection).await
    ///     })
    ///     .await?;
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// The error of `work`, with its usual kind. `InvalidQuery` on another database, if there are tenants and the
    /// manager is not for all of them, or if `work` has ended the transaction or hidden a failure.
    #[cfg(feature = "postgres")]
    pub async fn with_postgres<T>(
        &self,
        work: impl AsyncFnOnce(&mut sqlx::PgConnection) -> Result<T, sqlx::Error>,
    ) -> Result<T> {
        self.lend(Protocol::Server(crate::driver::ServerProtocol::Postgres), async |lent| lent.postgres(work).await)
            .await
    }

    /// Runs `work` on sqlx's connection to MySQL or MariaDB.
    ///
    /// `work` runs in this manager's transaction, or in one of its own. It must not use this manager, or begin or end a
    /// transaction. No tenant or scope applies, and the whole cache is outdated.
    ///
    /// ```no_run
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// manager.with_mysql(async |connection| orm_core::sqlx::query("DO 1").execute(connection).await).await?;
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// The error of `work`, with its usual kind. `InvalidQuery` on another database, if there are tenants and the
    /// manager is not for all of them, or if `work` has ended the transaction or hidden a failure. DDL commits the
    /// transaction on these servers, which is noticed only afterwards.
    #[cfg(feature = "mysql")]
    pub async fn with_mysql<T>(
        &self,
        work: impl AsyncFnOnce(&mut sqlx::MySqlConnection) -> Result<T, sqlx::Error>,
    ) -> Result<T> {
        self.lend(Protocol::Server(crate::driver::ServerProtocol::MySql), async |lent| lent.mysql(work).await).await
    }

    /// Runs `work` on rusqlite's connection. That blocks, so `work` is a plain closure, and runs on another thread.
    ///
    /// `work` runs in this manager's transaction, or in one of its own, and must not begin or end a transaction. No
    /// tenant or scope applies, and the whole cache is outdated.
    ///
    /// ```
    /// # use orm_sample::*; run(async |Sample { manager, .. }| {
    /// assert_eq!(manager.with_sqlite(|connection| connection.execute("UPDATE post SET views = 0", [])).await?, 3);
    /// # Ok(()) });
    /// ```
    ///
    /// # Errors
    /// The error of `work`, with its usual kind. `InvalidQuery` on another database, if there are tenants and the
    /// manager is not for all of them, or if `work` has ended the transaction or hidden a failure.
    #[cfg(feature = "sqlite")]
    pub async fn with_sqlite<T: Send + 'static>(
        &self,
        work: impl FnOnce(&rusqlite::Connection) -> rusqlite::Result<T> + Send + 'static,
    ) -> Result<T> {
        self.lend(Protocol::Sqlite, async |lent| lent.sqlite(work).await).await
    }

    async fn lend<T>(&self, protocol: Protocol, work: impl AsyncFnOnce(LentConnection<'_>) -> Result<T>) -> Result<T> {
        if self.session.protocol() != protocol {
            let method = protocol.name();
            let database = self.dialect().name;
            return Err(error!(InvalidQuery, "`with_{method}` is for another database: this one is {database}"));
        }
        let divided = self.model().tables.iter().find(|table| table.tenancy.is_divided);
        self.global_filters.refuse_unfiltered("a lent connection", divided)?;
        let invalidation = self.shared.cache.invalidation(Tables::any());
        let outcome = async {
            let transaction = self.session.on_primary().atomic(TransactionMode::default()).await?;
            match transaction.session().lend(work).await {
                Ok(value) => transaction.commit().await.map(|()| value),
                Err(error) => {
                    // The application's error says more than one of the rollback would.
                    _ = transaction.rollback().await;
                    Err(error)
                }
            }
        };
        invalidation.conclude(&self.session, outcome.await).await
    }
}
