//! Keeps the rows of statements, until their time is up or one of their tables is written.
//!
//! Each table has a version, which a write changes after it has committed. An entry holds the versions that were read
//! before its statement ran, and counts only while they are current. Between the commit and that change nobody knows
//! which rows are right, so from a write's first statement to its end the queries of its tables pass the cache by.
//!
//! | Event | Writers of `post` | Version | A cached query of `post` |
//! | --- | --- | --- | --- |
//! | The query runs twice | 0 | 7 | stores its rows under 7, and then gets them |
//! | An update starts | 1 | 7 | goes to the database, and stores nothing |
//! | The update has committed | 0 | 8 | finds the entry outdated, and stores new rows under 8 |

mod followers;
mod invalidation;
mod memory;
#[cfg(feature = "redis")]
mod redis;
#[cfg(feature = "redis")]
mod redis_client;
mod tables;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

pub(crate) use self::invalidation::Invalidation;
use self::memory::MemoryStore;
#[cfg(feature = "redis")]
pub(crate) use self::redis::RedisSettings;
pub(crate) use self::tables::Tables;
use crate::dialect::Syntax;
use crate::driver::Statement;
use crate::error::Result;
use crate::metadata::{Model, PerTable, TableId};
use crate::value::{Value, codec};

pub(crate) type CachedRows = Arc<Vec<Vec<Value>>>;

/// A hash of a statement, its values and the lifetime that was asked for.
pub(crate) type EntryKey = [u8; 32];

/// The options of a data source that the cache acts on.
#[derive(Clone)]
pub(crate) struct CacheSettings {
    /// About how many bytes of rows are kept in this process.
    pub(crate) capacity: u64,
    #[cfg(feature = "redis")]
    pub(crate) redis: Option<RedisSettings>,
}

impl Default for CacheSettings {
    fn default() -> Self {
        Self {
            capacity: 64 << 20,
            #[cfg(feature = "redis")]
            redis: None,
        }
    }
}

impl CacheSettings {
    /// Refuses a malformed URL of Redis, without connecting.
    pub(crate) fn check(&self) -> Result<()> {
        #[cfg(feature = "redis")]
        if let Some(settings) = &self.redis {
            settings.client()?;
        }
        Ok(())
    }
}

/// The cache of one data source.
pub(crate) struct Cache {
    tables: PerTable<TableState>,
    /// For each table, those that the database itself changes along with it.
    followers: PerTable<Vec<TableId>>,
    created_at: Instant,
    memory: MemoryStore,
    /// If this is set, it holds the entries and the versions that count, and `memory` stays empty.
    #[cfg(feature = "redis")]
    redis: Option<Arc<redis::RedisStore>>,
}

/// What this process knows of the writes to one table.
#[derive(Default)]
struct TableState {
    /// How many writes have ended.
    version: AtomicU64,
    /// How many writes are under way.
    writers: AtomicUsize,
    /// Until when a write that was cut off may still commit, in milliseconds after `Cache::created_at`.
    in_doubt_until: AtomicU64,
}

impl Cache {
    /// `syntax` is that of the database in use, in which the queries of views are written.
    pub(crate) fn new(model: &Model, syntax: Syntax, settings: &CacheSettings) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            tables: model.tables.iter().map(|_| TableState::default()).collect(),
            followers: followers::of(model, syntax),
            created_at: Instant::now(),
            memory: MemoryStore::new(settings.capacity),
            #[cfg(feature = "redis")]
            redis: settings.redis.as_ref().map(|settings| redis::RedisStore::new(settings, model)).transpose()?,
        }))
    }

    /// The rows that `read` gives from `tables`, no older than `lifetime`. It has to read from the primary, because a
    /// replica that lags would put old rows under the new versions.
    pub(crate) async fn rows(
        &self,
        key: EntryKey,
        tables: &Tables,
        lifetime: Duration,
        read: impl Future<Output = Result<Vec<Vec<Value>>>>,
    ) -> Result<CachedRows> {
        let tables = tables.among(&self.tables);
        if tables.iter().any(|&table| self.is_being_written(table)) {
            return read.await.map(Arc::new);
        }
        #[cfg(feature = "redis")]
        if let Some(store) = &self.redis {
            return store.rows(&key, &tables, lifetime, read).await;
        }
        // The versions are taken before the read, so that a write which overlaps the read outdates its entry.
        let versions = tables.iter().map(|&table| self.tables[table].version.load(Ordering::SeqCst)).collect();
        self.memory.rows(key, versions, lifetime, read).await
    }

    fn is_being_written(&self, table: TableId) -> bool {
        let state = &self.tables[table];
        state.writers.load(Ordering::SeqCst) > 0
            || state.in_doubt_until.load(Ordering::SeqCst) > self.milliseconds_at(Instant::now())
    }

    /// A moment as a number that fits into an atomic.
    fn milliseconds_at(&self, moment: Instant) -> u64 {
        u64::try_from(moment.duration_since(self.created_at).as_millis()).unwrap_or(u64::MAX)
    }
}

/// A time that a statement has computed from the clock, such as a day ago.
#[derive(Clone)]
pub(crate) struct RelativeTime {
    pub(crate) value: Value,
    pub(crate) from_now: chrono::TimeDelta,
}

/// The key of the one entry for several statements, which have these keys by themselves.
pub(crate) fn joint_key(keys: &[EntryKey]) -> EntryKey {
    Sha256::digest(keys.as_flattened()).into()
}

pub(crate) fn entry_key(statement: &Statement, relative_times: &[RelativeTime], lifetime: Duration) -> EntryKey {
    // "A day ago" has another value at each call, and is still the same query. So it counts by its distance from now.
    let mut params = statement.params.clone();
    let mut distances = String::new();
    for time in relative_times {
        let positions: Vec<usize> = (0..params.len()).filter(|&position| params[position] == time.value).collect();
        // If the value comes more often than the clock has given it, the application has bound the same one, and that
        // has to stay in the key.
        if positions.len() <= relative_times.iter().filter(|other| other.value == time.value).count() {
            for position in positions {
                params[position] = Value::Null;
                distances += &format!("{position}: {};", time.from_now);
            }
        }
    }
    Sha256::new()
        .chain_update(lifetime.as_nanos().to_le_bytes())
        .chain_update(&*statement.sql)
        // No SQL has a NUL, so this tells where the values start.
        .chain_update([0])
        .chain_update(codec::encode(&params).to_string())
        .chain_update(distances)
        .finalize()
        .into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_key_tells_values_of_different_types_apart() {
        let key =
            |value, seconds| entry_key(&Statement::read("SELECT ?", vec![value]), &[], Duration::from_secs(seconds));
        assert_eq!(key(Value::Int(1), 5), key(Value::Int(1), 5));
        assert_ne!(key(Value::Int(1), 5), key(Value::Int(1), 6));
        assert_ne!(key(Value::Text("1".into()), 5), key(Value::Decimal("1".into()), 5));
    }

    #[test]
    fn only_a_value_from_the_clock_counts_by_its_distance() {
        let key = |days: &[&str], from_clock: &str| {
            let statement = Statement::read("", days.iter().map(|&day| Value::Text(day.into())).collect());
            let time = RelativeTime { value: Value::Text(from_clock.into()), from_now: chrono::TimeDelta::zero() };
            entry_key(&statement, &[time], Duration::from_secs(5))
        };
        assert_eq!(key(&["May 1", "June 1"], "May 1"), key(&["May 2", "June 1"], "May 2"));
        assert_ne!(key(&["May 1", "May 1"], "May 1"), key(&["May 2", "May 2"], "May 2"));
    }
}
