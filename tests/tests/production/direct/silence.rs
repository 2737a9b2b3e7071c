//! Connections that go silent, and statements that only look so.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{Backend, DataSourceBuilder};
use orm_tests::{Database, refused};

use crate::entities::{Note, add_note, at, notes, open};
use crate::proxy::{Fault, Proxy};

const INTERVAL: Duration = Duration::from_millis(200);

fn watchful(url: &str) -> DataSourceBuilder {
    at(url).liveness_interval(INTERVAL)
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_server_that_has_vanished_is_noticed(db: Database) {
    open(&db).await?;
    let proxy = Proxy::to(db.url()).await?;
    let source = watchful(proxy.url()).connect_timeout(Duration::from_secs(1)).connect().await?;
    let outcome = source.transaction(async |tx| {
        add_note(&tx, 1).await?;
        proxy.set_silent(true);
        tx.count::<Note>().await
    });
    let error = refused(outcome.await, ErrorKind::Connection, "the server cannot be reached");
    assert!(!error.is_outcome_unknown());
    proxy.set_silent(false);
    assert_eq!(source.manager().count::<Note>().await?, 0);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn one_lost_connection_to_a_healthy_server_is_noticed(db: Database) {
    open(&db).await?;
    let proxy = Proxy::to(db.url()).await?;
    let source = watchful(proxy.url()).connect().await?;
    let outcome = source.transaction(async |tx| {
        add_note(&tx, 1).await?;
        proxy.plan(Fault::Stall, 0);
        Ok::<_, Error>(())
    });
    let error = refused(outcome.await, ErrorKind::Connection, "is not working on the statement");
    assert!(error.is_outcome_unknown(), "{error}");
    assert_eq!(notes(&db).await?, ["1"]);

    // A read goes on by itself, on another connection.
    for fault in [Fault::Stall, Fault::Vanish] {
        source.ping().await?;
        proxy.plan(fault, 0);
        assert_eq!(source.manager().count::<Note>().await?, 1);
        assert!(proxy.has_struck());
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn slow_statements_are_left_to_run_and_share_their_checks(db: Database) {
    let proxy = Proxy::to(db.url()).await?;
    let source = watchful(proxy.url()).connect().await?;
    let sleep = if db.backend() == Backend::Postgres { "SELECT pg_sleep(2)" } else { "SELECT SLEEP(2)" };
    let manager = source.manager();
    futures_util::future::try_join_all((0..8).map(|_| manager.execute(sleep).into_future())).await?;
    // A report serves all who ask within half an interval.
    assert!((9..8 + 25).contains(&proxy.accepted()), "{} connections", proxy.accepted());
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn one_idle_connection_that_is_silent_stands_for_the_others(db: Database) {
    let proxy = Proxy::to(db.url()).await?;
    let source = at(proxy.url()).connect_timeout(Duration::from_secs(2)).connect().await?;
    // Calls that only start together may still share a connection.
    while source.pool_status().idle < 3 {
        futures_util::future::try_join_all((0..5).map(|_| source.transaction(async |_| Ok(())))).await?;
    }
    // A connection is checked once it has rested for a second.
    tokio::time::sleep(Duration::from_secs(1)).await;
    proxy.set_silent(true);
    let before = proxy.requests();
    refused(source.ping().await, ErrorKind::Connection, "no answer in 2s");
    assert!(proxy.requests() - before <= 2, "more was sent than one check and one login");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_silent_primary_does_not_hold_up_the_reads_of_a_replica(db: Database) {
    open(&db).await?;
    let proxy = Proxy::to(db.url()).await?;
    let builder = at(proxy.url()).replica(db.url()).assumed_replica_lag(Duration::from_millis(100));
    let manager = builder.connect_timeout(Duration::from_secs(2)).liveness_interval(None).connect().await?.manager();
    // This opens the connection on which positions are asked for.
    manager.write_token().await?;
    add_note(&manager, 1).await?;
    proxy.set_silent(true);
    tokio::time::sleep(Duration::from_millis(100)).await;
    for _ in 0..3 {
        assert_eq!(tokio::time::timeout(Duration::from_secs(10), manager.count::<Note>()).await??, 1);
    }
}
