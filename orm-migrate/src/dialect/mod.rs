//! What migrations need to know of each database beyond orm-core's capabilities: its names, and the SQL for its lock
//! and history.

mod traffic;

use orm_core::tooling::Capabilities;
use orm_core::{Backend, ColumnType, Result};

use self::traffic::Traffic;
use crate::error::error;

/// How processes keep out of each other's way.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Locking {
    /// A statement that takes a key, tries for a lock that ends with the connection, and answers 1 or 0.
    Server { try_lock: &'static str },
    /// A lock on a file beside the database.
    File,
}

/// One database, as migrations see it.
#[derive(Debug)]
pub(crate) struct MigrationDialect {
    pub(crate) backend: Backend,
    /// Its folder of migrations, and its name on the command line.
    pub(crate) name: &'static str,
    pub(crate) schemes: &'static [&'static str],
    /// The cargo feature that brings its driver.
    pub(crate) feature: &'static str,
    /// What `init` puts into `.env`.
    pub(crate) sample_url: &'static str,
    /// What makes a URL without parameters open the database for reading only, where opening it would change it.
    pub(crate) read_only: &'static str,
    pub(crate) locking: Locking,
    /// `None` where a writer that waits keeps nobody else waiting.
    pub(crate) traffic: Option<&'static Traffic>,
    /// Answers with the schema that holds the history, the place that the lock stands for, and the schema that new
    /// tables go to.
    pub(crate) whereabouts: &'static str,
    /// Counts the tables of the history's name in that schema.
    pub(crate) history_exists: &'static str,
    /// Answers with the table and the name of each trigger that is no part of a full-text index.
    pub(crate) triggers: &'static str,
    /// Notes the settings that `reset` returns to.
    pub(crate) remember: Option<&'static str>,
    /// Keeps the settings of one migration, as dumps have them, from reaching the next.
    pub(crate) reset: Option<&'static str>,
    pub(crate) table_options: &'static str,
    /// The type that a field of any integer type accepts as its column's.
    pub(crate) integer_of_any_width: Option<&'static str>,
    /// What a field holds for a type that has no Rust type of its own, by how the type's name starts. The first fit wins.
    pub(crate) stand_ins: &'static [(&'static str, ColumnType)],
}

const SQLITE: MigrationDialect = MigrationDialect {
    backend: Backend::Sqlite,
    name: "sqlite",
    schemes: &["sqlite", "file"],
    feature: "sqlite",
    sample_url: "sqlite:{name}.db",
    read_only: "?mode=ro",
    locking: Locking::File,
    traffic: None,
    whereabouts: "SELECT name, file, name FROM pragma_database_list WHERE name = 'main'",
    history_exists: "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name = ?",
    triggers: "SELECT tbl_name, name FROM sqlite_master WHERE type = 'trigger' AND name NOT GLOB 'orm_search*' \
               ORDER BY 1, 2",
    remember: None,
    reset: None,
    table_options: "",
    integer_of_any_width: Some("integer"),
    stand_ins: &[("", ColumnType::Any)],
};

const POSTGRES: MigrationDialect = MigrationDialect {
    backend: Backend::Postgres,
    name: "postgres",
    schemes: &["postgres", "postgresql"],
    feature: "postgres",
    sample_url: "postgres://postgres@localhost/{name}",
    read_only: "",
    locking: Locking::Server { try_lock: "SELECT pg_try_advisory_lock($1)::int" },
    traffic: Some(&traffic::POSTGRES),
    // A migration may create a schema that comes earlier on the search path than the history's.
    whereabouts: "SELECT name, name, coalesce(current_schema()::text, name) FROM CAST(coalesce(\
        (SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
         WHERE c.oid = to_regclass('orm_migrations')), current_schema()) AS text) AS name",
    history_exists: "SELECT count(to_regclass($1))",
    triggers: "SELECT tgrelid::regclass::text, tgname::text FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1, 2",
    remember: None,
    reset: Some("RESET ALL"),
    table_options: "",
    integer_of_any_width: None,
    stand_ins: &[
        ("oid", ColumnType::U32),
        ("regclass", ColumnType::Any),
        ("regtype", ColumnType::Any),
        ("", ColumnType::Text),
    ],
};

const MYSQL: MigrationDialect = MigrationDialect {
    backend: Backend::MySql,
    name: "mysql",
    schemes: &["mysql", "mysql2"],
    feature: "mysql",
    sample_url: "mysql://root@localhost/{name}",
    read_only: "",
    locking: Locking::Server { try_lock: "SELECT GET_LOCK(CONCAT('orm_migrations_', ?), 0)" },
    traffic: Some(&traffic::MYSQL),
    whereabouts: "SELECT DATABASE(), DATABASE(), DATABASE()",
    history_exists: "SELECT count(*) FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ?",
    triggers: "SELECT event_object_table, trigger_name FROM information_schema.triggers \
               WHERE trigger_schema = DATABASE() ORDER BY 1, 2",
    remember: Some(
        "SET @orm_sql_mode = @@sql_mode, @orm_time_zone = @@time_zone, @orm_table_wait = @@lock_wait_timeout",
    ),
    reset: Some(
        "SET foreign_key_checks = 1, unique_checks = 1, sql_mode = @orm_sql_mode, time_zone = @orm_time_zone, \
         lock_wait_timeout = @orm_table_wait",
    ),
    table_options: " ENGINE = InnoDB DEFAULT CHARSET = utf8mb4",
    integer_of_any_width: None,
    stand_ins: &[
        ("bit(1)", ColumnType::Bool),
        ("bit", ColumnType::U64),
        ("year", ColumnType::U16),
        ("set", ColumnType::Text),
        ("inet", ColumnType::Text),
        ("", ColumnType::Bytes),
    ],
};

const MARIADB: MigrationDialect = MigrationDialect {
    backend: Backend::MariaDb,
    name: "mariadb",
    schemes: &["mariadb", "mysql", "mysql2"],
    traffic: Some(&traffic::MARIADB),
    ..MYSQL
};

impl PartialEq for MigrationDialect {
    fn eq(&self, other: &Self) -> bool {
        self.backend == other.backend
    }
}

impl MigrationDialect {
    pub(crate) const ALL: [&'static Self; 4] = [&SQLITE, &POSTGRES, &MARIADB, &MYSQL];

    pub(crate) fn of(backend: Backend) -> Result<&'static Self> {
        let found = Self::ALL.into_iter().find(|dialect| dialect.backend == backend);
        found.ok_or_else(|| error!(Config, "this version of orm-migrate does not know {backend:?}; update it"))
    }

    pub(crate) fn named(name: &str) -> Result<&'static Self> {
        let name = name.trim().to_ascii_lowercase();
        let found = Self::ALL.into_iter().rfind(|dialect| dialect.schemes.contains(&name.as_str()));
        found.ok_or_else(|| error!(Config, "`{name}` is not one of sqlite, postgres, mariadb and mysql"))
    }

    /// The databases that a URL may lead to: `mysql://` serves two.
    pub(crate) fn of_url(url: &str) -> Result<Vec<&'static Self>> {
        let scheme = url.trim().split(':').next().unwrap_or_default().to_ascii_lowercase();
        let found: Vec<_> =
            Self::ALL.into_iter().filter(|dialect| dialect.schemes.contains(&scheme.as_str())).collect();
        if found.is_empty() {
            return Err(error!(Config, "a database URL starts with sqlite:, postgres://, mysql:// or mariadb://"));
        }
        Ok(found)
    }

    pub(crate) fn capabilities(&self) -> Capabilities {
        Capabilities::of(self.backend)
    }

    /// The placeholder of a statement's parameter, counted from 1.
    pub(crate) fn parameter(&self, number: usize) -> String {
        self.capabilities().placeholders.of(number)
    }
}
