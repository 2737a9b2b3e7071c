//! Tells which product a server is, by the version that it reports.

use super::{Dialect, Version, distributed, mariadb, mysql, postgres};

/// A server that speaks PostgreSQL's protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "there is no driver to use it"))]
pub(crate) enum PostgresProduct {
    Postgres,
    CockroachDb,
    YugabyteDb,
}

/// A server that speaks MySQL's protocol.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "mysql"), allow(dead_code, reason = "there is no driver to use it"))]
pub(crate) enum MySqlProduct {
    MySql,
    MariaDb,
    TiDb,
    Vitess,
}

#[cfg_attr(not(feature = "postgres"), allow(dead_code, reason = "there is no driver to use it"))]
impl PostgresProduct {
    /// Takes what `version()` gives, and the version of PostgreSQL that the server has named at the login.
    pub(crate) fn identify(text: &str, postgres_version: Option<Version>) -> (Self, Dialect) {
        let postgres_version = postgres_version.unwrap_or(postgres::OLDEST_TESTED_VERSION);
        if text.starts_with("CockroachDB") {
            let own = text.split_once(" v").map_or("", |(_, own)| own);
            (Self::CockroachDb, distributed::cockroach(leading_version(own)))
        } else if let Some((_, own)) = text.split_once("-YB-") {
            (Self::YugabyteDb, distributed::yugabyte(postgres_version, leading_version(own)))
        } else {
            (Self::Postgres, postgres::dialect(postgres_version))
        }
    }
}

#[cfg_attr(not(feature = "mysql"), allow(dead_code, reason = "there is no driver to use it"))]
impl MySqlProduct {
    /// Takes the value of `@@version`.
    pub(crate) fn identify(text: &str) -> (Self, Dialect) {
        let version = leading_version(text);
        if text.contains("MariaDB") {
            (Self::MariaDb, mariadb::dialect(version))
        } else if let Some((_, own)) = text.split_once("-TiDB") {
            (Self::TiDb, distributed::tidb(tidb_version(own)))
        } else if text.contains("-Vitess") || text.contains("-PlanetScale") {
            (Self::Vitess, distributed::vitess(version))
        } else {
            (Self::MySql, mysql::dialect(version))
        }
    }
}

/// Reads what follows `-TiDB`. Only its cloud, which is always current, leaves the number out.
fn tidb_version(text: &str) -> Version {
    text.strip_prefix("-v").map_or((u32::MAX, 0, 0), leading_version)
}

/// The version that a text starts with. A part that is missing or is no number counts as 0, which assumes the fewest
/// features.
fn leading_version(text: &str) -> Version {
    let mut numbers = text.split(['.', '-', ' ']).map(|number| number.parse().unwrap_or(0));
    let mut next = || numbers.next().unwrap_or(0);
    (next(), next(), next())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::{Backend, SchemaLock};

    #[test]
    fn the_version_names_the_product_that_speaks_mysql() {
        for (text, product, backend, version) in [
            ("10.11.6-MariaDB-log", MySqlProduct::MariaDb, Backend::MariaDb, (10, 11, 6)),
            ("5.7.20-log", MySqlProduct::MySql, Backend::MySql, (5, 7, 20)),
            ("8.4", MySqlProduct::MySql, Backend::MySql, (8, 4, 0)),
            ("8.0.11-TiDB-v8.5.1", MySqlProduct::TiDb, Backend::MySql, (8, 0, 11)),
            ("5.7.28-TiDB-Serverless", MySqlProduct::TiDb, Backend::MySql, (8, 0, 11)),
            ("8.0.40-Vitess", MySqlProduct::Vitess, Backend::MySql, (8, 0, 40)),
            ("8.0.23-PlanetScale", MySqlProduct::Vitess, Backend::MySql, (8, 0, 23)),
        ] {
            let (found, dialect) = MySqlProduct::identify(text);
            assert_eq!((found, dialect.backend, dialect.version), (product, backend, version), "{text}");
        }
    }

    #[test]
    fn the_version_names_the_product_that_speaks_postgres() {
        use PostgresProduct::{CockroachDb, Postgres, YugabyteDb};
        for (text, product, lock) in [
            ("PostgreSQL 17.2 on x86_64-pc-linux-gnu, compiled by gcc", Postgres, SchemaLock::Own),
            ("CockroachDB CCL v24.3.1 (x86_64-pc-linux-gnu, built 2024/12/11)", CockroachDb, SchemaLock::Row),
            ("PostgreSQL 11.2-YB-2.20.1.0-b0 on x86_64-pc-linux-gnu", YugabyteDb, SchemaLock::Missing),
            ("PostgreSQL 11.2-YB-2024.2.3.0-b0 on x86_64-pc-linux-gnu", YugabyteDb, SchemaLock::Missing),
            ("PostgreSQL 15.12-YB-2025.1.0.0-b0 on x86_64-pc-linux-gnu", YugabyteDb, SchemaLock::Own),
            ("PostgreSQL 15.12-YB-2.27.0.0-b0 on x86_64-pc-linux-gnu", YugabyteDb, SchemaLock::Own),
        ] {
            let (found, dialect) = PostgresProduct::identify(text, None);
            assert_eq!((found, dialect.backend, dialect.capabilities.schema_lock), (product, Backend::Postgres, lock));
            assert_eq!(dialect.capabilities.has_transactional_ddl, product == Postgres, "{text}");
        }
    }

    #[test]
    fn a_products_own_version_decides_about_its_locks() {
        let cockroach = |text| PostgresProduct::identify(text, None).1.capabilities.has_skip_locked;
        assert!(cockroach("CockroachDB CCL v22.2.0 (x86_64)") && !cockroach("CockroachDB OSS v19.2.2 (x86_64)"));
        let tidb = |text| MySqlProduct::identify(text).1.capabilities.schema_lock;
        assert_eq!(tidb("5.7.25-TiDB-v5.4.0"), SchemaLock::Missing);
        assert_eq!(tidb("5.7.25-TiDB-v6.5.0"), SchemaLock::Own);
        assert_eq!(tidb("5.7.28-TiDB-Serverless"), SchemaLock::Own);
    }
}
