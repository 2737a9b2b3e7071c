//! A statement on its way through the driver, and what its first words tell about it.

use std::sync::Arc;
use std::time::Duration;

use super::{Access, RowSink, Statement};
use crate::dialect::KEPT_PARAMETERS;
use crate::dialect::{Syntax, TokenKind};

/// How long a job with [`Surroundings`] waits for a lock. A server does not tell everyone whose lock it is.
pub(super) const SURROUNDED_LOCK_WAIT: Duration = Duration::from_secs(5);

/// A statement on its way through the driver. It can be run more than once.
pub(super) struct Job {
    pub(super) statement: Statement,
    pub(super) sink: Option<Box<dyn RowSink>>,
    /// Sent as plain text, which may hold several statements but no parameters.
    pub(super) is_script: bool,
    pub(super) in_transaction: bool,
    pub(super) surroundings: Surroundings,
    /// How to read the comments before the first word. The driver's own statements have none.
    pub(super) syntax: Syntax,
    /// Its sink has follow-ups, each of which then becomes `statement`.
    pub(super) is_chain: bool,
    /// The statements of the chain that have ended before the present one, with their times and numbers of rows.
    pub(super) earlier: Vec<(Arc<str>, Duration, u64)>,
}

impl Job {
    pub(super) fn new(statement: Statement, sink: Option<Box<dyn RowSink>>) -> Self {
        Self {
            statement,
            sink,
            is_script: false,
            in_transaction: false,
            surroundings: Surroundings::None,
            syntax: Syntax::Sqlite,
            is_chain: false,
            earlier: Vec::new(),
        }
    }

    pub(super) fn script(sql: impl Into<Arc<str>>) -> Self {
        Self { is_script: true, ..Self::new(Statement::write(sql, Vec::new()), None) }
    }

    pub(super) fn is_read(&self) -> bool {
        self.statement.access == Access::Read
    }

    /// The keywords and bare names of the SQL.
    fn words(&self) -> impl Iterator<Item = &str> {
        let tokens = self.syntax.tokens(&self.statement.sql).map(|(_, token)| token);
        tokens.filter(|token| token.kind == TokenKind::Word).map(|token| token.text)
    }

    pub(super) fn keyword(&self) -> &str {
        // This is asked several times of each statement, and nearly all start with a bare keyword and a space.
        let sql = &*self.statement.sql;
        match sql.bytes().position(|byte| !byte.is_ascii_uppercase()) {
            Some(end) if end > 0 && sql.as_bytes()[end] == b' ' => &sql[..end],
            _ => self.words().next().unwrap_or_default(),
        }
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
        self.starts_with(&["BEGIN", "START", "COMMIT", "END", "ROLLBACK", "ABORT", "SAVEPOINT", "RELEASE", "XA"])
            // MariaDB's BEGIN NOT ATOMIC only opens a block.
            && !self.second_word_is("NOT")
            // Without autocommit, the next user's write would be acknowledged and never committed.
            || self.starts_with(&["SET"]) && self.statement.sql.to_ascii_lowercase().contains("autocommit")
    }

    /// Whether a database without transactional DDL commits the open transaction before it runs this.
    pub(super) fn commits_implicitly(&self) -> bool {
        self.starts_with(&[
            "CREATE", "ALTER", "DROP", "TRUNCATE", "RENAME", "LOCK", "GRANT", "REVOKE", "ANALYZE", "OPTIMIZE",
        ]) && !self.second_word_is("TEMPORARY")
    }

    /// Whether to keep the prepared statement. A large batch seldom comes again, and takes megabytes.
    #[cfg_attr(not(any(feature = "sqlite", feature = "mysql")), expect(dead_code, reason = "PostgreSQL takes arrays"))]
    pub(super) fn is_worth_caching(&self) -> bool {
        self.statement.params.len() <= KEPT_PARAMETERS
    }

    /// Gets ready to run again.
    pub(super) fn reset(&mut self) {
        if let Some(sink) = &mut self.sink {
            sink.reset();
        }
    }
}

/// The open transaction, on another connection, from inside which a job was started.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Surroundings {
    #[default]
    None,
    /// One that is read-only.
    Reader,
    Writer,
}
