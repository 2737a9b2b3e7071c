//! Entities, relations, and everything that writes them.

mod blog;
mod cascades;
mod concurrency;
mod cycles;
mod declarations;
mod derives;
mod foreign;
mod histories;
mod hook_edits;
mod hooks;
mod keys;
mod lists;
mod maintained;
mod model;
mod nothing_written;
mod one_to_one;
mod ordering;
mod patches;
mod removal;
mod round_trips;
mod saving;
mod scale;
mod serialization;
mod shared_columns;
mod sharing;
mod skipped_fields;
mod stale;
mod team;
mod upserts;
mod values;

orm_tests::main!();

use orm_core::testing::record_statements;
use orm_core::{Error, ErrorKind};

/// The first word of each statement that a call sends.
async fn verbs<T>(call: impl IntoFuture<Output = orm_core::Result<T>>) -> orm_core::Result<Vec<String>> {
    let (result, statements) = record_statements(call.into_future()).await;
    result?;
    Ok(statements.iter().filter_map(|sql| sql.split(' ').next()).map(|verb| verb.replace("START", "BEGIN")).collect())
}

/// The same, without reads and transaction control. On PostgreSQL, a `WITH` holds all inserts of a new graph.
async fn writes<T>(call: impl IntoFuture<Output = orm_core::Result<T>>) -> orm_core::Result<Vec<String>> {
    let mut verbs = verbs(call).await?;
    verbs.retain(|verb| ["INSERT", "UPDATE", "DELETE", "WITH"].contains(&verb.as_str()));
    Ok(verbs)
}

/// Whether a long insert is sent in statements of 1,000 rows, which stay prepared.
fn inserts_by_the_thousand(db: &orm_tests::Database) -> bool {
    matches!(db.backend(), orm_core::Backend::MariaDb | orm_core::Backend::MySql)
}

/// Checks the kind of an error, and a part of its message.
#[track_caller]
fn refused<T>(result: orm_core::Result<T>, kind: ErrorKind, part: &str) -> Error {
    let Err(error) = result else { panic!("expected {kind:?}, but the call succeeded") };
    assert_eq!(error.kind(), kind, "{error}");
    assert!(error.to_string().contains(part), "{part:?} is not in: {error}");
    error
}

/// The rows of a query, each as its columns with spaces between.
async fn lines(db: &orm_tests::Database, sql: &str) -> orm_core::Result<Vec<String>> {
    Ok(db.rows(sql).await?.iter().map(|row| row.join(" ")).collect())
}
