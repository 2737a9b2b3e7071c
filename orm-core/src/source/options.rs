//! The options of a data source as data, in the shape of TypeORM's `ormconfig.json`.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::lenient::{self, Tls};
use super::{DataSourceBuilder, text};
use crate::driver::{Protocol, TlsMode, sqlite_url};
use crate::error::{Result, error};
use crate::metadata::Conventions;

/// The characters that are escaped in a part of a URL.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// The options of a data source, for any serde format. [`DataSource::from_options`](crate::DataSource::from_options)
/// turns them into a builder.
///
/// The database is given by `url`, or by `type` with `host`, `port`, `username`, `password`, `database` and `ssl`.
/// The other keys are the builder's methods, with `_ms` after those that take a time; 0 stands for `None`.
/// Numbers and booleans may be written as strings.
#[derive(Clone, Default, Deserialize)]
#[serde(default, expecting = "an object with the options of a data source")]
pub struct DataSourceOptions {
    #[serde(deserialize_with = "lenient::text")]
    pub(super) url: Option<String>,
    #[serde(rename = "type", deserialize_with = "lenient::text")]
    pub(super) kind: Option<String>,
    #[serde(deserialize_with = "lenient::text")]
    pub(super) host: Option<String>,
    #[serde(deserialize_with = "lenient::number")]
    pub(super) port: Option<u16>,
    #[serde(alias = "user", deserialize_with = "lenient::text")]
    pub(super) username: Option<String>,
    #[serde(deserialize_with = "lenient::text")]
    pub(super) password: Option<String>,
    #[serde(deserialize_with = "lenient::text")]
    pub(super) database: Option<String>,
    #[serde(deserialize_with = "lenient::ssl")]
    ssl: Option<Tls>,
    replicas: Vec<String>,
    conventions: Conventions,
    #[serde(deserialize_with = "lenient::flag")]
    synchronize: bool,
    #[serde(deserialize_with = "lenient::logging")]
    logging: bool,
    #[serde(deserialize_with = "lenient::flag")]
    pgbouncer: bool,
    #[serde(alias = "poolSize", deserialize_with = "lenient::number")]
    max_connections: Option<u32>,
    #[serde(deserialize_with = "lenient::number")]
    acquire_timeout_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::number")]
    connect_timeout_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::number")]
    idle_timeout_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::number")]
    max_lifetime_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::number")]
    statement_timeout_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::number")]
    wait_for_database_ms: Option<u64>,
    #[serde(alias = "maxQueryExecutionTime", deserialize_with = "lenient::number")]
    slow_statement_threshold_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::text")]
    cursor_key: Option<String>,
    /// Picks an entry from a list of connections.
    #[serde(deserialize_with = "lenient::text")]
    name: Option<String>,
    #[serde(flatten)]
    unknown: BTreeMap<String, IgnoredAny>,
}

impl DataSourceOptions {
    /// Reads a JSON file with the options, or with a list of them.
    pub(super) fn read(path: &Path) -> Result<Self> {
        let json = text::read(path)?;
        // A list is how TypeORM's file names several connections.
        let entries = if json.trim_start().starts_with('[') {
            serde_json::from_str(&json)
        } else {
            serde_json::from_str(&json).map(|options: Self| vec![options])
        };
        let entries = entries.map_err(|cause| error!(Config, "{cause}"))?;
        let is_alone = entries.len() == 1;
        let is_default = |entry: &Self| entry.name.as_ref().is_none_or(|name| name == "default");
        let chosen = entries.into_iter().find(|entry| is_alone || is_default(entry));
        chosen.ok_or_else(|| error!(Config, "no connection in the list is named \"default\""))
    }

    pub(super) fn into_builder(self) -> Result<DataSourceBuilder> {
        for key in self.unknown.keys() {
            tracing::warn!(target: "orm_core::config", "the option `{key}` is not supported, and has no effect");
        }
        let mut builder = DataSourceBuilder::new(self.complete_url()?)
            .conventions(self.conventions)
            .synchronize(self.synchronize)
            .logging(self.logging)
            .pgbouncer(self.pgbouncer);
        for url in &self.replicas {
            builder = builder.replica(self.with_tls(url.trim().to_owned()));
        }
        if let Some(count) = self.max_connections {
            builder = builder.max_connections(count);
        }
        if let Some(milliseconds) = self.acquire_timeout_ms {
            builder = builder.acquire_timeout(Duration::from_millis(milliseconds));
        }
        if let Some(milliseconds) = self.connect_timeout_ms {
            builder = builder.connect_timeout(Duration::from_millis(milliseconds));
        }
        if let Some(milliseconds) = self.wait_for_database_ms {
            builder = builder.wait_for_database(Duration::from_millis(milliseconds));
        }
        if let Some(milliseconds) = self.idle_timeout_ms {
            builder = builder.idle_timeout(optional_limit(milliseconds));
        }
        if let Some(milliseconds) = self.max_lifetime_ms {
            builder = builder.max_lifetime(optional_limit(milliseconds));
        }
        if let Some(milliseconds) = self.statement_timeout_ms {
            builder = builder.statement_timeout(optional_limit(milliseconds));
        }
        if let Some(milliseconds) = self.slow_statement_threshold_ms {
            builder = builder.slow_statement_threshold(optional_limit(milliseconds));
        }
        if let Some(secret) = &self.cursor_key {
            builder = builder.cursor_key(secret);
        }
        Ok(builder)
    }

    /// The URL of the primary: `url` or the one that the parts make, with what `ssl` asks for.
    pub(super) fn complete_url(&self) -> Result<String> {
        let url = match &self.url {
            Some(url) => {
                let parts = [&self.host, &self.username, &self.password, &self.database];
                if self.port.is_some() || parts.into_iter().any(Option::is_some) {
                    tracing::warn!(
                        target: "orm_core::config",
                        "`url` is set, so `host`, `port`, `username`, `password` and `database` have no effect"
                    );
                }
                url.trim().to_owned()
            }
            None => self.url_from_parts()?,
        };
        Ok(self.with_tls(url))
    }

    /// Adds what `ssl` asks for to a URL that has no TLS mode of its own.
    fn with_tls(&self, url: String) -> String {
        let Some(tls) = self.ssl else { return url };
        if url.contains("sslmode=") || url.contains("ssl-mode=") {
            return url;
        }
        let mode = match tls {
            Tls::Verified => TlsMode::VerifyIdentity,
            Tls::Unverified => TlsMode::Require,
        };
        // A URL without a known scheme is refused when the data source connects.
        let Some(Protocol::Server(protocol)) = Protocol::of_url(&url) else { return url };
        let separator = if url.contains('?') { '&' } else { '?' };
        format!("{url}{separator}sslmode={}", mode.name(protocol))
    }

    fn url_from_parts(&self) -> Result<String> {
        let database = self.database.as_deref().map(str::trim);
        let kind = self.kind.as_deref().map(|kind| kind.trim().to_ascii_lowercase());
        let (scheme, socket_parameter) = match kind.as_deref() {
            Some("postgres" | "postgresql") => ("postgres", "host"),
            Some("mysql" | "mariadb") => ("mysql", "socket"),
            Some("sqlite" | "sqlite3" | "better-sqlite3") => {
                return database.map(sqlite_url).ok_or_else(|| error!(Config, "SQLite needs a database: its file"));
            }
            Some(other) => return Err(error!(Config, "the type `{other}` is not sqlite, postgres, mysql or mariadb")),
            None => return Err(error!(Config, "neither a URL nor the type of the database is given")),
        };
        let mut login = escaped(self.username.as_deref().map_or("", str::trim));
        // A password is not trimmed, since a space may be part of it.
        if let Some(password) = &self.password {
            login += &format!(":{}", escaped(password));
        }
        let database = escaped(database.unwrap_or(""));

        let hosts = self.host.as_deref().map_or("localhost", str::trim);
        if hosts.starts_with('/') {
            let host = self.host_and_port("localhost")?;
            return Ok(format!("{scheme}://{login}@{host}/{database}?{socket_parameter}={}", escaped(hosts)));
        }
        let hosts = hosts.split(',').map(|host| self.host_and_port(host.trim())).collect::<Result<Vec<_>>>()?;
        Ok(format!("{scheme}://{login}@{}/{database}", hosts.join(",")))
    }

    /// A host as a URL has it, with `port` unless it has a port of its own.
    fn host_and_port(&self, host: &str) -> Result<String> {
        if host.contains(['/', '@', '?', '#', ' ']) {
            return Err(error!(Config, "the host must be a name or an address; a whole URL goes in the URL option"));
        }
        let host = if host.parse::<std::net::Ipv6Addr>().is_ok() { format!("[{host}]") } else { host.to_owned() };
        let has_port = host.contains(':') && !host.ends_with(']');
        match self.port {
            Some(port) if !has_port => Ok(format!("{host}:{port}")),
            _ => Ok(host),
        }
    }
}

fn escaped(part: &str) -> String {
    utf8_percent_encode(part, RESERVED).to_string()
}

/// A limit in milliseconds, where 0 stands for none.
fn optional_limit(milliseconds: u64) -> Option<Duration> {
    (milliseconds > 0).then(|| Duration::from_millis(milliseconds))
}

impl fmt::Debug for DataSourceOptions {
    // The URLs and the login are left out: they hold passwords.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DataSourceOptions")
            .field("type", &self.kind)
            .field("port", &self.port)
            .field("database", &self.database)
            .field("synchronize", &self.synchronize)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn url(options: serde_json::Value) -> Result<String> {
        serde_json::from_value::<DataSourceOptions>(options).unwrap().complete_url()
    }

    #[test]
    fn the_parts_are_escaped_and_only_the_password_keeps_its_spaces() {
        let options = json!({ "type": "MariaDB", "user": " ann ", "password": "p@ss ", "database": "a/b" });
        assert_eq!(url(options).unwrap(), "mysql://ann:p%40ss%20@localhost/a%2Fb");
    }

    #[test]
    fn the_port_goes_to_each_host_that_has_none() {
        let options = json!({ "type": "postgres", "host": "a, b:1, ::1", "port": "5433" });
        assert_eq!(url(options).unwrap(), "postgres://@a:5433,b:1,[::1]:5433/");
    }

    #[test]
    fn a_path_is_a_socket() {
        assert_eq!(url(json!({ "type": "postgres", "host": "/run" })).unwrap(), "postgres://@localhost/?host=%2Frun");
        assert_eq!(url(json!({ "type": "mysql", "host": "/run" })).unwrap(), "mysql://@localhost/?socket=%2Frun");
    }

    #[test]
    fn ssl_is_added_only_to_a_server_without_a_mode() {
        let with_ssl = |given: &str| url(json!({ "url": given, "ssl": true })).unwrap();
        assert_eq!(with_ssl("postgres://a/b"), "postgres://a/b?sslmode=verify-full");
        assert_eq!(with_ssl("mysql://a/b?socket=c"), "mysql://a/b?socket=c&sslmode=verify_identity");
        assert_eq!(with_ssl("postgres://a/b?sslmode=require"), "postgres://a/b?sslmode=require");
        assert_eq!(with_ssl("sqlite:app.db"), "sqlite:app.db");
    }
}
