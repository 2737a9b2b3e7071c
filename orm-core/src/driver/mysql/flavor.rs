//! Where the driver has to treat MySQL and the servers that speak its protocol differently.

use crate::dialect::{Dialect, MySqlProduct};

/// One product's answers to the driver's questions.
pub(super) struct Flavor {
    pub(super) statement_timeout: StatementTimeout,
    /// A recursive query loses rows when one of its temporary tables is moved from memory to disk.
    pub(super) loses_spilled_rows: bool,
    /// The server reads the numbers in a JSON document, rather than keep its text.
    pub(super) parses_json: bool,
    /// A prepared statement keeps the types that its parameters first had, and converts later values to them.
    pub(super) keeps_parameter_types: bool,
    /// The only variables that may be set, if a gateway refuses others that its servers list.
    pub(super) settable_variables: Option<&'static [&'static str]>,
    /// The server takes the mode in which `||` joins texts. Only an application's own SQL needs it.
    pub(super) has_pipes_as_concat: bool,
    /// `SET TRANSACTION` holds for the rest of the session, and not only for the next transaction.
    pub(super) keeps_isolation: bool,
    /// A commit that fails has stored nothing.
    pub(super) commits_atomically: bool,
    /// The list of processes shows whether a connection's statement is running.
    pub(super) lists_sessions: bool,
    /// The words before a connection's id that ask for the plan of its statement.
    pub(super) explain_session: &'static str,
}

/// How a statement that runs too long is stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum StatementTimeout {
    /// The server does it, after `max_statement_time`.
    ByServer,
    /// The server's own timeout covers only SELECT, so a second connection sends `KILL QUERY`.
    ByKill,
    /// The gateway does it, after `query_timeout`. The id of a connection is not the gateway's, so `KILL` would hit another.
    AtGateway,
}

const MYSQL: Flavor = Flavor {
    statement_timeout: StatementTimeout::ByKill,
    loses_spilled_rows: false,
    parses_json: true,
    keeps_parameter_types: true,
    settable_variables: None,
    has_pipes_as_concat: true,
    keeps_isolation: false,
    commits_atomically: true,
    lists_sessions: true,
    explain_session: "EXPLAIN FOR CONNECTION",
};

const MARIADB: Flavor = Flavor {
    statement_timeout: StatementTimeout::ByServer,
    loses_spilled_rows: true,
    parses_json: false,
    keeps_parameter_types: false,
    explain_session: "SHOW EXPLAIN FOR",
    ..MYSQL
};

const TIDB: Flavor = Flavor { lists_sessions: false, ..MYSQL };

const VITESS: Flavor = Flavor {
    statement_timeout: StatementTimeout::AtGateway,
    settable_variables: Some(&[
        "autocommit",
        "sql_mode",
        "time_zone",
        "foreign_key_checks",
        "unique_checks",
        "sql_safe_updates",
        "group_concat_max_len",
        "default_week_format",
        "explicit_defaults_for_timestamp",
    ]),
    has_pipes_as_concat: false,
    keeps_isolation: true,
    // It commits on one shard after the other.
    commits_atomically: false,
    lists_sessions: false,
    ..MYSQL
};

/// Tells a server by its `@@version`, such as `8.4.2` or `10.11.6-MariaDB-log`.
pub(super) fn identify(version: &str) -> (&'static Flavor, Dialect) {
    let (product, dialect) = MySqlProduct::identify(version);
    let flavor = match product {
        MySqlProduct::MySql => &MYSQL,
        MySqlProduct::MariaDb => &MARIADB,
        MySqlProduct::TiDb => &TIDB,
        MySqlProduct::Vitess => &VITESS,
    };
    (flavor, dialect)
}
