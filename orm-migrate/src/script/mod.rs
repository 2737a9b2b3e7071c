//! A file of SQL as statements, grouped into the transactions that they run in.

mod hazards;
mod nesting;
mod premises;
mod repeating;
mod split;

use std::ops::Range;

use orm_core::Result;
use orm_core::tooling::Syntax;
pub(crate) use premises::{Object, Premise};
pub(crate) use repeating::ConcurrentIndex;
pub(crate) use split::Statement;

use crate::dialect::MigrationDialect;
use crate::error::{at, error};
use crate::files::{TextFile, checksum};

pub(crate) const AFTER: &str = "after";
const NO_TRANSACTION: &str = "no-transaction";
const FOREIGN_KEYS_OFF: &str = "foreign-keys-off";
const GUARD: &str = "guard";
const ONLINE: &str = "online";
const REBUILD: &str = "rebuild";
const END_REBUILD: &str = "end-rebuild";
const SET_ASIDE: &str = "set-aside";
/// Marks a generated file that counts on more than the first runner could do. That one refuses a word it does not know.
pub(crate) const FORMAT_2: &str = "needs-format-2";
pub(crate) const CHANGES: &str = "changes";
pub(crate) const WRITTEN: &str = "written";
/// The words that may follow `-- orm:`. orm-core acts on the last five.
const DIRECTIVES: [&str; 11] = [
    AFTER,
    NO_TRANSACTION,
    ONLINE,
    FORMAT_2,
    CHANGES,
    WRITTEN,
    FOREIGN_KEYS_OFF,
    GUARD,
    REBUILD,
    END_REBUILD,
    SET_ASIDE,
];

/// A file, ready to run.
#[derive(Debug)]
pub(crate) struct Script {
    pub(crate) file: TextFile,
    /// Without those that control transactions, which `batches` stands for.
    pub(crate) statements: Vec<Statement>,
    pub(crate) batches: Vec<Batch>,
    /// For each statement, a checksum of it and all before it.
    checksums: Vec<String>,
}

/// Statements that take effect together.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Batch {
    pub(crate) statements: Range<usize>,
    /// Otherwise it is a single statement, outside any transaction.
    pub(crate) atomic: bool,
}

/// What a statement means for transactions.
enum Role {
    Begin,
    Commit,
    ForeignKeys {
        on: bool,
    },
    /// Can be rolled back on every database.
    Data,
    Other,
}

impl Script {
    pub(crate) fn parse(file: &TextFile, dialect: &MigrationDialect) -> Result<Self> {
        let mut script =
            Self { file: file.clone(), statements: Vec::new(), batches: Vec::new(), checksums: Vec::new() };
        script.read(dialect).map_err(|cause| at(file.path.display(), cause))?;
        Ok(script)
    }

    fn read(&mut self, dialect: &MigrationDialect) -> Result<()> {
        let statements = split::split(&self.file.text, dialect.capabilities().syntax)?;
        let mut transactional = true;
        for statement in &statements {
            for directive in statement.comments.lines().filter_map(directive) {
                if !DIRECTIVES.contains(&directive) {
                    let (line, known) = (statement.line, DIRECTIVES.join(", "));
                    return Err(error!(
                        Config,
                        "before line {line}: `-- orm:{directive}` is not one of {known}. If a newer orm-migrate wrote \
                         it, update this one"
                    ));
                }
                transactional &= directive != NO_TRANSACTION;
            }
        }

        let (mut inside_begin, mut may_join, mut comments) = (false, false, String::new());
        for mut statement in statements {
            comments.push_str(&statement.comments);
            let role = role(&statement, dialect)?;
            match role {
                Role::Begin => inside_begin = true,
                Role::Commit => (inside_begin, may_join) = (false, false),
                // Inside a transaction the pragma would do nothing, and a DROP TABLE after it would cascade.
                Role::ForeignKeys { on: false } => {
                    self.file.text.insert_str(0, &format!("-- orm:{FOREIGN_KEYS_OFF}\n"))
                }
                Role::ForeignKeys { on: true } => {}
                Role::Data | Role::Other => {
                    let atomic = (transactional || inside_begin)
                        && (dialect.capabilities().has_transactional_ddl || matches!(role, Role::Data));
                    let index = self.statements.len();
                    match self.batches.last_mut() {
                        Some(batch) if atomic && may_join => batch.statements.end += 1,
                        _ => self.batches.push(Batch { statements: index..index + 1, atomic }),
                    }
                    may_join = atomic;
                    statement.comments = std::mem::take(&mut comments);
                    self.checksums.push(checksum([self.checksum_of_first(index).as_str(), &statement.sql]));
                    self.statements.push(statement);
                }
            }
        }
        Ok(())
    }

    /// The migrations that it must not run without.
    pub(crate) fn prerequisites(&self) -> impl Iterator<Item = &str> {
        let comments = self.statements.iter().flat_map(|statement| statement.comments.lines());
        comments.filter(|line| directive(line) == Some(AFTER)).filter_map(|line| line.split_whitespace().last())
    }

    /// Whether `generate` wrote it, in the format whose steps can all be resumed.
    pub(crate) fn is_resumable(&self) -> bool {
        self.statements.first().is_some_and(|first| first.has(FORMAT_2))
    }

    /// Whether the first statements are all guards or settings, which change nothing and are worth running again.
    pub(crate) fn only_guards(&self, count: usize) -> bool {
        self.statements.iter().take(count).all(|statement| statement.is_guard() || statement.is_setting())
    }

    /// Whether it does nothing but drop tables, columns and types, which a sync never does.
    pub(crate) fn only_drops(&self) -> bool {
        let drops = |statement: &Statement| {
            matches!(statement.words()[..], ["DROP", "TABLE" | "TYPE", ..] | ["ALTER", "TABLE", "DROP", "COLUMN", ..])
        };
        self.statements.iter().all(drops)
    }

    /// Stands for the first statements, so that a change to those that already ran is noticed.
    pub(crate) fn checksum_of_first(&self, count: usize) -> String {
        count.checked_sub(1).and_then(|last| self.checksums.get(last)).cloned().unwrap_or_default()
    }
}

impl Statement {
    pub(crate) fn is_guard(&self) -> bool {
        self.has(GUARD)
    }

    fn has(&self, word: &str) -> bool {
        self.comments.lines().any(|line| directive(line) == Some(word))
    }

    /// Its tokens, without spaces and comments.
    fn tokens(&self, syntax: Syntax) -> Vec<&str> {
        syntax.tokens(&self.sql).filter(|(_, token)| token.is_code()).map(|(_, token)| token.text).collect()
    }

    /// Whether it only changes the connection, so that a run which goes on after it must repeat it.
    pub(crate) fn is_setting(&self) -> bool {
        match self.words()[..] {
            ["SET", "PASSWORD" | "STATEMENT" | "GLOBAL" | "PERSIST" | "DEFAULT" | "LOCAL" | "CONSTRAINTS", ..] => false,
            ["SET" | "USE" | "PREPARE" | "DEALLOCATE", ..] => true,
            _ => false,
        }
    }

    /// Its start, on one line.
    pub(crate) fn excerpt(&self) -> String {
        let words = self.sql.split_whitespace().take(40).collect::<Vec<_>>().join(" ");
        match words.char_indices().nth(100) {
            Some((end, _)) => format!("{} ...", &words[..end]),
            None => words,
        }
    }

    fn words(&self) -> Vec<&str> {
        self.head.iter().map(String::as_str).collect()
    }
}

/// What follows each `-- orm:word` that has a line of a file to itself.
pub(crate) fn arguments<'a>(text: &'a str, word: &'a str) -> impl Iterator<Item = &'a str> {
    let lines = text.lines().filter(move |line| directive(line) == Some(word));
    lines.filter_map(move |line| Some(line.split_once(word)?.1.trim()))
}

fn directive(comment: &str) -> Option<&str> {
    comment.strip_prefix("--")?.trim_start().strip_prefix("orm:")?.split_whitespace().next()
}

fn role(statement: &Statement, dialect: &MigrationDialect) -> Result<Role> {
    let refuse = |reason: &str| Err(error!(Config, "line {}: {reason}", statement.line));
    Ok(match statement.words()[..] {
        ["BEGIN", "NOT", ..] => Role::Other,
        ["BEGIN", ..] | ["START", "TRANSACTION", ..] => Role::Begin,
        ["COMMIT" | "END", ..] => Role::Commit,
        ["ROLLBACK" | "ABORT", ref rest @ ..] if !rest.contains(&"TO") => {
            return refuse("ROLLBACK would undo a migration that is then recorded as applied; remove it");
        }
        ["LOCK", ..] | ["SET", "AUTOCOMMIT", ..] if dialect.capabilities().has_lock_tables => {
            return refuse(
                "LOCK TABLES and SET autocommit would keep the migration's progress from being recorded; remove it",
            );
        }
        ["COPY", ..] if statement.sql.to_ascii_uppercase().contains("FROM STDIN") => {
            return refuse("COPY FROM STDIN needs psql; use INSERT, as `pg_dump --inserts` writes");
        }
        ["PRAGMA", .., "FOREIGN_KEYS", value] if dialect.capabilities().has_foreign_keys_pragma => {
            Role::ForeignKeys { on: matches!(value, "ON" | "TRUE" | "YES" | "1") }
        }
        ["PRAGMA", .., "FOREIGN_KEYS"]
            if dialect.capabilities().has_foreign_keys_pragma && statement.sql.contains(['=', '(']) =>
        {
            return refuse("write this pragma's value without quotes");
        }
        ["SELECT" | "INSERT" | "UPDATE" | "DELETE" | "REPLACE" | "WITH" | "SAVEPOINT" | "RELEASE" | "ROLLBACK", ..] => {
            Role::Data
        }
        _ if statement.is_setting() => Role::Data,
        _ => Role::Other,
    })
}
