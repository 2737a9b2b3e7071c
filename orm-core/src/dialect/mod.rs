//! All SQL that differs by database, and what each database can do.

pub(crate) mod ddl;
pub(crate) mod query;
mod sql;
mod writes;

pub(crate) use sql::Sql;
pub(crate) use writes::{OnConflict, RowUpdate};

/// A kind of database.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Backend {
    /// SQLite
    Sqlite,
    /// PostgreSQL
    Postgres,
    /// MariaDB
    MariaDb,
    /// MySQL
    MySql,
}

/// How the keys of a multi-row insert come back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum GeneratedIds {
    Returning,
    /// The server reports the first id, and promises that the others follow it at this step.
    #[cfg_attr(not(feature = "mysql"), expect(dead_code, reason = "only the MySQL driver reports it"))]
    Consecutive(i64),
    /// Only a single-row insert tells its id.
    OneByOne,
}

/// The database in use, and its capabilities.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Dialect {
    pub(crate) backend: Backend,
    /// The server's major, minor and patch version.
    pub(crate) version: (u32, u32, u32),
    pub(crate) generated_ids: GeneratedIds,
    /// The most parameters that one statement takes.
    pub(crate) max_parameters: usize,
    /// The most bytes of values that one statement takes.
    pub(crate) max_bytes: usize,
}

impl Dialect {
    /// What can be assumed without asking a server. A driver corrects it when it connects.
    pub(crate) fn new(backend: Backend) -> Self {
        let (version, generated_ids, max_parameters, max_bytes) = match backend {
            Backend::Sqlite => ((3, 45, 0), GeneratedIds::Returning, 32_766, 900 << 20),
            Backend::Postgres => ((15, 0, 0), GeneratedIds::Returning, 65_535, 900 << 20),
            Backend::MariaDb => ((10, 11, 0), GeneratedIds::Returning, 65_535, 16 << 20),
            Backend::MySql => ((5, 7, 0), GeneratedIds::OneByOne, 65_535, 4 << 20),
        };
        Self { backend, version, generated_ids, max_parameters, max_bytes }
    }

    pub(crate) fn is_mysql_family(&self) -> bool {
        matches!(self.backend, Backend::MariaDb | Backend::MySql)
    }

    pub(crate) fn has_schemas(&self) -> bool {
        self.backend == Backend::Postgres
    }

    /// Appends a quoted identifier.
    pub(crate) fn write_name(&self, sql: &mut String, name: &str) {
        let quote = if self.is_mysql_family() { '`' } else { '"' };
        sql.push(quote);
        for (index, part) in name.split(quote).enumerate() {
            if index > 0 {
                sql.extend([quote, quote]);
            }
            sql.push_str(part);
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
