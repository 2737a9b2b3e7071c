//! Reads what a write has to know about the stored rows.

use super::pick;
use super::writer::Writer;
use crate::dialect::Sql;
use crate::driver::{Row, RowSink, Statement};
use crate::entity::{Reader, Records};
use crate::error::Result;
use crate::metadata::{EntityMeta, Junction, RelationMeta, TableId};
use crate::value::{KeyValues, Value};

/// The rows of a table whose `by` columns have one of some keys.
#[derive(Clone, Copy)]
pub(super) struct Lookup<'a> {
    pub(super) table: TableId,
    pub(super) by: &'a [usize],
    pub(super) keys: &'a [KeyValues],
    /// For rows that are deleted or unlinked on the strength of what is read.
    pub(super) lock: bool,
}

impl Writer<'_> {
    /// Each row by column, with NULL for the columns that are not asked for.
    pub(super) async fn read(&mut self, lookup: Lookup<'_>, columns: &[usize]) -> Result<Vec<Vec<Value>>> {
        let table = &self.model.tables[lookup.table];
        let mut found = Vec::new();
        for statement in self.selects(lookup, columns).await? {
            for values in self.session.rows(statement).await? {
                let mut row = vec![Value::Null; table.columns.len()];
                for (&column, value) in columns.iter().zip(values) {
                    row[column] = comparable(value, &table.columns[column].ty);
                }
                found.push(row);
            }
        }
        Ok(found)
    }

    pub(super) async fn read_whole(&mut self, lookup: Lookup<'_>) -> Result<Vec<Vec<Value>>> {
        let columns: Vec<usize> = (0..self.model.tables[lookup.table].columns.len()).collect();
        self.read(lookup, &columns).await
    }

    /// The entities with these primary keys, for hooks.
    pub(super) async fn read_entities(&mut self, entity: &EntityMeta, keys: &[KeyValues]) -> Result<Box<dyn Records>> {
        let mut sink = Entities { records: (entity.def.new_records)(), kept: 0, failed_at: None };
        for statement in
            self.selects(Lookup { table: entity.id, by: &entity.key, keys, lock: false }, &entity.read).await?
        {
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
    pub(super) async fn read_links(
        &mut self,
        relation: &RelationMeta,
        junction: &Junction,
        owners: &[KeyValues],
    ) -> Result<Vec<(KeyValues, KeyValues, bool)>> {
        let rows =
            self.read_whole(Lookup { table: junction.table, by: &junction.local, keys: owners, lock: false }).await?;
        let mut links: Vec<_> =
            rows.iter().map(|row| (pick(row, &junction.local), pick(row, &junction.remote), true)).collect();
        if let Some(deleted_at) = self.model.entities[relation.target].deleted_at {
            let keys: Vec<_> = links.iter().map(|(_, target, _)| target.clone()).collect();
            let lookup = Lookup { table: relation.target, by: &relation.remote, keys: &keys, lock: false };
            let targets = self.read(lookup, &[&relation.remote[..], &[deleted_at]].concat()).await?;
            let hidden = targets.iter().filter(|row| !row[deleted_at].is_null());
            let hidden: foldhash::HashSet<_> = hidden.map(|row| pick(row, &relation.remote)).collect();
            links.iter_mut().for_each(|(_, target, visible)| *visible = !hidden.contains(target));
        }
        Ok(links)
    }

    async fn selects(&mut self, lookup: Lookup<'_>, columns: &[usize]) -> Result<Vec<Statement>> {
        if lookup.lock && !lookup.keys.is_empty() {
            self.begin().await?;
        }
        let table = &self.model.tables[lookup.table];
        let select = |keys| {
            let mut sql = Sql::new(self.dialect);
            // Qualified, because SQLite may take an unknown name for a string.
            sql.push("SELECT ").columns(Some("t"), table, columns).push(" FROM ").table(table).push(" ").name("t");
            sql.push(" WHERE ").key_in(Some("t"), table, lookup.by, keys);
            if lookup.lock {
                sql.lock_rows();
            }
            Statement::read(sql.text, sql.params)
        };
        Ok(lookup.keys.chunks(self.dialect.max_keys(lookup.by.len())).map(select).collect())
    }
}

/// A stored value in the form that its field would give. One that has no such form differs from every field's value,
/// so that a save can mend it.
fn comparable(value: Value, ty: &crate::value::ColumnType) -> Value {
    value.coerce(ty).unwrap_or_else(|_| Value::Array(vec![Value::Array(Vec::new())]))
}

struct Entities {
    records: Box<dyn Records>,
    /// How many came from earlier statements.
    kept: usize,
    failed_at: Option<(usize, crate::Error)>,
}

impl RowSink for Entities {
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
