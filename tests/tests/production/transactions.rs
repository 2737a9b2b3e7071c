//! Transactions and savepoints.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use futures_util::future::{join_all, try_join_all};
use orm_core::prelude::*;
use orm_core::testing::{TestDatabase, record_statements, rolled_back, script};
use orm_core::{Backend, Isolation, Result};
use orm_tests::Database;
use tokio::sync::Barrier;

use crate::entities::{Note, add_note, is_stored, kind, notes, open, prepared, team};

async fn set_text(manager: &EntityManager, id: i64, text: &str) -> Result<u64> {
    manager.repository::<Note>().update(Note::ID.eq(id), [Note::TEXT.set(text)]).await
}

#[orm_tests::on_every_database]
async fn commits_on_ok_and_rolls_back_on_an_error(db: Database) {
    let source = open(&db).await?;
    let task = tokio::spawn(async move {
        let mut id = 1;
        source.transaction(async |tx| add_note(&tx, std::mem::replace(&mut id, 2)).await).await?;
        source.transaction(async |tx| add_note(&tx, id).await.and(Err::<(), _>(Error::other("no")))).await
    });
    assert_eq!(kind(task.await?), ErrorKind::Other);
    assert_eq!(notes(&db).await?, ["1"]);
}

#[orm_tests::on_every_database]
async fn the_error_type_can_be_the_applications(db: Database) {
    let source = open(&db).await?;
    let work = async |tx: EntityManager| -> orm_tests::Result<i32> {
        add_note(&tx, 1).await?;
        Ok("x".parse::<i32>()?)
    };
    assert!(source.try_transaction(work).await.unwrap_err().is::<std::num::ParseIntError>());
    assert!(notes(&db).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn an_ignored_error_does_not_commit(db: Database) {
    let source = open(&db).await?;
    let result = source.transaction(async |tx| {
        add_note(&tx, 1).await?;
        assert_eq!(kind(add_note(&tx, 1).await), ErrorKind::UniqueViolation);
        assert_eq!(kind(add_note(&tx, 2).await), ErrorKind::InvalidQuery);
        Ok(())
    });
    assert!(result.await.unwrap_err().to_string().contains("can only roll back"));
    assert!(notes(&db).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_nested_transaction_recovers_from_an_error(db: Database) {
    open(&db)
        .await?
        .transaction(async |tx| {
            add_note(&tx, 1).await?;
            let failed = tx.transaction(async |inner| {
                inner.transaction(async |innermost| add_note(&innermost, 2).await).await?;
                add_note(&inner, 1).await
            });
            assert_eq!(kind(failed.await), ErrorKind::UniqueViolation);
            tx.transaction(async |inner| add_note(&inner, 3).await).await
        })
        .await?;
    assert_eq!(notes(&db).await?, ["1", "3"]);
}

#[orm_tests::on_every_database]
async fn a_manager_works_only_during_its_turn(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let ended = source.transaction(async |tx| {
        let inner = tx.transaction(async |inner| {
            assert!(add_note(&tx, 1).await.unwrap_err().to_string().contains("nested transaction is open"));
            Ok(inner)
        });
        assert!(add_note(&inner.await?, 2).await.unwrap_err().to_string().contains("has ended"));
        add_note(&tx, 3).await.map(|()| tx)
    });
    let ended = ended.await?;
    assert_eq!(kind(add_note(&ended, 4).await), ErrorKind::InvalidQuery);
    assert_eq!(kind(ended.transaction(async |_| Ok(())).await), ErrorKind::InvalidQuery);
    add_note(&source.manager(), 5).await?;
    assert_eq!(notes(&db).await?, ["3", "5"]);
}

#[orm_tests::on_every_database]
async fn concurrent_saves_share_a_transaction(db: Database) {
    let source = open(&db).await?;
    let mut teams: Vec<_> = (0..5).map(team).collect();
    source.transaction(async |tx| try_join_all(teams.iter_mut().map(|team| tx.save(team))).await).await?;
    for name in 0..5 {
        assert!(is_stored(&source, name).await?);
    }
}

#[orm_tests::on_every_database]
async fn a_panic_rolls_back(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let manager = source.manager();
    let task = tokio::spawn(async move {
        let work = async |tx: EntityManager| -> Result<()> {
            add_note(&tx, 1).await?;
            // A panic, without the message on the console.
            std::panic::resume_unwind(Box::new(()))
        };
        manager.transaction(work).await
    });
    assert!(task.await.unwrap_err().is_panic());
    add_note(&source.manager(), 2).await?;
    assert_eq!(notes(&db).await?, ["2"]);
}

#[orm_tests::on_every_database]
async fn begin_in_raw_sql_is_refused(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    for sql in
        [" begin", "/* a */ -- b\nBEGIN;", "# a\nBEGIN", "START TRANSACTION", "SAVEPOINT a", "SET AUTOCOMMIT = 0"]
    {
        assert_eq!(kind(script(&source.manager(), sql).await), ErrorKind::InvalidQuery);
    }
    add_note(&source.manager(), 1).await?;
    assert_eq!(notes(&db).await?, ["1"]);
}

#[orm_tests::on_every_database]
async fn a_read_only_transaction_refuses_writes(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let read_only = || source.transaction_builder().read_only();
    assert_eq!(kind(read_only().run(async |tx| add_note(&tx, 1).await).await), ErrorKind::Database);
    assert_eq!(read_only().run(async |tx| tx.count::<Note>().await).await?, 0);
    add_note(&source.manager(), 2).await?;
    assert_eq!(notes(&db).await?, ["2"]);

    let nested = source.transaction(async |tx| tx.transaction_builder().read_only().run(async |_| Ok(())).await);
    assert_eq!(kind(nested.await), ErrorKind::InvalidQuery);
}

/// On SQLite no retry is needed, as each transaction takes the write lock first.
#[orm_tests::on_every_database]
async fn ten_serializable_increments_give_ten(db: Database) {
    let sources = [open(&db).await?, open(&db).await?];
    sources[0].manager().insert(&mut Note { id: 1, text: "0".into() }).await?;
    let retries = if db.backend() == Backend::Sqlite { 0 } else { 100 };
    let tasks = sources.iter().cycle().take(10).map(|source| {
        let transaction = source.transaction_builder().isolation(Isolation::Serializable);
        tokio::spawn(transaction.run_with_retries(retries, async |tx| {
            let count: i32 = tx.repository::<Note>().find_by_id(1).or_fail().await?.text.parse().unwrap();
            set_text(&tx, 1, &(count + 1).to_string()).await
        }))
    });
    for result in join_all(tasks).await {
        result??;
    }
    assert_eq!(db.column("SELECT \"text\" FROM note").await?, ["10"]);
}

#[orm_tests::on_every_database]
async fn only_retryable_errors_are_retried_and_not_for_ever(db: Database) {
    let source = db.builder().connect().await?;
    for (failure, expected) in [(ErrorKind::Retryable, 3), (ErrorKind::Connection, 1)] {
        let attempts = AtomicU32::new(0);
        let work = async |_| -> Result<()> { Err(Error::new(failure, attempts.fetch_add(1, SeqCst).to_string())) };
        assert_eq!(kind(source.transaction_builder().run_with_retries(2, work).await), failure);
        assert_eq!(attempts.load(SeqCst), expected);
    }
}

#[orm_tests::on_every_database]
async fn a_test_can_roll_back_and_count_statements(db: Database) {
    let source = open(&db).await?;
    rolled_back(&source, async |tx| {
        tx.transaction(async |inner| add_note(&inner, 1).await).await?;
        let (count, statements) = record_statements(tx.count::<Note>()).await;
        assert_eq!((count?, statements.len()), (1, 1));
        Ok(())
    })
    .await?;
    assert!(notes(&db).await?.is_empty());
}

#[orm_tests::on_every_database]
async fn a_test_database_is_removed_even_while_in_use(db: Database) {
    let database = TestDatabase::create(db.url()).await?;
    let builder = database.builder();
    let source = database.builder().entity::<Note>().synchronize(true).connect().await?;
    _ = source.transaction(async |tx| add_note(&tx, 1).await.map(|()| drop(database))).await;
    orm_tests::refused(builder.connect().await, ErrorKind::Config, "orm_test_");
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn the_isolation_level_holds_for_one_transaction(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    let levels = [(Isolation::RepeatableRead, 0), (Isolation::ReadCommitted, 1), (Isolation::RepeatableRead, 0)];
    for (id, (level, seen)) in levels.into_iter().enumerate() {
        let work = async |tx: EntityManager| {
            let before = tx.count::<Note>().await?;
            db.sql(&format!("INSERT INTO note VALUES ({id}, '')")).await?;
            Ok(tx.count::<Note>().await? - before)
        };
        assert_eq!(source.transaction_builder().isolation(level).run(work).await?, seen, "{level:?}");
    }
}

#[orm_tests::on_databases(Postgres, MariaDb, MySql)]
async fn a_deadlock_ends_the_whole_transaction(db: Database) {
    let source = open(&db).await?;
    db.sql("INSERT INTO note VALUES (1, ''), (2, '')").await?;
    let both_hold_a_lock = Barrier::new(2);
    let rival = async |first, second, name| {
        let work = async |tx: EntityManager| {
            set_text(&tx, first, name).await?;
            both_hold_a_lock.wait().await;
            // Not even a savepoint hides it: MySQL has rolled back the first update too.
            _ = tx.transaction(async |inner| set_text(&inner, second, name).await).await;
            Ok(name)
        };
        source.transaction(work).await
    };
    let (winner, loser) = match tokio::join!(rival(1, 2, "a"), rival(2, 1, "b")) {
        (Ok(winner), loser) | (loser, Ok(winner)) => (winner, loser),
        both => panic!("{both:?}"),
    };
    assert_eq!(kind(loser), ErrorKind::Retryable);
    assert_eq!(db.column("SELECT \"text\" FROM note").await?, [winner, winner]);
}

#[orm_tests::on_databases(Sqlite, Postgres)]
async fn a_commit_that_is_refused_rolls_back(db: Database) {
    let source = prepared(&db).await?.max_connections(1).connect().await?;
    db.sql("CREATE TABLE pin (note bigint REFERENCES note (id) DEFERRABLE INITIALLY DEFERRED)").await?;
    let work = async |tx: EntityManager| add_note(&tx, 1).await.and(script(&tx, "INSERT INTO pin VALUES (7)").await);
    let error = source.transaction(work).await.unwrap_err();
    assert_eq!((error.kind(), error.is_outcome_unknown()), (ErrorKind::ForeignKeyViolation, false));
    add_note(&source.manager(), 2).await?;
    assert_eq!(notes(&db).await?, ["2"]);
}

#[orm_tests::on_databases(MariaDb, MySql)]
async fn ddl_does_not_commit_behind_ones_back(db: Database) {
    let work = async |tx: EntityManager| {
        add_note(&tx, 1).await?;
        script(&tx, "CREATE TEMPORARY TABLE scratch (id int)").await?;
        script(&tx, "CREATE TABLE other (id int)").await
    };
    assert!(open(&db).await?.transaction(work).await.unwrap_err().to_string().contains("would commit"));
    assert!(notes(&db).await?.is_empty());
}
