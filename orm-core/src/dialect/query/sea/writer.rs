//! Takes the text and the values of a statement from sea-query, and corrects its LIMIT and its share lock on the way.
//! sea-query has no place for a custom expression in either.

use std::fmt::{self, Write};

use sea_query::{QueryBuilder, SqlWriter, Value};

use crate::dialect::query::NO_LIMIT;
use crate::dialect::{Dialect, Placeholders, RowLocks};

pub(super) struct Writer<'a> {
    dialect: &'a Dialect,
    sql: String,
    values: Vec<Value>,
}

impl<'a> Writer<'a> {
    pub(super) fn new(dialect: &'a Dialect) -> Self {
        Self { dialect, sql: String::with_capacity(256), values: Vec::new() }
    }

    pub(super) fn finish(self) -> (String, Vec<Value>) {
        (self.sql, self.values)
    }

    fn placeholder(&mut self, value: Value) {
        self.values.push(value);
        match self.dialect.capabilities.placeholders {
            Placeholders::QuestionMark => self.sql.push('?'),
            Placeholders::Numbered => {
                // Writing to a `String` cannot fail.
                let _ = write!(self.sql, "${}", self.values.len());
            }
        }
    }

    fn limit(&mut self, count: u64) {
        // The planner can make use of a limit that it sees. Only these few are written out, so that pages of all sizes
        // share one prepared statement.
        if matches!(count, 0 | 1 | NO_LIMIT) {
            self.sql.push_str(&count.to_string());
            return;
        }
        self.placeholder(count.into());
        if self.dialect.statements.plans_with_limit_parameter {
            self.sql.push_str(" + 0");
        }
    }
}

impl SqlWriter for Writer<'_> {
    fn push_param<T: QueryBuilder>(&mut self, value: Value, _: &T) {
        match value {
            Value::BigUnsigned(Some(count)) if self.sql.ends_with(" LIMIT ") => self.limit(count),
            _ => self.placeholder(value),
        }
    }

    fn as_writer(&mut self) -> &mut dyn Write {
        self
    }
}

impl Write for Writer<'_> {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        // sea-query knows only the old spelling, after which MySQL 8 takes neither OF nor NOWAIT.
        if text == "LOCK IN SHARE MODE" && self.dialect.capabilities.row_locks == RowLocks::NamedTable {
            self.sql.write_str("FOR SHARE")
        } else {
            self.sql.write_str(text)
        }
    }

    #[inline]
    fn write_char(&mut self, letter: char) -> fmt::Result {
        self.sql.write_char(letter)
    }
}

/// `SqlWriter` asks for this.
impl fmt::Display for Writer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.sql)
    }
}
