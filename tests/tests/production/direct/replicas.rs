//! Which statements go to a replica. Here a replica is another database with other rows, so each read shows its way.

use orm_core::prelude::*;
use orm_tests::{Database, Result};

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
async fn a_replica_gets_the_tls_that_the_options_ask_for(db: Database) {
    let db = with_note(db, "primary").await?;
    let replica = replica(&db, "replica").await?;
    let lax = if db.backend() == orm_tests::Backend::Postgres { "disable" } else { "preferred" };
    let options =
        serde_json::json!({ "url": format!("{}?sslmode={lax}", db.url()), "ssl": true, "replicas": [replica.url()] });
    let source = DataSource::from_options(serde_json::from_value(options)?)?.entity::<Note>().connect().await?;
    assert_eq!(read(&source.manager()).await?, "primary");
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
