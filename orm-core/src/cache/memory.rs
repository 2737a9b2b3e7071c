//! The cache's entries in the memory of this process.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use moka::policy::EvictionPolicy;

use super::{CachedRows, EntryKey};
use crate::error::Result;
use crate::value::Value;

/// About how many bytes an entry takes apart from its values.
const ENTRY_OVERHEAD: usize = 256;

/// Keeps the most recently used entries, up to a number of bytes.
pub(super) struct MemoryStore {
    capacity: u64,
    /// Made on first use, since most data sources never cache a query.
    entries: OnceLock<moka::sync::Cache<EntryKey, Arc<CacheEntry>>>,
}

struct CacheEntry {
    /// The versions of the statement's tables before it ran.
    versions: Vec<u64>,
    read_at: Instant,
    rows: CachedRows,
}

impl MemoryStore {
    pub(super) fn new(capacity: u64) -> Self {
        Self { capacity, entries: OnceLock::new() }
    }

    /// The stored rows if they have these versions and are young enough, or else those of `read`, which are then
    /// stored.
    pub(super) async fn rows(
        &self,
        key: EntryKey,
        versions: Vec<u64>,
        lifetime: Duration,
        read: impl Future<Output = Result<Vec<Vec<Value>>>>,
    ) -> Result<CachedRows> {
        let entries = self.entries.get_or_init(|| {
            moka::sync::Cache::builder()
                .max_capacity(self.capacity)
                .weigher(|_, entry: &Arc<CacheEntry>| entry.size())
                .eviction_policy(EvictionPolicy::lru())
                .build()
        });
        if let Some(entry) = entries.get(&key)
            && entry.versions == versions
            && entry.read_at.elapsed() < lifetime
        {
            return Ok(Arc::clone(&entry.rows));
        }
        // The rows may be as old as the start of their statement.
        let read_at = Instant::now();
        let rows = Arc::new(read.await?);
        let entry = CacheEntry { versions, read_at, rows: Arc::clone(&rows) };
        if u64::from(entry.size()) <= self.capacity {
            entries.insert(key, Arc::new(entry));
        }
        Ok(rows)
    }
}

impl CacheEntry {
    /// About how many bytes the entry takes.
    fn size(&self) -> u32 {
        let values: usize = self.rows.iter().flatten().map(|value| value.size() + size_of::<Value>()).sum();
        u32::try_from(ENTRY_OVERHEAD + values).unwrap_or(u32::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LONG: Duration = Duration::from_hours(1);

    /// What the store gives when the table has this version and the database would answer `stored`.
    async fn answer(store: &MemoryStore, version: u64, lifetime: Duration, stored: i64) -> Value {
        let read = async { Ok(vec![vec![Value::Int(stored)]]) };
        store.rows([0; 32], vec![version], lifetime, read).await.unwrap()[0][0].clone()
    }

    #[tokio::test]
    async fn an_entry_counts_until_its_version_changes_or_its_time_is_up() {
        let store = MemoryStore::new(1 << 20);
        assert_eq!(answer(&store, 7, LONG, 1).await, Value::Int(1));
        assert_eq!(answer(&store, 7, LONG, 2).await, Value::Int(1));
        assert_eq!(answer(&store, 8, LONG, 3).await, Value::Int(3));
        assert_eq!(answer(&store, 8, Duration::ZERO, 4).await, Value::Int(4));
    }

    #[tokio::test]
    async fn rows_beyond_the_capacity_are_not_stored() {
        let store = MemoryStore::new(10);
        assert_eq!(answer(&store, 7, LONG, 1).await, Value::Int(1));
        assert_eq!(answer(&store, 7, LONG, 2).await, Value::Int(2));
    }
}
