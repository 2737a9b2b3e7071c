//! All SQL that differs by database, and what each database can do.

mod capabilities;
pub(crate) mod ddl;
mod lexer;
pub(crate) mod query;
mod sql;
mod writes;

pub use capabilities::{Backend, Capabilities};
pub(crate) use capabilities::{Bundling, GeneratedIds, Version};
pub use lexer::{Syntax, Token, TokenKind};
pub(crate) use sql::Sql;
pub(crate) use writes::{KEPT_PARAMETERS, OnConflict};

/// The database in use.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Dialect {
    pub(crate) backend: Backend,
    pub(crate) version: Version,
    pub(crate) capabilities: Capabilities,
}

impl Dialect {
    /// What can be assumed without asking a server.
    pub(crate) fn new(backend: Backend) -> Self {
        Self::at_version(backend, backend.oldest_tested_version())
    }

    pub(crate) fn at_version(backend: Backend, version: Version) -> Self {
        Self { backend, version, capabilities: Capabilities::at_version(backend, version) }
    }

    pub(crate) fn is_mysql_family(&self) -> bool {
        matches!(self.backend, Backend::MariaDb | Backend::MySql)
    }

    /// Appends a quoted identifier.
    pub(crate) fn write_name(&self, sql: &mut String, name: &str) {
        let quote = if self.is_mysql_family() { '`' } else { '"' };
        sql.push(quote);
        if name.bytes().any(|byte| char::from(byte) == quote) {
            sql.push_str(&name.replace(quote, &format!("{quote}{quote}")));
        } else {
            sql.push_str(name);
        }
        sql.push(quote);
    }

    /// A quoted identifier.
    pub(crate) fn quote(&self, name: &str) -> String {
        let mut sql = String::new();
        self.write_name(&mut sql, name);
        sql
    }
}
