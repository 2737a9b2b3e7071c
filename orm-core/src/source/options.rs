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
use crate::driver::sqlite_url;
use crate::error::{Result, error};
use crate::metadata::Conventions;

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
    /// Picks an entry from a list of connections.
    #[serde(deserialize_with = "lenient::text")]
    name: Option<String>,
    #[serde(flatten)]
    unknown: BTreeMap<String, IgnoredAny>,
}

impl DataSourceOptions {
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
        let chosen =
            entries.into_iter().find(|entry| is_alone || entry.name.as_ref().is_none_or(|name| name == "default"));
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
        builder = self
            .replicas
            .iter()
            .map(|url| self.with_tls(url.trim().to_owned()))
            .fold(builder, DataSourceBuilder::replica);
        builder = self.max_connections.into_iter().fold(builder, DataSourceBuilder::max_connections);

        type Set = fn(DataSourceBuilder, Duration) -> DataSourceBuilder;
        fn limit(time: Duration) -> Option<Duration> {
            (!time.is_zero()).then_some(time)
        }
        let times: [(Option<u64>, Set); 7] = [
            (self.acquire_timeout_ms, DataSourceBuilder::acquire_timeout),
            (self.connect_timeout_ms, DataSourceBuilder::connect_timeout),
            (self.wait_for_database_ms, DataSourceBuilder::wait_for_database),
            (self.idle_timeout_ms, |builder, time| builder.idle_timeout(limit(time))),
            (self.max_lifetime_ms, |builder, time| builder.max_lifetime(limit(time))),
            (self.statement_timeout_ms, |builder, time| builder.statement_timeout(limit(time))),
            (self.slow_statement_threshold_ms, |builder, time| builder.slow_statement_threshold(limit(time))),
        ];
        for (milliseconds, set) in times {
            builder = milliseconds.map(Duration::from_millis).into_iter().fold(builder, set);
        }
        Ok(builder)
    }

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

    /// Adds what `ssl` asks for to a URL that does not say itself.
    fn with_tls(&self, url: String) -> String {
        let mode = match self.ssl {
            _ if url.starts_with("sqlite:") || url.contains("sslmode=") || url.contains("ssl-mode=") => return url,
            None => return url,
            Some(Tls::Verified) if url.starts_with("postgres") => "verify-full",
            Some(Tls::Unverified) if url.starts_with("postgres") => "require",
            Some(Tls::Verified) => "verify_identity",
            Some(Tls::Unverified) => "required",
        };
        format!("{url}{}sslmode={mode}", if url.contains('?') { '&' } else { '?' })
    }

    fn url_from_parts(&self) -> Result<String> {
        let database = self.database.as_deref().map(str::trim);
        let scheme = match self.kind.as_deref().map(|kind| kind.trim().to_ascii_lowercase()).as_deref() {
            Some("postgres" | "postgresql") => "postgres",
            Some("mysql" | "mariadb") => "mysql",
            Some("sqlite" | "sqlite3" | "better-sqlite3") => {
                return database.map(sqlite_url).ok_or_else(|| error!(Config, "SQLite needs a database: its file"));
            }
            Some(other) => return Err(error!(Config, "the type `{other}` is not sqlite, postgres, mysql or mariadb")),
            None => return Err(error!(Config, "neither a URL nor the type of the database is given")),
        };
        let escape = |part: Option<&str>| utf8_percent_encode(part.unwrap_or_default(), RESERVED).to_string();
        let mut url = format!("{scheme}://{}", escape(self.username.as_deref().map(str::trim)));
        if self.password.is_some() {
            url += &format!(":{}", escape(self.password.as_deref()));
        }

        let host = self.host.as_deref().map_or("localhost", str::trim);
        let (hosts, socket) = if host.starts_with('/') { ("localhost", Some(host)) } else { (host, None) };
        let hosts = hosts.split(',').map(|host| self.host_and_port(host.trim())).collect::<Result<Vec<_>>>()?;
        url += &format!("@{}/{}", hosts.join(","), escape(database));
        if socket.is_some() {
            url += &format!("?{}={}", if scheme == "postgres" { "host" } else { "socket" }, escape(socket));
        }
        Ok(url)
    }

    fn host_and_port(&self, host: &str) -> Result<String> {
        if host.contains(['/', '@', '?', '#', ' ']) {
            return Err(error!(Config, "the host must be a name or an address; a whole URL goes in the URL option"));
        }
        let host = if host.parse::<std::net::Ipv6Addr>().is_ok() { format!("[{host}]") } else { host.to_owned() };
        let has_port = host.contains(':') && !host.ends_with(']');
        Ok(self.port.filter(|_| !has_port).map_or_else(|| host.clone(), |port| format!("{host}:{port}")))
    }
}

impl fmt::Debug for DataSourceOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DataSourceOptions")
            .field("type", &self.kind)
            .field("port", &self.port)
            .field("database", &self.database)
            .field("synchronize", &self.synchronize)
            .finish_non_exhaustive()
    }
}
