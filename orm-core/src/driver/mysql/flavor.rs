//! Where the driver has to treat MySQL and MariaDB differently, although they speak one protocol.

use crate::dialect::{Backend, Dialect};

/// One product's answers to the driver's questions.
pub(super) struct Flavor {
    backend: Backend,
    pub(super) statement_timeout: StatementTimeout,
    /// A recursive query loses rows when one of its temporary tables is moved from memory to disk.
    pub(super) loses_spilled_rows: bool,
    /// The server reads the numbers in a JSON document, rather than keep its text.
    pub(super) parses_json: bool,
    /// A prepared statement keeps the types that its parameters first had, and converts later values to them.
    pub(super) keeps_parameter_types: bool,
}

/// How a statement that runs too long is stopped.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum StatementTimeout {
    /// The server does it, after `max_statement_time`.
    ByServer,
    /// The server's own timeout covers only SELECT, so a second connection sends `KILL QUERY`.
    ByKill,
}

const MYSQL: Flavor = Flavor {
    backend: Backend::MySql,
    statement_timeout: StatementTimeout::ByKill,
    loses_spilled_rows: false,
    parses_json: true,
    keeps_parameter_types: true,
};

const MARIADB: Flavor = Flavor {
    backend: Backend::MariaDb,
    statement_timeout: StatementTimeout::ByServer,
    loses_spilled_rows: true,
    parses_json: false,
    keeps_parameter_types: false,
};

/// Tells a server by what `VERSION()` gives, such as `8.4.2` or `10.11.6-MariaDB-log`.
pub(super) fn identify(version: &str) -> (&'static Flavor, Dialect) {
    let flavor = if version.contains("MariaDB") { &MARIADB } else { &MYSQL };
    // A part that is missing or is no number counts as 0, which assumes the fewest features.
    let mut numbers = version.split(['.', '-']).map(|number| number.parse().unwrap_or(0));
    let mut next = || numbers.next().unwrap_or(0);
    (flavor, Dialect::at_version(flavor.backend, (next(), next(), next())))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_version_names_the_product() {
        let identified = |version| {
            let (_, dialect) = identify(version);
            (dialect.backend, dialect.version)
        };
        assert_eq!(identified("10.11.6-MariaDB-log"), (Backend::MariaDb, (10, 11, 6)));
        assert_eq!(identified("5.7.20-log"), (Backend::MySql, (5, 7, 20)));
        assert_eq!(identified("8.4"), (Backend::MySql, (8, 4, 0)));
    }
}
