//! Reads what a write has to know about the stored rows.

use super::lookup::{Lookup, Purpose};
use super::transaction::Store;
use crate::driver::{Row, RowSink, Statement};
use crate::entity::{Reader, Records};
use crate::error::Result;
use crate::metadata::{ColumnId, PerColumn};
use crate::metadata::{EntityMeta, Junction, RelationMeta, TableId};
use crate::persist::pick;
use crate::statement::RowAccess;
use crate::statement::{ExprNode, KeyMatcher, KeySet, RowSource, Scope, Select, Visibility};
use crate::value::{KeyValues, Value};

impl Store<'_> {
    /// Each row by column, with NULL for the columns that are not asked for.
    pub(crate) async fn read(&mut self, lookup: Lookup<'_>, columns: &[ColumnId]) -> Result<Vec<PerColumn<Value>>> {
        let mut found = Vec::new();
        for statement in self.selects(lookup, columns).await? {
            found.extend(self.rows(lookup.table, statement, columns, lookup.is_strict).await?);
        }
        Ok(found)
    }

    /// Locks the rows that match, and gives them as [`read`](Self::read) does.
    pub(crate) async fn lock_matching(
        &mut self,
        entity: &EntityMeta,
        (filters, visibility): (Vec<ExprNode>, Visibility),
        columns: &[ColumnId],
        purpose: Purpose,
    ) -> Result<Vec<PerColumn<Value>>> {
        let select = Select {
            columns: ExprNode::columns(self.model, entity.id, columns),
            filters,
            visibility,
            lock: self.lock_for(purpose, false).await?,
            ..Select::new(RowSource::Table(entity.id))
        };
        self.rows(entity.id, select.unordered().render(self.manager)?.statement, columns, false).await
    }

    async fn rows(
        &self,
        table: TableId,
        statement: Statement,
        columns: &[ColumnId],
        is_strict: bool,
    ) -> Result<Vec<PerColumn<Value>>> {
        let table = &self.model.tables[table];
        let spread = |values: Vec<Result<Value>>| {
            let mut row: PerColumn<Value> = vec![Value::Null; table.columns.len()].into();
            for (&column, value) in columns.iter().zip(values) {
                row[column] = match value.and_then(|value| value.coerce(&table.columns[column].ty)) {
                    Ok(value) => value,
                    Err(error) if is_strict => return Err(table.locate(column, error)),
                    // No field gives this.
                    Err(_) => Value::Array(vec![Value::Array(Vec::new())]),
                };
            }
            Ok(row)
        };
        self.session.fetch(statement, Attempts(Vec::new())).await?.0.into_iter().map(spread).collect()
    }

    pub(crate) async fn read_whole(&mut self, lookup: Lookup<'_>) -> Result<Vec<PerColumn<Value>>> {
        let columns: Vec<ColumnId> = self.model.tables[lookup.table].columns.keys().collect();
        self.read(lookup, &columns).await
    }

    /// The rows as [`read`](Self::read) gives them, each with the place of the key that the database found it by. The
    /// lookup's keys are distinct, and its columns are among those read. With `expects_all`, a key is left without a row
    /// only after it has been asked for again.
    pub(crate) async fn read_matched(
        &mut self,
        lookup: Lookup<'_>,
        columns: &[ColumnId],
        expects_all: bool,
    ) -> Result<Vec<(usize, PerColumn<Value>)>> {
        let (mut keys, mut found) = (KeySet::default(), Vec::new());
        // A key with a NULL finds nothing and is left out of the set, whose places then differ from the lookup's.
        let places: Vec<_> =
            (0..lookup.keys.len()).filter(|&place| keys.add(lookup.keys[place].clone()).is_some()).collect();
        let is_loose = self.facts[lookup.table].is_any_loose(lookup.by);
        let mut matcher = KeyMatcher::new(keys, self.dialect.max_keys(lookup.by.len()), is_loose);
        while let Some(keys) = matcher.next_batch() {
            let rows = self.read(Lookup { keys, ..lookup }, columns).await?.into_iter();
            let rows: Vec<_> = rows
                .filter_map(|row| Some((places[matcher.match_row(|| Some(pick(&row, lookup.by)))?.0], row)))
                .collect();
            if matcher.confirm_batch(expects_all) {
                found.extend(rows);
            }
        }
        Ok(found)
    }

    /// The same with all columns.
    pub(crate) async fn read_whole_matched(
        &mut self,
        lookup: Lookup<'_>,
        expects_all: bool,
    ) -> Result<Vec<(usize, PerColumn<Value>)>> {
        let columns: Vec<ColumnId> = self.model.tables[lookup.table].columns.keys().collect();
        self.read_matched(lookup, &columns, expects_all).await
    }

    /// The entities with these primary keys, for hooks.
    pub(crate) async fn read_entities(&mut self, entity: &EntityMeta, keys: &[KeyValues]) -> Result<Box<dyn Records>> {
        let mut sink = EntitySink { records: (entity.def.new_records)(), kept: 0, failed_at: None };
        for statement in self.selects(Lookup::new(entity.id, &entity.key, keys, Purpose::Refer), &entity.read).await? {
            sink = self.session.fetch(statement, sink).await?;
            if let Some((position, error)) = sink.failed_at.take() {
                let column = entity.read.get(position).copied().unwrap_or(ColumnId::new(usize::MAX));
                return Err(self.model.tables[entity.id].locate(column, error));
            }
            sink.kept = sink.records.count();
        }
        Ok(sink.records)
    }

    /// The junction rows of some owners: the owner's key, the target's, and whether a find would give the target.
    pub(crate) async fn read_links(
        &mut self,
        relation: &RelationMeta,
        junction: &Junction,
        owners: &[KeyValues],
        (purpose, access): (Purpose, RowAccess),
    ) -> Result<Vec<(KeyValues, KeyValues, bool)>> {
        let lookup = Lookup { access, ..Lookup::new(junction.table, &junction.local, owners, purpose) };
        let rows = self.read_whole_matched(lookup, false).await?;
        let mut links: Vec<_> =
            rows.iter().map(|(owner, row)| (owners[*owner].clone(), pick(row, &junction.remote), true)).collect();
        let target = &self.model.entities[relation.target];
        let may_hide =
            target.deleted_at.is_some() || Scope::conditions(&self.manager.global_filters, target).next().is_some();
        if may_hide && access == RowAccess::Scoped {
            let keys: foldhash::HashSet<_> = links.iter().map(|(_, target, _)| target.clone()).collect();
            let keys = Vec::from_iter(keys);
            let lookup = Lookup::new(relation.target, &relation.remote, &keys, Purpose::Refer);
            let lookup = Lookup { visibility: Visibility::Live, access, ..lookup };
            let shown = self.read_matched(lookup, &relation.remote, false).await?;
            let shown: foldhash::HashSet<_> = shown.iter().map(|(place, _)| &keys[*place]).collect();
            links.iter_mut().for_each(|(_, target, visible)| *visible = shown.contains(target));
        }
        Ok(links)
    }
}

/// Each value of each row, or why it cannot be read.
struct Attempts(Vec<Vec<Result<Value>>>);

impl RowSink for Attempts {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        self.0.push((0..row.width()).map(|index| row.get(index)).collect());
        Ok(())
    }

    fn reset(&mut self) {
        self.0.clear();
    }
}

struct EntitySink {
    records: Box<dyn Records>,
    /// How many came from earlier statements.
    kept: usize,
    failed_at: Option<(usize, crate::Error)>,
}

impl RowSink for EntitySink {
    fn row(&mut self, row: &dyn Row) -> Result<()> {
        let mut reader = Reader::new(row, 0);
        if let Err(error) = self.records.read(&mut reader) {
            self.failed_at.get_or_insert((reader.position().saturating_sub(1), error));
        }
        Ok(())
    }

    fn reset(&mut self) {
        self.records.truncate(self.kept);
    }
}
