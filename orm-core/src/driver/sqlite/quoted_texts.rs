//! Runs DDL on schemas that have texts in double quotes, as in `CHECK (state IN ("open", "shut"))`.
//!
//! By default SQLite reads a quoted name that is no column as a text. Our connections turn that off, because a misspelled
//! column would then be a constant. It is turned on again for a single statement that cannot do without it.

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use crate::dialect::{Syntax, TokenKind};
use crate::driver::QuotedTexts;

/// Whether a statement needs texts in double quotes, and has only those that it may have.
pub(super) fn are_needed(database: &Connection, sql: &str, allowed: &QuotedTexts) -> bool {
    let code = Syntax::Sqlite.tokens(sql).filter(|(_, token)| token.is_code());
    let head: Vec<_> = code.take(6).map(|(_, token)| token.text.to_ascii_uppercase()).collect();
    let head: Vec<_> = head.iter().map(String::as_str).collect();
    match head[..] {
        // These add no expression, but SQLite reads those of the whole schema again.
        ["ALTER", "TABLE", _, "RENAME" | "DROP", ..] | ["ALTER", "TABLE", _, ".", _, "RENAME" | "DROP"] => true,
        ["CREATE", "TABLE" | "UNIQUE" | "INDEX", ..] => has_only(database, sql, allowed),
        _ => false,
    }
}

/// Whether the statement is refused as it is, and is taken once some allowed words are in single quotes. SQLite reads
/// the key of an index as a column even in those, so a missing column stays an error.
fn has_only(database: &Connection, sql: &str, allowed: &QuotedTexts) -> bool {
    let mut rewritten = sql.to_owned();
    while let Err(error) = database.prepare(&rewritten) {
        let message = error.to_string();
        let Some(word) = unknown_name(&message) else { return false };
        let is_allowed = match allowed {
            QuotedTexts::Any => true,
            QuotedTexts::Only(texts) => texts.iter().any(|text| text == word),
        };
        let next = in_single_quotes(&rewritten, word);
        if !is_allowed || next == rewritten {
            return false;
        }
        rewritten = next;
    }
    rewritten != sql
}

fn unknown_name(message: &str) -> Option<&str> {
    let (_, rest) = message.split_once("no such column: \"")?;
    Some(rest.split_once("\" - should this be a string literal")?.0)
}

fn in_single_quotes(sql: &str, word: &str) -> String {
    let quoted = format!("\"{}\"", word.replace('"', "\"\""));
    let text = format!("'{}'", word.replace('\'', "''"));
    let tokens = Syntax::Sqlite.tokens(sql).map(|(_, token)| token);
    tokens
        .map(|token| if token.kind == TokenKind::QuotedName && token.text == quoted { &text } else { token.text })
        .collect()
}

pub(super) fn run(database: &Connection, sql: &str) -> rusqlite::Result<()> {
    let allow = |is_allowed: bool| {
        database.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DDL, is_allowed)?;
        database.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, is_allowed).map(drop)
    };
    let outcome = allow(true).and_then(|()| database.execute_batch(sql));
    allow(false).and(outcome)
}
