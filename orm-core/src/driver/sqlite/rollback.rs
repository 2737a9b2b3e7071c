//! Rolls back without giving ids out again, as the servers do.
//!
//! SQLite's counters are rolled back with the rows. A struct that was saved in the transaction keeps its id, so saving
//! it once more would overwrite the next row to get that id.

use rusqlite::{Connection, Result};

/// Runs a `ROLLBACK`, of the transaction or to a savepoint.
pub(super) fn run(database: &Connection, sql: &str) -> Result<()> {
    // SQLite rolls back by itself after some errors.
    if sql == "ROLLBACK" && database.is_autocommit() {
        return Ok(());
    }
    let before = counters(database);
    database.execute_batch(sql)?;
    let after = counters(database);
    for (table, last_id) in before.iter().filter(|counter| !after.contains(counter)) {
        // The rollback has succeeded even if this cannot be written, as on a full disk.
        _ = advance(database, table, *last_id);
    }
    Ok(())
}

/// Each table's name and last id. A database that has never had a generated key lacks their table, and has none.
fn counters(database: &Connection) -> Vec<(String, i64)> {
    let read = || -> Result<_> {
        let mut statement = database.prepare_cached("SELECT name, seq FROM sqlite_sequence")?;
        statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
    };
    read().unwrap_or_default()
}

/// Moves a table's counter forward to `last_id`. It has no row if the rollback has undone the table's first insert.
fn advance(database: &Connection, table: &str, last_id: i64) -> Result<()> {
    if database.execute("UPDATE sqlite_sequence SET seq = max(seq, ?2) WHERE name = ?1", (table, last_id))? == 0 {
        let first = "INSERT INTO sqlite_sequence (name, seq) SELECT name, ?2 FROM sqlite_schema \
                     WHERE type = 'table' AND name = ?1 AND name NOT IN (SELECT name FROM sqlite_sequence)";
        database.execute(first, (table, last_id))?;
    }
    Ok(())
}
