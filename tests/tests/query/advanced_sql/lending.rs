//! The driver's own connection, inside our transaction.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::sqlx::{self, Executor};
use orm_core::{Backend, Result};
use orm_tests::{Database, refused};

use super::{Sale, shop};

/// Runs statements on the lent connection, and then counts the rows of `sale` there.
async fn on_driver(manager: &EntityManager, sql: &'static str) -> Result<i64> {
    const COUNT: &str = "SELECT count(*) FROM sale";
    macro_rules! on_server {
        ($lend:ident) => {
            manager
                .$lend(async |connection| {
                    connection.execute(sql).await?;
                    sqlx::query_scalar(COUNT).fetch_one(connection).await
                })
                .await
        };
    }
    match manager.backend() {
        Backend::Postgres => on_server!(with_postgres),
        Backend::MySql | Backend::MariaDb => on_server!(with_mysql),
        _ => {
            let work = move |connection: &orm_core::rusqlite::Connection| {
                connection.execute_batch(sql)?;
                connection.query_row(COUNT, [], |row| row.get(0))
            };
            manager.with_sqlite(work).await
        }
    }
}

const INSERT: &str = "INSERT INTO sale (id, amount) VALUES (8, 1)";

#[orm_tests::on_every_database]
async fn it_shares_the_transaction(db: Database) {
    let m = shop(&db).await?;
    let count = async || m.count::<Sale>().cache(Duration::from_secs(60)).await;
    assert_eq!(count().await?, 5);
    let undone = m.transaction(async |tx| {
        tx.insert(&mut Sale { id: 7, ..Default::default() }).await?;
        assert_eq!((on_driver(&tx, INSERT).await?, tx.count::<Sale>().await?), (8, 7));
        Err::<(), _>(Error::new(ErrorKind::Other, "changed my mind"))
    });
    refused(undone.await, ErrorKind::Other, "changed my mind");
    assert_eq!(count().await?, 5);
    // In a task of its own, as a handler would be.
    let manager = m.clone();
    assert_eq!(tokio::spawn(async move { on_driver(&manager, INSERT).await }).await??, 7);
    assert_eq!(count().await?, 6);
}

#[orm_tests::on_every_database]
async fn a_failure_or_an_ended_transaction_is_an_error(db: Database) {
    let m = shop(&db).await?;
    let twice = "INSERT INTO sale (id, amount) VALUES (8, 1); INSERT INTO sale (id, amount) VALUES (8, 1)";
    refused(on_driver(&m, twice).await, ErrorKind::UniqueViolation, "sale.id | sale_pkey | PRIMARY");
    refused(on_driver(&m, "ROLLBACK").await, ErrorKind::InvalidQuery, "ended its transaction");
    assert_eq!(m.count::<Sale>().await?, 5);
    let other = match db.backend() {
        Backend::Postgres => m.with_mysql(async |_| Ok(())).await,
        _ => m.with_postgres(async |_| Ok(())).await,
    };
    refused(other, ErrorKind::InvalidQuery, "is for another database");
}

#[orm_tests::on_databases(Postgres)]
async fn it_reaches_copy(db: Database) {
    let m = shop(&db).await?;
    let copied = m.with_postgres(async |connection| {
        let mut copy = connection.copy_in_raw("COPY sale (id, amount) FROM STDIN (FORMAT csv)").await?;
        copy.send(&b"7,1\n8,2\n"[..]).await?;
        copy.finish().await
    });
    assert_eq!((copied.await?, m.count::<Sale>().await?), (2, 7));
    let none = m.with_postgres(async |connection| sqlx::query("SELECT 1 WHERE false").fetch_one(connection).await);
    refused(none.await, ErrorKind::NotFound, "no rows returned");
}

#[orm_tests::on_databases(Postgres)]
async fn work_that_is_dropped_half_way_leaves_no_dirty_connection(db: Database) {
    shop(&db).await?;
    let m = db.builder().entity::<Sale>().max_connections(1).connect().await?.manager();
    let (reached, half_way) = tokio::sync::oneshot::channel();
    let work = m.with_postgres(async |connection| {
        connection.execute(INSERT).await?;
        let _copy = connection.copy_in_raw("COPY sale (id, amount) FROM STDIN").await?;
        _ = reached.send(());
        std::future::pending::<sqlx::Result<()>>().await
    });
    tokio::select! {
        result = work => panic!("it ended: {result:?}"),
        _ = half_way => {}
    }
    m.insert(&mut Sale { id: 8, ..Default::default() }).await?;
    assert_eq!(m.count::<Sale>().await?, 6);
}
