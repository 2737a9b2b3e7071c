//! Futures that are dropped at each of their await points in turn, on a pool of one connection.

use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use futures_util::TryStreamExt;
use orm_core::prelude::*;
use orm_tests::{Database, Result};

use crate::entities::{Note, Team, add_note, at, is_stored, notes, prepared, team};

/// Drops `future` when it waits for the `point`th time. Gives its output if it ends before.
async fn cancel_at<F: IntoFuture>(point: i64, future: F) -> Option<F::Output> {
    let mut future = pin!(future.into_future());
    let mut waits = 0;
    poll_fn(|context| match future.as_mut().poll(context) {
        Poll::Ready(output) => Poll::Ready(Some(output)),
        Poll::Pending => {
            waits += 1;
            if waits == point { Poll::Ready(None) } else { Poll::Pending }
        }
    })
    .await
}

/// Cancels `work` ever later until it gets to its end, and after each time stores a note with the id `-point`.
async fn at_every_point(source: &DataSource, work: impl AsyncFn(i64) -> orm_core::Result<()>) -> Result<i64> {
    // A database that answers at once leaves no point to cancel at, so one early end proves nothing.
    let mut ends = 0;
    for point in 1..500 {
        ends += i32::from(cancel_at(point, work(point)).await.transpose()?.is_some());
        add_note(&source.manager(), -point).await?;
        if ends == 3 {
            return Ok(point);
        }
    }
    panic!("the work never got to its end");
}

async fn nested_transactions(source: &DataSource) -> Result<i64> {
    let work = async |point: i64| {
        let work = async |tx: EntityManager| {
            add_note(&tx, point * 10).await?;
            tx.transaction(async |inner| add_note(&inner, point * 10 + 1).await).await?;
            add_note(&tx, point * 10 + 2).await
        };
        source.transaction(work).await
    };
    let points = at_every_point(source, work).await?;
    for point in 1..=points {
        let stored = source.manager().count::<Note>().filter(Note::ID.between(point * 10, point * 10 + 2)).await?;
        assert!(stored == 3 || (stored == 0 && point < points), "{stored} of 3 notes at point {point}");
    }
    Ok(points)
}

/// Every note of [`at_every_point`] was committed, and so was not swallowed by a transaction left open.
async fn check_later_notes(db: &Database, points: i64) -> Result {
    assert_eq!(db.column("SELECT count(*) FROM note WHERE id < 0").await?, [points.to_string()]);
    Ok(())
}

#[orm_tests::on_every_database]
async fn a_transaction_is_whole_or_absent(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    check_later_notes(&db, nested_transactions(&source).await?).await?;
}

#[orm_tests::on_every_database]
async fn a_save_is_whole_or_absent(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let points = at_every_point(&source, async |point| source.manager().save(&mut team(point)).await).await?;
    for point in 1..=points {
        assert!(is_stored(&source, point).await? || point < points);
    }
    check_later_notes(&db, points).await?;
}

#[orm_tests::on_every_database]
async fn a_cancelled_save_leaves_its_struct_as_it_was(db: Database) {
    let manager = prepared(&db).await?.max_connections(1).connect().await?.manager();
    for point in 1.. {
        let mut team = team(point);
        if cancel_at(point, manager.save(&mut team)).await.transpose()?.is_some() {
            break;
        }
        assert!(team.id == 0 && team.players.get()?.iter().all(|player| player.id == 0), "{team:?}");
        manager.count::<Note>().await?;
    }
}

#[orm_tests::on_every_database]
async fn a_find_leaves_no_rows_for_the_next(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let teams = source.repository::<Team>();
    teams.save_all(&mut (0..300).map(team).collect::<Vec<_>>()).await?;
    let find = async |_| teams.find().with(Team::PLAYERS).await.map(|found| assert_eq!(found.len(), 300));
    check_later_notes(&db, at_every_point(&source, find).await?).await?;
}

#[orm_tests::on_every_database]
async fn a_stream_leaves_no_rows_for_the_next(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let teams = source.repository::<Team>();
    teams.save_all(&mut (0..1200).map(team).collect::<Vec<_>>()).await?;
    let stream = async |_| {
        let found: Vec<Team> = teams.find().with(Team::PLAYERS).stream().try_collect().await?;
        assert_eq!(found.len(), 1200);
        Ok(())
    };
    check_later_notes(&db, at_every_point(&source, stream).await?).await?;
}

/// The outer transaction either goes on without the inner one or fails; it never commits a part of it.
#[orm_tests::on_every_database]
async fn a_cancelled_savepoint_or_save_is_not_committed_in_part(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    for nested in [true, false] {
        for point in 1.. {
            let name = format!("{nested} {point}");
            let id = if nested { point } else { -point };
            let mut ended = false;
            let work = async |tx: EntityManager| {
                add_note(&tx, id).await?;
                let save = async |manager: EntityManager| manager.save(&mut team(&name)).await;
                let inner = async { if nested { tx.transaction(save).await } else { save(tx.clone()).await } };
                ended = cancel_at(point, inner).await.transpose()?.is_some();
                Ok(())
            };
            let committed = source.transaction(work).await.is_ok();
            assert_eq!(notes(&db).await?.contains(&id.to_string()), committed);
            assert_eq!(is_stored(&source, &name).await?, ended);
            if ended {
                break;
            }
        }
    }
}

#[orm_tests::on_every_database]
async fn a_savepoint_dropped_between_statements_is_undone(db: Database) {
    let source = prepared(&db).await?.connect().await?;
    let (inserted, is_inserted) = tokio::sync::oneshot::channel();
    source
        .transaction(async |tx| {
            let inner = tx.transaction(async |inner| {
                _ = inserted.send(add_note(&inner, 1).await);
                std::future::pending::<orm_core::Result<()>>().await
            });
            tokio::select! {
                _ = inner => unreachable!(),
                result = is_inserted => result.unwrap()?,
            }
            add_note(&tx, 2).await
        })
        .await?;
    assert_eq!(notes(&db).await?, ["2"]);
}

#[orm_tests::once]
async fn a_database_in_memory_survives() {
    let source = at("sqlite::memory:").synchronize(true).connect().await?;
    let points = nested_transactions(&source).await?;
    assert_eq!(source.manager().count::<Note>().filter(Note::ID.lt(0)).await?, points.unsigned_abs());
}
