//! What each database can do and how it behaves, as one table. Queries, writes, schema changes and orm-migrate all ask
//! here rather than for the name of the database.

use super::lexer::Syntax;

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

/// A server's major, minor and patch version.
pub(crate) type Version = (u32, u32, u32);

/// How the keys of a multi-row insert come back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum GeneratedIds {
    Returning,
    /// The server reports the first id, and the others follow it at the connection's step. InnoDB reserves the ids of
    /// an `INSERT .. VALUES` as one block in every `innodb_autoinc_lock_mode`, because it knows the number of rows.
    Consecutive,
    /// Only a single-row insert tells its id.
    OneByOne,
}

/// How the statements of one call come to cost a single trip to the database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bundling {
    /// They are the parts of one `WITH`, which may also write.
    OneStatement,
    /// The driver asks the sink of each for the next, without leaving the connection's thread.
    FollowUps,
    None,
}

/// What one version of one database can do. A driver corrects the limits that depend on the server's settings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Capabilities {
    /// How it reads SQL text.
    pub syntax: Syntax,
    /// Placeholders are `$1`, `$2`.. rather than `?`.
    pub numbers_parameters: bool,
    /// The most parameters that one statement takes.
    pub(crate) max_parameters: usize,
    /// The most bytes of values that one statement takes.
    pub(crate) max_bytes: usize,
    pub(crate) bundling: Bundling,

    pub(crate) has_window_functions: bool,
    pub(crate) has_recursion: bool,
    /// `JSON_TABLE` can turn one parameter into a list of rows.
    pub(crate) has_json_table: bool,
    /// A subquery with a limit needs another query around it to stand in IN.
    pub(crate) refuses_limit_inside_in: bool,
    /// A subquery in FROM can refer to the queries around its own.
    pub(crate) derived_tables_see_out: bool,
    /// Under OR or CASE, `x IN (SELECT c FROM derived WHERE ..)` may lose its WHERE, if the server has to make the rows of
    /// `derived` first. That is a bug, seen in MySQL 8.4.
    pub(crate) loses_filters_inside_in: bool,
    /// A subquery in IN may run more than once, and so lock more rows than its limit, unless it is made an array.
    pub(crate) may_repeat_subqueries: bool,
    /// `FOR UPDATE OF` and `FOR SHARE OF` lock the rows of one table of a join.
    pub(crate) locks_one_table: bool,
    pub(crate) has_nowait: bool,
    pub(crate) has_skip_locked: bool,
    /// Only a locking read sees what other transactions have committed since this one began.
    pub(crate) reads_from_snapshot: bool,
    /// Writes are possible under READ COMMITTED, which MySQL refuses with a statement-based binary log.
    pub(crate) allows_read_committed: bool,
    /// A locking read takes its locks in the order of its ORDER BY, rather than in that of its scan.
    pub(crate) locks_in_result_order: bool,
    /// A transaction with an older snapshot cannot tell that a row has been locked since, only that it was written. So
    /// a save that assigns a list writes the owner's row, and such a transaction's own assignment fails as `Retryable`
    /// rather than miss the new members.
    pub(crate) locks_leave_no_trace: bool,
    /// A transaction that writes keeps all other writers out.
    pub(crate) has_one_writer: bool,
    /// A savepoint stays, and costs memory, until it is released. Otherwise the next of its name replaces it.
    pub(crate) savepoints_pile_up: bool,
    /// How many characters of a text an ORDER BY looks at for certain, unless that is all.
    pub(crate) sorted_characters: Option<usize>,
    /// Whatever the catalog says of a column, two texts that differ may compare as equal, as by trailing spaces.
    pub(crate) compares_text_loosely: bool,
    /// A column has a character set of its own, which may not hold every text.
    pub(crate) has_column_charsets: bool,
    /// A `bit(n)` is read as bytes, and drops the zeros that they start with.
    pub(crate) reads_bits_as_bytes: bool,

    /// A full-text index is a table of its own, whose matches have to be joined.
    pub(crate) searches_in_own_table: bool,
    /// To save a sort, it would rather go along an ordering column's index than use the full-text index.
    pub(crate) prefers_order_to_search: bool,
    pub(crate) has_vectors: bool,
    /// Otherwise it measures the distance to every row.
    pub(crate) indexes_vectors: bool,
    /// An index gives the nearest rows only if nothing else orders them.
    pub(crate) needs_distance_as_only_order: bool,

    pub(crate) generated_ids: GeneratedIds,
    /// The ids of a plain `AUTO_INCREMENT` can be had as for `GeneratedIds::Consecutive`, even where it has `RETURNING`.
    pub(crate) tells_first_id: bool,
    /// An upsert can name its key. Without that, any unique key sets it off.
    pub(crate) has_conflict_target: bool,
    /// A subquery of an UPDATE or DELETE must read the written table through a copy.
    pub(crate) hides_written_table: bool,
    /// An assignment in an UPDATE sees what the ones before it have set.
    pub(crate) assigns_in_turn: bool,
    /// A subquery in an assignment sees the rows that the UPDATE has written so far, unless the UPDATE has a FROM.
    pub(crate) assignments_see_own_writes: bool,
    /// A foreign key may be checked after each row of a statement, and a violation leaves the transaction usable.
    pub(crate) checks_keys_by_row: bool,
    /// Every integer column has 64 bits, whatever it is declared as.
    pub(crate) has_one_integer_width: bool,
    /// A decimal is kept as an integer or a float, without its scale.
    pub(crate) lacks_decimals: bool,

    /// DDL can be rolled back. Otherwise it commits the open transaction.
    pub has_transactional_ddl: bool,
    /// A table is altered by copying it, for which foreign keys must be switched off outside the transaction.
    pub rebuilds_tables: bool,
    /// Tables live in named schemas.
    pub(crate) has_schemas: bool,
    /// An enum is a type that columns share.
    pub shares_enums: bool,
    pub(crate) ignores_column_case: bool,
    /// A foreign key's name is of no use once it is made.
    pub(crate) ignores_key_names: bool,
    /// A foreign key cannot be without an index.
    pub(crate) keys_need_indexes: bool,
    /// The two ends of a foreign key must have one collation.
    pub(crate) keys_share_collation: bool,
    /// `RESTRICT` and `NO ACTION` are one rule.
    pub(crate) restricts_by_default: bool,
    pub(crate) enforces_checks: bool,
    /// A check can name a column that the rule of a foreign key may set.
    pub(crate) checks_ruled_columns: bool,
    pub(crate) has_comments: bool,
    /// Otherwise a table stands in for one, beside a view that has its query.
    pub(crate) has_materialized_views: bool,
    /// Renaming a column also renames it in the expressions of indexes.
    pub(crate) renames_in_indexes: bool,
    pub(crate) defers_keys: bool,
    /// An UPDATE can return the rows that it has written.
    pub(crate) updates_return: bool,
    /// It has no types for times and UUIDs, so each program spells them in its own way.
    pub(crate) keeps_times_as_text: bool,
    /// A column rounds, pads or trims what it is given to fit its type.
    pub(crate) fits_values: bool,
    /// A `char(n)` gives its values back padded. Otherwise it trims them.
    pub(crate) pads_text: bool,
    /// A computed column can be `NOT NULL`.
    pub(crate) requires_computed: bool,
    /// Its catalog mangles some defaults, so that the entity's spelling is the one to restate.
    pub(crate) mangles_defaults: bool,
}

impl Backend {
    /// The version that is assumed where there is no server to ask.
    pub(super) const fn oldest_tested_version(self) -> Version {
        match self {
            Self::Sqlite => (3, 45, 0),
            Self::Postgres => (15, 0, 0),
            Self::MariaDb => (10, 11, 0),
            Self::MySql => (5, 7, 0),
        }
    }
}

impl Capabilities {
    /// What can be assumed of a database without asking a server.
    pub fn of(backend: Backend) -> Self {
        Self::at_version(backend, backend.oldest_tested_version())
    }

    pub(super) fn at_version(backend: Backend, version: Version) -> Self {
        let [sqlite, postgres, mariadb, mysql] =
            [Backend::Sqlite, Backend::Postgres, Backend::MariaDb, Backend::MySql].map(|other| backend == other);
        let mysql_family = mariadb || mysql;
        let mariadb_since = |since: Version| mariadb && version >= since;
        let mysql_since = |since: Version| mysql && version >= since;
        let (syntax, max_parameters, max_bytes) = match backend {
            Backend::Sqlite => (Syntax::Sqlite, 32_766, 900 << 20),
            Backend::Postgres => (Syntax::Postgres, 65_535, 900 << 20),
            Backend::MariaDb => (Syntax::MySql, 65_535, 16 << 20),
            Backend::MySql => (Syntax::MySql, 65_535, 4 << 20),
        };
        let has_returning = !mysql_family || mariadb_since((10, 5, 0));
        Self {
            syntax,
            numbers_parameters: postgres,
            max_parameters,
            max_bytes,

            bundling: match backend {
                Backend::Postgres => Bundling::OneStatement,
                Backend::Sqlite => Bundling::FollowUps,
                Backend::MariaDb | Backend::MySql => Bundling::None,
            },
            has_window_functions: !mysql || mysql_since((8, 0, 0)),
            has_recursion: !mysql || mysql_since((8, 0, 3)),
            has_json_table: mariadb_since((10, 6, 0)) || mysql_since((8, 0, 4)),
            refuses_limit_inside_in: mysql_family,
            derived_tables_see_out: !mysql_family || mysql_since((8, 0, 14)),
            loses_filters_inside_in: mysql_since((8, 0, 0)),
            may_repeat_subqueries: postgres,
            locks_one_table: postgres || mysql_since((8, 0, 1)),
            has_nowait: postgres || mysql_since((8, 0, 1)) || mariadb_since((10, 3, 0)),
            // On SQLite the one writer finds no row locked.
            has_skip_locked: !mysql_family || mysql_since((8, 0, 1)) || mariadb_since((10, 6, 0)),
            reads_from_snapshot: mysql_family,
            allows_read_committed: true,
            locks_in_result_order: postgres,
            locks_leave_no_trace: postgres,
            has_one_writer: sqlite,
            savepoints_pile_up: !mysql_family,
            sorted_characters: mysql_family.then_some(256),
            compares_text_loosely: mysql_family,
            has_column_charsets: mysql_family,
            reads_bits_as_bytes: mysql_family,

            searches_in_own_table: sqlite,
            prefers_order_to_search: postgres,
            has_vectors: !mysql_family,
            indexes_vectors: postgres,
            needs_distance_as_only_order: postgres && version < (17, 0, 0),

            generated_ids: if has_returning { GeneratedIds::Returning } else { GeneratedIds::Consecutive },
            tells_first_id: mysql_family,
            has_conflict_target: !mysql_family,
            hides_written_table: mysql_family,
            assigns_in_turn: mysql_family,
            assignments_see_own_writes: sqlite,
            checks_keys_by_row: !postgres,
            has_one_integer_width: sqlite,
            lacks_decimals: sqlite,

            has_transactional_ddl: !mysql_family,
            rebuilds_tables: sqlite,
            has_schemas: postgres,
            shares_enums: postgres,
            ignores_column_case: !postgres,
            ignores_key_names: sqlite,
            keys_need_indexes: mysql_family,
            keys_share_collation: mysql_family,
            restricts_by_default: mysql_family,
            enforces_checks: !mysql || mysql_since((8, 0, 16)),
            checks_ruled_columns: !mysql_family,
            mangles_defaults: mysql_family,
            has_comments: !sqlite,
            has_materialized_views: postgres,
            renames_in_indexes: !mysql_family,
            defers_keys: !mysql_family,
            updates_return: !mysql_family,
            keeps_times_as_text: sqlite,
            fits_values: !sqlite,
            pads_text: postgres,
            requires_computed: !mariadb,
        }
    }
}
