//! The options of a data source as data, in the shape of TypeORM's `ormconfig.json`.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use super::tls_option::TlsOption;
use super::{DataSourceBuilder, lenient, other_keys, text};
use crate::error::{Result, error};
use crate::metadata::Conventions;

/// The options of a data source, for any serde format. [`DataSource::from_options`](crate::DataSource::from_options)
/// turns them into a builder.
///
/// The database is given by `url`, or by `type` with `host`, `port`, `username`, `password`, `database`, `schema`
/// and `ssl`.
/// The other keys are the builder's methods, with `_ms` after those that take a time; 0 stands for `None`.
/// Numbers and booleans may be written as strings. A key that is neither an option nor one of TypeORM's harmless ones
/// is refused.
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
    #[serde(deserialize_with = "lenient::text")]
    pub(super) schema: Option<String>,
    #[serde(rename = "socketPath", deserialize_with = "lenient::text")]
    pub(super) socket_path: Option<String>,
    #[serde(deserialize_with = "TlsOption::read")]
    pub(super) ssl: Option<TlsOption>,
    #[serde(deserialize_with = "lenient::flag")]
    pub(super) readonly: bool,
    #[serde(rename = "fileMustExist", deserialize_with = "lenient::flag")]
    pub(super) file_must_exist: bool,
    #[serde(deserialize_with = "lenient::or_default")]
    pub(super) extra: DriverOptions,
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
    liveness_interval_ms: Option<u64>,
    on_connect: Vec<String>,
    #[serde(deserialize_with = "lenient::number")]
    wait_for_database_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::number")]
    assumed_replica_lag_ms: Option<u64>,
    #[serde(alias = "maxQueryExecutionTime", deserialize_with = "lenient::number")]
    slow_statement_threshold_ms: Option<u64>,
    #[serde(deserialize_with = "lenient::text")]
    cursor_key: Option<String>,
    /// Picks an entry from a list of connections.
    #[serde(deserialize_with = "lenient::text")]
    name: Option<String>,
    #[serde(flatten)]
    other_keys: BTreeMap<String, Value>,
}

/// `extra`, which TypeORM passes on to Node's driver.
#[derive(Clone, Default, Deserialize)]
#[serde(default, expecting = "an object with the options of the driver")]
pub(super) struct DriverOptions {
    #[serde(deserialize_with = "TlsOption::read")]
    pub(super) ssl: Option<TlsOption>,
    #[serde(rename = "socketPath", deserialize_with = "lenient::text")]
    pub(super) socket_path: Option<String>,
    /// PostgreSQL's settings, such as `-c search_path=shop`.
    #[serde(deserialize_with = "lenient::text")]
    pub(super) options: Option<String>,
    #[serde(deserialize_with = "lenient::number")]
    max: Option<u32>,
    #[serde(rename = "connectionLimit", alias = "poolSize", deserialize_with = "lenient::number")]
    connection_limit: Option<u32>,
    #[serde(deserialize_with = "lenient::number")]
    statement_timeout: Option<u64>,
    #[serde(flatten)]
    other_keys: BTreeMap<String, Value>,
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
        other_keys::check("", &self.other_keys)?;
        other_keys::check("extra.", &self.extra.other_keys)?;
        let mut builder = DataSourceBuilder::new(self.primary_url()?)
            .conventions(self.conventions)
            .synchronize(self.synchronize)
            .logging(self.logging)
            .pgbouncer(self.pgbouncer);
        for url in &self.replicas {
            builder = builder.replica(self.replica_url(url)?);
        }
        if let Some(count) = self.max_connections.or(self.extra.max).or(self.extra.connection_limit) {
            builder = builder.max_connections(count);
        }
        if let Some(milliseconds) = self.acquire_timeout_ms {
            builder = builder.acquire_timeout(Duration::from_millis(milliseconds));
        }
        if let Some(milliseconds) = self.connect_timeout_ms {
            builder = builder.connect_timeout(Duration::from_millis(milliseconds));
        }
        if let Some(milliseconds) = self.assumed_replica_lag_ms {
            builder = builder.assumed_replica_lag(Duration::from_millis(milliseconds));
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
        if let Some(milliseconds) = self.statement_timeout_ms.or(self.extra.statement_timeout) {
            builder = builder.statement_timeout(optional_limit(milliseconds));
        }
        if let Some(milliseconds) = self.liveness_interval_ms {
            builder = builder.liveness_interval(optional_limit(milliseconds));
        }
        for sql in &self.on_connect {
            builder = builder.on_connect(sql);
        }
        if let Some(milliseconds) = self.slow_statement_threshold_ms {
            builder = builder.slow_statement_threshold(optional_limit(milliseconds));
        }
        if let Some(secret) = &self.cursor_key {
            builder = builder.cursor_key(secret);
        }
        Ok(builder)
    }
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
