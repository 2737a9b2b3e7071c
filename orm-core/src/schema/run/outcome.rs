//! Reads the count of a guard, and words the errors of a schema change.

use crate::driver::{Session, Statement};
use crate::error::{Error, ErrorKind, Result, error};
use crate::value::Field;

/// The number that a query yields. No row and NULL are 0.
pub(in crate::schema) async fn count(session: &Session, sql: &str) -> Result<u64> {
    let rows = session.rows(Statement::write(sql, Vec::new())).await?;
    let number = Option::<u64>::decode(rows.into_iter().flatten().next().unwrap_or_default());
    Ok(number.map_err(|error| error.context("a guard must yield a count"))?.unwrap_or(0))
}

/// Runs a guard, which can itself fail on a value that is beyond converting.
pub(in crate::schema) async fn count_obstacles(session: &Session, sql: &str, problem: &str) -> Result<u64> {
    // A row that a policy hides from the guard would be changed all the same.
    let setting = session.dialect().ddl().no_hidden_rows();
    if let Some(setting) = &setting {
        session.script(setting.set).await?;
    }
    let counted = count_with_history(session, sql, problem).await;
    // After a failure, a transaction takes no more statements, and its rollback takes the setting back.
    if let Some(setting) = &setting
        && (counted.is_ok() || !session.in_transaction())
    {
        session.script(setting.reset).await?;
    }
    counted.map_err(|error| {
        as_schema_error(error, &format!("could not count the rows {}", problem.replacen(" would", " that would", 1)))
    })
}

/// A change of a system-versioned table's column also converts the earlier versions of its rows. A table can be versioned
/// without any snapshot knowing, so a generated guard is extended to them when it runs.
async fn count_with_history(session: &Session, sql: &str, problem: &str) -> Result<u64> {
    let is_generated = problem.starts_with("in `");
    let history = if is_generated { session.dialect().ddl().with_history(sql) } else { None };
    match history {
        Some(history) if count(session, &history.is_versioned).await? > 0 => count(session, &history.count).await,
        _ => count(session, sql).await,
    }
}

/// The error for a guard that has found rows.
pub(in crate::schema) fn refusal(rows: u64, problem: &str) -> Error {
    error!(Schema, "{rows} {} {problem}", if rows == 1 { "row" } else { "rows" })
}

/// Turns a failed statement's error into a `Schema` error. `Connection`, `Timeout` and `Retryable` keep their kind,
/// because the same change may succeed on a retry.
pub(in crate::schema) fn as_schema_error(error: Error, context: &str) -> Error {
    match error.kind() {
        ErrorKind::Connection | ErrorKind::Timeout | ErrorKind::Retryable => error.context("changing the schema"),
        _ => error.with_kind(ErrorKind::Schema).context(context),
    }
}
