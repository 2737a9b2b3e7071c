//! What the entities' tables really do, which an entity need not declare: triggers, computed columns, types that round,
//! collations, partial uniques, and how another program has spelled UUIDs and times.
//!
//! The catalog and a few rows are read when a data source connects, after it has changed the schema itself, and in the
//! background once a minute. Without these facts a write is still right for a table that a sync has made.

mod keys;
mod sightings;
mod table;
mod views;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use sightings::Sightings;
pub(crate) use sightings::WatchedColumn;
pub(crate) use table::{ColumnFacts, TableFacts, UniqueFacts};
pub(crate) use views::check_views_of_tenants;

use crate::catalog::TableName;
use crate::dialect::Dialect;
use crate::dialect::ddl::CatalogRows;
use crate::driver::{Session, Statement};
use crate::error::Result;
use crate::metadata::{Model, PerTable, TableId, TableMeta};
use crate::value::{Spelling, Value};

/// How long it takes to notice what another process has done to the schema.
const LIFETIME: Duration = Duration::from_mins(1);
/// Each takes two of the 500 parts that SQLite allows a compound query.
const COLUMNS_PER_SAMPLE: usize = 200;

/// The facts of all tables at one moment.
#[derive(Debug, Clone)]
pub(crate) struct Facts {
    tables: PerTable<TableFacts>,
    sightings: Arc<Sightings>,
    /// How many of the sightings are in `tables`.
    sightings_learned: usize,
    /// For each table, whether a find has given a row whose counted key is 0.
    zero_keys: Arc<[AtomicBool]>,
}

impl std::ops::Index<TableId> for Facts {
    type Output = TableFacts;

    fn index(&self, table: TableId) -> &TableFacts {
        &self.tables[table]
    }
}

#[cfg(test)]
impl std::ops::IndexMut<TableId> for Facts {
    fn index_mut(&mut self, table: TableId) -> &mut TableFacts {
        &mut self.tables[table]
    }
}

impl Facts {
    /// What the entities alone tell.
    pub(crate) fn declared(model: &Model, dialect: &Dialect) -> Self {
        let ddl = dialect.ddl();
        let zero_keys = model.tables.iter().map(|_| AtomicBool::new(false)).collect();
        Self {
            tables: model.tables.iter().map(|table| TableFacts::new(&*ddl, table, None)).collect(),
            sightings: Arc::default(),
            sightings_learned: 0,
            zero_keys,
        }
    }

    pub(crate) fn has_zero_key(&self, table: TableId) -> bool {
        self.zero_keys[table.index()].load(Relaxed)
    }

    pub(crate) fn note_zero_key(&self, table: TableId) {
        self.zero_keys[table.index()].store(true, Relaxed);
    }

    pub(crate) fn are_complete(&self) -> bool {
        self.tables.iter().all(|table| table.exists)
    }

    async fn read(&self, session: &Session, model: &Model) -> Result<Self> {
        let dialect = session.dialect();
        let mut results = Vec::new();
        let name = |table: &TableMeta| TableName {
            schema: table.schema.clone().filter(|_| dialect.capabilities.has_schemas),
            name: table.name.clone(),
        };
        let (ddl, names): (_, Vec<_>) = (dialect.ddl(), model.tables.iter().map(name).collect());
        for (sql, params) in ddl.profile_queries(&names) {
            results.push(CatalogRows::decode(session.rows(Statement::read(sql, params)).await?)?);
        }
        let live = model.tables.iter().zip(ddl.read_profiles(&names, results));
        let tables = live.map(|(table, profile)| TableFacts::new(&*ddl, table, profile.as_ref())).collect();
        let mut facts = Self {
            tables,
            sightings: Arc::clone(&self.sightings),
            sightings_learned: 0,
            zero_keys: Arc::clone(&self.zero_keys),
        };
        facts.sample(session, model).await?;
        Ok(facts)
    }

    /// Looks at a few values of each column that can be spelled in several ways.
    async fn sample(&mut self, session: &Session, model: &Model) -> Result<()> {
        let all = model.tables.iter_enumerated().filter(|(_, table)| table.view.is_none());
        let all = all.flat_map(|(id, table)| table.columns.keys().map(move |column| (id, column)));
        let places: Vec<_> = all.filter(|&(id, column)| self.tables[id].columns[column].needs_sample).collect();
        let numbered: Vec<_> =
            places.iter().enumerate().map(|(number, &(id, column))| (number, &model.tables[id], column)).collect();
        for columns in numbered.chunks(COLUMNS_PER_SAMPLE) {
            let rows = session.rows(Statement::read(session.dialect().sample(columns), Vec::new())).await;
            // This user may not be allowed to read every table.
            for row in rows.or_else(|error| if error.is_outage() { Err(error) } else { Ok(Vec::new()) })? {
                let [Value::Int(number), value] = &row[..] else { continue };
                let Some(&(id, column)) = usize::try_from(*number).ok().and_then(|number| places.get(number)) else {
                    continue;
                };
                self.tables[id].columns[column].learn(value, &model.tables[id].columns[column].ty);
            }
        }
        // A column that refers to a key, and has no values yet, is spelled as that key is.
        for (id, table) in model.tables.iter_enumerated() {
            for key in table.foreign_keys.iter().chain(&table.unenforced_keys) {
                for (&column, &referenced) in key.columns.iter().zip(&key.referenced) {
                    let inherited = self.tables[key.target].columns[referenced].spellings.clone();
                    let own = &mut self.tables[id].columns[column];
                    if own.needs_sample && own.spellings.is_empty() {
                        own.spellings = inherited;
                    }
                    if own.needs_sample {
                        self.tables[key.target].columns[referenced].referrers.push((id, column));
                    }
                }
            }
        }
        let columns = self.tables.iter_mut().flat_map(|table| &mut table.columns);
        columns.filter(|column| column.spellings == [Spelling::Lower]).for_each(|column| column.spellings.clear());
        Ok(())
    }
}

/// Keeps the facts of a data source up to date.
pub(crate) struct FactStore {
    current: RwLock<Arc<Facts>>,
    /// The session's count of schema changes when they were read, or `u64::MAX` for never.
    changes_seen: AtomicU64,
    /// They were read in a transaction, which may have been rolled back.
    is_provisional: AtomicBool,
    created_at: Instant,
    /// In seconds after `created_at`.
    due_at: AtomicU64,
}

impl FactStore {
    pub(crate) fn new(model: &Model, dialect: &Dialect) -> Self {
        Self {
            current: RwLock::new(Arc::new(Facts::declared(model, dialect))),
            changes_seen: AtomicU64::new(u64::MAX),
            is_provisional: AtomicBool::new(false),
            created_at: Instant::now(),
            due_at: AtomicU64::new(LIFETIME.as_secs()),
        }
    }

    pub(crate) fn get(&self) -> Arc<Facts> {
        let facts = Arc::clone(&self.current.read().unwrap_or_else(PoisonError::into_inner));
        if !facts.lack_sightings() {
            return facts;
        }
        let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
        *current = Arc::new(current.with_sightings());
        Arc::clone(&current)
    }

    /// Whether they must be read before the session's next statement. Where DDL ends a transaction, an open one has
    /// changed nothing, and reading would fix its snapshot early.
    pub(crate) fn are_stale(&self, session: &Session) -> bool {
        let seen = self.changes_seen.load(Relaxed);
        match session.in_transaction() {
            true => {
                seen != session.schema_changes()
                    && (session.dialect().capabilities.has_transactional_ddl || seen == u64::MAX)
            }
            false => seen != session.schema_changes() || self.is_provisional.load(Relaxed),
        }
    }

    /// Whether they are old. Only one caller is told so.
    pub(crate) fn take_turn_to_renew(&self) -> bool {
        let now = self.created_at.elapsed().as_secs();
        let due = self.due_at.load(Relaxed);
        now >= due && self.due_at.compare_exchange(due, now + LIFETIME.as_secs(), Relaxed, Relaxed).is_ok()
    }

    /// Has them read again when they are next needed.
    pub(crate) fn doubt(&self) {
        self.is_provisional.store(true, Relaxed);
    }

    /// A failure leaves the facts as they were: the call that needs them meets the same trouble, and reports it.
    pub(crate) async fn renew(&self, session: &Session, model: &Model) {
        let changes = session.schema_changes();
        if !model.tables.is_empty() {
            match self.get().read(session, model).await {
                Ok(facts) => *self.current.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(facts),
                Err(error) if error.is_outage() => return,
                Err(error) => tracing::warn!(target: "orm_core::schema", %error, "the catalog cannot be read"),
            }
        }
        self.changes_seen.store(changes, Relaxed);
        self.is_provisional.store(session.in_transaction(), Relaxed);
    }
}
