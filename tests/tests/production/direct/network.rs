//! Connections that are cut, stalled or dropped.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::Backend;
use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_tests::{Database, Result};

use crate::bank::Bank;
use crate::entities::{Note, add_note, at, eventually, is_stored, kind, notes, open, prepared, team};
use crate::proxy::{Fault, Proxy};

/// Saves a team on a new connection that meets `fault` at `step`. Gives `None` if the save has fewer steps, and
/// otherwise whether it ended with an unknown outcome.
async fn save_through(fault: Fault, step: usize, direct: &DataSource, url: &str) -> Result<Option<bool>> {
    let proxy = Proxy::to(url).await?;
    let timeout = (fault == Fault::Stall).then_some(Duration::from_secs(2));
    let source = at(proxy.url()).max_connections(1).statement_timeout(timeout).connect().await?;
    let mut team = team(format!("{fault:?} {step}"));
    proxy.plan(fault, step);
    let result = source.manager().save(&mut team).await;
    let has_struck = proxy.has_struck();

    let stored = is_stored(direct, &team.name).await?;
    match &result {
        Ok(()) => assert!(stored && team.id != 0),
        Err(error) => {
            assert!(matches!(error.kind(), ErrorKind::Connection | ErrorKind::Timeout), "{error:?}");
            assert_eq!(error.is_outcome_unknown(), error.to_string().contains("outcome of the commit is unknown"));
            assert!(team.id == 0 && (!stored || error.is_outcome_unknown()), "{fault:?} at {step}: {error}");
        }
    }
    source.ping().await?;
    Ok(has_struck.then(|| result.is_err_and(|error| error.is_outcome_unknown())))
}

/// Makes transfers while all connections are cut again and again.
pub async fn transfers_while_cut(db: &Database, transfers: i64) -> Result {
    let proxy = Proxy::to(db.url()).await?;
    let bank = Bank::open(orm_tests::builder(proxy.url())).await?;
    let cutter = async {
        for count in (20..transfers).step_by(40) {
            bank.reaches(count).await?;
            proxy.cut_all();
        }
        orm_core::Result::<()>::Ok(())
    };
    let (outcomes, cutter) = tokio::join!(bank.run(transfers), cutter);
    cutter?;
    assert!(outcomes.failures > 0, "no transfer met a cut");
    Ok(bank.audit(&outcomes).await?)
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_save_is_cut_or_stalled_at_each_step(db: Database) {
    let direct = open(&db).await?;
    let mut steps = 0;
    for fault in [Fault::CutRequest, Fault::CutReply] {
        let mut unknown = Vec::new();
        while let Some(is_unknown) = save_through(fault, unknown.len(), &direct, db.url()).await? {
            unknown.push(is_unknown);
        }
        steps = unknown.len();
        // On PostgreSQL the save is one statement, which commits by itself.
        let fewest = if db.backend() == Backend::Postgres { 1 } else { 4 };
        assert!(
            steps >= fewest && unknown.pop() == Some(true) && !unknown.contains(&true),
            "only the commit is in doubt"
        );
    }
    try_join_all((0..steps).map(|step| save_through(Fault::Stall, step, &direct, db.url()))).await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_read_is_one_round_trip(db: Database) {
    open(&db).await?;
    let proxy = Proxy::to(db.url()).await?;
    let cases: &[_] = if db.backend() == Backend::Postgres { &[(false, 1), (true, 5)] } else { &[(false, 1)] };
    for &(pgbouncer, expected) in cases {
        let notes = at(proxy.url()).pgbouncer(pgbouncer).connect().await?.repository::<Note>();
        let mut fewest = usize::MAX;
        for id in 0..5 {
            let before = proxy.requests();
            notes.find_by_id(id).await?;
            fewest = fewest.min(proxy.requests() - before);
        }
        assert_eq!(fewest, expected);
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_read_is_tried_again_and_a_write_is_not(db: Database) {
    prepared(&db).await?.connect().await?;
    let proxy = Proxy::to(db.url()).await?;
    let manager = at(proxy.url()).connect().await?.manager();
    add_note(&manager, 1).await?;
    // The first request prepares the statement.
    proxy.plan(Fault::CutReply, 1);
    assert_eq!(manager.find::<Note>().await?.len(), 1);
    assert!(proxy.has_struck());

    let increment = || manager.repository::<Note>().increment(Note::ID.gt(0), Note::ID, 1);
    for attempt in 0.. {
        assert!(attempt < 20, "no update lost its reply");
        // Once it is prepared, the update is the next request, unless a slow machine gives the pool cause to ping.
        increment().await?;
        let before = notes(&db).await?;
        proxy.plan(Fault::CutReply, 0);
        let (result, statements) = record_statements(increment()).await;
        assert!(proxy.has_struck());
        assert!(statements.len() <= 1);
        if let Err(error) = result
            && notes(&db).await? != before
        {
            assert!(error.is_outcome_unknown(), "{error}");
            break;
        }
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn the_server_drops_idle_connections(db: Database) {
    let source = open(&db).await?;
    let drop_all = async || {
        try_join_all((0..5).map(|_| source.transaction(async |tx| tx.count::<Note>().await))).await?;
        if db.backend() == Backend::Postgres {
            let others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
            return db.sql(&format!("SELECT pg_terminate_backend(pid, 5000) FROM {others}")).await;
        }
        let others = "SELECT id FROM information_schema.processlist WHERE db = database() AND id <> connection_id()";
        for id in db.column(others).await? {
            _ = db.sql(&format!("KILL {id}")).await;
        }
        Ok(())
    };
    drop_all().await?;
    assert_eq!(source.manager().count::<Note>().await?, 0);
    drop_all().await?;
    source.manager().save(&mut team("a")).await?;
    drop_all().await?;
    // A connection that has rested is checked, so that even a single write does not meet a dead one.
    tokio::time::sleep(Duration::from_millis(1100)).await;
    add_note(&source.manager(), 1).await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn start_up_can_wait_for_the_database(db: Database) {
    let proxy = Proxy::to(db.url()).await?;
    proxy.set_down(true);
    assert_eq!(kind(at(proxy.url()).connect().await), ErrorKind::Connection);
    let waiting = tokio::spawn(at(proxy.url()).wait_for_database(Duration::from_secs(100)).connect());
    eventually(async || Ok(proxy.accepted() >= 3)).await?;
    proxy.set_down(false);
    waiting.await??.ping().await?;

    proxy.plan(Fault::Stall, 0);
    let error = at(proxy.url()).connect_timeout(Duration::from_millis(200)).connect().await.unwrap_err();
    assert!(error.to_string().contains("no answer in 200ms"), "{error}");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn another_host_takes_over(db: Database) {
    let first = Proxy::to(db.url()).await?;
    let second = Proxy::to(db.url()).await?;
    let url = first.url().replace(first.address(), &format!("{},{}", first.address(), second.address()));
    let source = at(&url).synchronize(true).connect().await?;
    assert_eq!(second.accepted(), 0);
    first.set_down(true);
    source.manager().save(&mut team("a")).await?;
    second.set_down(true);
    let error = source.ping().await.unwrap_err().to_string();
    assert!(error.contains(first.address()) && error.contains(second.address()), "{error}");
    first.set_down(false);
    assert!(is_stored(&source, "a").await?);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn transfers_keep_the_total_while_connections_are_cut(db: Database) {
    transfers_while_cut(&db, 300).await?;
}

#[orm_tests::on_databases(Postgres)]
async fn a_connection_that_has_turned_read_only_is_replaced(db: Database) {
    let manager = prepared(&db).await?.max_connections(1).connect().await?.manager();
    orm_core::testing::script(&manager, "SET default_transaction_read_only = on").await?;
    let error = add_note(&manager, 1).await.unwrap_err();
    assert_eq!((error.kind(), error.is_outcome_unknown()), (ErrorKind::Database, false));
    add_note(&manager, 1).await?;
}
