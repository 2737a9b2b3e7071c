//! Several calls on one transaction at once, some of which their caller stops polling.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{join_all, try_join_all};
use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use orm_core::prelude::*;
use orm_tests::{Backend, Database, Result, refused, verbs};

use crate::entities::{Note, Team, add_note, notes, prepared, team};

/// Fails the test instead of hanging it.
async fn soon<T>(work: impl Future<Output = T>) -> Result<T> {
    Ok(tokio::time::timeout(Duration::from_secs(30), work).await?)
}

#[orm_tests::on_every_database]
async fn buffered_calls_make_way_for_those_of_their_consumer(db: Database) {
    let source = prepared(&db).await?.connect().await?;
    let work = source.transaction(async |tx| {
        let tx = &tx;
        let counts = stream::iter(1..=6).map(|id| tx.count::<Note>().into_future().map(move |count| count.and(Ok(id))));
        counts.buffered(3).try_for_each(|id| add_note(tx, id)).await?;
        let saves = stream::iter(7..=12).map(|id| async move { tx.save(&mut team(id)).await.and(Ok(id)) });
        saves.buffer_unordered(3).try_for_each(|id| add_note(tx, id)).await
    });
    soon(work).await??;
    assert_eq!(notes(&db).await?.len(), 12);
    assert_eq!(source.manager().count::<Team>().await?, 6);
}

#[orm_tests::on_every_database]
async fn a_call_that_is_set_aside_holds_up_neither_the_next_nor_a_rollback(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let work = source.transaction(async |tx| {
        let mut first = pin!(add_note(&tx, 1));
        let is_done = first.as_mut().now_or_never().transpose()?.is_some();
        assert_eq!(tx.count::<Note>().await?, 1);
        if !is_done {
            first.await?;
        }
        Ok(())
    });
    soon(work).await??;

    let mut escaped = None;
    let work = source.transaction(async |tx| {
        _ = escaped.insert(Box::pin(async move { add_note(&tx, 2).await })).now_or_never();
        Err::<(), _>(orm_core::Error::new(ErrorKind::Conflict, "not after all"))
    });
    refused(soon(work).await?, ErrorKind::Conflict, "not after all");
    assert_eq!(soon(source.manager().count::<Note>().into_future()).await??, 1);
}

#[orm_tests::on_every_database]
async fn the_reads_that_lose_a_select_leave_the_transaction_usable(db: Database) {
    let source = prepared(&db).await?.connect().await?;
    let work = source.transaction(async |tx| {
        for id in 1..=10 {
            tokio::select! {
                count = tx.count::<Note>().into_future() => count?,
                count = tx.count::<Team>().into_future() => count?,
            };
            _ = tx.count::<Note>().into_future().now_or_never();
            add_note(&tx, id).await?;
        }
        Ok(())
    });
    soon(work).await??;
    assert_eq!(notes(&db).await?.len(), 10);
}

#[orm_tests::on_every_database]
async fn a_write_whose_caller_never_saw_it_end_is_not_committed(db: Database) {
    let source = prepared(&db).await?.connect().await?;
    let work = source.transaction(async |tx| {
        // A database that answers at once lets a write end at its first poll, so it may take several.
        let mut unfinished = (1..10_000).map(|id| Box::pin(add_note(&tx, id))).filter_map(|mut write| {
            let is_pending = write.as_mut().now_or_never().is_none();
            is_pending.then_some(write)
        });
        let _write = unfinished.next().expect("some write has to wait");
        // The write ends in a task of its own, before this read.
        tx.count::<Note>().await
    });
    refused(soon(work).await?, ErrorKind::InvalidQuery, "cancelled");
    assert!(notes(&db).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn many_calls_at_once_are_all_run_and_recorded(db: Database) {
    let source = prepared(&db).await?.connect().await?;
    let work = source.transaction(async |tx| {
        let sent = verbs(try_join_all((1..=200).map(|id| add_note(&tx, id)))).await?;
        assert_eq!(sent.len(), 200);
        Ok(join_all((0..200).map(|_| tx.count::<Note>().into_future())).await)
    });
    assert!(soon(work).await??.into_iter().all(|count| count.ok() == Some(200)));
}

#[orm_tests::on_every_database]
async fn the_wait_for_a_connection_that_stays_lent_ends(db: Database) {
    let source = prepared(&db).await?.acquire_timeout(Duration::from_secs(2)).connect().await?;
    let work = source.transaction(async |tx| {
        let (started, has_started) = tokio::sync::oneshot::channel();
        let (_keep_lent, is_over) = std::sync::mpsc::channel::<()>();
        let stay = async move |started: tokio::sync::oneshot::Sender<()>| {
            _ = started.send(());
            std::future::pending().await
        };
        let mut loan = pin!(async {
            match db.backend() {
                Backend::Sqlite => {
                    let stay = move |_: &_| {
                        _ = started.send(());
                        _ = is_over.recv_timeout(Duration::from_secs(10));
                        Ok(())
                    };
                    tx.with_sqlite(stay).await
                }
                Backend::Postgres => tx.with_postgres(async |_| stay(started).await).await,
                _ => tx.with_mysql(async |_| stay(started).await).await,
            }
        });
        tokio::select! {
            outcome = &mut loan => outcome,
            _ = has_started => add_note(&tx, 1).await,
        }
    });
    refused(soon(work).await?, ErrorKind::Timeout, "still lent");
}
