//! The SQL that makes a database's schema again, for `baseline`.
//!
//! It comes from the server's own descriptions and not from the entities, which know nothing of triggers, functions or
//! partitions. The text is committed and runs on other databases, so bytes that are no UTF-8 are an error here: a
//! replacement character would change a default or a routine without a word.

mod mysql;
mod order;
mod postgres;
mod sqlite;

use orm_core::{EntityManager, Error, Result, Value};

use crate::dialect::{DumpSource, MigrationDialect};
use crate::error::error;
use crate::selection::Selection;

/// The line that tells a baseline from a migration that was generated from entities.
pub(crate) const HEADLINE: &str = "-- The schema that the database had when it was adopted.";

#[derive(Default)]
pub(crate) struct Dump {
    /// Each statement has its ending.
    statements: Vec<String>,
    /// A description of each thing in the database that the statements do not make.
    pub(crate) omitted: Vec<String>,
}

impl Dump {
    pub(crate) async fn of(manager: &EntityManager, dialect: &MigrationDialect, selection: &Selection) -> Result<Self> {
        match dialect.dump {
            DumpSource::SqliteSchema => sqlite::dump(manager, selection).await,
            DumpSource::PgCatalog => postgres::dump(manager, selection).await,
            DumpSource::ShowCreate => mysql::dump(manager, selection).await,
        }
    }

    pub(crate) fn sql(&self) -> String {
        format!("{HEADLINE}\n\n{}", self.statements.join("\n\n"))
    }

    /// Adds a statement that has no ending yet.
    fn push(&mut self, sql: &str) {
        self.statements.push(format!("{};", closing_comment(sql)));
    }
}

/// Ends a comment on the last line, which would swallow the semicolon.
fn closing_comment(sql: &str) -> String {
    let may_end_in_comment = sql.lines().last().is_some_and(|line| line.contains("--"));
    if may_end_in_comment { format!("{sql}\n") } else { sql.to_owned() }
}

/// The first values of a row as text. A value that is NULL or missing gives an empty text.
fn texts<const N: usize>(row: Vec<Value>) -> Result<[String; N]> {
    let mut texts = [const { String::new() }; N];
    for (text, value) in texts.iter_mut().zip(row) {
        match value {
            Value::Null => {}
            Value::Text(content) => *text = content,
            Value::Bytes(bytes) => *text = String::from_utf8(bytes).map_err(|cause| not_utf8(cause.as_bytes()))?,
            _ => return Err(error!(Internal, "the catalog gave a value that is no text")),
        }
    }
    Ok(texts)
}

/// The error for a definition with bad bytes. It quotes the start, which names the object.
fn not_utf8(definition: &[u8]) -> Error {
    let start: String = String::from_utf8_lossy(definition).chars().take(120).collect();
    let start = start.split_whitespace().collect::<Vec<_>>().join(" ");
    error!(
        Schema,
        "a definition in the database is not valid UTF-8, so a baseline would change it. Define it anew over a \
         connection in UTF-8. It starts with: {start}"
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comment_on_the_last_line_does_not_swallow_the_semicolon() {
        let mut dump = Dump::default();
        dump.push("SELECT 1 -- one");
        dump.push("SELECT -- two\n2");
        assert_eq!(dump.statements, ["SELECT 1 -- one\n;", "SELECT -- two\n2;"]);
    }

    #[test]
    fn bytes_are_text_only_if_they_are_utf8() {
        assert_eq!(texts(vec![Value::Bytes("é".into()), Value::Null]).unwrap(), ["é", "", ""]);
        let message =
            texts::<1>(vec![Value::Bytes(b"CREATE VIEW v AS\n SELECT '\xe9'".into())]).unwrap_err().to_string();
        assert!(message.contains("not valid UTF-8") && message.contains("CREATE VIEW v AS SELECT"), "{message}");
    }
}
