//! The keys of a configuration that are no options here.
//!
//! A key is passed over only if it is known to be harmless. Any other may choose tables or security, as `entityPrefix`
//! or a misspelled `ssl` does, so it is refused.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::error::{Result, error};

/// The keys of TypeORM, and of the drivers beneath it, that change neither which rows are read nor who can see them.
const HARMLESS: &[&str] = &[
    // What TypeORM loads and runs.
    "autoLoadEntities",
    "cache",
    "cli",
    "dropSchema",
    "entities",
    "entitySkipConstructor",
    "factories",
    "installExtensions",
    "metadataTableName",
    "migrations",
    "migrationsRun",
    "migrationsTableName",
    "migrationsTransactionMode",
    "relationLoadStrategy",
    "seeds",
    "subscribers",
    "uuidExtension",
    // Logs.
    "applicationName",
    "application_name",
    "debug",
    "logNotifications",
    "logger",
    "trace",
    "verbose",
    // How values reach JavaScript.
    "bigNumberStrings",
    "charset",
    "connectorPackage",
    "dateStrings",
    "decimalNumbers",
    "legacySpatialSupport",
    "multipleStatements",
    "parseInt8",
    "supportBigNumbers",
    "useUTC",
    // Pools and waits.
    "acquireTimeout",
    "busyErrorRetry",
    "busyTimeout",
    "connectTimeout",
    "connectTimeoutMS",
    "connectionTimeoutMillis",
    "enableKeepAlive",
    "enableWAL",
    "idleTimeout",
    "idleTimeoutMillis",
    "keepAlive",
    "keepAliveInitialDelay",
    "keepConnectionAlive",
    "maxIdle",
    "min",
    "query_timeout",
    "queueLimit",
    "retryAttempts",
    "retryDelay",
    "statementCacheSize",
    "timeout",
    "waitForConnections",
];

/// Warns of each harmless key, and refuses the others. `parent` is what stands before their names, such as `extra.`.
pub(super) fn check(parent: &str, keys: &BTreeMap<String, Value>) -> Result<()> {
    for (key, value) in keys {
        // JSON has no comments, so people write them as keys.
        let is_comment = key.starts_with(['$', '_', '/', '#']) || key == "comment";
        if is_comment || value.is_null() || value == "" {
            continue;
        }
        if !is_harmless(key, value) {
            return Err(error!(Config, "the option `{parent}{key}` cannot be honoured: {}", advice(key)));
        }
        tracing::warn!(target: "orm_core::config", "the option `{parent}{key}` is not supported, and has no effect");
    }
    Ok(())
}

fn is_harmless(key: &str, value: &Value) -> bool {
    match key {
        "timezone" => ["Z", "UTC", "utc", "+00:00"].iter().any(|zone| value == zone),
        "insecureAuth" => value == false,
        _ => HARMLESS.contains(&key),
    }
}

fn advice(key: &str) -> &'static str {
    match key {
        "entityPrefix" => "give each entity its whole name with `#[orm(table = \"..\")]`, and remove the option",
        "namingStrategy" => "choose `conventions`, name the other tables and columns on the entities, and remove it",
        "replication" => "give the primary as `url`, and the others as `replicas`, a list of URLs",
        "timezone" => "times are stored in UTC; remove the option once the stored ones are",
        "isolationLevel" => "choose the isolation of each transaction on its builder",
        "key" => "encrypted SQLite files cannot be opened",
        _ => "there is no such option, and it may choose tables or security; remove it, or put it in the URL",
    }
}
