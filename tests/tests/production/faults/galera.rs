//! A MariaDB Galera cluster of three nodes.

use futures_util::future::try_join_all;
use orm_core::Backend;
use orm_core::prelude::*;
use orm_tests::{Database, Result};

use super::{ask, port};
use crate::bank::Bank;
use crate::entities::{Note, Player, add_note, at, kind, notes, open, team};

/// A fresh database, and for each node a URL of all hosts that tries this node first.
async fn cluster() -> Result<(Database, Vec<String>)> {
    let hosts = |order: [u8; 3]| order.map(|node| format!("127.0.0.1:{}", port(&format!("galera{node}")))).join(",");
    let db = Database::create(Backend::MariaDb, &format!("mysql://orm:secret@{}/orm", hosts([1, 2, 3]))).await?;
    let urls = [[1, 2, 3], [2, 3, 1], [3, 1, 2]].map(|order| db.url().replace(&hosts([1, 2, 3]), &hosts(order)));
    open(&db).await?;
    Ok((db, urls.into()))
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn batches_on_every_node_get_their_own_ids() {
    let (db, urls) = cluster().await?;
    assert_eq!(db.column("SELECT @@auto_increment_increment").await?, ["3"]);
    let batches = urls.iter().enumerate().map(async |(node, url)| {
        let mut teams: Vec<_> = (0..200).map(|number| team(format!("{node} {number}"))).collect();
        at(url).connect().await?.manager().save_all(&mut teams).await.map(|()| teams)
    });
    let teams = try_join_all(batches).await?.concat();
    let players = at(db.url()).connect().await?.repository::<Player>().find().with(Player::TEAM).await?;
    assert_eq!(players.len(), 1800);
    for stored in players {
        let team = teams.iter().find(|team| team.id == stored.team.get().unwrap().id).unwrap();
        assert_eq!(team.name, stored.team.get()?.name);
        assert!(team.players.get()?.iter().any(|player| (player.id, player.shirt) == (stored.id, stored.shirt)));
    }
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn a_certification_conflict_is_retryable() {
    let (db, urls) = cluster().await?;
    let first = at(&urls[0]).connect().await?;
    let second = at(&urls[1]).connect().await?;
    add_note(&first.manager(), 1).await?;
    let write = async |manager: EntityManager, text: &str| {
        manager.repository::<Note>().update(Note::ID.eq(1), [Note::TEXT.set(text)]).await
    };
    let loser = first.transaction(async |tx| {
        add_note(&tx, 2).await?;
        write(tx, "loser").await?;
        write(second.manager(), "winner").await
    });
    assert_eq!(kind(loser.await), ErrorKind::Retryable);
    assert_eq!(notes(&db).await?, ["1"]);
    assert_eq!(first.manager().find::<Note>().await?[0].text, "winner");
}

#[orm_tests::once]
#[needs("ORM_TEST_FAULTS")]
async fn losing_a_node_loses_no_confirmed_write() {
    let (_db, urls) = cluster().await?;
    let bank = Bank::open(orm_tests::builder(&urls[2])).await?;
    let crash = async {
        bank.reaches(500).await?;
        ask("crash", "galera3").await
    };
    let (outcomes, crash) = tokio::join!(bank.run(3000), crash);
    crash?;
    assert!(outcomes.failures > 0, "no transfer met the crash");
    bank.audit(&outcomes).await?;
}
