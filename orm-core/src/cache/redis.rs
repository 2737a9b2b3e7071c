//! The cache in Redis, where processes share entries and see each other's writes.
//!
//! | Key | Value |
//! | --- | --- |
//! | `shop:orm1:table:.post` | the table's version, which a write deletes and the next query draws anew |
//! | `shop:orm1:rows:<history>:<hash of the statement>` | the versions of the statement's tables, and its rows as JSON |
//!
//! One `MGET` reads an entry and the current versions, and the entry counts if it starts with those. No failure of
//! Redis fails a query: it goes to the database instead. Nor can a failure bring old rows back:
//!
//! - A full Redis refuses to set a key and still deletes one, which is why a write deletes.
//! - A Redis that refuses even that, as one with a full disk does, is not read from.
//! - A restart from a snapshot, or a failover to a replica that lags, brings deleted versions back. It also starts
//!   another history, in which no earlier entry is found.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use redis::{Client, pipe};
use tokio::runtime::Handle;

use super::redis_client::{Link, REST, RedisClient, Urgency};
use super::{CachedRows, EntryKey};
use crate::error::{Result, error};
use crate::metadata::{Model, PerTable, TableId};
use crate::value::{Value, codec};

/// Part of every key, so that another format never meets this one's entries.
const FORMAT: u32 = 1;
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
    client: RedisClient,
    prefix: String,
    /// The key of each table's version, which is a random token: a counter could start over and match old entries.
    version_keys: PerTable<String>,
    writes: Mutex<Writes>,
}

#[derive(Default)]
struct Writes {
    /// The tables whose writes Redis has not heard of, each with the number of its last write.
    unannounced: BTreeMap<TableId, u64>,
    /// How many writes this process has made.
    count: u64,
    /// Whether a background task is running that keeps trying to announce the writes.
    is_retrying: bool,
}

/// What Redis holds for one statement.
struct Found {
    key: String,
    /// The current versions of the statement's tables, one after the other.
    versions: String,
    entry: Option<Vec<u8>>,
}

impl RedisStore {
    pub(super) fn new(settings: &RedisSettings, model: &Model) -> Result<Arc<Self>> {
        let prefix = format!("{}:orm{FORMAT}", settings.namespace);
        let version_keys = model
            .tables
            .iter()
            .map(|table| format!("{prefix}:table:{}.{}", table.schema.as_deref().unwrap_or(""), table.name))
            .collect();
        let client = RedisClient::new(settings.client()?);
        Ok(Arc::new(Self { client, prefix, version_keys, writes: Mutex::default() }))
    }

    /// The stored rows if they are current, or else those of `read`, which are then stored.
    pub(super) async fn rows(
        &self,
        key: &EntryKey,
        tables: &[TableId],
        lifetime: Duration,
        read: impl Future<Output = Result<Vec<Vec<Value>>>>,
    ) -> Result<CachedRows> {
        let Some(Found { key, versions, entry }) = self.look_up(key, tables).await else {
            return read.await.map(Arc::new);
        };
        if let Some(rows) = entry.as_deref().and_then(|entry| decode(entry.strip_prefix(versions.as_bytes())?)) {
            return Ok(Arc::new(rows));
        }
        let started = Instant::now();
        let rows = read.await?;
        let left = lifetime.min(LONGEST_LIFE).saturating_sub(started.elapsed()).as_millis();
        if let Ok(left @ 1..) = u64::try_from(left) {
            let json: serde_json::Value = rows.iter().map(|row| codec::encode(row)).collect();
            let mut store = pipe();
            store.pset_ex(key, format!("{versions}{json}"), left).ignore();
            let store = &store;
            let send = |mut link: Link| async move { store.exec_async(&mut link.connection).await };
            self.client.send(Urgency::Optional, send).await;
        }
        Ok(Arc::new(rows))
    }

    /// `None` if Redis is unavailable.
    async fn look_up(&self, key: &EntryKey, tables: &[TableId]) -> Option<Found> {
        self.send_writes(Urgency::Optional).await?;
        let version_keys: Vec<&String> = tables.iter().map(|&table| &self.version_keys[table]).collect();
        let version_keys = &version_keys;
        let look_up = |mut link: Link| async move {
            let key = format!("{}:rows:{}:{}", self.prefix, link.history, BASE64.encode(key));
            let mut commands = pipe();
            // The `DEL` names a key that never exists, and only tests whether Redis takes writes. If it does not, it may
            // have missed another process's invalidation, so the lookup has to fail.
            commands.del(&self.prefix).ignore().cmd("MGET").arg(version_keys).arg(&key);
            let (mut values,): (Vec<Option<Vec<u8>>>,) = commands.query_async(&mut link.connection).await?;
            let entry = values.pop().flatten();

            let mut versions = String::new();
            let mut renewals = pipe();
            for (key, value) in version_keys.iter().zip(values) {
                let version = value.and_then(|bytes| String::from_utf8(bytes).ok()).unwrap_or_else(|| {
                    let version = uuid::Uuid::now_v7().simple().to_string();
                    renewals.set(key, &version).ignore();
                    version
                });
                versions.push_str(&version);
            }
            if !renewals.is_empty() {
                renewals.exec_async(&mut link.connection).await?;
            }
            Ok(Found { key, versions, entry })
        };
        self.client.send(Urgency::Optional, look_up).await
    }

    /// Notes a write for the next [`announce`](Self::announce). This does no I/O, so that `Drop` can call it.
    pub(super) fn note_written(self: &Arc<Self>, tables: &[TableId]) {
        let mut writes = self.writes();
        writes.count += 1;
        let number = writes.count;
        writes.unannounced.extend(tables.iter().map(|&table| (table, number)));
        // The writer may be cancelled before it announces the write, or Redis may be out of reach for this process alone.
        if !writes.is_retrying
            && let Ok(runtime) = Handle::try_current()
        {
            writes.is_retrying = true;
            runtime.spawn(Self::keep_announcing(Arc::downgrade(self)));
        }
    }

    /// Announces a write once more after `delay`, as it may commit until then, and others may cache the rows before it.
    pub(super) fn announce_again_after(self: &Arc<Self>, delay: Duration, tables: Vec<TableId>) {
        let Ok(runtime) = Handle::try_current() else { return };
        let store = Arc::downgrade(self);
        runtime.spawn(async move {
            tokio::time::sleep(delay).await;
            let Some(store) = store.upgrade() else { return };
            store.note_written(&tables);
            store.announce().await;
        });
    }

    /// Tells Redis of the writes so far. If that fails, a task keeps trying.
    pub(super) async fn announce(&self) {
        self.send_writes(Urgency::Needed).await;
    }

    async fn keep_announcing(store: Weak<Self>) {
        loop {
            tokio::time::sleep(REST).await;
            let Some(store) = store.upgrade() else { return };
            store.announce().await;
            let mut writes = store.writes();
            if writes.unannounced.is_empty() {
                writes.is_retrying = false;
                return;
            }
        }
    }

    /// Deletes the versions of the written tables. Until that has succeeded, this process reads nothing from Redis.
    async fn send_writes(&self, urgency: Urgency) -> Option<()> {
        let written = self.writes().unannounced.clone();
        if !written.is_empty() {
            let mut delete = pipe();
            delete.del(written.keys().map(|&table| &self.version_keys[table]).collect::<Vec<_>>()).ignore();
            let delete = &delete;
            self.client.send(urgency, |mut link| async move { delete.exec_async(&mut link.connection).await }).await?;
            // A table that was written again in the meantime stays on the list.
            self.writes().unannounced.retain(|table, number| written.get(table) != Some(number));
        }
        Some(())
    }

    fn writes(&self) -> MutexGuard<'_, Writes> {
        self.writes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn decode(json: &[u8]) -> Option<Vec<Vec<Value>>> {
    serde_json::from_slice::<Vec<serde_json::Value>>(json).ok()?.iter().map(codec::decode).collect()
}
