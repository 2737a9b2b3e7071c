//! What each database's driver provides.

use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::{Access, CountedInsert, Done, RowSink, Statement, TransactionMode};
use crate::dialect::Dialect;
use crate::error::{Error, Result};

/// Opens connections to one host or file.
pub(super) trait Connector: Send + Sync {
    fn connect(&self) -> BoxFuture<'_, Result<Box<dyn Connection>>>;
}

/// One open connection. Unless said otherwise, its futures must run to their end for it to stay usable.
pub(super) trait Connection: Send {
    fn dialect(&self) -> Dialect;

    /// The SQL that starts a transaction.
    fn begin_sql(&self, mode: TransactionMode) -> String;

    fn run<'a>(&'a mut self, job: &'a mut Job) -> BoxFuture<'a, Result<Done, Failure>>;

    /// Whether the other end still answers.
    fn is_alive(&mut self) -> BoxFuture<'_, bool>;

    /// Gives up whatever is under way. Returns true if the connection must be kept, and will clean itself up.
    fn abandon(&mut self) -> bool {
        false
    }

    fn close(self: Box<Self>) -> BoxFuture<'static, ()>;
}

/// A statement on its way through the driver. It can be run more than once.
pub(super) struct Job {
    pub(super) statement: Statement,
    pub(super) sink: Option<Box<dyn RowSink>>,
    /// Sent as plain text, which may hold several statements but no parameters.
    pub(super) is_script: bool,
    pub(super) in_transaction: bool,
    #[cfg_attr(not(feature = "sqlite"), allow(dead_code, reason = "only SQLite reads it"))]
    pub(super) insert: Option<Box<CountedInsert>>,
}

impl Job {
    pub(super) fn new(statement: Statement, sink: Option<Box<dyn RowSink>>) -> Self {
        Self { statement, sink, is_script: false, in_transaction: false, insert: None }
    }

    pub(super) fn script(sql: impl Into<Arc<str>>) -> Self {
        Self { is_script: true, ..Self::new(Statement::write(sql, Vec::new()), None) }
    }

    pub(super) fn is_read(&self) -> bool {
        self.statement.access == Access::Read
    }

    /// The words of the SQL, after the comments that it starts with.
    fn words(&self) -> impl Iterator<Item = &str> {
        const COMMENTS: [(&str, &str); 3] = [("--", "\n"), ("#", "\n"), ("/*", "*/")];
        let mut sql = self.statement.sql.trim_start();
        while let Some((_, end)) = COMMENTS.into_iter().find(|(start, _)| sql.starts_with(start)) {
            sql = sql.split_once(end).map_or("", |(_, rest)| rest.trim_start());
        }
        sql.split(|letter: char| !letter.is_ascii_alphabetic()).filter(|word| !word.is_empty())
    }

    pub(super) fn keyword(&self) -> &str {
        self.words().next().unwrap_or_default()
    }

    fn second_word_is(&self, word: &str) -> bool {
        self.words().nth(1).is_some_and(|second| second.eq_ignore_ascii_case(word))
    }

    pub(super) fn starts_with(&self, keywords: &[&str]) -> bool {
        let first = self.keyword();
        keywords.iter().any(|keyword| first.eq_ignore_ascii_case(keyword))
    }

    /// Whether this starts or ends a transaction or savepoint.
    pub(super) fn controls_transaction(&self) -> bool {
        self.starts_with(&["BEGIN", "START", "COMMIT", "END", "ROLLBACK", "ABORT", "SAVEPOINT", "RELEASE"])
            // MariaDB's BEGIN NOT ATOMIC only opens a block.
            && !self.second_word_is("NOT")
            // Without autocommit, the next user's write would be acknowledged and never committed.
            || self.starts_with(&["SET"]) && self.statement.sql.to_ascii_lowercase().contains("autocommit")
    }

    /// Whether MySQL commits the open transaction before it runs this.
    pub(super) fn commits_on_mysql(&self) -> bool {
        self.starts_with(&[
            "CREATE", "ALTER", "DROP", "TRUNCATE", "RENAME", "LOCK", "GRANT", "REVOKE", "ANALYZE", "OPTIMIZE",
        ]) && !self.second_word_is("TEMPORARY")
    }

    /// Whether to keep the prepared statement. A large batch seldom comes again, and takes megabytes.
    #[cfg(any(feature = "sqlite", feature = "mysql"))]
    pub(super) fn is_worth_caching(&self) -> bool {
        self.statement.params.len() <= 8192
    }

    /// Gets ready to run again.
    pub(super) fn reset(&mut self) {
        if let Some(sink) = &mut self.sink {
            sink.reset();
        }
    }
}

/// Why a job failed.
pub(super) struct Failure {
    pub(super) error: Error,
    /// The exchange with the server did not end in order: the connection is useless, and the job may have run.
    pub(super) broken: bool,
}

impl Failure {
    pub(super) fn broken(error: Error) -> Self {
        Self { error, broken: true }
    }

    /// The error of a job that commits.
    pub(super) fn of_commit(self) -> Error {
        if self.broken && self.error.is_outage() { self.error.with_unknown_outcome() } else { self.error }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, broken: false }
    }
}

/// The error for a parameter that cannot be bound. `index` counts from 0.
#[cold]
pub(super) fn unfit(index: usize, reason: impl std::fmt::Display) -> Error {
    crate::error::error!(InvalidValue, "parameter {} cannot be stored: {reason}", index + 1)
}

#[cfg(any(feature = "sqlite", feature = "postgres"))]
#[cold]
pub(super) fn wrong_parameter_count(expected: usize, given: usize) -> Error {
    crate::error::error!(InvalidQuery, "the statement has {expected} placeholders, but {given} values were given")
}

#[cold]
pub(super) fn no_such_column(index: usize) -> Error {
    crate::error::error!(Decode, "the result has no column {}", index + 1)
}

/// Refuses the years that SQLite would sort wrongly and MySQL cannot hold.
#[cfg(any(feature = "sqlite", feature = "mysql"))]
pub(super) fn four_digit_year<T: chrono::Datelike>(date: T) -> Result<T, &'static str> {
    if (1..=9999).contains(&date.year()) { Ok(date) } else { Err("this database takes the years 1 to 9999") }
}
