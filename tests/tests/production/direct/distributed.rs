//! What the ORM sends to a server that says it is CockroachDB, YugabyteDB, TiDB or Vitess. The server is really
//! PostgreSQL or MySQL, behind a proxy that changes the question for its version.

use futures_util::future::try_join_all;
use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_core::{Backend, Isolation};
use orm_migrate::Migrator;
use orm_tests::{Database, Result, refused, skip};

use crate::entities::{Note, Player, add_note, at, is_stored, prepared, team};
use crate::proxy::Proxy;

const COCKROACH: &str = "CockroachDB CCL v24.3.1 (x86_64-pc-linux-gnu)";
const YUGABYTE: &str = "PostgreSQL 15.12-YB-2025.1.0.0-b0 on x86_64-pc-linux-gnu";
const OLD_YUGABYTE: &str = "PostgreSQL 11.2-YB-2024.2.3.0-b0 on x86_64-pc-linux-gnu";
const TIDB: &str = "8.0.11-TiDB-v8.5.1";
const VITESS: &str = "8.0.40-Vitess";

/// A way to the database, and its URL, through which the server reports this version.
async fn posing_as(db: &Database, version: &str) -> Result<(Proxy, String)> {
    let proxy = Proxy::to(db.url()).await?;
    let plain = if db.backend() == Backend::Postgres {
        db.sql(&format!("CREATE OR REPLACE FUNCTION posed_v() RETURNS text RETURN '{version}'")).await?;
        proxy.replace(b"version()", b"posed_v()");
        "disable"
    } else {
        db.sql("DROP FUNCTION IF EXISTS posed_v").await?;
        db.sql(&format!("CREATE FUNCTION posed_v() RETURNS text DETERMINISTIC RETURN '{version}'")).await?;
        proxy.replace(b"@@version", b"posed_v()");
        "disabled"
    };
    let mut url = url::Url::parse(proxy.url())?;
    url.query_pairs_mut().append_pair("sslmode", plain);
    Ok((proxy, url.into()))
}

/// A folder with one migration for PostgreSQL.
fn migration(sql: &str) -> Result<tempfile::TempDir> {
    let folder = tempfile::tempdir()?;
    std::fs::create_dir(folder.path().join("postgres"))?;
    std::fs::write(folder.path().join("postgres/1_first.up.sql"), sql)?;
    Ok(folder)
}

#[orm_tests::on_databases(MySql)]
async fn ids_are_not_assumed_to_be_consecutive(db: Database) {
    if db.is_old_mysql().await? {
        return skip("it cannot pose as MySQL 8");
    }
    for version in [TIDB, VITESS] {
        let (_proxy, url) = posing_as(&db, version).await?;
        let source = at(&url).synchronize(true).connect().await?;
        let (saved, statements) = record_statements(source.manager().save(&mut team(version))).await;
        saved?;
        assert_eq!(statements.iter().filter(|sql| sql.starts_with("INSERT INTO `player`")).count(), 3, "{version}");
        assert!(is_stored(&source, version).await?);
    }
}

#[orm_tests::on_databases(MySql)]
async fn tidb_gets_no_lock_and_no_transaction_that_it_would_ignore(db: Database) {
    if db.is_old_mysql().await? {
        return skip("it cannot pose as MySQL 8");
    }
    let (_proxy, url) = posing_as(&db, TIDB).await?;
    let source = at(&url).synchronize(true).connect().await?;
    let (found, statements) =
        record_statements(source.transaction(async |tx| tx.find::<Note>().for_share().await)).await;
    found?;
    assert!(statements[1].contains("FOR UPDATE"), "{statements:?}");
    let skipping = source.transaction(async |tx| tx.find::<Note>().for_update().skip_locked().await);
    refused(skipping.await, ErrorKind::InvalidQuery, "no `skip_locked`");

    let write = source.transaction_builder().read_only().run(async |tx| add_note(&tx, 1).await);
    let (written, statements) = record_statements(write).await;
    refused(written, ErrorKind::Database, "a read-only transaction cannot run `INSERT`");
    assert_eq!(statements[0], "BEGIN");
}

#[orm_tests::on_databases(MySql)]
async fn vitess_gets_no_mode_that_it_refuses_and_each_transaction_names_its_isolation(db: Database) {
    if db.is_old_mysql().await? {
        return skip("it cannot pose as MySQL 8");
    }
    let (_proxy, url) = posing_as(&db, VITESS).await?;
    let source = at(&url).synchronize(true).connect().await?;
    let mode = orm_core::testing::values(&source.manager(), "SELECT @@sql_mode", Vec::new()).await?;
    assert!(format!("{mode:?}").contains("STRICT_ALL_TABLES") && !format!("{mode:?}").contains("PIPES"), "{mode:?}");

    let (_, statements) = record_statements(source.transaction(async |_| Ok(()))).await;
    assert_eq!(statements[0], "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; BEGIN");
    let dirty = source.transaction_builder().isolation(Isolation::ReadUncommitted).run(async |_| Ok(()));
    assert_eq!(record_statements(dirty).await.1[0], "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; BEGIN");
}

#[orm_tests::on_databases(MySql)]
async fn a_commit_that_vitess_refuses_may_have_reached_some_shards(db: Database) {
    if db.is_old_mysql().await? {
        return skip("it cannot pose as MySQL 8");
    }
    let (proxy, url) = posing_as(&db, VITESS).await?;
    let source = at(&url).synchronize(true).connect().await?;
    proxy.replace(b"COMMIT", b"COMMIX");
    let error = source.transaction(async |tx| add_note(&tx, 1).await).await.unwrap_err();
    assert!(error.is_outcome_unknown(), "{error}");
}

#[orm_tests::on_databases(Postgres)]
async fn cockroach_gets_no_with_that_writes_and_no_slash_between_integers(db: Database) {
    let (_proxy, url) = posing_as(&db, COCKROACH).await?;
    let source = at(&url).synchronize(true).connect().await?;
    let manager = source.manager();
    let (saved, statements) = record_statements(manager.save(&mut team("a"))).await;
    saved?;
    assert!(!statements.iter().any(|sql| sql.starts_with("WITH")), "{statements:?}");
    assert!(is_stored(&source, "a").await?);

    let halves = manager.find::<Player>().order_by(Player::SHIRT).select((Player::SHIRT - 4) / 2);
    let (halves, statements) = record_statements(halves).await;
    assert_eq!(halves?, [Some(-1), Some(-1), Some(0)]);
    assert!(statements[0].contains("div("), "{statements:?}");
}

#[orm_tests::on_databases(Postgres)]
async fn syncs_take_turns_without_a_transaction(db: Database) {
    for version in [YUGABYTE, COCKROACH] {
        let (_proxy, url) = posing_as(&db, version).await?;
        let (sources, statements) =
            record_statements(try_join_all((0..3).map(|_| at(&url).synchronize(true).connect()))).await;
        assert_eq!(statements.iter().filter(|sql| sql.starts_with("CREATE TABLE \"team\"")).count(), 1);
        assert_eq!(statements.iter().any(|sql| sql.contains("advisory")), version == YUGABYTE);
        let source = &sources?[0];
        assert_eq!(orm_core::schema::Schema::from_database(&source.manager()).await?.tables.len(), 3);
        source.schema().drop_tables().await?;
    }
}

#[orm_tests::on_databases(Postgres)]
async fn migrations_on_cockroach_take_turns_by_a_row(db: Database) {
    let (_proxy, url) = posing_as(&db, COCKROACH).await?;
    let folder = migration("CREATE TABLE once (id int); SELECT pg_sleep(0.2);")?;
    let deployments = (0..3).map(async |_| Migrator::new(folder.path()).run(&at(&url).connect().await?).await);
    let (applied, statements) = record_statements(try_join_all(deployments)).await;
    assert_eq!(applied?.concat(), ["1_first"]);
    assert!(!statements.iter().any(|sql| sql.contains("advisory")));
}

#[orm_tests::on_databases(Postgres)]
async fn a_failed_change_says_that_its_first_statements_stay(db: Database) {
    let (_proxy, url) = posing_as(&db, YUGABYTE).await?;
    db.sql("CREATE TYPE team AS (id int)").await?;
    refused(at(&url).synchronize(true).connect().await, ErrorKind::Schema, "statements before it stay");

    let source = at(&url).connect().await?;
    let folder = migration("CREATE TABLE stays (id int); CREATE TABLE broken (id no_such_type);")?;
    refused(Migrator::new(folder.path()).run(&source).await, ErrorKind::Schema, "1 of its 2 statements took effect");
    db.sql("SELECT FROM stays").await?;
    std::fs::write(folder.path().join("postgres/1_first.up.sql"), "CREATE TABLE stays (id int); SELECT 1;")?;
    assert_eq!(Migrator::new(folder.path()).run(&source).await?, ["1_first"]);
}

#[orm_tests::on_databases(Postgres)]
async fn a_change_that_needs_a_missing_lock_is_refused(db: Database) {
    let (_proxy, url) = posing_as(&db, OLD_YUGABYTE).await?;
    refused(at(&url).synchronize(true).connect().await, ErrorKind::Config, "YugabyteDB has no lock");
    _ = prepared(&db).await?;
    let source = at(&url).synchronize(true).connect().await?;
    let folder = migration("LOCK TABLE note; SELECT 1;")?;
    refused(Migrator::new(folder.path()).run(&source).await, ErrorKind::Config, "YugabyteDB has no lock");

    let (_proxy, url) = posing_as(&db, YUGABYTE).await?;
    let source = at(&url).connect().await?;
    refused(Migrator::new(folder.path()).run(&source).await, ErrorKind::Config, "cannot lock a table");
    db.sql("ALTER TABLE player ALTER shirt TYPE numeric").await?;
    refused(source.schema().sync().await, ErrorKind::Schema, "YugabyteDB has no such lock");
}
