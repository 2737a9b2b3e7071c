//! Diesel: diesel-async and its pool on the servers, and `spawn_blocking` on SQLite.

mod models;
mod queries;

use std::sync::Arc;

use anyhow::Result;

use crate::{Backend, Contestant, Target};

pub fn connect(target: &Target) -> Result<Arc<dyn Contestant>> {
    Ok(match target.backend {
        Backend::Sqlite => Arc::new(sqlite::connect(target)?),
        Backend::Postgres => Arc::new(postgres::connect(target)?),
        Backend::MariaDb => Arc::new(mariadb::connect(target)?),
        Backend::MySql => Arc::new(mysql::connect(target)?),
    })
}

/// Runs an insert, and gives the ids of its rows.
macro_rules! returned_ids {
    ($insert:expr, $id:expr, $db:ident $(, $await:tt)?) => {
        $insert.returning($id).get_results::<i64>($db)$(.$await)?
    };
}

/// The same without RETURNING. The ids of one insert follow the first.
macro_rules! counted_ids {
    ($insert:expr, $id:expr, $db:ident, $await:tt) => {
        async {
            let count = $insert.execute($db).$await? as i64;
            let first = diesel::dsl::sql::<diesel::sql_types::BigInt>("CAST(LAST_INSERT_ID() AS SIGNED)");
            let first: i64 = diesel::select(first).get_result($db).$await?;
            QueryResult::Ok((first..first + count).collect::<Vec<_>>())
        }
        .$await
    };
}

mod sqlite {
    use diesel::connection::SimpleConnection;
    use diesel::{Connection, RunQueryDsl, SqliteConnection};

    use super::{Contestant, Result, Target};
    use crate::blocking::{Blocking, PRAGMAS};

    pub(super) struct Diesel(Blocking<SqliteConnection>);

    pub(super) fn connect(target: &Target) -> Result<Diesel> {
        let open = |path: &str| {
            let mut connection = SqliteConnection::establish(path)?;
            connection.batch_execute(PRAGMAS)?;
            Ok(connection)
        };
        Blocking::open(target, open).map(Diesel)
    }

    macro_rules! run {
        ($this:ident, |$db:ident| $work:expr) => {
            $this.0.run(move |$db| $work).await
        };
    }

    super::queries::queries!(returned_ids);
}

macro_rules! run {
    ($this:ident, |$db:ident| $work:expr) => {{
        let $db = &mut *$this.0.get().await?;
        $work.map_err(anyhow::Error::from)
    }};
}

macro_rules! server {
    ($module:ident, $connection:ident, $ids:ident) => {
        mod $module {
            use diesel_async::pooled_connection::deadpool::Pool;
            use diesel_async::pooled_connection::{AsyncDieselConnectionManager, ManagerConfig, RecyclingMethod};
            use diesel_async::{AsyncConnection, RunQueryDsl, $connection};

            use super::{Contestant, Result, Target};

            pub(super) struct Diesel(Pool<$connection>);

            pub(super) fn connect(target: &Target) -> Result<Diesel> {
                let mut config = ManagerConfig::default();
                // The default sends a test query with every use. Its documentation calls this one a safe choice.
                config.recycling_method = RecyclingMethod::Fast;
                let url = target.url.replace("mysql://", concat!(stringify!($module), "://"));
                let manager = AsyncDieselConnectionManager::new_with_config(url, config);
                Ok(Diesel(Pool::builder(manager).max_size(target.connections.unwrap_or(1).into()).build()?))
            }

            super::queries::queries!($ids, async await);
        }
    };
}

server!(postgres, AsyncPgConnection, returned_ids);
server!(mariadb, AsyncMariadbConnection, returned_ids);
server!(mysql, AsyncMysqlConnection, counted_ids);
