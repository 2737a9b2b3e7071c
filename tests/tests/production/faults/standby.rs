//! Real replicas: a PostgreSQL streaming standby, and replicas of MySQL and MariaDB.

use std::time::Duration;

use futures_util::future::try_join_all;
use orm_core::prelude::*;
use orm_core::testing::{record_statements, script};
use orm_core::{Backend, DataSourceBuilder};
use orm_tests::{Database, Result};

use super::{ask, hosts, moved, port};
use crate::entities::{Note, Team, add_note, at, eventually, is_stored, prepared, team};
use crate::proxy::Proxy;

/// Its one row names the server that reads it. `Pair::new` writes the real query.
#[derive(Entity, Debug, Default, Clone)]
#[orm(view = "SELECT 0 AS port")]
struct Here {
    port: i64,
}

/// A database on a primary, and its copy on a replica.
struct Pair {
    db: Database,
    /// The replica's name in the script.
    name: &'static str,
    url: String,
    replica: EntityManager,
}

impl Pair {
    async fn new(backend: Backend) -> Result<Self> {
        let (primary, name, port) = match backend {
            Backend::Postgres => ("postgres", "standby", "inet_server_port()::bigint"),
            Backend::MariaDb => ("mariadb_source", "mariadb_replica", "server_port()"),
            _ => ("mysql_source", "mysql_replica", "server_port()"),
        };
        let (scheme, database) = if backend == Backend::Postgres { ("postgres", "postgres") } else { ("mysql", "orm") };
        let db = Database::create(backend, &format!("{scheme}://orm:secret@{}/{database}", hosts(&[primary]))).await?;
        if backend != Backend::Postgres {
            // A view cannot name a variable.
            db.sql("CREATE FUNCTION server_port() RETURNS bigint NO SQL RETURN @@port").await?;
        }
        db.sql(&format!("CREATE VIEW here AS SELECT {port} AS port")).await?;
        _ = prepared(&db).await?;
        add_note(&at(db.url()).connect().await?.manager(), 0).await?;

        let url = moved(db.url(), name);
        let notes = async || at(&url).connect().await?.manager().count::<Note>().await;
        eventually(async || Ok(notes().await.is_ok_and(|count| count == 1))).await?;
        let replica = at(&url).connect().await?.manager();
        Ok(Self { db, name, url, replica })
    }

    /// Configures a data source with both. It is never the passing of time that sends its reads to the replica.
    fn builder(&self, replica_url: &str) -> DataSourceBuilder {
        at(self.db.url()).entity::<Here>().replica(replica_url).assumed_replica_lag(Duration::from_secs(3600))
    }

    async fn connect(&self) -> orm_core::Result<EntityManager> {
        Ok(self.builder(&self.url).connect().await?.manager())
    }

    async fn pause(&self) -> orm_core::Result<()> {
        if self.db.backend() != Backend::Postgres {
            return script(&self.replica, "STOP REPLICA SQL_THREAD").await;
        }
        let pause = "DO $$ BEGIN PERFORM pg_wal_replay_pause(); \
                     WHILE pg_get_wal_replay_pause_state() <> 'paused' LOOP PERFORM pg_sleep(0.01); END LOOP; END $$";
        script(&self.replica, pause).await
    }

    async fn resume(&self) -> orm_core::Result<()> {
        let is_postgres = self.db.backend() == Backend::Postgres;
        script(&self.replica, if is_postgres { "SELECT pg_wal_replay_resume()" } else { "START REPLICA" }).await
    }

    /// Whether the replica serves this manager's next read.
    async fn serves(&self, manager: &EntityManager) -> orm_core::Result<bool> {
        Ok(manager.find::<Here>().await?[0].port == i64::from(port(self.name)))
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn a_replica_serves_only_once_it_has_replayed_the_write(db: Database) {
    let pair = Pair::new(db.backend()).await?;
    let source = pair.builder(&pair.url).assumed_replica_lag(Duration::ZERO).connect().await?;
    let hasty = source.manager();
    let patient = pair.connect().await?;
    assert!(pair.serves(&hasty).await? && pair.serves(&patient).await?);

    pair.pause().await?;
    hasty.save(&mut team("a")).await?;
    add_note(&patient, 1).await?;
    assert_eq!(pair.replica.count::<Team>().await?, 0);
    for _ in 0..10 {
        assert!(is_stored(&source, "a").await?);
        assert_eq!(patient.count::<Note>().await?, 2);
        assert!(!pair.serves(&hasty).await?);
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    assert!(pair.serves(&patient.only_own_writes()).await?);

    pair.resume().await?;
    eventually(async || Ok(pair.serves(&hasty).await? && pair.serves(&patient).await?)).await?;
    let (count, statements) = record_statements(patient.count::<Note>()).await;
    assert_eq!(count?, 2);
    assert_eq!(statements.len(), 1, "a replica that has caught up is not asked again: {statements:?}");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn a_token_keeps_another_process_off_the_replica_until_it_has_the_write(db: Database) {
    let pair = Pair::new(db.backend()).await?;
    let writer = at(pair.db.url()).connect().await?.manager();
    let reader = pair.connect().await?;
    let earlier = writer.write_token().await?;
    eventually(async || pair.serves(&reader.after_token(&earlier)).await).await?;

    pair.pause().await?;
    add_note(&writer, 1).await?;
    let token = writer.write_token().await?;
    assert_eq!(reader.after_token(&token).count::<Note>().await?, 2);
    assert_eq!(reader.after_token(&earlier).count::<Note>().await?, 1);
    assert_eq!(reader.count::<Note>().await?, 1);

    pair.resume().await?;
    eventually(async || pair.serves(&reader.after_token(&token)).await).await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn a_program_that_never_stops_writing_sees_each_write_and_uses_its_replica(db: Database) {
    let pair = Pair::new(db.backend()).await?;
    let manager = pair.connect().await?;
    let clients = (1..=4).map(async |client| {
        let mut served = 0;
        for id in client * 1000..client * 1000 + 250 {
            add_note(&manager, id).await?;
            assert!(manager.repository::<Note>().find_by_id(id).await?.is_some(), "note {id} is hidden");
            served += u32::from(pair.serves(&manager).await?);
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        orm_core::Result::<_>::Ok(served)
    });
    let served: u32 = try_join_all(clients).await?.iter().sum();
    println!("the replica served {served} of 1000 reads");
    assert!(served > 0);
}

#[orm_tests::on_databases(Postgres)]
#[needs("ORM_TEST_FAULTS")]
async fn a_commit_that_did_not_wait_for_the_log_is_seen_too(db: Database) {
    let pair = Pair::new(db.backend()).await?;
    let manager = pair.connect().await?;
    for id in 1..=20 {
        let write = async |tx: EntityManager| {
            tx.execute("SET LOCAL synchronous_commit = off").await?;
            add_note(&tx, id).await
        };
        eventually(async || pair.serves(&manager).await).await?;
        manager.transaction(write).await?;
        assert!(manager.repository::<Note>().find_by_id(id).await?.is_some());
    }
    // The next record now starts a new file, behind a header that no replay ends at.
    manager.execute("SELECT pg_switch_wal()").await?;
    tokio::time::timeout(Duration::from_secs(3), eventually(async || pair.serves(&manager).await)).await??;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn a_replica_that_has_died_serves_again_when_it_has_caught_up(db: Database) {
    let pair = Pair::new(db.backend()).await?;
    let manager = pair.connect().await?;
    ask(if db.backend() == Backend::Postgres { "crash" } else { "stop" }, pair.name).await?;
    add_note(&manager, 1).await?;
    assert_eq!(manager.count::<Note>().await?, 2);

    ask("start", pair.name).await?;
    eventually(async || {
        assert_eq!(manager.count::<Note>().await?, 2);
        pair.serves(&manager).await
    })
    .await?;
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn the_replica_serves_while_the_primary_is_away(db: Database) {
    let pair = Pair::new(db.backend()).await?;
    let proxy = Proxy::to(pair.db.url()).await?;
    let builder = at(proxy.url()).entity::<Here>().replica(&pair.url).assumed_replica_lag(Duration::from_millis(200));
    let manager = builder.connect().await?.manager();
    add_note(&manager, 1).await?;
    proxy.set_down(true);
    eventually(async || {
        assert!(add_note(&manager, 2).await.is_err());
        Ok(pair.serves(&manager).await.unwrap_or(false))
    })
    .await?;
}

#[orm_tests::on_databases(MySql)]
#[needs("ORM_TEST_FAULTS")]
async fn a_replica_in_offline_mode_is_skipped_and_taken_back(db: Database) {
    let pair = Pair::new(db.backend()).await?;
    // Offline mode still lets administrators in.
    let user = "CREATE USER reader@'127.0.0.1' IDENTIFIED BY 'secret'; GRANT SELECT ON *.* TO reader@'127.0.0.1'";
    script(&pair.replica, user).await?;
    script(&pair.replica, "SET GLOBAL offline_mode = ON").await?;
    let manager = pair.builder(&pair.url.replace("//orm:", "//reader:")).connect().await?.manager();
    for _ in 0..2 {
        for _ in 0..5 {
            assert!(!pair.serves(&manager).await?);
        }
        script(&pair.replica, "SET GLOBAL offline_mode = OFF").await?;
        eventually(async || pair.serves(&manager).await).await?;
        script(&pair.replica, "SET GLOBAL offline_mode = ON").await?;
    }
    script(&pair.replica, "SET GLOBAL offline_mode = OFF").await?;
}

#[orm_tests::on_databases(Postgres)]
#[needs("ORM_TEST_FAULTS")]
async fn a_standby_in_the_list_of_hosts_is_passed_over(db: Database) {
    let url = db.url().replace('@', &format!("@127.0.0.1:{},", port("standby")));
    let source = at(&url).wait_for_database(Duration::from_secs(10)).synchronize(true).connect().await?;
    source.manager().save(&mut team("a")).await?;
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn a_host_with_innodb_read_only_is_passed_over() {
    let url = format!("mysql://orm:secret@{}/orm", hosts(&["mysql_frozen", "mysql_source"]));
    at(&url).synchronize(true).connect().await?.manager().save(&mut team("a")).await?;
}
