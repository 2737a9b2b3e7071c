//! What tests observe of a call: its statements, its error, and the rows that it leaves.

use orm_core::testing::record_statements;
use orm_core::{Error, ErrorKind, Result};

use crate::Database;

/// The first word of each statement that a call sends.
pub async fn verbs<T>(call: impl IntoFuture<Output = Result<T>>) -> Result<Vec<String>> {
    let (result, statements) = record_statements(call.into_future()).await;
    result?;
    Ok(statements.iter().filter_map(|sql| sql.split(' ').next()).map(|verb| verb.replace("START", "BEGIN")).collect())
}

/// The same, without reads and transaction control. On PostgreSQL, a `WITH` holds all inserts of a new graph.
pub async fn writes<T>(call: impl IntoFuture<Output = Result<T>>) -> Result<Vec<String>> {
    let mut verbs = verbs(call).await?;
    verbs.retain(|verb| ["INSERT", "UPDATE", "DELETE", "WITH"].contains(&verb.as_str()));
    Ok(verbs)
}

/// Checks the kind of an error, and a part of its message.
#[track_caller]
pub fn refused<T>(result: Result<T>, kind: ErrorKind, part: &str) -> Error {
    let Err(error) = result else { panic!("expected {kind:?}, but the call succeeded") };
    assert_eq!(error.kind(), kind, "{error}");
    assert!(error.to_string().contains(part), "{part:?} is not in: {error}");
    error
}

/// The rows of a query, each as its columns with spaces between.
pub async fn lines(db: &Database, sql: &str) -> Result<Vec<String>> {
    Ok(db.rows(sql).await?.iter().map(|row| row.join(" ")).collect())
}
