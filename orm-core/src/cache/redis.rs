//! The cache in Redis, where processes share entries and see each other's writes.
//!
//! | Key | Value |
//! | --- | --- |
//! | `shop:orm1:table:.post` | the table's version, which each write replaces |
//! | `shop:orm1:rows:<hash of the statement>` | the versions of the statement's tables, followed by its rows as JSON |
//!
//! One `MGET` reads an entry and the current versions, and the entry counts if it starts with those. No failure of
//! Redis fails a query: it goes to the database instead.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use redis::aio::MultiplexedConnection;
use redis::{Client, Cmd, FromRedisValue, cmd};

use super::{CachedRows, EntryKey};
use crate::error::{Result, error};
use crate::metadata::{Model, PerTable, TableId};
use crate::value::{Value, codec};

/// Part of every key, so that another format never meets this one's entries.
const FORMAT: u32 = 1;
/// How long a command may take before Redis counts as down.
const TIMEOUT: Duration = Duration::from_millis(500);
/// How long Redis is left alone after it failed.
const REST: Duration = Duration::from_secs(1);
/// Redis refuses an expiry that overflows, so longer lifetimes are cut to this.
const LONGEST_LIFE: Duration = Duration::from_hours(24 * 365);

/// Where the entries go.
#[derive(Clone)]
pub(crate) struct RedisSettings {
    pub(crate) url: String,
    /// The start of every key.
    pub(crate) namespace: String,
}

impl RedisSettings {
    /// A client that has not connected yet. The error does not repeat the URL, which may hold a password.
    pub(super) fn client(&self) -> Result<Client> {
        Client::open(self.url.as_str())
            .map_err(|_| error!(Config, "the cache's URL is not of the form redis://host:port"))
    }
}

pub(super) struct RedisStore {
    client: Client,
    prefix: String,
    /// The key of each table's version, which is a random token: a counter could start over and match old entries.
    version_keys: PerTable<String>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    connection: Option<MultiplexedConnection>,
    failed_at: Option<Instant>,
    /// The tables whose writes Redis has not heard of, each with the number of its last write.
    unannounced: BTreeMap<TableId, u64>,
    /// How many writes this process has made.
    writes: u64,
}

impl RedisStore {
    pub(super) fn new(settings: &RedisSettings, model: &Model) -> Result<Self> {
        let prefix = format!("{}:orm{FORMAT}", settings.namespace);
        let version_keys = model
            .tables
            .iter()
            .map(|table| format!("{prefix}:table:{}.{}", table.schema.as_deref().unwrap_or(""), table.name))
            .collect();
        Ok(Self { client: settings.client()?, prefix, version_keys, state: Mutex::default() })
    }

    /// The stored rows if they are current, or else those of `read`, which are then stored.
    pub(super) async fn rows(
        &self,
        key: &EntryKey,
        tables: &[TableId],
        lifetime: Duration,
        read: impl Future<Output = Result<Vec<Vec<Value>>>>,
    ) -> Result<CachedRows> {
        let key = format!("{}:rows:{}", self.prefix, BASE64.encode(key));
        let Some((versions, entry)) = self.look_up(&key, tables).await else { return read.await.map(Arc::new) };
        if let Some(rows) = entry.as_deref().and_then(|entry| decode(entry.strip_prefix(versions.as_bytes())?)) {
            return Ok(Arc::new(rows));
        }
        let started = Instant::now();
        let rows = read.await?;
        let left = lifetime.min(LONGEST_LIFE).saturating_sub(started.elapsed()).as_millis();
        if left > 0 {
            let json: serde_json::Value = rows.iter().map(|row| codec::encode(row)).collect();
            self.send::<()>(cmd("SET").arg(key).arg(format!("{versions}{json}")).arg("PX").arg(left.to_string())).await;
        }
        Ok(Arc::new(rows))
    }

    /// The current versions of the tables, and the entry if there is one. `None` if Redis is unavailable.
    async fn look_up(&self, key: &str, tables: &[TableId]) -> Option<(String, Option<Vec<u8>>)> {
        self.announce().await?;
        let keys: Vec<_> = tables.iter().map(|&table| &self.version_keys[table]).collect();
        let mut found: Vec<Option<Vec<u8>>> = self.send(cmd("MGET").arg(&keys).arg(key)).await?;
        let entry = found.pop()?;
        let mut versions = String::new();
        for (key, version) in keys.into_iter().zip(found) {
            let version = match version.and_then(|bytes| String::from_utf8(bytes).ok()) {
                Some(version) => version,
                // The table has never been written, or Redis has evicted its version.
                None => self.renew(&[key]).await?,
            };
            versions.push_str(&version);
        }
        Some((versions, entry))
    }

    /// Notes a write for the next [`announce`](Self::announce). This does no I/O, so that `Drop` can call it.
    pub(super) fn note_written(&self, tables: &[TableId]) {
        let mut state = self.state();
        state.writes += 1;
        let write = state.writes;
        state.unannounced.extend(tables.iter().map(|&table| (table, write)));
    }

    /// Tells Redis of the writes so far. Until that has succeeded, this process reads nothing from it.
    pub(super) async fn announce(&self) -> Option<()> {
        let written = self.state().unannounced.clone();
        if !written.is_empty() {
            self.renew(&written.keys().map(|&table| &self.version_keys[table]).collect::<Vec<_>>()).await?;
            // A table that was written again in the meantime stays on the list.
            self.state().unannounced.retain(|table, write| written.get(table) != Some(write));
        }
        Some(())
    }

    /// Gives the tables with these keys a new version, and returns it.
    async fn renew(&self, keys: &[&String]) -> Option<String> {
        let version = uuid::Uuid::now_v7().simple().to_string();
        let mut command = cmd("MSET");
        for key in keys {
            command.arg(key).arg(&version);
        }
        self.send::<()>(&command).await.map(|()| version)
    }

    /// Sends a command, and gives its reply, or `None` if Redis is down, is slow or refuses.
    async fn send<T: FromRedisValue>(&self, command: &Cmd) -> Option<T> {
        let held = {
            let state = self.state();
            if state.failed_at.is_some_and(|moment| moment.elapsed() < REST) {
                return None;
            }
            state.connection.clone()
        };
        let attempt = async {
            // Redis may have closed a connection that was idle.
            if let Some(mut connection) = held
                && let Ok(reply) = command.query_async(&mut connection).await
            {
                return Ok(reply);
            }
            let mut connection = self.client.get_multiplexed_async_connection().await?;
            self.state().connection = Some(connection.clone());
            command.query_async(&mut connection).await
        };
        let cause = match tokio::time::timeout(TIMEOUT, attempt).await {
            Ok(Ok(reply)) => return Some(reply),
            // Only the kind is logged, because the message may quote a key or the URL.
            Ok(Err(error)) => format!("{:?}", error.kind()),
            Err(_) => "no answer".to_owned(),
        };
        tracing::warn!(cause, "the Redis cache is unavailable, so queries go to the database");
        let mut state = self.state();
        state.connection = None;
        state.failed_at = Some(Instant::now());
        None
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn decode(json: &[u8]) -> Option<Vec<Vec<Value>>> {
    serde_json::from_slice::<Vec<serde_json::Value>>(json).ok()?.iter().map(codec::decode).collect()
}
