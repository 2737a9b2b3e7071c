//! Ten thousand transfers by 32 tasks.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::prelude::*;
use orm_tests::{Database, refused};

use crate::bank::Bank;
use crate::direct::network::transfers_while_cut;
use crate::entities::{add_note, at, is_stored, prepared, team};

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn the_total_holds_while_connections_are_cut(db: Database) {
    transfers_while_cut(&db, 10_000).await?;
}

#[orm_tests::on_databases(Sqlite)]
#[needs("ORM_TEST_FAULTS")]
async fn no_writer_starves(db: Database) {
    let bank = Bank::open(db.builder()).await?;
    let outcomes = bank.run(10_000).await;
    assert_eq!(outcomes.failures, 0);
    bank.audit(&outcomes).await?;
}

/// The limit is one for the whole server, so this needs a server to itself.
#[orm_tests::on_databases(MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn the_limit_on_prepared_statements_is_recovered_from(db: Database) {
    let source = prepared(&db).await?.acquire_timeout(Duration::from_secs(1)).connect().await?;
    let manager = source.manager();
    let count_up = async |manager: &EntityManager, numbers: std::ops::Range<i64>| {
        for number in numbers {
            assert_eq!(manager.query::<i64>(format!("SELECT {number}")).await?, [number]);
        }
        orm_core::Result::<()>::Ok(())
    };
    let limit = async |most: u32| db.sql(&format!("SET GLOBAL max_prepared_stmt_count = {most}")).await;
    let scenario = async {
        // The connection of the transaction has no statement to give back, and an idle one has all of them.
        let outcome = source.transaction(async |tx| {
            count_up(&manager, 0..30).await?;
            limit(20).await?;
            tx.save(&mut team("a")).await
        });
        outcome.await?;

        let fresh = at(db.url()).connect().await?.manager();
        try_join_all((0..8).map(|task| count_up(&fresh, task * 40..task * 40 + 40))).await?;
        limit(0).await?;
        refused(add_note(&manager, 1).await, ErrorKind::Database, "statement-cache-capacity");
        orm_core::Result::<()>::Ok(())
    };
    let outcome = scenario.await;
    limit(16_382).await?;
    outcome?;
    assert!(is_stored(&source, "a").await?);
}
