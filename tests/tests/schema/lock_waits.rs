//! A sync and a migration in Rust step back from a table that a long transaction uses, so that others can go on.

use std::time::{Duration, Instant};

use orm_core::{DataSource, EntityManager, ErrorKind, async_trait, tooling};
use orm_migrate::{Migration, Migrator};
use orm_tests::{Database, Result, refused};
use tempfile::TempDir;

use crate::support::notes;

notes! {
    Bare {}
    Titled { title: Option<String> }
}

/// A connection whose open transaction has read the notes, and so keeps any DDL on them waiting.
async fn start_report(source: &DataSource) -> Result<EntityManager> {
    let report = tooling::pin(&source.manager()).await?;
    tooling::script(&report, "BEGIN").await?;
    tooling::rows(&report, "SELECT id FROM note", Vec::new()).await?;
    Ok(report)
}

/// Makes a change while a report is open, which ends only once a later read has got past the waiting change.
async fn beside_a_report<T>(db: &Database, change: impl Future<Output = orm_core::Result<T>>) -> Result {
    let source = db.builder().connect().await?;
    let report = start_report(&source).await?;
    let others = async {
        let started = Instant::now();
        while started.elapsed() < Duration::from_millis(600) {
            tokio::time::timeout(Duration::from_secs(5), db.rows("SELECT id FROM note")).await??;
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Result::<()>::Ok(tooling::script(&report, "COMMIT").await?)
    };
    tokio::try_join!(async { Ok(change.await?) }, others)?;
    db.rows("SELECT title FROM note").await?;
    Ok(())
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_sync_lets_reads_through_and_then_finishes(db: Database) {
    db.open::<Bare>().await?;
    let schema = db.builder().entity::<Titled>().connect().await?.schema();
    beside_a_report(&db, schema.sync()).await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_sync_gives_up_at_its_limit(db: Database) {
    let source = db.open::<Bare>().await?;
    let _report = start_report(&source).await?;
    let schema = db.builder().entity::<Titled>().connect().await?.schema().table_lock_limit(Duration::ZERO);
    refused(schema.sync().await, ErrorKind::Timeout, "lock timeout | Lock wait timeout");
}

/// Writes a row before it needs the table, to show whether anything is done twice.
struct AddTitle {
    is_transactional: bool,
}

#[async_trait]
impl Migration for AddTitle {
    fn name(&self) -> &str {
        "1_add_title"
    }

    fn transactional(&self) -> bool {
        self.is_transactional
    }

    async fn up(&self, manager: &EntityManager) -> orm_core::Result<()> {
        manager.execute("INSERT INTO log VALUES (1)").await?;
        manager.execute("ALTER TABLE note ADD COLUMN title text").await?;
        Ok(())
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_migration_in_rust_lets_reads_through_and_takes_effect_once(db: Database) {
    for is_transactional in [true, false] {
        let db = Database::create(db.backend(), db.url()).await?;
        let source = db.open::<Bare>().await?;
        db.sql("CREATE TABLE log (n int PRIMARY KEY)").await?;
        let folder = TempDir::new()?;
        let migrator = Migrator::new(folder.path()).migration(AddTitle { is_transactional });
        beside_a_report(&db, migrator.run(&source)).await?;
        assert_eq!(db.column("SELECT count(*) FROM log").await?, ["1"]);
    }
}

struct BuildIndex;

#[async_trait]
impl Migration for BuildIndex {
    fn name(&self) -> &str {
        "1_build_index"
    }

    fn transactional(&self) -> bool {
        false
    }

    async fn up(&self, manager: &EntityManager) -> orm_core::Result<()> {
        manager.execute("CREATE INDEX CONCURRENTLY by_title ON note (title)").await.map(drop)
    }
}

#[orm_tests::on_databases(Postgres)]
async fn a_concurrent_build_in_rust_outwaits_a_writer(db: Database) {
    let source = db.open::<Titled>().await?;
    let writer = start_report(&source).await?;
    tooling::script(&writer, "INSERT INTO note DEFAULT VALUES").await?;
    let folder = TempDir::new()?;
    let migrator = Migrator::new(folder.path()).migration(BuildIndex);
    let commit = async {
        tokio::time::sleep(Duration::from_millis(500)).await;
        tooling::script(&writer, "COMMIT").await
    };
    tokio::try_join!(migrator.run(&source), commit)?;
    assert_eq!(db.column("SELECT indisvalid FROM pg_index WHERE indexrelid = 'by_title'::regclass").await?, ["1"]);
}
