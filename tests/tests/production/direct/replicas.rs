//! Which statements go to a replica. Here a replica is another database with other rows, so each read shows its way.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::testing::record_statements;
use orm_tests::{Database, Result, refused};

use crate::entities::{Note, Player, Team, add_note, at, eventually, kind, notes, prepared, team};
use crate::proxy::Proxy;

async fn with_note(db: Database, text: &str) -> Result<Database> {
    prepared(&db).await?.connect().await?.manager().insert(&mut Note { id: 1, text: text.into() }).await?;
    Ok(db)
}

async fn replica(primary: &Database, text: &str) -> Result<Database> {
    with_note(Database::create(primary.backend(), primary.url()).await?, text).await
}

async fn read(manager: &EntityManager) -> orm_core::Result<String> {
    Ok(manager.repository::<Note>().find_by_id(1).or_fail().await?.text)
}

#[orm_tests::on_every_database]
async fn reads_take_turns_and_the_rest_goes_to_the_primary(db: Database) {
    let db = with_note(db, "primary").await?;
    let a = replica(&db, "a").await?;
    let b = replica(&db, "b").await?;
    let manager = at(db.url()).replica(a.url()).replica(b.url()).synchronize(true).connect().await?.manager();
    assert_eq!([read(&manager).await?, read(&manager).await?, read(&manager).await?], ["a", "b", "a"]);
    assert_eq!(read(&manager.on_primary()).await?, "primary");
    assert_eq!(manager.find::<Note>().on_primary().await?[0].text, "primary");
    assert_eq!(manager.transaction(async |tx| read(&tx).await).await?, "primary");

    add_note(&manager, 2).await?;
    // Compared with a replica, the note would be new, and its insert would fail.
    manager.save(&mut Note { id: 2, text: "changed".into() }).await?;
    assert_eq!(db.column("SELECT \"text\" FROM note ORDER BY id").await?, ["primary", "changed"]);
    assert_eq!([notes(&a).await?, notes(&b).await?], [["1"], ["1"]]);

    assert_eq!(kind(at(db.url()).replica("sqlite::memory:").connect().await), ErrorKind::Config);
}

#[orm_tests::on_every_database]
async fn one_find_reads_from_one_server(db: Database) {
    let db = with_note(db, "primary").await?;
    let current = replica(&db, "a").await?;
    let lagging = replica(&db, "b").await?;
    at(current.url()).connect().await?.manager().save(&mut team("new")).await?;
    let manager = at(db.url()).replica(current.url()).replica(lagging.url()).connect().await?.manager();
    let mut sizes = Vec::new();
    for _ in 0..4 {
        let found = manager.find::<Team>().with(Team::PLAYERS.with(Player::TEAM)).await?;
        sizes.push(found.first().map(|team| team.players.get().map(<[_]>::len)).transpose()?);
        let mut stream = manager.find::<Player>().stream().batch_size(1);
        let mut streamed = 0;
        while stream.try_next().await?.is_some() {
            streamed += 1;
        }
        assert!(streamed == 0 || streamed == 3, "{streamed}");
        manager.count::<Team>().await?;
    }
    assert_eq!(sizes, [Some(3), None, Some(3), None]);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_replica_that_lacks_the_tls_of_its_url_serves_nothing(db: Database) {
    let db = with_note(db, "primary").await?;
    let replica = replica(&db, "replica").await?;
    let strict = if db.backend() == orm_tests::Backend::Postgres { "verify-full" } else { "verify_identity" };
    let options = serde_json::json!({ "url": db.url(), "replicas": [format!("{}?sslmode={strict}", replica.url())] });
    let source = DataSource::from_options(serde_json::from_value(options)?)?.entity::<Note>().connect().await?;
    assert_eq!(read(&source.manager()).await?, "primary");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_replica_keeps_its_own_authority(db: Database) {
    let replica = db.url_with("ssl-ca=replica.pem");
    let options = serde_json::json!({ "url": db.url(), "ssl": { "ca": "-----BEGIN" }, "replicas": [replica] });
    let builder = DataSource::from_options(serde_json::from_value(options)?)?;
    refused(builder.connect().await, ErrorKind::Config, "the certificate file replica.pem does not exist");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_dead_replica_is_skipped_and_taken_back(db: Database) {
    let db = with_note(db, "primary").await?;
    let replica = replica(&db, "replica").await?;
    let proxy = Proxy::to(replica.url()).await?;
    proxy.set_down(true);
    let manager = at(db.url()).replica(proxy.url()).connect().await?.manager();
    for _ in 0..2 {
        for _ in 0..5 {
            assert_eq!(read(&manager).await?, "primary");
        }
        proxy.set_down(false);
        eventually(async || Ok(read(&manager).await? == "replica")).await?;
        proxy.set_down(true);
    }
}

/// A primary and a replica that cannot tell how far it has got, with this assumed lag.
async fn lagging(db: Database, lag: Duration) -> Result<([Database; 2], orm_core::DataSourceBuilder)> {
    let db = with_note(db, "primary").await?;
    let replica = replica(&db, "replica").await?;
    let builder = at(db.url()).replica(replica.url()).assumed_replica_lag(lag);
    Ok(([db, replica], builder))
}

const HOUR: Duration = Duration::from_secs(3600);

#[orm_tests::on_every_database]
async fn each_kind_of_write_keeps_the_reads_on_the_primary(db: Database) {
    let (_databases, builder) = lagging(db, HOUR).await?;
    for kind in 0..7 {
        let source = builder.clone().connect().await?;
        let manager = source.manager();
        let notes = source.repository::<Note>();
        // Neither a transaction that only reads nor one that is rolled back has written.
        manager.transaction(async |tx| read(&tx).await).await?;
        let rolled_back = manager.transaction(async |tx| add_note(&tx, 9).await.and(add_note(&tx, 1).await));
        assert!(rolled_back.await.is_err());
        assert_eq!(read(&manager).await?, "replica");
        match kind {
            0 => add_note(&manager, 2).await?,
            1 => manager.save(&mut team("a")).await?,
            2 => _ = notes.update_by_id(2, Note::TEXT.set("changed")).await?,
            3 => _ = notes.delete(Note::ID.eq(2)).await?,
            4 => manager.transaction(async |tx| tx.transaction(async |inner| add_note(&inner, 3).await).await).await?,
            5 => _ = manager.execute("DELETE FROM note WHERE id = 3").await?,
            _ => assert!(add_note(&manager, 1).await.is_err()),
        }
        assert_eq!(read(&source.manager()).await?, "primary", "{kind}");
        assert_eq!(notes.find().stream().try_next().await?.unwrap().text, "primary", "{kind}");
        source.close().await;
    }
}

#[orm_tests::on_every_database]
async fn reads_return_to_a_replica_without_a_position_after_the_assumed_lag(db: Database) {
    let (_databases, builder) = lagging(db, Duration::from_millis(200)).await?;
    let manager = builder.connect().await?.manager();
    let started = std::time::Instant::now();
    add_note(&manager, 2).await?;
    eventually(async || Ok(read(&manager).await? == "replica")).await?;
    assert!(started.elapsed() >= Duration::from_millis(200));
}

#[orm_tests::on_every_database]
async fn a_token_carries_a_write_to_another_data_source(db: Database) {
    let ([db, _replica], builder) = lagging(db, HOUR).await?;
    let reader = builder.connect().await?.manager();
    let writer = at(db.url()).connect().await?.manager();
    add_note(&writer, 2).await?;
    let token = writer.write_token().await?;
    assert_eq!(read(&reader.after_token(&token)).await?, "primary");
    assert_eq!(read(&reader.after_token(&token).only_own_writes()).await?, "primary");
    assert_eq!(read(&reader.after_token("from a client")).await?, "primary");
    assert_eq!(read(&reader.after_token("")).await?, "replica");
    assert_eq!(read(&reader).await?, "replica");
    assert_eq!(read(&writer.after_token(&token)).await?, "primary");
    refused(writer.transaction(async |tx| tx.write_token().await).await, ErrorKind::InvalidQuery, "after the commit");
}

#[orm_tests::on_every_database]
async fn a_manager_can_wait_for_its_own_writes_alone(db: Database) {
    let (_databases, builder) = lagging(db, HOUR).await?;
    let source = builder.connect().await?;
    let ann = source.manager().only_own_writes();
    let bob = source.manager().only_own_writes();
    ann.clone().transaction(async |tx| add_note(&tx, 2).await).await?;
    assert_eq!([read(&ann).await?, read(&bob).await?], ["primary", "replica"]);
    assert_eq!(read(&source.manager()).await?, "primary");
}

#[orm_tests::on_every_database]
async fn the_cache_is_filled_from_the_primary(db: Database) {
    let ([db, _replica], builder) = lagging(db, HOUR).await?;
    at(db.url()).connect().await?.manager().save(&mut team("new")).await?;
    let manager = builder.connect().await?.manager();
    assert_eq!(manager.count::<Team>().await?, 0);
    let teams = manager.find::<Team>().with(Team::PLAYERS).cache(HOUR).await?;
    assert_eq!(teams[0].players.get()?.len(), 3);
    assert_eq!(manager.find::<Note>().cache(HOUR).await?[0].text, "primary");
}

#[orm_tests::on_every_database]
async fn without_replicas_no_position_is_asked_for(db: Database) {
    let source = prepared(&db).await?.connect().await?;
    let manager = source.manager();
    let (found, statements) = record_statements(async { add_note(&manager, 1).await.and(read(&manager).await) }).await;
    assert_eq!(found?, "note 1");
    assert_eq!(statements.len(), 2, "{statements:?}");
    assert_eq!(source.pool_status().idle, 1);
}
