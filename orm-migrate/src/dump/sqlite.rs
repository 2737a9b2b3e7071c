//! SQLite's schema: the statements that it stores, tables first.

use orm_core::{EntityManager, Result, Value, tooling};

use super::{Dump, texts};
use crate::runner::HISTORY_TABLE;
use crate::selection::Selection;

/// A shadow table is left out, because the virtual table that keeps its content there makes it.
const STATEMENTS: &str = "SELECT sql, tbl_name FROM sqlite_schema \
    WHERE sql IS NOT NULL AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND tbl_name <> ? \
    AND tbl_name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow') \
    ORDER BY CASE type WHEN 'table' THEN 1 WHEN 'index' THEN 2 WHEN 'view' THEN 3 ELSE 4 END, rowid";

pub(super) async fn dump(manager: &EntityManager, selection: &Selection) -> Result<Dump> {
    let mut dump = Dump::default();
    for row in tooling::rows(manager, STATEMENTS, vec![Value::Text(HISTORY_TABLE.into())]).await? {
        let [sql, table] = texts(row)?;
        // A trigger has its table's name as its own statement spells it.
        let is_left_out = selection.left_out.keys().any(|other| other.name.eq_ignore_ascii_case(&table));
        if !is_left_out && selection.has_table_in("", &table) {
            dump.push(&sql);
        }
    }
    Ok(dump)
}
