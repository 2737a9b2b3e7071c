//! Reads and locks the stored rows that a write has to know.
//!
//! `Lookup::new(posts, &[id], &[[9], [7]], Purpose::Update).rows(store)` starts a transaction and sends, on PostgreSQL,
//! `SELECT .. FROM post WHERE id = ANY('{7, 9}') ORDER BY id FOR NO KEY UPDATE`. More keys than a statement takes are
//! read in several.

use std::borrow::Cow;

use super::tree_filters::refuse_outdated_trees;
use super::{Purpose, Store, StoredRow};
use crate::dialect::query::{Lock, LockStrength};
use crate::driver::{Row, RowSink, Statement};
use crate::entity::{OriginRecorder, Reader, Records};
use crate::error::{Error, Result};
use crate::keys::{KeyIndex, KeyMatcher, MissingKeys, PerKey, key_order};
use crate::metadata::{ColumnId, EntityMeta, Generated, TableId};
use crate::statement::RowAccess;
use crate::statement::{ExprNode, RowSource, Select, SortTerm, Visibility};
use crate::value::{KeyValues, Value};

/// A request for the rows of a table whose `by` columns have one of some keys.
#[derive(Clone, Copy)]
pub(crate) struct Lookup<'a> {
    pub(crate) table: TableId,
    pub(crate) by: &'a [ColumnId],
    pub(crate) keys: &'a [KeyValues],
    pub(crate) purpose: Purpose,
    pub(crate) visibility: Visibility,
    pub(crate) access: RowAccess,
    /// Whether the lock must also keep others from linking rows to these, as their lists are about to be assigned.
    pub(crate) bars_children: bool,
    /// What else the rows must meet.
    pub(crate) conditions: &'a [ExprNode],
    /// Whether each key should have a row. [`matched`](Self::matched) then asks once more for a key without one, in case
    /// the database takes it for equal to another key, to which the row went.
    pub(crate) expects_all: bool,
}

impl<'a> Lookup<'a> {
    /// A lookup among all rows of the tenant, also those that are soft-deleted or that a scope hides.
    pub(crate) fn new(table: TableId, by: &'a [ColumnId], keys: &'a [KeyValues], purpose: Purpose) -> Self {
        Self {
            table,
            by,
            keys,
            purpose,
            visibility: Visibility::WithDeleted,
            access: RowAccess::Unscoped,
            bars_children: false,
            conditions: &[],
            expects_all: false,
        }
    }

    /// Reads the whole rows.
    pub(crate) async fn rows(self, store: &mut Store<'_>) -> Result<Vec<StoredRow>> {
        let columns: Vec<ColumnId> = store.model.tables[self.table].columns.keys().collect();
        self.columns(store, &columns).await
    }

    /// Reads some columns of the rows.
    pub(crate) async fn columns(self, store: &mut Store<'_>, columns: &[ColumnId]) -> Result<Vec<StoredRow>> {
        let mut rows = Vec::new();
        for statement in self.statements(store, columns).await? {
            rows.extend(fetch_rows(store, self.table, statement, columns).await?);
        }
        Ok(rows)
    }

    /// Reads the whole rows, each with the position in `keys` of the key that the database found it by. The keys must
    /// be distinct.
    pub(crate) async fn matched(self, store: &mut Store<'_>) -> Result<Vec<(usize, StoredRow)>> {
        let columns: Vec<ColumnId> = store.model.tables[self.table].columns.keys().collect();
        self.matched_columns(store, &columns).await
    }

    /// Does what [`matched`](Self::matched) does for some columns, which must include those of `by`.
    pub(crate) async fn matched_columns(
        self,
        store: &mut Store<'_>,
        columns: &[ColumnId],
    ) -> Result<Vec<(usize, StoredRow)>> {
        // A key with a NULL finds nothing and is left out of the index, whose ids then differ from the positions.
        let mut index = KeyIndex::new(store.key_equality(self.table, self.by));
        let mut positions = PerKey::with_capacity(self.keys.len());
        for (position, key) in self.keys.iter().enumerate() {
            if index.add(key.clone()) == Some(positions.next_key()) {
                positions.push(position);
            }
        }
        let missing_keys = if self.expects_all { MissingKeys::Unexpected } else { MissingKeys::Expected };
        let mut matcher = KeyMatcher::new(index, store.dialect.max_keys(self.by.len()), missing_keys);
        let mut found = Vec::new();
        while let Some(keys) = matcher.next_batch() {
            let mut batch = Vec::new();
            for row in (Lookup { keys: &keys, ..self }).columns(store, columns).await? {
                if let Some(matched) = matcher.match_row(|| row.link(self.by)) {
                    batch.push((positions[matched.key], row));
                }
            }
            if matcher.confirm_batch() {
                found.extend(batch);
            }
        }
        Ok(found)
    }

    /// Makes the statements that read the rows, and starts the transaction that their locks need.
    async fn statements(self, store: &mut Store<'_>, columns: &[ColumnId]) -> Result<Vec<Statement>> {
        if self.keys.is_empty() {
            return Ok(Vec::new());
        }
        let mut lock = self.purpose.prepare_lock(store).await?;
        if let Some(Lock { strength: Some(strength @ LockStrength::KeepingKey), .. }) = &mut lock
            && self.bars_children
        {
            *strength = LockStrength::Exclusive;
        }

        let mut keys = Cow::Borrowed(self.keys);
        if self.risks_gap_locks(store) && store.retry.try_locking_existing_keys() {
            // For one key, a subquery can look into the snapshot, which saves a statement.
            if let [key] = self.keys {
                let has_key = ExprNode::has_existing_key(store.model, self.table, self.by, key);
                return Ok(vec![self.render(store, Select { lock, ..self.select(store, columns, has_key) })?]);
            }
            keys = Cow::Owned(Box::pin(self.existing_keys(store)).await?);
        }

        // Writers that lock rows in one order cannot deadlock over them.
        let mut order = Vec::new();
        if lock.is_some() && keys.len() > 1 {
            keys.to_mut().sort_unstable_by(|a, b| key_order(a, b));
            if store.dialect.capabilities.locks_in_result_order {
                let key = ExprNode::columns(store.model, self.table, &store.model.tables[self.table].primary_key);
                order.extend(key.into_iter().map(SortTerm::ascending));
            }
        }
        let statement_for = |keys| {
            let has_key = ExprNode::is_among(ExprNode::columns(store.model, self.table, self.by), keys);
            self.render(store, Select { lock, order: order.clone(), ..self.select(store, columns, has_key) })
        };
        keys.chunks(store.dialect.max_keys(self.by.len())).map(statement_for).collect()
    }

    fn select(&self, store: &Store<'_>, columns: &[ColumnId], has_key: ExprNode) -> Select {
        let mut filters = vec![has_key];
        filters.extend_from_slice(self.conditions);
        Select {
            columns: ExprNode::columns(store.model, self.table, columns),
            filters,
            visibility: self.visibility,
            ..Select::new(RowSource::Table(self.table))
        }
    }

    fn render(&self, store: &Store<'_>, select: Select) -> Result<Statement> {
        Ok(select.render(&store.manager.with_access(self.access))?.statement)
    }

    /// Under REPEATABLE READ, InnoDB answers a locking read of an absent key by locking the gap around it. Two
    /// transactions that save different new keys would then deadlock at their inserts. So a key that the application
    /// chose, and that is likely to be new, is locked only if the transaction's snapshot has it. The retry policy covers
    /// a row that was added since.
    fn risks_gap_locks(&self, store: &Store<'_>) -> bool {
        let columns = &store.model.tables[self.table].columns;
        self.purpose == Purpose::Save
            && store.transaction.reads_snapshot()
            && self.by.iter().all(|&column| columns[column].generated != Some(Generated::Increment))
    }

    /// Those of the keys that the transaction's snapshot has a row for.
    async fn existing_keys(self, store: &mut Store<'_>) -> Result<Vec<KeyValues>> {
        let rows = Lookup { purpose: Purpose::UnlockedRead, ..self }.columns(store, self.by).await?;
        rows.iter().map(|row| row.key(self.by)).collect()
    }
}

/// Locks the rows that a write by filter matches, and reads some of their columns.
pub(crate) async fn lock_matching(
    store: &mut Store<'_>,
    table: TableId,
    filters: Vec<ExprNode>,
    visibility: Visibility,
    purpose: Purpose,
    columns: &[ColumnId],
) -> Result<Vec<StoredRow>> {
    let values = columns.iter().map(|&column| (column, ExprNode::column(store.model, table, column))).collect();
    lock_and_compute(store, table, filters, visibility, purpose, values).await
}

/// Does what [`lock_matching`] does, with the value of an expression in the place of each column.
pub(super) async fn lock_and_compute(
    store: &mut Store<'_>,
    table: TableId,
    filters: Vec<ExprNode>,
    visibility: Visibility,
    purpose: Purpose,
    values: Vec<(ColumnId, ExprNode)>,
) -> Result<Vec<StoredRow>> {
    let lock = purpose.prepare_lock(store).await?;
    if store.transaction.reads_snapshot() {
        Box::pin(refuse_outdated_trees(store, table, &filters)).await?;
    }
    let (columns, values): (Vec<ColumnId>, Vec<ExprNode>) = values.into_iter().unzip();
    let select = Select { columns: values, filters, visibility, lock, ..Select::new(RowSource::Table(table)) };
    let statement = select.unordered().render(store.manager)?.statement;
    fetch_rows(store, table, statement, &columns).await
}

/// Whether the manager's scopes show the row of each of these primary keys, which must be distinct. The rows are locked.
pub(crate) async fn are_in_scope(store: &mut Store<'_>, entity: &EntityMeta, keys: &[KeyValues]) -> Result<bool> {
    if !store.manager.global_filters.has_scope(entity) {
        return Ok(true);
    }
    let lookup = Lookup { access: RowAccess::Scoped, ..Lookup::new(entity.id, &entity.key, keys, Purpose::Update) };
    Ok(Box::pin(lookup.columns(store, &entity.key)).await?.len() >= keys.len())
}

async fn fetch_rows(
    store: &Store<'_>,
    table: TableId,
    statement: Statement,
    columns: &[ColumnId],
) -> Result<Vec<StoredRow>> {
    let LenientRows(rows) = store.transaction.session().fetch(statement, LenientRows(Vec::new())).await?;
    let table = &store.model.tables[table];
    Ok(rows.into_iter().map(|values| StoredRow::new(table, columns.iter().copied().zip(values))).collect())
}

/// Collects each value of each row, or the reason why it cannot be read.
struct LenientRows(Vec<Vec<Result<Value>>>);

impl RowSink for LenientRows {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        self.0.push((0..row.width()).map(|index| row.get(index)).collect());
        Ok(())
    }

    fn reset(&mut self) {
        self.0.clear();
    }
}

/// Reads the rows with these primary keys as structs, to hand them to hooks.
pub(crate) async fn read_entities(
    store: &mut Store<'_>,
    entity: &EntityMeta,
    keys: &[KeyValues],
) -> Result<Box<dyn Records>> {
    let mut sink = EntitySink { records: (entity.def.new_records)(), kept: 0, failure: None };
    let lookup = Lookup::new(entity.id, &entity.key, keys, Purpose::Refer);
    for statement in lookup.statements(store, &entity.read).await? {
        sink = store.transaction.session().fetch(statement, sink).await?;
        if let Some((position, error)) = sink.failure.take() {
            return Err(match entity.read.get(position) {
                Some(&column) => store.model.tables[entity.id].locate(column, error),
                None => error,
            });
        }
        sink.kept = sink.records.count();
    }
    // A hook may save the entity that it is given.
    OriginRecorder::note_loaded(entity.def, store.manager.shared.database, &mut sink.records.records_mut());
    Ok(sink.records)
}

struct EntitySink {
    records: Box<dyn Records>,
    /// How many of the records came from earlier statements.
    kept: usize,
    /// The first value that did not fit its field: its position in the row, and the error.
    failure: Option<(usize, Error)>,
}

impl RowSink for EntitySink {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let mut reader = Reader::new(row, 0);
        if let Err(error) = self.records.read(&mut reader) {
            self.failure.get_or_insert((reader.position().saturating_sub(1), error));
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.records.truncate(self.kept);
    }
}
