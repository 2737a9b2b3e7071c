//! The cache in Redis, where processes share entries and see each other's writes.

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
use crate::value::Value;
use crate::value::codec;

/// Part of every key, so that another format never meets this one's entries.
const FORMAT: u32 = 1;
const TIMEOUT: Duration = Duration::from_millis(500);
/// How long Redis is left alone after it failed.
const REST: Duration = Duration::from_secs(1);
const LONGEST_LIFE: Duration = Duration::from_hours(24 * 365);

pub(super) struct Store {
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
    writes: u64,
}

impl Store {
    pub(super) fn new(url: &str, namespace: &str, model: &Model) -> Result<Self> {
        let client =
            Client::open(url).map_err(|_| error!(Config, "the cache's URL is not of the form redis://host:port"))?;
        let prefix = format!("{namespace}:orm{FORMAT}");
        let keys = model
            .tables
            .iter()
            .map(|table| format!("{prefix}:table:{}.{}", table.schema.as_deref().unwrap_or_default(), table.name));
        Ok(Self { client, version_keys: keys.collect(), prefix, state: Mutex::default() })
    }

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
        let (started, rows) = (Instant::now(), read.await?);
        let left = lifetime.min(LONGEST_LIFE).saturating_sub(started.elapsed()).as_millis();
        if left > 0 {
            let json: serde_json::Value = rows.iter().map(|row| codec::encode(row)).collect();
            self.send::<()>(cmd("SET").arg(key).arg(format!("{versions}{json}")).arg("PX").arg(left.to_string())).await;
        }
        Ok(Arc::new(rows))
    }

    /// The current versions of the tables, and the entry.
    async fn look_up(&self, key: &str, tables: &[TableId]) -> Option<(String, Option<Vec<u8>>)> {
        self.announce().await?;
        let keys: Vec<_> = tables.iter().map(|&table| &self.version_keys[table]).collect();
        let mut found: Vec<Option<Vec<u8>>> = self.send(cmd("MGET").arg(&keys).arg(key)).await?;
        let (entry, mut versions) = (found.pop()?, String::new());
        for (key, version) in keys.into_iter().zip(found) {
            let version = match version.and_then(|bytes| String::from_utf8(bytes).ok()) {
                Some(version) => version,
                None => self.renew(&[key]).await?,
            };
            versions.push_str(&version);
        }
        Some((versions, entry))
    }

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
            self.state().unannounced.retain(|table, write| written.get(table) != Some(write));
        }
        Some(())
    }

    async fn renew(&self, keys: &[&String]) -> Option<String> {
        let (version, mut command) = (uuid::Uuid::now_v7().simple().to_string(), cmd("MSET"));
        for key in keys {
            command.arg(key).arg(&version);
        }
        self.send::<()>(&command).await.map(|()| version)
    }

    /// `None` if Redis is down, slow or refuses.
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
            Ok(Err(error)) => format!("{:?}", error.kind()),
            Err(_) => "no answer".to_owned(),
        };
        tracing::warn!(cause, "the Redis cache is unavailable, so queries go to the database");
        let mut state = self.state();
        (state.connection, state.failed_at) = (None, Some(Instant::now()));
        None
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn decode(json: &[u8]) -> Option<Vec<Vec<Value>>> {
    serde_json::from_slice::<Vec<serde_json::Value>>(json).ok()?.iter().map(codec::decode).collect()
}
