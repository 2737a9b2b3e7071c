//! The pool's limits and timeouts.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::Backend;
use orm_core::prelude::*;
use orm_core::testing::{script, values};
use orm_tests::Database;

use crate::entities::{Note, Team, add_note, at, eventually, kind, notes, open, prepared, team};

const SHORT: Duration = Duration::from_millis(100);

#[orm_tests::on_every_database]
async fn twenty_finds_share_one_connection(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    source.manager().save(&mut team("a")).await?;
    let finds = (0..20).map(|_| tokio::spawn(source.repository::<Team>().find().with(Team::PLAYERS).into_future()));
    for found in try_join_all(finds).await? {
        assert_eq!(found?[0].players.get()?.len(), 3);
    }
    let status = source.pool_status();
    assert_eq!((status.max_connections, status.in_use, status.idle, status.waiting), (1, 0, 1, 0));
}

#[orm_tests::on_every_database]
async fn an_exhausted_pool_says_how_many_are_held(db: Database) {
    let source = db.builder().max_connections(1).acquire_timeout(SHORT).connect().await?;
    let error = source.transaction(async |_| source.ping().await).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
    assert!(error.to_string().contains("1 of 1 connections are held"), "{error}");
    source.ping().await?;
}

#[orm_tests::on_every_database]
async fn idle_and_old_connections_are_closed(db: Database) {
    for builder in [db.builder().idle_timeout(SHORT), db.builder().idle_timeout(None).max_lifetime(SHORT)] {
        let source = builder.connect().await?;
        // A connection that has just been used is idle, unless this task was held up for longer than it may idle.
        eventually(async || Ok(source.ping().await.map(|()| source.pool_status().idle > 0)?)).await?;
        eventually(async || Ok(source.pool_status().idle == 0)).await?;
        source.ping().await?;
    }
}

#[orm_tests::on_every_database]
async fn close_waits_for_a_transaction(db: Database) {
    let source = open(&db).await?;
    let other = source.clone();
    let stored = db.clone();
    let closing = source.transaction(async |tx| {
        let closing = tokio::spawn(async move {
            other.close().await;
            notes(&stored).await
        });
        eventually(async || Ok(source.ping().await.is_err())).await?;
        add_note(&tx, 1).await.map(|()| closing)
    });
    assert_eq!(closing.await?.await??, ["1"]);
    assert_eq!(source.ping().await.unwrap_err().to_string(), "the data source is closed");
    assert_eq!((source.pool_status().idle, source.pool_status().in_use), (0, 0));
}

#[orm_tests::on_every_database]
async fn a_statement_timeout_stops_the_servers_work(db: Database) {
    let source = prepared(&db).await?.max_connections(1).statement_timeout(SHORT * 10).connect().await?;
    add_note(&source.manager(), 1).await?;
    let endless = match db.backend() {
        Backend::Sqlite => "(WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n)",
        Backend::Postgres => "(SELECT 1 FROM pg_sleep(1000))",
        _ => "sleep(1000)",
    };
    for sql in [format!("SELECT {endless}"), format!("UPDATE note SET id = 2 + {endless}")] {
        let error = values(&source.manager(), &sql, Vec::new()).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Timeout, "{sql}: {error}");
    }
    let in_transaction = source.transaction(async |tx| script(&tx, &format!("SELECT {endless}")).await);
    assert_eq!(kind(in_transaction.await), ErrorKind::Timeout);
    // This would wait for the row's lock if the update were still running.
    db.sql("UPDATE note SET id = id + 10").await?;
    assert_eq!(source.manager().find::<Note>().await?[0].id, 11);
}

#[orm_tests::once]
async fn a_database_in_memory_outlives_the_timeouts() {
    let moment = Duration::from_millis(1);
    let source = at("sqlite::memory:").idle_timeout(moment).max_lifetime(moment).synchronize(true).connect().await?;
    add_note(&source.manager(), 1).await?;
    tokio::time::sleep(SHORT).await;
    assert_eq!(source.manager().count::<Note>().await?, 1);
    assert_eq!(kind(at("sqlite::memory:").connect().await?.manager().count::<Note>().await), ErrorKind::Schema);
}

#[orm_tests::once]
async fn the_longest_timeouts_are_accepted() {
    let folder = tempfile::tempdir()?;
    let builder = at(&format!("sqlite:{}/app.db", folder.path().display())).max_connections(u32::MAX);
    let builder = builder.acquire_timeout(Duration::MAX).connect_timeout(Duration::MAX).idle_timeout(Duration::MAX);
    let builder = builder.max_lifetime(Duration::MAX).statement_timeout(Duration::MAX).wait_for_database(Duration::MAX);
    add_note(&builder.synchronize(true).connect().await?.manager(), 1).await?;
}
