//! Saves that meet other writers end as if one had run after the other.

use std::time::Duration;

use orm_core::prelude::*;
use orm_core::{Isolation, Result};
use orm_tests::{Backend, Database};
use tokio::sync::Notify;

use crate::team::{Badge, Label, Player, Team, label, league, loaded, player, team};
use crate::{lines, refused, sends, verbs};

/// Runs `second` when `first` has written in a transaction, and before that commits.
async fn overlapping(
    manager: &EntityManager,
    first: impl AsyncFnOnce(&EntityManager) -> Result<()>,
    second: impl Future<Output = Result<()>>,
) -> Result<()> {
    let written = Notify::new();
    let first = manager.transaction(async |tx| {
        let outcome = first(&tx).await;
        written.notify_one();
        tokio::time::sleep(Duration::from_millis(200)).await;
        outcome
    });
    let (first, second) = tokio::join!(first, async {
        written.notified().await;
        second.await
    });
    first.and(second)
}

/// Snapshot isolation may ask for a transaction to be run again.
async fn in_transaction(manager: &EntityManager, entity: Team) -> Result<()> {
    let retries = if manager.backend() == Backend::MariaDb { 1 } else { 0 };
    manager.transaction_builder().run_with_retries(retries, async move |tx| tx.save(&mut entity.clone()).await).await
}

#[orm_tests::on_every_database]
async fn two_saves_of_one_row_do_not_mix_their_columns(db: Database) {
    let manager = league(&db).await?;
    let second = async { manager.save(&mut Team { losses: 1, ..team(2) }).await };
    overlapping(&manager, async |tx| tx.save(&mut Team { wins: 1, ..team(2) }).await, second).await?;
    assert_eq!(lines(&db, "SELECT wins, losses FROM team WHERE id = 2").await?, ["0 1"]);
}

#[orm_tests::on_every_database]
async fn two_assignments_leave_the_later_one(db: Database) {
    let manager = league(&db).await?;
    let assigned = |id| Team { players: [player(id, 0)].into(), labels: [label(id, 0)].into(), ..team(2) };
    let second = async { manager.save(&mut Tracked::new(assigned(4))).await };
    overlapping(&manager, async |tx| tx.save(&mut assigned(3)).await, second).await?;
    let stored = loaded(&manager, 2).await?;
    assert_eq!((stored.players.keys()?, stored.labels.keys()?), (vec![4], vec![4]));
}

#[orm_tests::on_every_database]
async fn two_saves_of_one_new_key_both_succeed(db: Database) {
    let manager = league(&db).await?;
    let new = |id, wins: i32| Team { wins, labels: [label(id, 5), label(id + i64::from(wins), 0)].into(), ..team(id) };
    let second = async { manager.save(&mut new(10, 2)).await };
    overlapping(&manager, async |tx| tx.save(&mut new(10, 1)).await, second).await?;
    overlapping(&manager, async |tx| tx.save(&mut new(20, 1)).await, in_transaction(&manager, new(20, 2))).await?;
    for id in [10, 20] {
        let stored = loaded(&manager, id).await?;
        assert_eq!((stored.wins, stored.labels.keys()?, stored.labels.get()?[0].value), (2, vec![id, id + 2], 5));
    }
}

#[orm_tests::on_every_database]
async fn a_stale_copy_of_a_row_that_a_rival_brings_back_is_not_refused(db: Database) {
    let manager = league(&db).await?;
    let mut stale = loaded(&manager, 1).await?;
    manager.update_by_id::<Badge>(1, [Badge::TEAM.set(2), Badge::VALUE.set(5)]).await?;
    manager.remove(&stale).await?;
    // The save finds no team, and then waits for the rival, whose badge has another version than its own.
    let rival = async |tx: &EntityManager| {
        tx.insert(&mut team(1)).await?;
        tx.update_by_id::<Badge>(1, Badge::TEAM.set(1)).await.map(drop)
    };
    overlapping(&manager, rival, async { manager.save(&mut stale).await }).await?;
    assert_eq!(lines(&db, "SELECT team_id, value, version FROM badge").await?, ["1 5 3"]);
}

#[orm_tests::on_every_database]
async fn batches_in_opposite_orders_both_succeed(db: Database) {
    let manager = league(&db).await?;
    for round in 1..=3 {
        let all = |value| (1..=1200).map(|id| label(id, value)).collect::<Vec<_>>();
        let mut upwards = all(round);
        let mut downwards = all(-round);
        downwards.reverse();
        tokio::try_join!(manager.save_all(&mut upwards), manager.save_all(&mut downwards))?;
        assert_eq!(manager.find::<Label>().distinct().select(Label::VALUE).await?.len(), 1);
    }
}

#[orm_tests::on_every_database]
async fn a_save_of_one_row_takes_no_transaction(db: Database) {
    let manager = league(&db).await?;
    sends(manager.save(&mut team(3)), &["SELECT", "INSERT"]).await?;
    sends(manager.save(&mut team(3)), &["SELECT"]).await?;
    sends(manager.save(&mut Team { wins: 1, ..team(3) }), &["SELECT", "UPDATE"]).await?;
    let inside = manager.transaction(async |tx| verbs(tx.save(&mut team(3))).await).await?;
    assert_eq!(inside, ["SELECT", "UPDATE"]);
}

#[orm_tests::on_every_database]
async fn saves_can_share_a_transaction(db: Database) {
    let manager = league(&db).await?;
    let [mut first, mut second] = [3, 4].map(|id| Team { players: [player(id, 0)].into(), ..team(id) });
    manager.transaction(async |tx| tokio::try_join!(tx.save(&mut first), tx.save(&mut second))).await?;
    assert_eq!(manager.count::<Player>().await?, 4);
}

#[orm_tests::on_every_database]
async fn a_call_that_needs_its_own_transactions_connection_says_so(db: Database) {
    let manager = db.builder().entity::<Team>().max_connections(1).synchronize(true).connect().await?.manager();
    let outcome = manager.transaction(async |_| manager.count::<Team>().await).await;
    refused(outcome, ErrorKind::Timeout, "own transaction");
    assert_eq!(manager.count::<Team>().await?, 0);
}

#[orm_tests::on_every_database]
async fn a_call_that_needs_its_own_transactions_lock_says_so(db: Database) {
    let manager = league(&db).await?;
    let outcome = manager.transaction(async |tx| {
        tx.save(&mut label(1, 1)).await?;
        assert_eq!(manager.count::<Label>().await?, 2);
        manager.save(&mut label(1, 2)).await
    });
    refused(outcome.await, ErrorKind::Timeout, "own transaction");
    assert_eq!(db.column("SELECT max(value) FROM label").await?, ["0"]);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_save_meets_the_latest_rows_or_is_retryable(db: Database) {
    let manager = league(&db).await?;
    for (id, level) in [(10, Isolation::ReadCommitted), (20, Isolation::RepeatableRead)] {
        manager.save(&mut team(id)).await?;
        let changes = [Team { wins: 5, ..team(id) }, Team { labels: Many::to([2]), ..team(id) }, team(id + 1)];
        for mut change in changes {
            let mut mine = Team { labels: Many::to([1]), ..team(change.id) };
            let outcome = manager.transaction_builder().isolation(level).run(async |tx| {
                tx.count::<Team>().await?;
                manager.save(&mut change).await?;
                tx.save(&mut mine).await
            });
            if let Err(error) = outcome.await {
                assert!(level == Isolation::RepeatableRead && db.backend() != Backend::MySql, "{error}");
                assert_eq!(error.kind(), ErrorKind::Retryable, "{error}");
                manager.save(&mut mine).await?;
            }
            let stored = loaded(&manager, mine.id).await?;
            assert_eq!((stored.wins, stored.labels.keys()?), (0, vec![1]), "{level:?} {change:?}");
            manager.save(&mut Team { labels: Vec::new().into(), ..team(id) }).await?;
        }
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn transactions_that_save_different_new_keys_do_not_wait_for_each_other(db: Database) {
    let manager = league(&db).await?;
    let barrier = tokio::sync::Barrier::new(2);
    let save = async |id: i64| {
        let work = manager.transaction(async |tx| {
            tx.save(&mut label(id, 0)).await?;
            barrier.wait().await;
            tx.save_all(&mut [label(id + 10, 0), label(id + 20, 0)]).await?;
            barrier.wait().await;
            Ok(())
        });
        tokio::time::timeout(Duration::from_secs(20), work).await.map_err(Error::other)?
    };
    tokio::try_join!(save(5), save(6))?;
    assert_eq!(manager.count::<Label>().await?, 8);
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn the_loser_of_a_deadlock_tries_again(db: Database) {
    let manager = league(&db).await?;
    let has_teams = Notify::new();
    // The rival changes more, which makes InnoDB pick the save. PostgreSQL picks whoever checks first.
    let rival = manager.transaction_builder().run_with_retries(5, async |tx| {
        tx.update_all::<Player>(Player::VALUE.set(1)).await?;
        tx.update_all::<Team>(Team::LOSSES.set(1)).await?;
        has_teams.notify_one();
        tokio::time::sleep(Duration::from_millis(50)).await;
        tx.update_all::<Label>(Label::VALUE.set(1)).await
    });
    let save = async {
        has_teams.notified().await;
        manager.save(&mut Team { wins: 2, labels: [label(1, 0)].into(), ..team(1) }).await
    };
    tokio::try_join!(rival, save)?;
    assert_eq!(db.column("SELECT wins FROM team WHERE id = 1").await?, ["2"]);
}
