//! Failures have the same kind on every database, and their messages hold no values.

use orm_core::prelude::*;
use orm_core::testing::{script, values};
use orm_core::{Backend, Value};
use orm_tests::Database;

use crate::entities::{Note, Player, Team, add_note, at, kind, notes, open, prepared, team};
use crate::values::placeholder;

/// The error as a reporter would print it, with its sources.
fn report(error: &Error) -> String {
    let chain = std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source());
    chain.map(|error| format!("{error} {error:?}\n")).collect()
}

#[orm_tests::on_every_database]
async fn constraint_failures_have_one_kind_and_no_values(db: Database) {
    let manager = open(&db).await?.manager();
    let mut stored = team("hunter2");
    manager.save(&mut stored).await?;
    let bound = async |sql: &str, value| values(&manager, &sql.replace('?', placeholder(&manager)), vec![value]).await;
    let text = |text: &str| Value::Text(text.into());

    let duplicate = manager.save(&mut team("hunter2")).await.unwrap_err();
    assert_eq!((duplicate.table(), duplicate.column()), (Some("team"), Some("name")));
    let null = bound("UPDATE team SET name = ?", Value::Null).await.unwrap_err();
    assert_eq!(null.column(), Some("name"));
    let player = |shirt, team| Player { shirt, team: Ref::to(team), ..Player::default() };
    let mut failures = vec![
        (duplicate, ErrorKind::UniqueViolation),
        (null, ErrorKind::NotNullViolation),
        (
            bound("INSERT INTO note (id) VALUES (?)", Value::Int(424_242)).await.unwrap_err(),
            ErrorKind::NotNullViolation,
        ),
        (manager.insert(&mut player(1, 424_242)).await.unwrap_err(), ErrorKind::ForeignKeyViolation),
        (manager.repository::<Team>().delete_by_id(stored.id).await.unwrap_err(), ErrorKind::ForeignKeyViolation),
        (bound("UPDATE team SET name = ?", text(&"hunter2".repeat(9))).await.unwrap_err(), ErrorKind::InvalidValue),
        (bound("SELECT ? FROM missing", text("hunter2")).await.unwrap_err(), ErrorKind::Schema),
        (bound(&db.requote("SELECT \"missing\", ? FROM team"), text("hunter2")).await.unwrap_err(), ErrorKind::Schema),
        (bound("SELEKT ?", text("hunter2")).await.unwrap_err(), ErrorKind::InvalidQuery),
        (script(&manager, "SELECT 1\0; DELETE FROM player").await.unwrap_err(), ErrorKind::InvalidQuery),
    ];
    // MySQL 5.7 reads checks and ignores them.
    if db.backend() != Backend::MySql {
        failures.push((manager.insert(&mut player(-424_242, stored.id)).await.unwrap_err(), ErrorKind::CheckViolation));
    }
    if db.backend() != Backend::Sqlite {
        let cast = if db.backend() == Backend::Postgres { "?::text::int" } else { "?" };
        let error = bound(&format!("UPDATE player SET shirt = {cast}"), text("hunter2")).await.unwrap_err();
        failures.push((error, ErrorKind::InvalidValue));
    }
    for (error, expected) in failures {
        let report = report(&error);
        assert_eq!(error.kind(), expected, "{report}");
        assert!(!report.contains("hunter2") && !report.contains("424242"), "{report}");
    }
}

#[orm_tests::on_every_database]
async fn too_many_values_are_refused_before_they_are_sent(db: Database) {
    let manager = db.builder().connect().await?.manager();
    let error = values(&manager, "SELECT 1", vec![Value::Null; 70_000]).await.unwrap_err();
    assert!(error.to_string().starts_with("the statement has 70000 values"), "{error}");
}

/// A limit on its pages fills a database just as a full disk does.
#[orm_tests::on_databases(Sqlite)]
async fn a_full_disk_keeps_the_old_data(db: Database) {
    let manager = prepared(&db).await?.max_connections(1).connect().await?.manager();
    add_note(&manager, 0).await?;
    script(&manager, "PRAGMA max_page_count = 40").await?;
    let mut many: Vec<_> = (1..50_000).map(|id| Note { id, text: "x".repeat(20) }).collect();
    let error = manager.insert_all(&mut many).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Database && error.to_string().contains("disk is full"), "{error}");

    // SQLite may end the whole transaction for this, savepoint or not.
    let work = async |tx: EntityManager| {
        add_note(&tx, -1).await?;
        assert_eq!(kind(tx.transaction(async |inner| inner.insert_all(&mut many).await).await), ErrorKind::Database);
        add_note(&tx, -2).await
    };
    let expected: &[&str] = if manager.transaction(work).await.is_ok() { &["-2", "-1", "0"] } else { &["0"] };
    assert_eq!(notes(&db).await?, expected);
    assert_eq!(db.column("PRAGMA integrity_check").await?, ["ok"]);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_read_only_file_is_read_and_not_written(db: Database) {
    add_note(&open(&db).await?.manager(), 1).await?;
    let manager = at(&format!("{}?mode=ro", db.url())).connect().await?.manager();
    for error in [add_note(&manager, 2).await.unwrap_err(), manager.save(&mut team("a")).await.unwrap_err()] {
        assert!(error.kind() == ErrorKind::Database && error.to_string().contains("read-only"), "{error}");
    }
    assert_eq!(manager.count::<Note>().await?, 1);
}

#[orm_tests::on_databases(Sqlite)]
async fn a_file_has_wal_and_foreign_keys(db: Database) {
    assert_eq!(db.column("PRAGMA journal_mode").await?, ["wal"]);
    assert_eq!(db.column("PRAGMA foreign_keys").await?, ["1"]);
}

#[orm_tests::on_databases(Sqlite)]
async fn writing_past_ones_own_transaction_times_out(db: Database) {
    let source = prepared(&db).await?.acquire_timeout(std::time::Duration::from_millis(100)).connect().await?;
    let error = source.transaction(async |_| add_note(&source.manager(), 1).await).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Timeout && error.to_string().contains("transaction's manager"), "{error}");
}
