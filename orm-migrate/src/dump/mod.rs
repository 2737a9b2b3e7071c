//! The SQL that makes a database's schema again, for `baseline`: a connection comes in, and statements and the names of
//! what they leave out go out.
//!
//! It comes from the server's own descriptions and not from the entities, which know nothing of triggers, functions or
//! partitions.

mod mysql;
mod order;
mod postgres;

use orm_core::{Backend, EntityManager, Result, Value, tooling};

use crate::runner::HISTORY_TABLE;

/// A shadow table is made by the virtual table that keeps its content there.
const SQLITE_OBJECTS: &str = "SELECT sql FROM sqlite_schema \
    WHERE sql IS NOT NULL AND name NOT LIKE 'sqlite\\_%' ESCAPE '\\' AND tbl_name <> ? \
    AND tbl_name NOT IN (SELECT name FROM pragma_table_list WHERE type = 'shadow') \
    ORDER BY CASE type WHEN 'table' THEN 1 WHEN 'index' THEN 2 WHEN 'view' THEN 3 ELSE 4 END, rowid";

#[derive(Default)]
pub(crate) struct Dump {
    /// Each with its ending.
    statements: Vec<String>,
    pub(crate) omitted: Vec<String>,
}

impl Dump {
    pub(crate) async fn of(manager: &EntityManager) -> Result<Self> {
        match manager.backend() {
            Backend::Postgres => postgres::dump(manager).await,
            Backend::MySql | Backend::MariaDb => mysql::dump(manager).await,
            _ => {
                let mut dump = Self::default();
                let rows = tooling::rows(manager, SQLITE_OBJECTS, vec![Value::Text(HISTORY_TABLE.into())]).await?;
                rows.into_iter().map(texts).for_each(|[sql]| dump.push(&sql));
                Ok(dump)
            }
        }
    }

    pub(crate) fn sql(&self) -> String {
        let header = "-- The schema that the database had when it was adopted.\n\n";
        header.to_owned() + &self.statements.join("\n\n")
    }

    fn push(&mut self, sql: &str) {
        // A comment on the last line would swallow the semicolon.
        let may_end_in_comment = sql.lines().last().is_some_and(|line| line.contains("--"));
        self.statements.push(format!("{sql}{};", if may_end_in_comment { "\n" } else { "" }));
    }
}

/// The first values of a row as text. NULL is empty.
fn texts<const N: usize>(row: Vec<Value>) -> [String; N] {
    let mut values = row.into_iter();
    std::array::from_fn(|_| match values.next() {
        Some(Value::Text(text)) => text,
        Some(Value::Bytes(bytes)) => String::from_utf8_lossy(&bytes).into_owned(),
        _ => String::new(),
    })
}
