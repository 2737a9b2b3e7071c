//! Inserts many rows without RETURNING, which more than doubles the time, and without preparing a huge statement.

use rusqlite::Connection;

use super::errors::translate;
use super::{BEGIN, values};
use crate::driver::job::Job;
use crate::driver::{CountedInsert, Done, Row};
use crate::error::Result;
use crate::value::{Plain, Value};

/// Longer statements are no faster.
const ROWS_PER_STEP: usize = 128;

/// Does what the job's SQL would do, or gives `None` if that has to run as it is.
pub(super) fn insert(database: &Connection, job: &mut Job) -> Result<Option<Done>> {
    let Some(insert) = &job.insert else { return Ok(None) };
    if job.statement.params.is_empty() || !has_consecutive_ids(database, insert).map_err(translate)? {
        return Ok(None);
    }
    let (sql, params) = (&job.statement.sql[..insert.values_end], &job.statement.params);
    let ids = all_or_nothing(database, || in_steps(database, sql, params, insert.rows))?;
    if let Some(sink) = &mut job.sink {
        ids.iter().try_for_each(|&id| sink.row(&Id(id)))?;
    }
    Ok(Some(Done { rows: ids.len() as u64, ids: None }))
}

/// AUTOINCREMENT makes the column the row id and rules out random ids. A trigger could draw ids in between.
fn has_consecutive_ids(
    database: &Connection,
    CountedInsert { table, column, .. }: &CountedInsert,
) -> rusqlite::Result<bool> {
    // This comes first, because it also reloads a schema that another connection has changed.
    let triggers = "SELECT 1 FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = ?1 COLLATE NOCASE \
                    UNION ALL SELECT 1 FROM sqlite_temp_schema WHERE type = 'trigger'";
    let has_triggers = database.prepare_cached(triggers)?.exists([table])?;
    let metadata = database.column_metadata(None, table.as_str(), column.as_str());
    Ok(!has_triggers && metadata.is_ok_and(|(.., is_autoincrement)| is_autoincrement))
}

fn in_steps(database: &Connection, sql: &str, params: &[Value], rows: usize) -> Result<Vec<i64>> {
    let (width, mut ids) = (params.len() / rows, Vec::with_capacity(rows));
    // Each row is `, (?, ?)` but for the first, so the SQL for fewer rows is the start of that for all.
    let row_length = width * ", ?".len() + "()".len();
    for params in params.chunks(width * ROWS_PER_STEP) {
        let left_out = rows - params.len() / width;
        let mut statement = database.prepare_cached(&sql[..sql.len() - left_out * row_length]).map_err(translate)?;
        values::bind(&mut statement, params)?;
        let inserted = statement.raw_execute().map_err(translate)?;
        let last = database.last_insert_rowid();
        ids.extend((0..i64::try_from(inserted).unwrap_or_default()).rev().map(|back| last - back));
    }
    Ok(ids)
}

/// Inside a transaction there is nothing to do: after an error, that can only roll back.
pub(super) fn all_or_nothing<T>(database: &Connection, work: impl FnOnce() -> Result<T>) -> Result<T> {
    if !database.is_autocommit() {
        return work();
    }
    let run = |sql| database.prepare_cached(sql).and_then(|mut statement| statement.raw_execute()).map_err(translate);
    let result = run(BEGIN).and_then(|_| work()).and_then(|value| run("COMMIT").map(|_| value));
    // A timeout can interrupt the rollback too.
    while !database.is_autocommit() && run("ROLLBACK").is_err_and(|error| error.kind() == crate::ErrorKind::Timeout) {}
    result
}

/// What RETURNING would have sent.
struct Id(i64);

impl Row for Id {
    fn width(&self) -> usize {
        1
    }

    fn name(&self, _: usize) -> &str {
        ""
    }

    fn plain(&self, _: usize) -> Plain<'_> {
        Plain::Int(self.0)
    }

    fn get(&self, _: usize) -> Result<Value> {
        Ok(Value::Int(self.0))
    }
}
