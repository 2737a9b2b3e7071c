//! Keeps the rows of statements, until their time is up or one of their tables is written.
//!
//! Each table has a version, which a write changes after it has committed. An entry holds the versions that were read
//! before its statement ran, and counts only while they are current. Between the commit and that change nobody knows
//! which rows are right, so from a write's first statement to its end the queries of its tables pass the cache by.

mod invalidation;
#[cfg(feature = "redis")]
mod redis;

use crate::value::codec;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};
use smallvec::SmallVec;

use crate::dialect::Syntax;
use crate::driver::{Session, Statement};
use crate::error::Result;
use crate::metadata::TableMeta;
use crate::metadata::{Action, Model, PerTable, TableId};
use crate::value::Value;
pub(crate) use invalidation::Invalidation;

pub(crate) type CachedRows = Arc<Vec<Vec<Value>>>;
type EntryKey = [u8; 32];

/// The tables that a statement reads or writes.
#[derive(Clone, Default)]
pub(crate) struct Tables {
    known: SmallVec<[TableId; 4]>,
    /// The application wrote some of the SQL, so it may be any.
    unknown: bool,
}

impl Tables {
    pub(crate) fn any() -> Self {
        Self { unknown: true, ..Self::default() }
    }

    pub(crate) fn add(&mut self, table: TableId) {
        if !self.known.contains(&table) {
            self.known.push(table);
        }
    }

    pub(crate) fn add_unknown(&mut self) {
        self.unknown = true;
    }

    fn among(&self, count: usize) -> SmallVec<[TableId; 4]> {
        if self.unknown { (0..count).map(TableId::new).collect() } else { self.known.clone() }
    }
}

impl FromIterator<TableId> for Tables {
    fn from_iter<I: IntoIterator<Item = TableId>>(ids: I) -> Self {
        let mut tables = Self::default();
        ids.into_iter().for_each(|id| tables.add(id));
        tables
    }
}

#[derive(Clone)]
pub(crate) struct CacheSettings {
    pub(crate) capacity: u64,
    /// The URL and the namespace.
    #[cfg(feature = "redis")]
    pub(crate) redis: Option<(String, String)>,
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

pub(crate) struct Cache {
    capacity: u64,
    versions: PerTable<AtomicU64>,
    /// For each table, how many writes of it are under way.
    writers: PerTable<AtomicUsize>,
    /// For each table, until when a write that was cut off may still commit, in milliseconds after `created_at`.
    in_doubt_until: PerTable<AtomicU64>,
    created_at: Instant,
    /// For each table, those that the database itself changes along with it.
    followers: PerTable<Vec<TableId>>,
    entries: OnceLock<moka::sync::Cache<EntryKey, Arc<Entry>>>,
    #[cfg(feature = "redis")]
    redis: Option<redis::Store>,
}

struct Entry {
    versions: Vec<u64>,
    read_at: Instant,
    rows: CachedRows,
}

impl Cache {
    pub(crate) fn new(model: &Model, settings: &CacheSettings) -> Result<Arc<Self>> {
        let mut followers: PerTable<_> = vec![Vec::new(); model.tables.len()].into();
        for (id, table) in model.tables.iter_enumerated() {
            let follows = |action| matches!(action, Action::Cascade | Action::SetNull);
            for key in table.foreign_keys.iter().filter(|key| follows(key.on_delete) || follows(key.on_update)) {
                followers[key.target].push(id);
            }
        }
        for (id, table) in
            model.tables.iter_enumerated().filter(|(_, table)| table.is_read_only && !table.is_materialized)
        {
            sources_of(model, table).into_iter().for_each(|source| followers[source].push(id));
        }
        Ok(Arc::new(Self {
            capacity: settings.capacity,
            versions: model.tables.iter().map(|_| AtomicU64::new(0)).collect(),
            writers: model.tables.iter().map(|_| AtomicUsize::new(0)).collect(),
            in_doubt_until: model.tables.iter().map(|_| AtomicU64::new(0)).collect(),
            created_at: Instant::now(),
            followers,
            entries: OnceLock::new(),
            #[cfg(feature = "redis")]
            redis: settings.redis.as_ref().map(|(url, space)| redis::Store::new(url, space, model)).transpose()?,
        }))
    }

    /// The rows of a statement, no older than `lifetime`.
    pub(crate) async fn rows(
        &self,
        session: &Session,
        statement: Statement,
        tables: &Tables,
        lifetime: Duration,
    ) -> Result<CachedRows> {
        let (key, tables) = (key(&statement, lifetime), tables.among(self.versions.len()));
        // A replica that lags would put old rows under the new versions.
        let session = session.on_primary();
        let read = session.rows(statement);
        if tables.iter().any(|&table| self.is_being_written(table)) {
            return read.await.map(Arc::new);
        }
        #[cfg(feature = "redis")]
        if let Some(store) = &self.redis {
            return store.rows(&key, &tables, lifetime, read).await;
        }
        let entries = self.entries.get_or_init(|| {
            let builder = moka::sync::Cache::builder().max_capacity(self.capacity).weigher(weight);
            builder.eviction_policy(moka::policy::EvictionPolicy::lru()).build()
        });
        let versions: Vec<_> = tables.iter().map(|&table| self.versions[table].load(Ordering::SeqCst)).collect();
        if let Some(entry) =
            entries.get(&key).filter(|entry| entry.versions == versions && entry.read_at.elapsed() < lifetime)
        {
            return Ok(Arc::clone(&entry.rows));
        }
        let (read_at, rows) = (Instant::now(), Arc::new(read.await?));
        let entry = Arc::new(Entry { versions, read_at, rows: Arc::clone(&rows) });
        if u64::from(weight(&key, &entry)) <= self.capacity {
            entries.insert(key, entry);
        }
        Ok(rows)
    }

    fn is_being_written(&self, table: TableId) -> bool {
        self.writers[table].load(Ordering::SeqCst) > 0
            || self.in_doubt_until[table].load(Ordering::SeqCst) > self.milliseconds_until(Duration::ZERO)
    }

    fn milliseconds_until(&self, later: Duration) -> u64 {
        u64::try_from((self.created_at.elapsed() + later).as_millis()).unwrap_or(u64::MAX)
    }
}

/// The tables that a view reads. That is all of them if it reads one that is not an entity's, and for a read-only entity,
/// which may stand for a view that was made by hand.
fn sources_of(model: &Model, view: &TableMeta) -> Vec<TableId> {
    let find = |name: &String| model.tables.position(|table| table.name.eq_ignore_ascii_case(name));
    // This syntax knows the quotes of every database.
    let sources = view.view.as_ref().and_then(|query| Syntax::Sqlite.sources(query).iter().map(find).collect());
    sources.unwrap_or_else(|| model.tables.keys().collect())
}

fn key(statement: &Statement, lifetime: Duration) -> EntryKey {
    let digest = Sha256::new().chain_update(lifetime.as_nanos().to_le_bytes()).chain_update(&*statement.sql);
    digest.chain_update([0]).chain_update(codec::encode(&statement.params).to_string()).finalize().into()
}

fn weight(_: &EntryKey, entry: &Arc<Entry>) -> u32 {
    let values = entry.rows.iter().flatten().map(|value| value.size() + size_of::<Value>());
    u32::try_from(256 + values.sum::<usize>()).unwrap_or(u32::MAX)
}
