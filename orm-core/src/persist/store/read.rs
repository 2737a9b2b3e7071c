//! Reads what a write has to know about the stored rows.

use super::lookup::{Lookup, Purpose};
use super::transaction::Store;
use crate::driver::{Row, RowSink, Statement};
use crate::entity::{Reader, Records};
use crate::error::Result;
use crate::metadata::{EntityMeta, Junction, RelationMeta, TableId};
use crate::persist::pick;
use crate::statement::{ExprNode, KeyMatcher, KeySet, RowSource, Select, Visibility};
use crate::value::{KeyValues, Value};

impl Store<'_> {
    /// Each row by column, with NULL for the columns that are not asked for.
    pub(crate) async fn read(&mut self, lookup: Lookup<'_>, columns: &[usize]) -> Result<Vec<Vec<Value>>> {
        let mut found = Vec::new();
        for statement in self.selects(lookup, columns).await? {
            found.extend(self.rows(lookup.table, statement, columns).await?);
        }
        Ok(found)
    }

    /// Locks the rows that match, to delete them, and gives them as [`read`](Self::read) does.
    pub(crate) async fn lock_matching(
        &mut self,
        entity: &EntityMeta,
        filters: Vec<ExprNode>,
        columns: &[usize],
    ) -> Result<Vec<Vec<Value>>> {
        let select = Select {
            columns: ExprNode::columns(self.model, entity.id, columns),
            filters,
            visibility: Visibility::WithDeleted,
            lock: self.lock_for(Purpose::Delete, true).await?,
            ..Select::new(RowSource::Table(entity.id))
        };
        self.rows(entity.id, select.unordered().render(self.manager)?.statement, columns).await
    }

    async fn rows(&self, table: TableId, statement: Statement, columns: &[usize]) -> Result<Vec<Vec<Value>>> {
        let table = &self.model.tables[table];
        let spread = |values: Vec<Value>| {
            let mut row = vec![Value::Null; table.columns.len()];
            for (&column, value) in columns.iter().zip(values) {
                row[column] = comparable(value, &table.columns[column].ty);
            }
            row
        };
        Ok(self.session.rows(statement).await?.into_iter().map(spread).collect())
    }

    pub(crate) async fn read_whole(&mut self, lookup: Lookup<'_>) -> Result<Vec<Vec<Value>>> {
        let columns: Vec<usize> = (0..self.model.tables[lookup.table].columns.len()).collect();
        self.read(lookup, &columns).await
    }

    /// The whole row for each of the lookup's keys, which are distinct and name one row each. With `expects_all`, a key
    /// is given `None` only after it has been asked for alone.
    pub(crate) async fn read_each(&mut self, lookup: Lookup<'_>, expects_all: bool) -> Result<Vec<Option<Vec<Value>>>> {
        let (mut keys, mut found) = (KeySet::default(), vec![None; lookup.keys.len()]);
        lookup.keys.iter().for_each(|key| _ = keys.add(key.clone()));
        let mut matcher = KeyMatcher::new(keys, self.dialect.max_keys(lookup.by.len()));
        while let Some(keys) = matcher.next_batch() {
            let rows = self.read_whole(Lookup { keys, ..lookup }).await?.into_iter();
            let rows: Vec<_> =
                rows.filter_map(|row| Some((matcher.match_row(|| Some(pick(&row, lookup.by)))?.0, row))).collect();
            if matcher.confirm_batch(expects_all) {
                rows.into_iter().for_each(|(place, row)| found[place] = Some(row));
            }
        }
        Ok(found)
    }

    /// The entities with these primary keys, for hooks.
    pub(crate) async fn read_entities(&mut self, entity: &EntityMeta, keys: &[KeyValues]) -> Result<Box<dyn Records>> {
        let mut sink = EntitySink { records: (entity.def.new_records)(), kept: 0, failed_at: None };
        for statement in self.selects(Lookup::new(entity.id, &entity.key, keys, Purpose::Refer), &entity.read).await? {
            sink = self.session.fetch(statement, sink).await?;
            if let Some((position, error)) = sink.failed_at.take() {
                let column = entity.read.get(position).copied().unwrap_or(usize::MAX);
                return Err(self.model.tables[entity.id].locate(column, error));
            }
            sink.kept = sink.records.count();
        }
        Ok(sink.records)
    }

    /// The junction rows of some owners: the owner's key, the target's, and whether the target is not soft-deleted.
    pub(crate) async fn read_links(
        &mut self,
        relation: &RelationMeta,
        junction: &Junction,
        owners: &[KeyValues],
        purpose: Purpose,
    ) -> Result<Vec<(KeyValues, KeyValues, bool)>> {
        let rows = self.read_whole(Lookup::new(junction.table, &junction.local, owners, purpose)).await?;
        let mut links: Vec<_> =
            rows.iter().map(|row| (pick(row, &junction.local), pick(row, &junction.remote), true)).collect();
        if self.model.entities[relation.target].deleted_at.is_some() {
            let keys: Vec<_> = links.iter().map(|(_, target, _)| target.clone()).collect();
            let lookup = Lookup {
                visibility: Visibility::OnlyDeleted,
                ..Lookup::new(relation.target, &relation.remote, &keys, Purpose::Refer)
            };
            let hidden = self.read(lookup, &relation.remote).await?;
            let hidden: foldhash::HashSet<_> = hidden.iter().map(|row| pick(row, &relation.remote)).collect();
            links.iter_mut().for_each(|(_, target, visible)| *visible = !hidden.contains(target));
        }
        Ok(links)
    }
}

/// A stored value in the form that its field would give. One that has no such form differs from every field's value,
/// so that a save can mend it.
fn comparable(value: Value, ty: &crate::value::ColumnType) -> Value {
    value.coerce(ty).unwrap_or_else(|_| Value::Array(vec![Value::Array(Vec::new())]))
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
