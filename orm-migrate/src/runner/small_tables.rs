//! Lets a generated statement take a lock after all, if its table is so small that nobody will notice.
//!
//! MySQL refuses `LOCK=NONE` for reasons that no snapshot shows, such as a hand-made index on a virtual column. On a large
//! table that refusal is the point of the option, and a person has to choose the time.

use orm_core::{EntityManager, Error, Result, Value, tooling};

use crate::dialect::MigrationDialect;
use crate::script::Statement;

/// A table of this many rows is copied in less time than a statement may wait for its lock anyway.
const MOST_ROWS: i64 = 20_000;

/// The SQL to send in place of a statement that has failed, if it only failed for want of a lock on a small table.
pub(super) async fn locking_form<'a>(
    manager: &EntityManager,
    dialect: &MigrationDialect,
    statement: &'a Statement,
    failure: &Error,
) -> Result<Option<&'a str>> {
    let message = failure.to_string().to_ascii_lowercase();
    if !dialect.errors.needs_lock.iter().any(|phrase| message.contains(phrase)) {
        return Ok(None);
    }
    let Some(table) = statement.meaning().and_then(|meaning| meaning.table.as_ref()) else { return Ok(None) };
    let Some((sql, _)) = statement.sql.rsplit_once(", ALGORITHM=") else { return Ok(None) };
    let table = tooling::quote(manager, &table.name);
    let count = format!("SELECT count(*) FROM (SELECT 1 FROM {table} LIMIT {}) AS counted", MOST_ROWS + 1);
    let rows = tooling::rows(manager, &count, Vec::new()).await?.concat();
    Ok(matches!(rows[..], [Value::Int(..=MOST_ROWS)]).then_some(sql))
}
