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
///
/// Where the message is the server's own and the servers word it differently, `part` lists one wording for each, with
/// ` | ` between them.
#[track_caller]
pub fn refused<T>(result: Result<T>, kind: ErrorKind, part: &str) -> Error {
    let Err(error) = result else { panic!("expected {kind:?}, but the call succeeded") };
    assert!(!part.is_empty(), "the test has to say what the message tells: {error}");
    assert_eq!(error.kind(), kind, "{error}");
    let message = error.to_string();
    assert!(part.split(" | ").any(|wording| message.contains(wording)), "{part:?} is not in: {message}");
    error
}

/// Checks that deserializing failed, and a part of the message.
#[track_caller]
pub fn unreadable<T>(result: serde_json::Result<T>, part: &str) {
    let Err(error) = result else { panic!("expected an error, but the value was read") };
    assert!(error.to_string().contains(part), "{part:?} is not in: {error}");
}

/// The rows of a query, each as its columns with spaces between.
pub async fn lines(db: &Database, sql: &str) -> Result<Vec<String>> {
    Ok(db.rows(sql).await?.iter().map(|row| row.join(" ")).collect())
}
