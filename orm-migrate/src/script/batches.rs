//! Groups the statements of a file into the transactions that they run in.
//!
//! Where DDL is transactional, a file is one batch unless it says otherwise. On MySQL, DDL commits by itself, so only
//! consecutive changes to data share a transaction:
//!
//! ```sql
//! CREATE TABLE a (n int);    -- batch 1, alone
//! INSERT INTO a VALUES (1);  -- batch 2, a transaction
//! UPDATE a SET n = 2;        -- batch 2
//! DROP TABLE b;              -- batch 3, alone
//! ```
//!
//! The runner starts and ends the transactions itself, because it records its progress inside them. So `BEGIN` and
//! `COMMIT` only mark the batches, and are never sent.

use std::ops::Range;

use orm_core::Result;
use orm_core::tooling::Directive;

use super::Statement;
use crate::dialect::{MigrationDialect, SpecialStatement};
use crate::error::error;

/// Statements that take effect together.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Batch {
    /// The positions of the statements in the script.
    pub(crate) statements: Range<usize>,
    /// If this is false, the batch is one statement that runs outside any transaction.
    pub(crate) is_transaction: bool,
}

/// The statements of a file that are sent, and their batches.
#[derive(Default)]
pub(super) struct Grouped {
    pub(super) statements: Vec<Statement>,
    pub(super) batches: Vec<Batch>,
    /// The file has a statement that means the same as `-- orm:foreign-keys-off`.
    pub(super) turns_foreign_keys_off: bool,
}

/// What a statement means for transactions.
#[derive(PartialEq, Eq)]
enum Role {
    Begin,
    Commit,
    ForeignKeysOff,
    ForeignKeysOn,
    /// Every database can roll the statement back.
    Data,
    /// The statement is DDL, or may run some.
    Other,
}

pub(super) fn group(statements: Vec<Statement>, dialect: &MigrationDialect) -> Result<Grouped> {
    let is_transactional = !statements.iter().any(|statement| statement.directives.contains(&Directive::NoTransaction));
    let mut grouped = Grouped::default();
    let mut is_inside_begin = false;
    let mut is_transaction_open = false;
    // The comments above a statement that is not sent belong to the next one that is.
    let mut comments = String::new();
    let mut directives = Vec::new();
    for mut statement in statements {
        let role = role(&statement, dialect)?;
        comments.push_str(&statement.comments);
        directives.append(&mut statement.directives);
        match role {
            Role::Begin => is_inside_begin = true,
            Role::Commit => {
                is_inside_begin = false;
                is_transaction_open = false;
            }
            Role::ForeignKeysOff => grouped.turns_foreign_keys_off = true,
            Role::ForeignKeysOn => {}
            Role::Data | Role::Other => {
                let can_roll_back = role == Role::Data || dialect.has_transactional_ddl();
                let is_transaction = can_roll_back && (is_transactional || is_inside_begin);
                let position = grouped.statements.len();
                match grouped.batches.last_mut() {
                    Some(batch) if is_transaction && is_transaction_open => batch.statements.end += 1,
                    _ => grouped.batches.push(Batch { statements: position..position + 1, is_transaction }),
                }
                is_transaction_open = is_transaction;
                statement.comments = std::mem::take(&mut comments);
                statement.directives = std::mem::take(&mut directives);
                grouped.statements.push(statement);
            }
        }
    }
    Ok(grouped)
}

fn role(statement: &Statement, dialect: &MigrationDialect) -> Result<Role> {
    let refuse = |reason: &str| Err(error!(Config, "line {}: {reason}", statement.line));
    let words = statement.first_words();
    match (dialect.script.special_statement)(&words, &statement.sql) {
        Some(SpecialStatement::Refused(reason)) => return refuse(reason),
        Some(SpecialStatement::ForeignKeysOff) => return Ok(Role::ForeignKeysOff),
        Some(SpecialStatement::ForeignKeysOn) => return Ok(Role::ForeignKeysOn),
        None => {}
    }
    Ok(match words[..] {
        // `BEGIN NOT ATOMIC` opens a block of statements.
        ["BEGIN", "NOT", ..] => Role::Other,
        ["BEGIN", ..] | ["START", "TRANSACTION", ..] => Role::Begin,
        ["COMMIT" | "END", ..] => Role::Commit,
        ["ROLLBACK" | "ABORT", ref rest @ ..] if !rest.contains(&"TO") => {
            return refuse("ROLLBACK would undo a migration that is then recorded as applied; remove it");
        }
        ["SELECT" | "INSERT" | "UPDATE" | "DELETE" | "REPLACE" | "WITH" | "SAVEPOINT" | "RELEASE" | "ROLLBACK", ..] => {
            Role::Data
        }
        _ if statement.is_setting() => Role::Data,
        _ => Role::Other,
    })
}

#[cfg(test)]
mod tests {
    use crate::script::testing::{parse, try_parse};

    /// The size of each batch, in brackets if it is a transaction.
    fn batches(dialect: &str, sql: &str) -> String {
        let describe = |batch: super::Batch| match batch.statements.len() {
            size if batch.is_transaction => format!("[{size}]"),
            size => size.to_string(),
        };
        parse(dialect, sql).batches.into_iter().map(describe).collect::<Vec<_>>().join(" ")
    }

    const MIXED: &str = "CREATE TABLE a (n int); INSERT INTO a VALUES (1); UPDATE a SET n = 2; DROP TABLE b";

    #[test]
    fn a_file_is_one_transaction_where_ddl_can_be_rolled_back() {
        assert_eq!(batches("postgres", MIXED), "[4]");
        assert_eq!(batches("mysql", MIXED), "1 [2] 1");
    }

    #[test]
    fn a_commit_starts_the_next_transaction() {
        assert_eq!(batches("sqlite", "SELECT 1; COMMIT; SELECT 2; SELECT 3"), "[1] [2]");
    }

    #[test]
    fn without_a_transaction_only_begin_and_commit_group_statements() {
        let sql = "SELECT 1;\n-- orm:no-transaction\nBEGIN; SELECT 2; SELECT 3; COMMIT; SELECT 4; SELECT 5";
        assert_eq!(batches("postgres", sql), "1 [2] 1 1");
    }

    #[test]
    fn a_directive_above_begin_belongs_to_the_next_statement() {
        assert!(parse("postgres", "-- orm:guard rows are wrong\nBEGIN; SELECT 0").statements[0].is_guard());
    }

    #[test]
    fn what_would_falsify_the_history_is_refused_with_its_line() {
        for (dialect, sql, reason) in [
            ("sqlite", "ROLLBACK", "would undo"),
            ("sqlite", "PRAGMA foreign_keys = 'off'", "without quotes"),
            ("postgres", "COPY a FROM stdin", "needs psql"),
            ("mysql", "LOCK TABLES a WRITE", "progress"),
            ("mariadb", "SET autocommit = 0", "progress"),
        ] {
            let message = try_parse(dialect, &format!("SELECT 1;\n{sql}")).unwrap_err().to_string();
            assert!(message.starts_with("a.sql: line 2: ") && message.contains(reason), "{message}");
        }
        assert_eq!(batches("postgres", "LOCK TABLE a; SAVEPOINT s; ROLLBACK TO s"), "[3]");
    }
}
